"""A recording that was saved as one file for each channel."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from device.errors import BadInput
from device.files.channels import ReadOptions, Samples
from device.files.formats import read_samples
from device.files.stream import Warn, naming
from dsp.reading import Signal

# PR and PI are EmotiBit's tags.
_COLOUR = re.compile(
    r"(?<![a-z])(?:(red|(?-i:(?<=_)PR))|infrared|ir|(?-i:(?<=_)PI))(?![a-z])", re.I
)


def channel_file(given: str | None) -> Path | None:
    """The file that `--red` or `--ir` names in place of a column."""
    return _split(given)[0]


def _split(given: str | None) -> tuple[Path | None, str | None]:
    """COLUMN, FILE or FILE:COLUMN."""
    text = given or ""
    for at in (len(text), *(found.start() for found in re.finditer(":", text))):
        if re.search(r"[./]", text[:at]) and os.path.isfile(text[:at]):  # noqa: PTH113
            return Path(text[:at]), text[at + 1 :] or None
    return None, given


def read_pair(paths: Sequence[Path], options: ReadOptions, warn: Warn) -> Samples:
    """Infrared, then red. A file that leaves its column open has it where the other does."""

    def read(i: int, column: str | None) -> Samples:
        with naming(paths[i]) if i else nullcontext():
            samples = read_samples(paths[i], replace(options, red=None, ir=None, ppg=column), warn)
        if len(samples.channels) == 2:
            return read(i, str(samples.channels[i].column + 1))
        return samples

    columns = [_split(given)[1] for given in (options.ir, options.red)]
    first = int(bool(columns[1]) and not columns[0])
    found = {first: read(first, columns[first])}
    (other,), (known,) = {0, 1} - {first}, found[first].channels
    try:
        found[other] = read(other, columns[other])
    except BadInput:
        if columns[other]:
            raise
        found[other] = read(other, f"{known.column + 1}{f':{known.bits}' if known.bits else ''}")
    return _join(found[0], found[1], warn)


def pairs_by_name(paths: Sequence[Path]) -> dict[Path, Path]:
    """The red file of each infrared one whose name differs in that word alone."""
    reds: dict[tuple[Path, str], Path] = {}
    irs: dict[tuple[Path, str], Path] = {}
    for path in paths:
        if len(found := list(_COLOUR.finditer(path.name))) == 1:
            key = path.parent, _COLOUR.sub("*", path.name)
            (reds if found[0][1] else irs)[key] = path
    return {ir: reds[key] for key, ir in irs.items() if key in reds}


def _join(ir: Samples, red: Samples, warn: Warn) -> Samples:
    """Row by row, on the infrared file's clock."""
    if ir.rate_hz != red.rate_hz:
        raise BadInput("files that are joined must have the same rate")

    def rows() -> Iterator[Signal]:
        waiting: list[Signal] = [np.empty((0, 1)), np.empty((0, 1))]
        while True:
            for i, source in enumerate((ir.rows, red.rows)):
                if not len(waiting[i]):
                    waiting[i] = next(filter(len, source), waiting[i])
            if not (count := min(map(len, waiting))):
                break
            a, b = (rows[:count] for rows in waiting)
            if ir.clock and red.clock:
                _require_in_step(a[:, -1], b[:, -1])
            yield np.column_stack((a[:, 0], b[:, 0], a[:, 1:]))
            waiting = [rows[count:] for rows in waiting]
        if any(map(len, waiting)):
            warn("the red and infrared files differ in length; skipped the end of the longer one")

    return replace(ir, channels=(*ir.channels, *red.channels), rows=rows())


def _require_in_step(ir: Signal, red: Signal) -> None:
    steps, apart = np.diff(ir), np.abs(ir - red)
    if (steps > 0).sum() > 8 and np.mean(apart > 1.5 * np.median(steps[steps > 0])) > 0.2:
        raise BadInput("its times and the red file's do not match; merge the two into one table")
