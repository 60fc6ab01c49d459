"""The sample rate, from the first few seconds of a time column."""

import math
from dataclasses import dataclass

import numpy as np

from device.errors import BadInput
from device.files.channels import Clock, require_rate
from device.files.names import UNITS_S
from dsp.reading import Signal
from dsp.resample import MAX_RATE_HZ, MIN_RATE_HZ, RATE_TOLERANCE

_UNITS = ("s", "ms", "us", "ns")


@dataclass(frozen=True)
class Step:
    """The time from one row to the next, in the column's unit."""

    size: float
    error: float  # its standard error, as a share of it
    wobble: float  # how far an ordinary stamp can be off
    one_a_row: bool  # each row has a precise stamp of its own


def stamps(times: Signal, before: float = math.nan) -> tuple[Signal, Signal]:
    """The rows at which the time changes, and its values there. A packet's rows share a stamp."""
    rows = np.flatnonzero(np.isfinite(times))
    known = times[rows]
    new = known != np.concatenate(([before], known[:-1]))
    return rows[new].astype(float), known[new]


def fit_step(rows: Signal, times: Signal) -> Step | None:
    """A line through the stamps, with gaps and jumps cut out. None if time does not advance."""
    counts, spans = np.diff(rows), np.diff(times)
    if 2 * np.count_nonzero(spans > 0) <= len(spans):
        return None
    pace = spans / counts / np.median(spans / counts)
    kept = (pace > 0.55) & (pace < 1.6)
    # Odd steps that keep recurring are packets or a coarse clock, and not lost samples.
    apart = np.diff(rows[1:][~kept])
    recurring = len(apart) >= 3 and apart.max() <= 3 * apart.min()
    tidy = bool(np.mean(np.abs(pace - 1) < 0.12) >= 0.8) and not recurring
    if tidy:
        # One late stamp makes a long step and a short one, and neither is a gap.
        cancel = np.abs(pace[1:] + pace[:-1] - 2) < 0.4
        kept[1:] |= cancel
        kept[:-1] |= cancel
    else:
        kept = np.abs(spans) <= 2 * _usual_largest(spans)
    x, y = (np.concatenate(([0.0], np.cumsum(steps[kept]))) for steps in (counts, spans))
    x, y = x - x.mean(), y - y.mean()
    if len(x) < 2 or (size := float(x @ y / (x @ x))) <= 1e-15:
        return None
    error = math.sqrt(np.sum((y / size - x) ** 2) / max(len(x) - 2, 1) / (x @ x))
    off = np.abs(spans - counts * size)[kept]
    wobble = float(np.percentile(off, 90)) if tidy else 1.5 * _usual_largest(off)
    return Step(size, error, wobble, tidy and bool(np.median(counts) == 1))


def _usual_largest(values: Signal) -> float:
    """The third largest, so that two gaps do not count; of very few, a middle one."""
    return float(np.sort(values)[-min(3, len(values) // 2 + 1)])


def in_range(rate_hz: float) -> bool:
    return MIN_RATE_HZ * (1 - RATE_TOLERANCE) <= rate_hz <= MAX_RATE_HZ * (1 + RATE_TOLERANCE)


def round_rate(rate_hz: float, error: float) -> float:
    """The roundest rate that fits, so that jitter in the stamps changes no reading."""
    slack_hz = rate_hz * max(4 * error, 1e-6)
    rounded = (round(rate_hz, decimals) for decimals in range(6))
    return next((rate for rate in rounded if abs(rate - rate_hz) <= slack_hz), rate_hz)


def settle_rate(step: Step, clock: Clock, fs: float | None) -> tuple[float, float | None]:
    """The rate, and the seconds in the column's unit: None for ticks that only `fs` explains.

    Rates span less than a factor of 1000, so at most one unit can fit.
    """
    units = [clock.unit_s] if clock.unit_s else [UNITS_S[name] for name in _UNITS]
    unit = clock.unit_s or next((u for u in units if in_range(1 / (step.size * u))), None)
    # 0, 1, 2 may be milliseconds or sample numbers.
    if clock.counter or (not clock.unit_s and abs(step.size - 1) < 1e-9):
        unit = None
    if unit is None and fs:
        return fs, None
    if clock.counter:
        raise BadInput(f"{clock.label} only counts samples; give the sample rate with --fs")
    if unit is None:
        raise BadInput(
            f"time in {clock.label} steps by {step.size:.6g}, which in s, ms, us or ns is no clear "
            f"rate from {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz; give --fs, or --time COLUMN:UNIT"
        )
    rate_hz = round_rate(1 / (step.size * unit), step.error)
    cure = "if its unit is wrong give --time COLUMN:UNIT, or ignore it with --time none and --fs"
    require_rate(rate_hz, f"that is by {clock.label}: {cure}")
    if fs and abs(fs / rate_hz - 1) > max(RATE_TOLERANCE, 4 * step.error):
        raise BadInput(
            f"--fs says {fs:g} Hz, but the time in {clock.label} says {rate_hz:.4g} Hz; "
            "leave out --fs, or add --time none"
        )
    return fs or rate_hz, unit
