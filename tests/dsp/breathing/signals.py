"""A pulse with exactly the modulations asked for, and what the oximeter makes of it."""

import numpy as np

from dsp import Oximeter, Settings
from dsp.breathing import Breathing

ALL = {"baseline": 0.15, "amplitude": 0.08, "rate": 0.03}


def turns(per_minute, t):
    """The cycles completed at each time, for a constant rate or one that is a function of time."""
    rate = per_minute(t) if callable(per_minute) else np.full(t.size, per_minute)
    return np.cumsum(rate) * (t[1] - t[0]) / 60


def sine(per_minute):
    return lambda t: np.cos(2 * np.pi * turns(per_minute, t))


def pleth(*rhythms, pulse_bpm=72, duration_s=60, rate_hz=100, noise=0.003, seed=0):
    """Each rhythm is a function of time, and how deeply it moves baseline, amplitude and rate."""
    t = np.arange(round(duration_s * rate_hz)) / rate_hz

    def swing(kind):
        return sum(wave(t) * depths.get(kind, 0) for wave, depths in rhythms) + 0 * t

    u = turns(lambda _: pulse_bpm * (1 + swing("rate")), t) % 1
    shape = np.exp(-(((u - 0.25) / 0.1) ** 2)) + 0.4 * np.exp(-(((u - 0.5) / 0.16) ** 2))
    hiss = noise * np.random.default_rng(seed).normal(size=t.size)
    return (1 + swing("amplitude")) * (shape - shape.mean()) + swing("baseline") + hiss


def readings(signal, rate_hz=100):
    return Oximeter(rate_hz, Settings(polarity="volume")).push(signal)


def rates(seconds, start_s=0, end_s=None):
    """The rates shown, NaN where withheld."""
    return np.array([second.resp_bpm or np.nan for second in seconds[start_s:end_s]])


def rates_by(modulation, seconds):
    return np.array([one.rate_bpm or np.nan for one in Breathing([modulation]).update(seconds)])


def breaths(seconds):
    return np.array([time_s for second in seconds for time_s in second.breaths_s])
