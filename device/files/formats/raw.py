"""Samples as the device had them, and the CSV that holds them without loss.

A row is a sample. The first row of a block also has its `rate_hz`, the samples `lost` before it and
its `flags`; a block without samples is a row with only these. The first row has the `setup`. The
last three columns, an accelerometer's axes, may be empty or absent.
"""

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain, repeat

import msgspec
import numpy as np

from device.config.setup import Setup
from device.errors import BadInput
from device.files.blocks import BLOCK_SAMPLES, regrouped
from device.files.channels import require_rate
from drivers.block import Block, Flag, as_axes

HEADER = "time_s,red,ir,rate_hz,lost,flags,setup"

_MAX_LOST_S = 31 * 86400  # so that a small file cannot ask for years


@dataclass(frozen=True)
class RawSamples:
    setup: Setup
    source: str  # as in a JSON reading
    start: datetime | None
    blocks: Iterator[Block]


def raw_lines(samples: RawSamples) -> Iterator[bytes]:
    start = samples.start and samples.start.isoformat(timespec="milliseconds")
    setup = msgspec.to_builtins(samples.setup) | {"source": samples.source, "start": start, "v": 1}
    cell, at_s = '"{}"'.format(json.dumps(setup).replace('"', '""')), 0.0
    yield f"{HEADER},ax,ay,az\n".encode()
    for block in samples.blocks:
        at_s += block.lost / block.rate_hz
        times_s = (at_s + np.arange(len(block.ir)) / block.rate_hz).tolist()
        reds = [""] * len(block.ir) if block.red is None else map(_text, block.red.tolist())
        cells = zip(times_s, reds, map(_text, block.ir.tolist()), strict=True)
        light = [f"{t:.4f},{red},{ir}" for t, red, ir in cells] or [f"{at_s:.4f},,"]
        axes = [] if block.axes is None else [",".join(map(_text, g)) for g in block.axes.tolist()]
        about = [f"{_text(float(block.rate_hz))},{block.lost},{block.flags.value},{cell}"]
        rows = zip(light, chain(about, repeat(",,,")), chain(axes, repeat(",,")), strict=False)
        yield "".join(f"{a},{b},{c}\n" for a, b, c in rows).encode()
        cell, at_s = "", at_s + len(block.ir) / block.rate_hz


def _text(value: float) -> str:
    return repr(value).removesuffix(".0")


def is_raw(head: bytes) -> bool:
    return head.startswith(HEADER.encode())


def read_raw(lines: Iterable[str]) -> RawSamples:
    """The lines of a file that `is_raw`. Raises BadInput, as reading its blocks may."""
    lines = filter(str.strip, lines)
    next(lines)
    try:
        first = next(csv.reader(io.StringIO(next(lines, ""))), [])
        told = json.loads(first[6])
        if told["v"] != 1:
            raise BadInput("it is from a newer oxipi; upgrade this one")
        setup, start = Setup.of(told), told["start"] and datetime.fromisoformat(told["start"])
        source = told["source"] if told["source"] in ("sensor", "mock") else "replay"
        setup.settings  # noqa: B018 (checks the ranges)
    except (ValueError, LookupError, TypeError, RecursionError, csv.Error):
        raise BadInput("its first row has lost the setup; export it again") from None
    rows = chain([first], (line.split(",") for line in lines))
    return RawSamples(setup, source, start or None, regrouped(_blocks(rows, setup)))


def _blocks(rows: Iterable[list[str]], setup: Setup) -> Iterator[Block]:
    head = Block(0.0, 0.0, np.empty(0), None)
    ir: list[float] = []
    red: list[float] = []
    axes: list[float] = []
    # A block without samples cannot show whether the probe has red.
    has_red, at_s = setup.polarity == "light", 0.0

    def block() -> Block:
        if len(red) not in (0, len(ir)) or len(axes) not in (0, 3 * len(ir)):
            raise BadInput("some samples lack their red or their axes; export it again")
        in_g = as_axes(np.reshape(axes, (-1, 3))) if axes else None
        return replace(head, ir=np.array(ir), red=np.array(red) if has_red else None, axes=in_g)

    for number, row in enumerate(rows, 2):
        try:
            if row[3] or len(ir) >= BLOCK_SAMPLES:
                has_red = bool(red) if ir else has_red
                if head.rate_hz:
                    yield block()
                ir, red, axes = [], [], []
                head = _head(row) if row[3] else replace(head, lost=0, flags=_steady(head))
                at_s += head.lost / head.rate_hz
            if not head.rate_hz or not 0 <= at_s <= _MAX_LOST_S:
                raise ValueError
            if row[2]:
                ir.append(float(row[2]))
            if row[1]:
                red.append(float(row[1]))
            axes += [float(cell) for cell in row[7:10] if cell.strip()]
        except (ValueError, IndexError, OverflowError):
            raise BadInput(f"row {number} is not as oxipi wrote it; export it again") from None
    has_red = bool(red) if ir else has_red
    yield block()


def _steady(block: Block) -> Flag:
    return block.flags & ~Flag.GAIN_CHANGED


def _head(row: list[str]) -> Block:
    rate_hz, lost = float(row[3]), int(row[4])
    if lost < 0 or not math.isfinite(rate_hz):
        raise ValueError
    require_rate(rate_hz, "export it again")
    return Block(0.0, rate_hz, np.empty(0), None, lost, Flag(int(row[5])))
