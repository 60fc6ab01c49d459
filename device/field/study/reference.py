"""A reference device's readings, put on this oximeter's clock as well as its file allows."""

import logging
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from device.files.readings.times import likely_unit_s
from device.files.stream import about
from device.files.text.split_time import DAY_S
from dsp.reading import Signal
from ui.readings import Readings

log = logging.getLogger(__name__)


def seconds_of(reference: Readings, ours: Readings) -> Signal:
    """Each row's time in our seconds: by the clocks where they overlap, else start to start."""
    length_s, first_s, start = ours.duration_s, ours.start_s + 1, ours.about.origin
    seconds, timing = reference.t, reference.about.timing
    if not timing.timed:
        return first_s + seconds
    if guess := timing.guessed_unit_s:
        seconds = seconds / guess * likely_unit_s(seconds / guess, length_s)
    shifts = list(_shifts_s(reference, start))
    for shift_s in shifts:
        stated = seconds + shift_s
        overlap_s = min(stated[-1], ours.end_s + 1) - max(stated[0], first_s)
        if overlap_s >= min(seconds[-1] - seconds[0], length_s) / 4:
            if shift_s != shifts[0]:
                log.warning("%s", about(reference.about.path, "its date differs, and is ignored"))
            return stated
    if start and shifts and (reference.about.origin or timing.of_day):
        apart = f"its clock is {(seconds[0] + shifts[0]) / 3600:+.2f} hours from the recording's"
        log.warning("%s", about(reference.about.path, f"{apart}, so the two starts are lined up"))
    return np.asarray(seconds - seconds[0] + first_s - 1)


def _shifts_s(reference: Readings, start: datetime | None) -> Iterator[float]:
    """What may turn its seconds into ours, the likeliest first."""
    origin, of_day = reference.about.origin, reference.about.timing.of_day
    if not start or not 1970 < start.year < 2200 or not (origin or of_day):
        yield 0.0
    elif not origin:
        local = start.astimezone()
        shift_s = -(3600.0 * local.hour + 60 * local.minute + local.second)
        yield _within_half_a_day(reference.t[0] + shift_s) - reference.t[0]
    elif 1970 < origin.year < 2200:
        # A time without a zone is this machine's, as it is in a report.
        yield (shift_s := origin.timestamp() - start.timestamp())
        yield _within_half_a_day(shift_s)


def _within_half_a_day(seconds: float) -> float:
    return (seconds + DAY_S / 2) % DAY_S - DAY_S / 2
