"""The two Viatom files that OSCAR imports.

Their records bear no time. OSCAR passes over a value of 0, or one outside its range, without
leaving a gap, so that all later ones slide earlier.
"""

import logging
import struct
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from device.errors import BadInput
from device.files.safe import refuse_overwrite, write_file
from dsp.reading import Signal
from ui.readings import Readings
from ui.report.words import SOURCE_BADGES

log = logging.getLogger(__name__)

_RANGES = {"spo2": (61, 99), "pulse_bpm": (30, 250)}
_GAP, _BATTERY_FULL = 0xFF, 0xC0
_STEP_S, _LONGEST_S = 4, 18 * 3600  # a ring's file counts its seconds in 16 bits
_YEARS = {"viatom": range(2015, 2060), "pod2": range(2002, 2060)}

Files = Iterator[tuple[str, bytes]]


def write_for_oscar(night: Readings, kind: str, folder: Path, inputs: tuple[Path, ...]) -> Path:
    """Give the first file."""
    origin = night.about.origin or _origin_from_file(inputs[0], night)
    start = (origin + timedelta(seconds=night.start_s)).astimezone(UTC)
    if start.year not in (years := _YEARS[kind]):
        raise BadInput(f"OSCAR takes only the years {years[0]} to {years[-1]}; give a --start")
    files = dict((_ring if kind == "viatom" else _pod2)(night, start))
    first = Path(next(iter(files)))
    if badge := SOURCE_BADGES.get(night.about.source):
        # The formats have no room for the mark. OSCAR's picker shows no name without the time.
        note = "".join(f"{name}: {badge.lower()}\n" for name in files)
        files[f"{round(1000 * start.timestamp())}.txt"] = note.encode()
    for name in files:
        refuse_overwrite(folder / name, inputs)
    for name, content in files.items():
        write_file(folder / name, [content])
    return folder / first


def _ring(night: Readings, start: datetime) -> Files:
    """Version 3: the last reading of every four seconds, with true gaps."""
    spo2, pulse = (_last_of_each(_in_range(night, name)) for name in _RANGES)
    records = np.zeros((len(spo2), 5), np.uint8)
    records[:, 0], records[:, 1] = np.nan_to_num(spo2, nan=_GAP), np.nan_to_num(pulse)
    records[np.isnan(pulse), :3] = _GAP
    for at_s in range(0, night.duration_s, _LONGEST_S):
        part = records[at_s // _STEP_S :][: _LONGEST_S // _STEP_S]
        time = (start + timedelta(seconds=at_s)).astimezone()
        sizes = 40 + part.size, _STEP_S * len(part)
        header = struct.pack("<BBH5BIH25x", 3, 0, *time.timetuple()[:6], *sizes)
        yield f"{time:%Y%m%d%H%M%S}", header + part.tobytes()


def _pod2(night: Readings, start: datetime) -> Files:
    """Six bytes a second. The pulse has no mark for a gap, so a new file begins after each."""
    spo2, pulse = (_in_range(night, name) for name in _RANGES)
    records = np.zeros((night.duration_s, 6), np.uint8)
    records[:, 0], records[:, 1] = np.nan_to_num(spo2, nan=_GAP), np.nan_to_num(pulse)
    records[:, 3] = np.nan_to_num(np.clip(np.floor(10 * night.column("pi") + 0.5), 1, 200))
    records[:, 5] = _BATTERY_FULL
    shown = np.flatnonzero(np.isfinite(pulse))
    if len(resumed := shown[1:][np.diff(shown) > 1].tolist()):
        log.warning("gaps cut it into %d files; --format viatom gives one", len(resumed) + 1)
    for first, end in pairwise([0, *resumed, len(records)]):
        time = (start + timedelta(seconds=first)).astimezone()
        # OSCAR knows the format by the folder, times it by the first number, and lists it by the
        # second.
        name = f"28/host/{round(1000 * time.timestamp())}.{time:%Y%m%d%H%M%S}.dat"
        yield name, records[first:end].tobytes()


def _in_range(night: Readings, name: str) -> Signal:
    """A value beyond OSCAR's range is held at its end: dropped, a deep fall would vanish."""
    values, (lowest, highest) = np.floor(night.column(name) + 0.5), _RANGES[name]
    if count := np.sum(values < lowest):
        log.warning("%d s of %s under %d are written as that, OSCAR's least", count, name, lowest)
    return np.clip(values, lowest, highest)


def _last_of_each(values: Signal) -> Signal:
    steps = np.pad(values, (0, -len(values) % _STEP_S), constant_values=np.nan).reshape(-1, _STEP_S)
    last = -1 - np.isfinite(steps[:, ::-1]).argmax(axis=1)
    return np.asarray(steps[np.arange(len(steps)), last])


def _origin_from_file(path: Path, night: Readings) -> datetime:
    try:
        saved = datetime.fromtimestamp(path.stat().st_mtime, UTC)
    except OSError:
        raise BadInput("OSCAR needs the recording's date; give --start") from None
    log.warning("the file has no date, so it is taken to end when it was saved; --start sets one")
    return saved - timedelta(seconds=night.end_s)
