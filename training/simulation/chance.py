"""Random courses of time, at RATE_HZ."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage, signal

from dsp import RATE_HZ
from dsp.reading import Signal

SECONDS = 224  # of one episode
SAMPLES = SECONDS * RATE_HZ
T_S = np.arange(SAMPLES) / RATE_HZ
_HZ = np.fft.rfftfreq(SAMPLES, 1 / RATE_HZ) + 1e-9


@dataclass(frozen=True)
class Dice:
    rng: np.random.Generator

    def chance(self, share: float) -> bool:
        return self.rng.random() < share

    def between(self, low: float, high: float) -> float:
        return self.rng.uniform(low, high)

    def scale(self, low: float, high: float) -> float:
        """Even in the logarithm."""
        return low * (high / low) ** self.rng.random()

    def noise(self) -> Signal:
        return self.rng.standard_normal(SAMPLES)

    def wander(self, low_hz: float, high_hz: float) -> Signal:
        """A band of noise with an rms of 1."""
        return self._coloured(((1 + (low_hz / _HZ) ** 4) * (1 + (_HZ / high_hz) ** 4)) ** -0.5)

    def drift(self, knee_bpm: float, slope: float) -> Signal:
        """Noise with an rms of 1, which falls by this power of the rate above the knee."""
        return self._coloured((1 + (60 * _HZ / knee_bpm) ** 2) ** (-slope / 2) * (_HZ < 5))

    def resonance(self, bpm: float, width_bpm: float) -> Signal:
        return self._coloured(1 / (1 + ((60 * _HZ - bpm) / width_bpm) ** 2))

    def _coloured(self, gains: Signal) -> Signal:
        wave = np.fft.irfft(gains * self.rng.standard_normal(2 * len(_HZ)).view(complex))
        return np.asarray((wave - wave.mean()) / wave.std())

    def steps(self, mean_s: float, levels: Signal, edge_s: float) -> Signal:
        """Each of the levels in turn, for a random time."""
        ends_s = np.cumsum(self.rng.exponential(mean_s, len(levels) - 1))
        return smoothed(levels[ends_s.searchsorted(T_S)], edge_s)

    def spell(self, start_s: float, length_s: float) -> Signal:
        inside = (start_s <= T_S) & (start_s + length_s > T_S)
        return smoothed(inside.astype(float), self.scale(0.1, 2))


def smoothed(course: Signal, span_s: float) -> Signal:
    return np.asarray(ndimage.uniform_filter1d(course, int(span_s * RATE_HZ) + 1, mode="nearest"))


def filtered(wave: Signal, kind: Literal["low", "high"], corner_hz: float) -> Signal:
    """Through one resistor and capacitor."""
    memory = np.exp(-2 * np.pi * corner_hz / RATE_HZ)
    low = signal.lfilter([1 - memory], [1, -memory], wave - wave[0]) + wave[0]
    return np.asarray(low if kind == "low" else wave - low)


def lagged(wave: Signal, lag_s: float) -> Signal:
    return filtered(wave, "low", 1 / (2 * np.pi * lag_s))


def trailing(course: Signal, span_s: int) -> Signal:
    """At the end of each second, the mean of so many."""
    sums = np.convolve(course.reshape(SECONDS, -1).mean(axis=1), np.ones(span_s))[:SECONDS]
    return sums / np.minimum(np.arange(1, SECONDS + 1), span_s)


def slope_rms(wave: Signal) -> float:
    """The usual size of a wave, as the features measure it."""
    slopes = np.diff(wave[::4], append=wave[-1]).reshape(-1, 50)
    return float(np.median(slopes.std(axis=1))) + 1e-12
