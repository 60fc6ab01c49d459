"""Cutting and joining blocks of samples, without changing the signal."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from drivers.block import Block, Flag

BLOCK_SAMPLES = 16_384
LOST_S = 60  # a long gap is handed on in pieces, so that its readings need not all wait in memory


def excerpt(blocks: Iterable[Block], at_s: float, from_s: float, to_s: float) -> Iterator[Block]:
    """The samples between two times, of blocks that begin at `at_s`. Those before are lost."""
    started = False
    for block in blocks:
        rate_hz = block.rate_hz
        start_s = at_s + block.lost / rate_hz
        at_s = start_s + len(block.ir) / rate_hz
        if started and at_s <= to_s:
            yield block
        elif at_s > from_s:
            late = round((start_s - from_s) * rate_hz)
            lost = block.lost if started else max(late, 0)
            room = round(min(to_s - start_s, at_s - start_s) * rate_hz)
            kept = block.part(0 if started else max(-late, 0), max(room, 0))
            yield replace(kept, lost=max(lost + min(room, 0), 0))
            started = True
        if at_s >= to_s:
            return


def cut(block: Block, size: int) -> Iterator[Block]:
    """In pieces of `size` samples. Long gaps are cut too, so that their seconds come one by one."""
    steady = block.flags & ~Flag.GAIN_CHANGED

    def piece(start: int, stop: int, lost: int, flags: Flag) -> Block:
        time_s = block.time_s + start / block.rate_hz
        return replace(block.part(start, stop), time_s=time_s, lost=lost, flags=flags)

    lost = block.lost
    while lost > size:
        lost -= size
        yield replace(piece(0, 0, size, steady), time_s=block.time_s - lost / block.rate_hz)
    yield piece(0, size, lost, block.flags)
    for start in range(size, block.ir.size, size):
        yield piece(start, start + size, 0, steady)


def regrouped(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same signal in the blocks that cost least: like ones joined, and long gaps cut up."""
    group: list[Block] = []
    count = 0
    for block in blocks:
        if group and (count >= BLOCK_SAMPLES or not _follows(block, group[0])):
            yield from _joined(group)
            group, count = [], 0
        group.append(block)
        count += len(block.ir)
    if group:
        yield from _joined(group)


def _follows(block: Block, first: Block) -> bool:
    return (
        not block.lost
        and block.rate_hz == first.rate_hz
        and block.flags.value == first.flags.value & ~Flag.GAIN_CHANGED.value
        and (block.red is None) == (first.red is None)
        and (block.axes is None) == (first.axes is None)
    )


def _joined(group: list[Block]) -> Iterator[Block]:
    first = group[0]
    ir = np.concatenate([block.ir for block in group])
    red, axes = (
        None if getattr(first, name) is None else np.concatenate([getattr(b, name) for b in group])
        for name in ("red", "axes")
    )
    lost, piece = first.lost, round(LOST_S * first.rate_hz)
    while lost > piece:
        lost -= piece
        yield replace(first.part(0, 0), lost=piece, flags=first.flags & ~Flag.GAIN_CHANGED)
    yield replace(first, ir=ir, red=red, axes=axes, lost=lost)
