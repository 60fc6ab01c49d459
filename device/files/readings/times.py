"""When each row of readings was taken."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from device.files.text.clock import Time, epoch_unit_s
from device.files.text.split_time import DAY_S
from dsp.reading import Signal

_SPREADSHEET_DAYS = (36_526, 73_050)  # how a spreadsheet counts the years 2000 to 2099


@dataclass(frozen=True)
class Times:
    seconds: Signal  # of each row
    origin: datetime | None = None  # when `seconds` is 0, where the file has dates
    of_day: bool = False  # `seconds` count from midnight, of no known date
    guessed_unit_s: float | None = None  # the file states no unit, so this one was assumed


def times_of(stamps: Signal, time: Time, days: Sequence[date | None] | None) -> Times:
    """`stamps` are what the time's columns give, and `days` the date beside each."""
    if time.start:
        unit_s = time.clock.unit_s or epoch_unit_s(stamps[0]) or 1.0
        return Times(_spread((stamps - stamps[0]) * unit_s), time.start)
    if time.of_day and days and any(days):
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
        return Times(_spread(seconds - seconds[0]), origin)
    if time.of_day:
        return Times(_spread(_past_midnight(stamps)), of_day=True)
    if time.clock.unit_s:
        return Times(stamps * time.clock.unit_s)
    steps = np.diff(np.unique(stamps))
    if (
        len(steps)
        and np.median(steps) < 0.01
        and _SPREADSHEET_DAYS[0] < stamps.min() < _SPREADSHEET_DAYS[1]
    ):
        seconds = ((stamps - stamps[0]) * DAY_S).round(3)
        return Times(seconds, datetime(1899, 12, 30) + timedelta(seconds=round(stamps[0] * DAY_S)))
    unit_s = likely_unit_s(stamps, len(stamps))
    return Times(stamps * unit_s, guessed_unit_s=unit_s)


def lasting(seconds: Signal) -> Signal:
    """For how long each row stands: as long as rows usually do, or until one a little late."""
    whole = np.floor(seconds - seconds[0] + 0.5)
    steps = np.diff(np.unique(whole))
    usual = int(np.median(steps)) if len(steps) else 1
    return np.append(np.where(np.diff(whole) <= 1.5 * usual + 1, np.diff(seconds), usual), usual)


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
