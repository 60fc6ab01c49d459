"""Blocks of raw samples as compressed bytes, and back, bit for bit.

The stored form is zlib over: one line of JSON that describes the blocks, then the steps between
whole numbers, laid out one byte plane after another. Those numbers are the bit patterns of all
infrared and all red samples, and then all X, all Y and all Z in thousandths of a g.
"""

import json
import zlib
from collections.abc import Sequence

import numpy as np

from drivers.block import Block, Flag

_NO_AXIS = -32768


def pack(blocks: Sequence[Block]) -> bytes:
    channels = [block.ir for block in blocks] + [b.red for b in blocks if b.red is not None]
    bits = np.concatenate([np.empty(0), *channels]).view(np.uint64)
    # A converter's counts fill only the top of a float, so the zeros that all share are dropped.
    used = int(np.bitwise_or.reduce(bits))
    shift = (used & -used).bit_length() - 1 if used else 0
    levels = (bits >> np.uint64(shift)).astype(np.int64)
    axes = np.concatenate([np.empty((0, 3)), *(b.axes for b in blocks if b.axes is not None)])
    milli_g = np.nan_to_num(np.rint(1000 * axes.T.ravel()), nan=_NO_AXIS).astype(np.int64)
    steps = np.diff(np.concatenate((levels, milli_g)), prepend=0).astype(np.int64)
    # Zigzag: small steps of either sign leave the high byte planes empty.
    planes = ((steps << 1) ^ (steps >> 63)).astype("<i8").view(np.uint8).reshape(-1, 8).T
    described = [
        [b.time_s, b.rate_hz, len(b.ir), b.red is not None, int(b.lost), int(b.flags), b.fault]
        + ([b.axes is not None, b.axes_fault] if b.axes is not None or b.axes_fault else [])
        for b in blocks
    ]
    return zlib.compress(json.dumps([shift, described]).encode() + b"\n" + planes.tobytes())


def unpack(packed: bytes) -> list[Block]:
    """Raises zlib.error if the bytes have been damaged."""
    header, _, planes = zlib.decompress(packed).partition(b"\n")
    shift, described = json.loads(header)
    zigzag = np.frombuffer(planes, np.uint8).reshape(8, -1).T.copy().view("<u8").ravel()
    steps = (zigzag >> np.uint64(1)) ^ -(zigzag & np.uint64(1))
    counts = [entry[2] for entry in described]
    light = sum(counts) + sum(entry[2] for entry in described if entry[3])
    levels, milli_g = np.split(np.cumsum(steps), [light])
    values = (levels << np.uint64(shift)).view(np.float64)
    milli_g = milli_g.view(np.int64).reshape(3, -1).T
    in_g = np.where(milli_g == _NO_AXIS, np.nan, milli_g / 1000)

    blocks = []
    ir_at, red_at, axes_at = 0, sum(counts), 0
    for time_s, rate_hz, count, has_red, lost, flags, fault, *movement in described:
        has_axes, axes_fault = movement or (False, "")
        ir = values[ir_at : ir_at + count]
        red = values[red_at : red_at + count] if has_red else None
        axes = in_g[axes_at : axes_at + count] if has_axes else None
        blocks.append(Block(time_s, rate_hz, ir, red, lost, Flag(flags), fault, axes, axes_fault))
        ir_at, red_at, axes_at = ir_at + count, red_at + count * has_red, axes_at + count * has_axes
    return blocks


def span(blocks: Sequence[Block]) -> int:
    """How many sample periods the blocks cover, lost samples included."""
    return sum(int(block.lost) + len(block.ir) for block in blocks)
