"""Readings in a table from another oximeter, an app, a home's history or a diary."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from device.errors import BadInput
from device.files.names import listed, recording_name, with_role
from device.files.readings import dates
from device.files.readings.columns import Columns, choose_vitals, quantity_columns, readings_in
from device.files.readings.times import Series, as_array, merged, series_of, times_of
from device.files.stream import Warn
from device.files.text.clock import Time, choose_time
from device.files.text.table import Table
from dsp.reading import Signal
from ui.readings import About, Readings, Timing

_MAX_TEXTS = 9999
_POINTED = re.compile(r"([01]?\d|2[0-3])[.,][0-5]\d")
_TWO_PARTS = re.compile(r"\d\d?:\d\d")


def read_other(path: Path, table: Table, given: Columns, warn: Warn) -> Readings:
    names, (time_name, _, unit) = table.names, (given.time or "").partition(":")
    time = choose_time(table, table.head_values(), given.time, "--ref-time", anywhere=True)
    unread = [i for i in with_role(names, "time") if len(set(table.head_cells(i))) > 2]
    if not time and not time_name and unread:
        raise BadInput(
            f"the time in {listed(names, unread)} is not understood; write it as 21:10:00, "
            "or give --ref-time none if the rows are a second apart"
        )
    time = time and _if_pointed(table, time, warn)
    date_at, long = dates.column_of(table, time), quantity_columns(table)
    date_texts, kinds = dict[str, int](), dict[str, int]()

    def numbers(row: list[str]) -> list[float]:
        """Then which date and which quantity the row has, and whether its time is like 20:40."""
        date = "" if date_at is None else dates.text_of(row[date_at], date_at, time)
        which = _number(date, date_texts), _number(row[long[0]][:200] if long else "", kinds)
        short = bool(time and _TWO_PARTS.fullmatch(row[time.columns[0]]))
        return [*map(table.layout.value, range(len(names)), row), *which, short]

    rows = as_array(map(numbers, table.rows()), len(names) + 3, len(names))
    if long:
        names = tuple(kinds)
        given = given.without(table.names, long[1])
        columns = choose_vitals(
            names, _first_of_each(rows[:, -2], rows[:, long[1]]), (), given, warn
        )
    else:
        columns = choose_vitals(names, rows, time.columns if time else (), given, warn)
        time = None if time and set(time.columns) & set(columns.values()) else time
    if time:
        rows = rows[np.isfinite(time.join(rows[:, time.columns]))]
    # In a row for each quantity, each vital has its own rows.
    own = [rows[:, -2] == i if long else slice(None) for i in columns.values()]
    cells = [rows[r, long[1] if long else i] for r, i in zip(own, columns.values(), strict=True)]
    values = readings_in(names, columns, cells, warn)
    if time:
        stamps, days = time.join(rows[:, time.columns]), None
        if date_at is not None:
            days = dates.of_rows(table, time, list(date_texts), rows[:, -3], path.name, warn)
        if (short := rows[:, -1] > 0).any() and _are_hours(stamps[short], time, days, unit, warn):
            stamps = np.where(short, 60 * stamps, stamps)
        seconds, origin, timing = times_of(stamps, time, days)
        if len(rows) > 2 and not np.ptp(seconds):
            raise BadInput(f"the time in {time.clock.label} stands still; give --ref-time, or none")
    else:
        if not (rate_hz := table.form.rate_hz):
            warn("no time column, so taken as one row a second; --ref-time names one")
        seconds, origin = np.arange(len(rows)) / (rate_hz or 1), table.form.start
        timing = Timing(timed=bool(rate_hz))
    on_change = "last_changed" in table.names  # Home Assistant's history
    about = About(recording_name(path), origin=origin, paths=(path,), timing=timing)
    parts: list[Series] = [(seconds, values)]
    if long:
        parts = [(seconds[r], {v: values[v]}) for r, v in zip(own, values, strict=True)]
    return merged([series_of(about, *part, on_change, warn) for part in parts if len(part[0])])


def _if_pointed(table: Table, time: Time, warn: Warn) -> Time:
    """20.40 is typed for 20:40, and seconds would not all end under .60."""
    cells = list(filter(None, table.head_cells(time.columns[0])))
    if time.of_day or time.clock.unit_s or not all(map(_POINTED.fullmatch, cells)):
        return time
    if all(cell.endswith(("00", "50", "25")) for cell in cells) or cells[0].startswith(
        ("0.", "0,")
    ):
        return time
    warn("its times are taken as hours and minutes; if not so, give --ref-time COLUMN:s")
    return replace(
        time, of_day=True, join=lambda v: (3600 * (v // 1) + 6000 * (v % 1))[:, 0].round()
    )


def _number(text: str, numbers: dict[str, int]) -> int:
    if text not in numbers and len(numbers) == _MAX_TEXTS:
        raise BadInput(f"it has over {_MAX_TEXTS} dates or quantities; split the file")
    return numbers.setdefault(text, len(numbers))


def _first_of_each(kinds: Signal, values: Signal) -> Signal:
    """A column for each kind, with its first thousand values."""
    columns = np.full((1000, int(kinds.max(initial=0)) + 1), np.nan)
    for kind, column in enumerate(columns.T):
        found = values[kinds == kind][: len(column)]
        column[: len(found)] = found
    return columns


def _are_hours(stamps: Signal, time: Time, days: object, unit: str, warn: Warn) -> bool:
    """Whether 20:40 is a time of day. The `stamps` read it as minutes and seconds."""
    label = time.clock.label.casefold()
    if unit:
        return unit == "min"
    if stamps.max() > 24 * 60 or re.search("m:s|elapsed|duration", label):
        return False
    if days or "h:m" in label:
        return True
    if stamps[0] <= np.ptp(stamps[:2]):  # a stopwatch
        return False
    warn("its times are taken as hours and minutes; if not so, give --ref-time COLUMN:s")
    return True
