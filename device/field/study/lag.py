"""Finding how much later the reference shows what this oximeter shows."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from device.errors import BadInput
from device.field.study.reference import seconds_of
from device.files.names import VITALS
from device.files.stream import about
from dsp.reading import Signal
from ui.readings import Readings

log = logging.getLogger(__name__)

MAX_LAG_S = 86_400
# A reference that varies by less than this, as a standard deviation, only shows its rounding.
_LEAST_SPREAD = {"spo2": 0.6, "pulse_bpm": 1.0}
_LEAST_PAIRS = 15
_LEAST_CORRELATION = 0.6


@dataclass(frozen=True)
class Search:
    reach_s: int
    lag_s: int | None = None  # where the user gives it

    def __post_init__(self) -> None:
        if not 0 <= self.reach_s <= MAX_LAG_S or abs(self.lag_s or 0) > MAX_LAG_S:
            raise BadInput(f"--max-lag must be 0 or more, and no lag can pass {MAX_LAG_S} s")


@dataclass(frozen=True)
class Lag:
    seconds: int
    how: Literal["found", "given", "unknown"]
    correlation: float | None = None


def align(ours: Readings, reference: Readings, search: Search) -> tuple[Lag, dict[str, Signal]]:
    """The lag, and the reference for each of our seconds once that is taken out."""
    seconds = seconds_of(reference, ours) - ours.t[0]
    vitals = {name: values for name, values in reference.values.items() if name in VITALS}
    if search.lag_s is None:
        reach = search.reach_s
        wide = _by_second(vitals, seconds + reach, len(ours.t) + 2 * reach)
        lag = _find(ours, wide, reach)
        if lag.how == "found" and abs(lag.seconds) == reach > 0:
            log.warning("%s", about(reference.about.path, "the lag may be larger; raise --max-lag"))
    else:
        lag = Lag(search.lag_s, "given")
    return lag, _by_second(vitals, seconds - lag.seconds, len(ours.t))


def _by_second(values: Mapping[str, Signal], seconds: Signal, count: int) -> dict[str, Signal]:
    """The mean of the rows nearest to each second, or NaN."""
    nearest, means = np.floor(seconds + 0.5), {}
    for name, column in values.items():
        used = np.isfinite(column) & (nearest >= 0) & (nearest < count)
        slots = nearest[used].astype(int)
        rows = np.bincount(slots, minlength=count)
        means[name] = np.bincount(slots, column[used], count) / np.where(rows, rows, np.nan)
    return means


def _find(ours: Readings, wide: Mapping[str, Signal], reach: int) -> Lag:
    # The ratio still shows a change where a wrong curve holds SpO2 at 100.
    own, ratio = ours.vitals, ours.column("ratio")
    if np.isfinite(ratio).any():
        own["spo2"] = -25 * ratio
    curves = [
        _correlations(own[name], values)
        for name, values in wide.items()
        if name in _LEAST_SPREAD and np.isfinite(values).any()
        if np.nanstd(values) >= _LEAST_SPREAD[name]
    ]
    curves = [curve for curve in curves if curve.max() >= _LEAST_CORRELATION]
    if not curves:
        return Lag(0, "unknown")
    score = np.arctanh(np.clip(curves, 0, 0.9999)).sum(axis=0)
    # Dips that repeat match at several lags. Of the hills about as high, take the nearest to 0.
    high = np.flatnonzero(score >= score.max() / 2)
    hills = np.split(high, np.flatnonzero(np.diff(high) > 1) + 1)
    tops = [int(hill[np.argmax(score[hill])]) for hill in hills]
    best = min((t for t in tops if score[t] >= 0.85 * score.max()), key=lambda t: abs(t - reach))
    return Lag(best - reach, "found", max(float(curve[best]) for curve in curves))


def _correlations(own: Signal, wide: Signal) -> Signal:
    """Pearson's r at every lag, over the seconds that both have. 0 where those are too few."""
    size = 1 << len(wide).bit_length()

    def powers(values: Signal) -> list[Signal]:
        there = np.isfinite(values)
        centred = np.where(there, values - (values[there].mean() if there.any() else 0), 0)
        return [there.astype(float), centred, centred**2]

    xs, ys = ([np.fft.rfft(power, size) for power in powers(v)] for v in (own, wide))
    n, x, y, xx, yy, xy = (
        np.fft.irfft(xs[i].conj() * ys[j], size)[: len(wide) - len(own) + 1]
        for i, j in ((0, 0), (1, 0), (0, 1), (2, 0), (0, 2), (1, 1))
    )
    enough = n >= max(_LEAST_PAIRS, 0.6 * n.max()) - 0.5
    n = np.maximum(n, 1)
    spread_x, spread_y = xx - x * x / n, yy - y * y / n
    enough &= (spread_x > 1e-4 * n) & (spread_y > 1e-4 * n)
    return np.asarray((xy - x * y / n) / np.sqrt(np.where(enough, spread_x * spread_y, np.inf)))
