"""A file of readings as arrays."""

import json
import logging
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from device.errors import BadInput
from device.files import looks
from device.files.formats import is_samples_only, open_table
from device.files.names import VITALS, listed, with_role
from device.files.readings import dates
from device.files.readings.columns import Columns, are_readings, choose_vitals, is_ours
from device.files.readings.times import Times, lasting, times_of
from device.files.recording import recording_name
from device.files.stream import Stream, Warn, about, naming
from device.files.text.cells import dated, number, without_clock
from device.files.text.clock import Time, choose_time
from device.files.text.split_time import DAY_S
from device.files.text.table import Table
from dsp.reading import Signal
from ui.readings import IMPORT, About, Mark, MarkKind, Readings, Timing

log = logging.getLogger(__name__)

# They are held in memory.
MAX_ROWS, MAX_DAYS = 3_000_000, 31
_NUMBERS = ("t", *VITALS, "pi", "ratio", "quality")
_SOURCES = ("sensor", "mock", "replay", IMPORT)
_TEXTS = ("status", "alarms", "events", "notes", "source")


def on_own_clock(readings: Readings) -> Readings:
    """Our own seconds keep their numbers, so that an excerpt agrees with the whole."""
    return readings if readings.texts and readings.t[0] >= 1 else readings.from_first_row()


def holds_readings(path: Path) -> bool:
    """By its first lines. False for a pipe, and for a file that cannot be read at all."""
    try:
        if not path.is_file() or is_samples_only(path, stream := Stream(path)):
            return False
        if _is_our_json(stream.head):
            return True
        table = open_table(path, stream, lambda problem: None)
        head = table.head_values()
        return are_readings(table, head, choose_time(table, head, None, ""), None)
    except (BadInput, OSError):
        return False


def read_readings(path: Path, given: Columns | None = None) -> Readings:
    """Logs a warning for each thing that it guesses or leaves out. Raises BadInput."""

    def warn(message: str) -> None:
        log.warning("%s", about(path, message))

    given = given or Columns()
    with naming(path):
        readings = _read(path, given, warn)
        if readings.duration_s > MAX_DAYS * DAY_S:
            raise BadInput(f"it spans over {MAX_DAYS} days; split the file")
        return readings


def _read(path: Path, given: Columns, warn: Warn) -> Readings:
    stream = Stream(path)
    if given == Columns() and _is_our_json(stream.head):
        return _read_ours(path, _json_rows(stream))
    table = open_table(path, stream, warn)
    if given == Columns() and is_ours(table.names):
        return _read_ours(path, (dict(zip(table.names, r, strict=False)) for r in table.cells()))
    return _read_other(path, table, given, warn)


def _is_our_json(head: bytes) -> bool:
    head = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n")
    return head.startswith(b"{") and all(w in head for w in (b'"t"', b"pulse_bpm", b"quality"))


def _json_rows(stream: Stream) -> Iterator[Mapping[str, Any]]:
    for lines in stream.lines():
        for line in filter(str.strip, lines):
            try:
                yield dict(json.loads(line))
            except (ValueError, TypeError, RecursionError):
                raise BadInput(f"this is no JSON reading: {line[:40]}; remove the line") from None


def _as_array(rows: Iterable[Sequence[float]], width: int) -> Signal:
    def limited() -> Iterator[Sequence[float]]:
        limit = MAX_ROWS * 4 // max(width, 4)
        for count, row in enumerate(rows):
            if count == limit:
                raise BadInput(f"it has over {limit} rows, the limit for readings; split the file")
            yield row

    return np.fromiter(chain.from_iterable(limited()), float).reshape(-1, width)


def _read_ours(path: Path, rows: Iterable[Mapping[str, Any]]) -> Readings:
    texts: dict[str, list[str]] = {name: [] for name in _TEXTS}
    origin = None

    def numbers() -> Iterator[list[float]]:
        nonlocal origin
        for row in rows:
            values = [number(str(row.get(name))) for name in _NUMBERS]
            if 0 <= values[0] <= 10 * 366 * DAY_S:
                if not origin and (time := dated(str(row.get("time")))) and time.year > 1900:
                    origin = time - timedelta(seconds=values[0])
                for name, column in texts.items():
                    cell = row.get(name) or ""
                    text = "|".join(map(str, cell)) if isinstance(cell, list) else str(cell)
                    column.append(sys.intern(text[:1000]))
                yield values

    seconds, *values = _as_array(numbers(), len(_NUMBERS)).T
    if not len(seconds):
        raise BadInput("it holds no whole second of signal; give a longer recording")
    if (np.diff(np.floor(seconds)) <= 0).any():
        raise BadInput("its seconds start again, as when runs are joined; give one run at a time")
    source = texts.pop("source")[0]
    about = _about(path, source if source in _SOURCES else "replay", origin, Timing())
    t = np.floor(seconds)
    # A row says when an event was recognised, but not when it began.
    marks = [
        Mark(kind, name, int(second))
        for second, events, note in zip(t, texts["events"], texts["notes"], strict=True)
        for kind, name in _marked(events, note)
    ]
    columns = {name: np.array(cells, object) for name, cells in texts.items()}
    named = dict(zip(_NUMBERS[1:], values, strict=True))
    table = Readings(about, t, np.ones(len(t)), named, marks=marks)
    columns["status"] = np.where(columns["status"] == "", table.status, columns["status"])
    return replace(table, texts=columns)


def _marked(events: str, note: str) -> Iterator[tuple[MarkKind, str]]:
    yield from (("event", kind) for kind in events.split("|") if kind)
    if note:
        yield "note", note


def _about(path: Path, source: str, origin: datetime | None, timing: Timing) -> About:
    return About(recording_name(path), "", source, origin, paths=(path,), timing=timing)


def _table(path: Path, times: Times, values: Mapping[str, Signal], timed: bool = True) -> Readings:
    about = _about(path, IMPORT, times.origin, Timing(timed, times.of_day, times.guessed_unit_s))
    return Readings(about, times.seconds, lasting(times.seconds), values)


def _read_other(path: Path, table: Table, given: Columns, warn: Warn) -> Readings:
    names, head = table.names, table.head_values()
    time = choose_time(table, head, given.time, "--ref-time", anywhere=True)
    if not time and given.time is None and (unread := _unread_times(table)):
        raise BadInput(
            f"the time in {listed(names, unread)} is not understood; write it as 21:10:00, "
            "or give --ref-time none if the rows are a second apart"
        )
    date_column, date_texts = _date_column(table, time), dict[str, int]()

    def numbers(row: list[str]) -> list[float]:
        """With a last column that says which of `date_texts` the row has."""
        text = "" if date_column is None else _date_text(row[date_column], date_column, time)
        which = date_texts.setdefault(text, len(date_texts)) if len(date_texts) < 9999 else 0
        return [*map(table.layout.value, range(len(names)), row), which]

    rows = _as_array(map(numbers, table.rows()), len(names) + 1)
    columns = choose_vitals(names, rows, time.columns if time else (), given, warn)
    if time and set(time.columns) & set(columns.values()):
        time = None
    if time:
        rows = rows[np.isfinite(time.join(rows[:, time.columns]))]
    values = {vital: looks.plausible(vital, rows[:, i]) for vital, i in columns.items()}
    if empty := [i for vital, i in columns.items() if not np.isfinite(values[vital]).any()]:
        if len(empty) == len(columns):
            raise BadInput(f"no readings in {listed(names, empty)}")
        warn(f"no readings in {listed(names, empty)}")
    if not time:
        if not (rate_hz := table.form.rate_hz):
            warn("no time column, so taken as one row a second; --ref-time names one")
        times = Times(np.arange(len(rows)) / (rate_hz or 1), table.form.start)
        return _table(path, times, values, timed=bool(rate_hz))
    days = None
    if date_column is not None:
        used, which = np.unique(rows[:, -1].astype(int), return_inverse=True)
        twelve_hours = bool(re.search(r"(?i)[ap]m\b", " ".join(table.head_cells(time.columns[0]))))
        texts = list(date_texts)
        found = dates.settle([texts[i] for i in used], path.name, twelve_hours, warn)
        days = [found[i] for i in which]
    times = times_of(time.join(rows[:, time.columns]), time, days)
    if len(rows) > 2 and not np.ptp(times.seconds):
        raise BadInput(f"the time in {time.clock.label} stands still; give --ref-time, or none")
    order = _order(times.seconds, warn)
    times = replace(times, seconds=times.seconds[order])
    return _table(path, times, {vital: column[order] for vital, column in values.items()})


def _unread_times(table: Table) -> list[int]:
    """For a table in which no time was found: the columns that are named as one, and run."""
    return [i for i in with_role(table.names, "time") if len(set(table.head_cells(i))) > 2]


def _date_column(table: Table, time: Time | None) -> int | None:
    """Where a time of day has its date: in the same cell, or in a column of its own."""
    if not time or not time.of_day or time.start:
        return None
    for column in (time.columns[0], *range(len(table.names))):
        cells = [_date_text(cell, column, time) for cell in table.head_cells(column)[:40]]
        if 2 * sum(any(dates.readings_of(cell)) for cell in cells) > len(cells):
            return column
    return None


def _date_text(cell: str, column: int, time: Time | None) -> str:
    """06.03.26 is a date, unless it is the time."""
    return without_clock(cell) if ":" in cell or (time and column in time.columns) else cell[:48]


def _order(seconds: Signal, warn: Warn) -> NDArray[np.intp]:
    steps = np.diff(seconds)
    if np.sum(steps < -5) > 0 and np.sum(steps < 0) < np.sum(steps > 0):  # and not newest first
        warn("its time runs backwards in places, so that rows overlap; split the file there")
    return np.argsort(seconds, kind="stable")
