"""Each function turns Python's values into the commands' own, and calls what the command calls."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from device.commands.options import MAX_LAG_S
from device.errors import BadInput
from device.field.analysis import Analysis, analyse, as_recorded
from device.field.analyze import load_method
from device.field.history.listing import history
from device.field.night.load import Request, select
from device.field.study.compare import as_json, compare_with
from device.field.study.lag import Search
from device.field.study.ours import open_ours, readings_of
from device.files import ReadOptions, Recording
from device.files.formats.arrays import Arrays
from device.files.readings.columns import Columns
from device.files.readings.read import read_readings
from device.store.place import find_store
from oxipi._result import Result, frame, readings_frame
from oxipi._warnings import warning

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame

Name = str | PathLike[str]
Polarity = Literal["light", "volume"]
Column = str | int

_MEMORY = Path("array")


def analyze(
    ir_or_path: Name | ArrayLike,
    red: Column | ArrayLike | None = None,
    *,
    fs: float | None = None,
    polarity: Polarity | None = None,
    ir: Column | None = None,
    ppg: Column | None = None,
    time: Column | None = None,
    axes: ArrayLike | None = None,
    calibration: Name | None = None,
    config: Name | None = None,
    data_dir: Name | None = None,
) -> Result:
    """Measure a file, a DataFrame, or the samples of infrared or of a pleth.

    With samples, `red` is red's samples, `axes` an accelerometer's three columns, and `fs` their
    rate in Hz. Otherwise `red`, `ir`, `ppg` and `time` choose columns, as the command's options do.
    """
    with warning():
        options = ReadOptions(fs, polarity, *map(_text, (_column(red), ir, ppg, time)))
        method = load_method(options, _path(config), _text(calibration), _path(data_dir))
        if isinstance(ir_or_path, str | PathLike):
            if axes is not None or (red is not None and options.red is None):
                raise BadInput("with a file, name its columns; give arrays only beside arrays")
            if recorded := as_recorded(Path(ir_or_path), method):
                return Result(recorded)
            recording = method.open(Path(ir_or_path), options)
        else:
            recording = Recording(_MEMORY, options, arrays=_arrays(ir_or_path, red, axes))
        return Result(analyse(recording, method))


def read(
    path: Name,
    *,
    fs: float | None = None,
    polarity: Polarity | None = None,
    red: Column | None = None,
    ir: Column | None = None,
    ppg: Column | None = None,
    time: Column | None = None,
    ref_spo2: Column | None = None,
    ref_pulse: Column | None = None,
) -> DataFrame:
    """Any file that the commands read: its samples, or else its readings, by their time `t`."""
    with warning():
        options = ReadOptions(fs, polarity, *map(_text, (red, ir, ppg, time)))
        method = load_method(options, None, None)
        columns = Columns(None, _text(ref_spo2), _text(ref_pulse))
        if recorded := as_recorded(Path(path), method, columns):
            return readings_frame(recorded.table)
        recording = method.open(Path(path), options)
        blocks = [block for block in recording.blocks() if len(block.ir)]
        found = {"t": [block.time_s + np.arange(len(block.ir)) / block.rate_hz for block in blocks]}
        found["ir" if recording.polarity == "light" else "pleth"] = [b.ir for b in blocks]
        if any(block.red is not None for block in blocks):
            found["red"] = [np.nan * b.ir if b.red is None else b.red for b in blocks]
        for i, name in enumerate(("ax", "ay", "az") * any(b.axes is not None for b in blocks)):
            found[name] = [np.nan * b.ir if b.axes is None else b.axes[:, i] for b in blocks]
        samples = frame(
            {name: np.concatenate([np.empty(0), *parts]) for name, parts in found.items()}
        )
        samples.attrs = {"fs": recording.rate_hz, "start": recording.start}
        return samples


def compare(
    ours: Result | Name,
    reference: Result | DataFrame | Name,
    *,
    lag_s: int | None = None,
    max_lag_s: int = MAX_LAG_S,
    ref_time: Column | None = None,
    ref_spo2: Column | None = None,
    ref_pulse: Column | None = None,
) -> dict[str, Any]:
    """Agreement with a reference device's readings, as `oxipi compare --json` gives it."""
    with warning():
        search, columns = (
            Search(max_lag_s, lag_s),
            Columns(*map(_text, (ref_time, ref_spo2, ref_pulse))),
        )
        if isinstance(reference, Result):
            theirs = reference._table
        elif isinstance(reference, str | PathLike):
            theirs = read_readings(Path(reference), columns)
        else:
            theirs = read_readings(_MEMORY, columns, _arrays(reference))
        if isinstance(ours, Result):
            return as_json(compare_with(ours._table.by_second(), theirs, search))
        method = load_method(ReadOptions(), None, None)
        return as_json(
            compare_with(readings_of(open_ours(str(ours), method), method), theirs, search)
        )


class Store:
    """What a monitor has recorded in a folder; by default the installed service's."""

    def __init__(self, data_dir: Name | None = None) -> None:
        self._archive = find_store(_path(data_dir), None)

    def __repr__(self) -> str:
        return f"oxipi.Store({str(self._archive.path.parent)!r})"

    def sessions(self, person: str | None = None) -> DataFrame:
        """A row for each check, walk, night and visit, as `oxipi history --json` gives them."""
        with warning():
            return frame(history(self._archive, person))

    def open(self, name: str) -> Result:
        """The readings that were shown in a session, by its id, or in `last-night` or on a date."""
        with warning():
            request = Request(ReadOptions(), data_dir=self._archive.path.parent)
            return Result(Analysis(select(name, request).night(for_dips=True)))


def _text(value: Column | Name | None) -> str | None:
    return None if value is None else str(value)


def _path(value: Name | None) -> Path | None:
    return None if value is None else Path(value)


def _column(red: Any) -> Column | None:
    return red if isinstance(red, str | int) else str(red) if isinstance(red, PathLike) else None


def _arrays(data: Any, red: Any = None, axes: Any = None) -> Arrays:
    """A DataFrame's columns, or those of the samples. An index of times is the clock."""
    if hasattr(data, "columns"):
        named = {str(name): np.asarray(column) for name, column in data.items()}
    else:
        named = {"ppg" if red is None else "ir": _numbers(data)}
    if red is not None and _column(red) is None:
        named["red"] = _numbers(red)
    if axes is not None:
        named |= dict(zip(("ax", "ay", "az"), map(_numbers, np.transpose(axes)), strict=False))
    if len({len(column) for column in named.values()}) > 1 or (
        axes is not None and "az" not in named
    ):
        raise BadInput("red needs a sample, and axes a row of three, for each sample of infrared")
    index = getattr(data, "index", None)
    if index is not None and getattr(getattr(index, "dtype", None), "kind", "") in ("m", "M"):
        named["time"] = np.asarray(index)
    for name, column in named.items():
        if column.dtype.kind == "m":
            named[name] = column / np.timedelta64(1, "s")
        elif column.dtype.kind == "M":
            named[name] = np.datetime_as_string(column, "us")
    return Arrays(list(named), list(named.values()))


def _numbers(values: Any) -> np.ndarray:
    try:
        if (numbers := np.atleast_1d(np.squeeze(np.asarray(values, float)))).ndim == 1:
            return numbers
    except (TypeError, ValueError):
        pass
    raise BadInput("each channel must be one row of numbers; give infrared and red apart")
