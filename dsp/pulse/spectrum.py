"""The spectrum of a window's slope, in bins of one beat a minute."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from dsp.reading import RATE_HZ, Signal

Spectrum = NDArray[np.complex128]

_AROUND_BPM = 35


@cache
def taper(length: int) -> Signal:
    """A sine window with a mean of one half. It is narrower in frequency than Hann's."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) * np.pi / 4


def spectrum_of(slopes: Signal) -> Spectrum:
    """Each row's complex amplitudes, up to 750 bpm. Every other sample is enough for those."""
    halved = slopes[..., ::2]
    length = halved.shape[-1]
    return np.fft.rfft(halved * (taper(length) * (4 / length)), 30 * RATE_HZ)


def prominence(spectrum: Spectrum) -> Signal:
    """Each bin's power over the noise around it, which averages 1 where there is only noise."""
    power, bins = np.abs(spectrum) ** 2 + 1e-200, np.arange(len(spectrum))
    # A mean of fourth roots hardly feels a peak; 1.48 makes it unbiased for noise.
    roots = np.append(0.0, np.cumsum(power**0.25))
    low, high = np.clip([bins - _AROUND_BPM, bins + _AROUND_BPM], 15, len(bins))
    return np.asarray(power / (1.48 * ((roots[high] - roots[low]) / (high - low)) ** 4))
