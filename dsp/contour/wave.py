"""An unbroken piece of signal, smoothed without delay and brought to one fine rate."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import butter, sosfiltfilt

from dsp.reading import Signal

FINE_RATE_HZ = 200
MIN_DURATION_S = 1.0

# The second derivative lifts noise by the square of its frequency; a pulse ends about here.
_CUTOFF_HZ = 10.0
_HUM_WIDTH_HZ = 2.0
_PAD_S = 0.3
_STEP = 5.0
_RMS_PER_MEDIAN = 1.48  # of Gaussian noise


@dataclass(frozen=True, eq=False)
class Wave:
    start_s: float
    values: Signal  # pulse upward, at FINE_RATE_HZ
    sensor_rate_hz: float
    noise: float  # its rms in `values`, judged by what the smoothing took away


def smooth_wave(times_s: Signal, values: Signal, hum_is_noise: bool = False) -> Wave:
    """`values` are finite, pulse upward, nearly evenly spaced, and MIN_DURATION_S long or more."""
    rate_hz = float((len(times_s) - 1) / (times_s[-1] - times_s[0]))
    passed = round(min(2 * _CUTOFF_HZ / rate_hz, 0.9), 5)  # as a share of the whole band
    values = _without_steps(values)
    smooth = sosfiltfilt(_low_pass(passed), values, padlen=round(_PAD_S * rate_hz))
    residual = values - smooth if hum_is_noise else _without_hum(values - smooth, rate_hz)
    removed = _RMS_PER_MEDIAN * float(np.median(np.abs(residual)))
    noise = removed * (passed / (1 - passed)) ** 0.5
    grid_s = np.arange(times_s[0], times_s[-1], 1 / FINE_RATE_HZ)
    return Wave(float(times_s[0]), CubicSpline(times_s, smooth)(grid_s), rate_hz, noise)


def _without_hum(residual: Signal, rate_hz: float) -> Signal:
    """A tone far above the cut-off leaves nothing in the smoothed wave, however loud it is."""
    spectrum, hz = np.fft.rfft(residual), np.fft.rfftfreq(len(residual), 1 / rate_hz)
    power = np.abs(spectrum) ** 2
    tone = (np.abs(hz - hz[power.argmax()]) < _HUM_WIDTH_HZ) & (hz > 2 * _CUTOFF_HZ)
    if power[tone].sum() <= power.sum() / 2:
        return residual
    return np.fft.irfft(np.where(tone, 0, spectrum), len(residual))


def _without_steps(values: Signal) -> Signal:
    """A change of gain moves one sample far further than any upstroke does."""
    changes = np.diff(values, prepend=values[0])
    changes[np.abs(changes) > _STEP * np.quantile(np.abs(changes), 0.98)] = 0.0
    return np.cumsum(changes)


@lru_cache(maxsize=8)
def _low_pass(passed: float) -> Signal:
    return np.asarray(butter(3, passed, output="sos"))
