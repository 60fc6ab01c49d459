"""How beats vary in their intervals and heights: before each beat, and over a stretch of time."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import median_filter
from scipy.signal import welch

from dsp.contour.shape import BeatShape
from dsp.reading import Signal

_RATE_WINDOW_S, _MIN_INTERVALS = 60.0, 10
_HEIGHT_WINDOW_S, _MIN_HEIGHT_SPAN_S = 12.0, 6.0  # so that it holds a whole breath
# An interval this far from the median belongs to an ectopic or a missed beat.
_NORMAL_WITHIN = 0.25
_NEIGHBOURS = 31  # whose median that is, in a long stretch
# With less, what is left is no fair sample. A spectrum also suffers from each gap that is bridged.
_MIN_SHARE, _MIN_SPECTRUM_SHARE = 0.7, 0.9
_MIN_NORMAL = 0.9  # of the clean intervals; in an irregular rhythm the rest are not normal either
# Each band in Hz, and the seconds that it needs.
_BANDS = {"vlf_ms2": (0.0033, 0.04, 290), "lf_ms2": (0.04, 0.15, 115), "hf_ms2": (0.15, 0.4, 55)}
_GRID_HZ, _SEGMENT_S = 4, 256
_MEASURES = (
    *("mean_nn_ms", "sdnn_ms", "rmssd_ms", "sdsd_ms", "pnn50_percent"),
    *(*_BANDS, "lf_hf", "sd1_ms", "sd2_ms", "sd1_sd2"),
)


@dataclass(frozen=True)
class Variability:
    sdnn_s: float | None  # the standard deviation of the normal intervals
    rmssd_s: float | None  # the rms of the steps between neighbouring ones
    pvi: float | None  # pleth variability index: (highest - lowest) / highest beat, in percent


def variabilities(shapes: Iterable[BeatShape]) -> Iterator[tuple[BeatShape, Variability]]:
    recent: deque[tuple[float, float, float]] = deque()
    for shape in shapes:
        recent.append((shape.steepest_s, shape.interval_s or np.nan, shape.height))
        while recent[0][0] < shape.steepest_s - _RATE_WINDOW_S:
            recent.popleft()
        yield shape, _measure(*np.array(recent).T)


def _measure(times_s: Signal, intervals_s: Signal, heights: Signal) -> Variability:
    known = np.isfinite(intervals_s)
    if not known.any():
        return Variability(None, None, None)
    normal = np.abs(intervals_s / np.median(intervals_s[known]) - 1) <= _NORMAL_WITHIN
    steps_s = np.diff(intervals_s)[normal[1:] & normal[:-1]]
    sdnn_s = rmssd_s = pvi = None
    # In fibrillation what is left is no sample of anything.
    if len(steps_s) >= max(_MIN_INTERVALS - 1, known.sum() / 2):
        sdnn_s, rmssd_s = float(intervals_s[normal].std(ddof=1)), float(np.mean(steps_s**2) ** 0.5)
    late = normal & (times_s >= times_s[-1] - _HEIGHT_WINDOW_S)
    if intervals_s[late].sum() >= _MIN_HEIGHT_SPAN_S:
        pvi = float(100 * np.ptp(heights[late]) / heights[late].max())
    return Variability(sdnn_s, rmssd_s, pvi)


def rate_variability(
    times_s: Signal, intervals_s: Signal, duration_s: float
) -> dict[str, float | None]:
    """From each clean beat's time and the interval before it, which is NaN after a break."""
    nn_ms = 1000 * _normal(intervals_s)
    known = np.isfinite(nn_ms)
    share = min(float(nn_ms[known].sum()) / 1000 / max(duration_s, 1), 1)
    found: dict[str, float | None] = {"usable_share": share} | dict.fromkeys(_MEASURES)
    neighbours = known[1:] & known[:-1]
    irregular = known.sum() < _MIN_NORMAL * np.isfinite(intervals_s).sum()
    if irregular or share < _MIN_SHARE or neighbours.sum() < _MIN_INTERVALS:
        return found
    before, after = nn_ms[:-1][neighbours], nn_ms[1:][neighbours]
    sd1, sd2 = (np.std(values, ddof=1) / 2**0.5 for values in (after - before, after + before))
    measures = {
        "mean_nn_ms": nn_ms[known].mean(),
        "sdnn_ms": nn_ms[known].std(ddof=1),
        "rmssd_ms": np.mean((after - before) ** 2) ** 0.5,
        "sdsd_ms": 2**0.5 * sd1,
        "pnn50_percent": 100 * np.mean(np.abs(after - before) > 50),
        "sd1_ms": sd1,
        "sd2_ms": sd2,
        "sd1_sd2": sd1 / sd2 if sd2 else None,
    }
    if share >= _MIN_SPECTRUM_SHARE:
        measures |= _powers(times_s[known], nn_ms[known])
    return found | {name: None if v is None else float(v) for name, v in measures.items()}


def _normal(intervals_s: Signal) -> Signal:
    """With NaN for an interval that is not between two normal beats."""
    known = np.isfinite(intervals_s)
    off = np.full(len(known), np.nan)
    off[known] = intervals_s[known] / median_filter(intervals_s[known], _NEIGHBOURS) - 1
    # The pause after an early beat may have any length.
    after_early = np.append(False, off < -_NORMAL_WITHIN)[:-1]
    return np.where((np.abs(off) <= _NORMAL_WITHIN) & ~after_early, intervals_s, np.nan)


def _powers(times_s: Signal, nn_ms: Signal) -> dict[str, float]:
    """By Welch's method. A spline would swing wide in a gap, so a line bridges that."""
    grid_s = np.arange(times_s[0], times_s[-1], 1 / _GRID_HZ)
    gaps = np.diff(times_s)[np.searchsorted(times_s, grid_s, "right") - 1] > 3 * nn_ms.mean() / 1000
    even = np.where(gaps, np.interp(grid_s, times_s, nn_ms), CubicSpline(times_s, nn_ms)(grid_s))
    size = min(_SEGMENT_S * _GRID_HZ, len(even) // 2)
    hz, density = welch(even - even.mean(), _GRID_HZ, nperseg=size, nfft=4096, detrend=False)
    powers = {
        name: float(density[(hz >= low) & (hz < high)].sum() * hz[1])
        for name, (low, high, least_s) in _BANDS.items()
        if np.ptp(times_s) >= least_s
    }
    if "lf_ms2" in powers and powers["hf_ms2"]:
        powers["lf_hf"] = powers["lf_ms2"] / powers["hf_ms2"]
    return powers
