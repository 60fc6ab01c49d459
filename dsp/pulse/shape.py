"""Telling the heart from a movement by shape.

Each spectral peak is rebuilt with its harmonics alone. A heartbeat's second derivative
falls from its a wave to its b wave further than it moves anywhere else; a sinusoid's or a tap's
does not.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.pulse.grid import MAX_BPM, MIN_BPM
from dsp.pulse.spectrum import prominence, spectrum_of, taper
from dsp.reading import RATE_HZ, Signal
from dsp.wavelet import morlet

Bins = NDArray[np.complex128]

_PEAKS = 3
_HARMONICS = 4
_SAME_BPM = 7.5  # one bin of an 8 s window
_CROSS_CHECK_SCALES_S = morlet.scales_s(np.geomspace(0.5, 12, 30), morlet.SHARP_IN_TIME)

_LEAST_PROMINENCE = 3.0  # of a candidate
_HEART_PROMINENCE = 6.0
_HEART_OVERTONE = 3.5
_LARGEST_OVERTONE = 1.6  # times the fundamental, in the slope
_HEART_SHAPE = 0.6
_STEP_MARGIN = 1.1  # by which a to b must lead, so that a symmetric wave fails


@dataclass(frozen=True, eq=False)
class Candidate:
    bpm: int
    prominence: float  # power over the noise around it
    overtone: float  # the same for its second harmonic
    shape: float  # the share of its beats that are shaped like a heart's
    curvature: Signal  # the second derivative of its rebuilt wave


def find_candidates(slope: Signal, previous_bpm: float) -> list[Candidate]:
    """The strongest peaks that are not each other's harmonics, and the previous rate."""
    spectrum = spectrum_of(slope)
    standing = prominence(spectrum)
    height = np.abs(spectrum[: MAX_BPM + 2]) / np.maximum(np.arange(MAX_BPM + 2), 1)
    inner = height[MIN_BPM:-1]
    peaks = (inner > height[MIN_BPM - 1 : -2]) & (inner >= height[MIN_BPM + 1 :])
    clear = MIN_BPM + np.flatnonzero(peaks & (standing[MIN_BPM : MAX_BPM + 1] > _LEAST_PROMINENCE))
    rates: list[int] = []
    for bpm in clear[np.argsort(-height[clear])].tolist():
        if len(rates) < _PEAKS and not any(is_harmonic(bpm, other) for other in rates):
            rates.append(bpm)
    if previous_bpm and all(abs(previous_bpm - bpm) > _SAME_BPM for bpm in rates):
        rates.append(round(previous_bpm))
    bins = np.fft.rfft(slope * taper(len(slope)))
    rates_bpm = np.fft.rfftfreq(len(slope), 1 / (60 * RATE_HZ))
    found = []
    for bpm in rates:
        curvature = np.fft.irfft(1j * rates_bpm * _harmonics(bins, rates_bpm[1], bpm), len(slope))
        shape = _cardiac_share(curvature, 60 * RATE_HZ / bpm)
        around = slice(2 * bpm - 3, 2 * bpm + 4)
        # One as large as its fundamental, like steps over an arm's swing, is no overtone.
        overtone = standing[around].max() * (
            np.abs(spectrum[around]).max() < _LARGEST_OVERTONE * abs(spectrum[bpm])
        )
        found.append(Candidate(bpm, float(standing[bpm]), float(overtone), shape, curvature))
    return found


def is_harmonic(bpm: float, fundamental_bpm: float) -> bool:
    return abs(bpm - fundamental_bpm * max(round(bpm / fundamental_bpm), 1)) <= _SAME_BPM


def choose_heart(candidates: list[Candidate]) -> Candidate | None:
    """The one clear peak that is shaped like a heart. Of two, both tests must pick the same."""
    hearts = [
        c
        for c in candidates
        if c.shape >= _HEART_SHAPE
        and c.prominence > _HEART_PROMINENCE
        and c.overtone > _HEART_OVERTONE
    ]
    if len(hearts) < 2:
        return hearts[0] if hearts else None
    best, rival = sorted(hearts, key=lambda c: -c.shape)[:2]
    return best if scales_won(best, rival) > 0.5 else None


def scales_won(first: Candidate, second: Candidate) -> float:
    """The share of wavelet scales at which `first` is the larger, both being scaled to unit rms."""
    pair = np.array([c.curvature / (c.curvature.std() or 1.0) for c in (first, second)])
    omega = 2 * np.pi * np.fft.rfftfreq(pair.shape[1], 1 / RATE_HZ)
    wavelets = morlet.response(_CROSS_CHECK_SCALES_S[:, None] * omega, morlet.SHARP_IN_TIME)
    sums = np.abs(np.fft.ifft(np.fft.rfft(pair)[:, None] * wavelets)).sum(axis=2)
    return float(np.mean(sums[0] > sums[1]))


def _harmonics(bins: Bins, bin_bpm: float, bpm: float) -> Bins:
    """The slope's spectrum with only this rate's harmonics left in it.

    None may be larger in the wave than the fundamental: that would be another rhythm's peak.
    """
    kept = np.zeros_like(bins)
    fundamental = 0.0
    for harmonic in range(1, _HARMONICS + 1):
        centre = round(harmonic * bpm / bin_bpm)
        if centre + 1 >= len(bins):
            break
        around = slice(centre - 1, centre + 2)
        size = np.abs(bins[around]).max() / harmonic
        fundamental = fundamental or size
        kept[around] = bins[around] * min(fundamental / (size + 1e-300), 1.0)
    return kept


def _cardiac_share(curvature: Signal, period: float) -> float:
    """Cardiac beats over the beats expected, leaving out the tapered ends."""
    first, last = len(curvature) // 8, len(curvature) * 7 // 8
    steps = np.diff(curvature)
    times = np.flatnonzero(steps[1:] * steps[:-1] < 0) + 1
    levels, n, cardiac = curvature[times], len(times), 0
    for a in range(1, n - 2):
        if first <= times[a] < last:
            other = abs(levels[a] - levels[a - 1])
            for k in range(a + 1, n - 1):
                if k == a + 1 or times[k + 1] < times[a] + 0.85 * period:
                    other = max(other, abs(levels[k + 1] - levels[k]))
            cardiac += levels[a] - levels[a + 1] > _STEP_MARGIN * other
    return min(cardiac * period / (last - first), 1.0)
