"""When each row of readings was taken, and for how long it stands."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import chain

import numpy as np

from device.errors import BadInput
from device.files.readings.dates import SPREADSHEET_DAYS, SPREADSHEET_ZERO
from device.files.stream import Warn
from device.files.text.clock import Time, epoch_unit_s
from device.files.text.split_time import DAY_S
from dsp.reading import Signal
from ui.readings import About, Readings, Timing

# Readings are held in memory.
MAX_ROWS, MAX_CELLS, MAX_DAYS = 3_000_000, 12_000_000, 31
_HOUR_S = 3600
_SPOT_S = 600  # a reading says nothing of so long a time
_STEADY_S = 1800  # in a row for each change, a longer wait is a logger that stopped
_COARSE = "the readings are {:g} s apart, so short dips are missed and the ODI is too low"

Series = tuple[Signal, Mapping[str, Signal]]  # seconds, and values


def as_array(rows: Iterable[Sequence[float]], width: int, cells: int = 1) -> Signal:
    """Each row is of so many `cells` in the file."""

    def limited() -> Iterator[Sequence[float]]:
        for count, row in enumerate(rows, 1):
            if count > MAX_ROWS or count * cells > MAX_CELLS:
                limit = f"{MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
                raise BadInput(f"it is over the limit for readings, of {limit}; split the file")
            yield row

    return np.fromiter(chain.from_iterable(limited()), float).reshape(-1, width)


def times_of(
    stamps: Signal, time: Time, days: Sequence[date | None] | None
) -> tuple[Signal, datetime | None, Timing]:
    """Seconds, and their origin. `stamps` are from the time's columns, and `days` beside each."""
    if time.start:
        unit_s = time.clock.unit_s or epoch_unit_s(stamps[0]) or 1.0
        return _spread((stamps - stamps[0]) * unit_s), time.start, Timing()
    if days and any(days):
        if not time.of_day:  # a spreadsheet's share of a day
            stamps = (stamps * DAY_S).round(3)
        # A row whose date is damaged takes that of its neighbours.
        known = {i: day.toordinal() for i, day in enumerate(days) if day}
        ordinals = (
            np.interp(range(len(days)), list(known), list(known.values())).round().astype(int)
        )
        if ordinals.max() > ordinals.min() or np.diff(stamps, prepend=0).min() > -DAY_S / 2:
            seconds = stamps + DAY_S * (ordinals - ordinals[0])
        else:
            seconds = _past_midnight(stamps)  # every row bears the evening's date
        origin = datetime.fromordinal(ordinals[0]) + timedelta(seconds=stamps[0])
        return _spread(seconds - seconds[0]), origin, Timing()
    if time.of_day:
        return _spread(_past_midnight(stamps)), None, Timing(of_day=True)
    if time.clock.unit_s:
        return stamps * time.clock.unit_s, None, Timing()
    steps = np.diff(np.unique(stamps))
    fine = len(steps) and np.median(steps) < 0.01
    if fine and 0 <= stamps.min() <= stamps.max() < 1:
        return _past_midnight((stamps * DAY_S).round(3)), None, Timing(of_day=True)
    dated = fine or re.search("(?i)dat", time.clock.label)
    if dated and int(stamps.min()) in SPREADSHEET_DAYS and int(stamps.max()) in SPREADSHEET_DAYS:
        origin = SPREADSHEET_ZERO + timedelta(seconds=round(stamps[0] * DAY_S))
        return ((stamps - stamps[0]) * DAY_S).round(3), origin, Timing()
    unit_s = likely_unit_s(stamps, len(stamps))
    return stamps * unit_s, None, Timing(guessed_unit_s=unit_s)


def series_of(
    about: About, seconds: Signal, values: Mapping[str, Signal], on_change: bool, warn: Warn
) -> Readings:
    """In order of time. A row lasts as long as rows usually do, or until one a little late."""
    forward = 1 if np.sum(np.diff(seconds) < 0) <= np.sum(np.diff(seconds) > 0) else -1
    if about.timing.of_day or (about.origin and not about.origin.tzinfo):
        seconds = _across_clock_changes(seconds, about.origin, forward)
    if forward > 0 and (np.diff(seconds) < -5).any():
        warn("its time runs backwards in places, so that rows overlap; split the file there")
    order = np.argsort(seconds, kind="stable")
    seconds, values = seconds[order], {name: column[order] for name, column in values.items()}
    steps = np.diff(np.floor(seconds - seconds[0] + 0.5))
    usual = int(np.median(steps[steps > 0])) if steps.any() else 1
    on_change = on_change or _are_changes(steps, values)
    held = steps <= (_STEADY_S if on_change else 1.5 * usual + 1)
    # The last row of a history is written when it ends.
    lasts_s = np.append(np.where(held, np.diff(seconds), usual), 1 if on_change else usual)
    if usual > _SPOT_S or (usual >= 20 and lasts_s.sum() < 0.05 * np.ptp(seconds)):
        about = replace(about, timing=replace(about.timing, spot_checks=True))
        return Readings(about, seconds, np.ones(len(seconds)), values)
    caution = _COARSE.format(usual) if usual > 15 and not on_change and "spo2" in values else ""
    return Readings(about, seconds, lasts_s, values, caution=caution)


def _are_changes(steps: Signal, values: Mapping[str, Signal]) -> bool:
    """Whether whole numbers are written only when they change, by little and at no set pace."""
    table = np.nan_to_num(np.array(list(values.values())))
    changes = np.abs(np.diff(table)).max(axis=0, initial=0)
    if len(steps) < 20 or (table % 1).any() or np.mean(changes == 0) > 0.05:
        return False
    return bool(np.median(changes) <= 3 and np.percentile(steps, 90) > 1.5 * np.median(steps) + 1)


def merged(parts: Sequence[Readings]) -> Readings:
    """One table, with a row wherever one of the parts begins or ends a row. The first leads."""
    if len(parts) == 1:
        return parts[0]
    spot_checks = parts[0].about.timing.spot_checks
    edges = np.hstack([[p.t, p.t + p.lasts_s] for p in (parts[:1] if spot_checks else parts)])
    edges = np.unique(edges.round(6))
    middles, covered = (edges[1:] + edges[:-1]) / 2, np.zeros(len(edges) - 1, bool)
    values: dict[str, Signal] = {}
    for part in parts:
        rows = np.searchsorted(part.t, middles) - 1
        inside = (rows >= 0) & (middles < (part.t + part.lasts_s)[rows])
        values |= {name: np.where(inside, v[rows], np.nan) for name, v in part.values.items()}
        covered |= inside & (part is parts[0] or not spot_checks)
    values = {name: column[covered] for name, column in values.items()}
    return replace(parts[0], t=edges[:-1][covered], lasts_s=np.diff(edges)[covered], values=values)


def _across_clock_changes(seconds: Signal, origin: datetime | None, forward: int) -> Signal:
    """A wall clock repeats an hour in autumn, and skips one early on a Sunday in spring."""
    steps = forward * np.diff(seconds)
    usual, shifts = np.median(steps) if len(steps) else 0, np.zeros(len(seconds))
    for i in np.flatnonzero(np.abs(np.abs(steps - usual) - _HOUR_S) <= min(usual + 60, 300)):
        after_s = max(seconds[i : i + 2]) if steps[i] > 0 else min(seconds[i : i + 2])
        after = (origin or SPREADSHEET_ZERO) + timedelta(seconds=after_s)
        early = after.hour <= 4 and 60 * after.minute + after.second <= usual + 60
        spring = origin and after.weekday() == 6 and after.month in (3, 9, 10) and usual < _SPOT_S
        if early and (steps[i] < 0 or spring):
            shifts[i + 1 :] -= forward * np.sign(steps[i]) * _HOUR_S
    return np.asarray(seconds + shifts - shifts[0 if forward > 0 else -1])


def likely_unit_s(stamps: Signal, length_s: float) -> float:
    """Of the units that put rows 5 ms to 10 minutes apart, the one that makes it about so long."""
    steps = np.diff(np.unique(stamps))
    if not len(steps):
        return 1.0
    step, span = float(np.median(steps)), float(np.ptp(stamps))
    units = [unit for unit in (1.0, 1e-3, 1e-6) if 0.005 <= step * unit <= 600] or [1.0]
    return min(units, key=lambda unit: abs(math.log(max(span * unit, 1e-9) / max(length_s, 1))))


def _past_midnight(stamps: Signal) -> Signal:
    """Or past the hour, on a clock of minutes and seconds; or past twelve, on one without PM."""
    if stamps.max() < 3600:
        return np.unwrap(stamps, period=3600)
    twelve_hours = stamps.min() >= 3600 and stamps.max() < 13 * 3600
    return np.unwrap(stamps, period=DAY_S / 2 if twelve_hours else DAY_S)


def _spread(seconds: Signal) -> Signal:
    """A spreadsheet drops the seconds, so that a minute's rows share a stamp."""
    starts = np.flatnonzero(np.diff(seconds, prepend=math.nan))
    if len(starts) < 3 or len(starts) == len(seconds) or ((seconds - seconds[0]) % 60).any():
        return seconds
    counts = np.diff(starts, append=len(seconds))
    usual = np.maximum(counts, np.median(counts[1:-1]))
    within = np.arange(len(seconds)) - np.repeat(starts, counts)
    within[: counts[0]] += int(usual[0]) - counts[0]  # the first minute's rows are its last
    return np.asarray(seconds + 60 * within / np.repeat(usual, counts))
