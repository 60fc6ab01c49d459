"""From the last seconds of signal to the waves, spectra and beat counts that features are read off.

Every array has a first axis of seconds: one on the device, and many when a file is analysed. Each
second is worked out by itself, so that its result does not depend on how many there are.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import kernel
from dsp.pulse.beats import Upstrokes, find_upstrokes, slopes_of
from dsp.pulse.canceller import Canceller
from dsp.pulse.detectors import Counts, count_beats
from dsp.pulse.grid import SPECTRUM_BPM
from dsp.reading import RATE_HZ, Signal

Spectra = NDArray[np.complex64]

WINDOW = 12 * RATE_HZ  # five of the slowest beats
HALF_RATE_HZ = RATE_HZ // 2  # every other sample is enough for the spectra
SPAN = 8 * HALF_RATE_HZ  # of the spectra, and of a reading
_BATCH_S = 45  # any more would not fit in the processor's cache
# A window's rows. The light is infrared, and red if there is one. Last is what infrared has lost.
HOLES, AXES, LIGHT, CANCELLED = 0, slice(1, 4), slice(4, -1), -1

# The waves whose spectra are taken. The residual is red less its regression on infrared: a loud
# movement cancels in it, and the pulse is left. A short wave is the last half of the span.
WAVES = ("ir", "residual", "ir_short", "residual_short", "rises")

# Phases are those at the middle of the span. Nothing over 12 Hz passes the resampler.
_hz = SPECTRUM_BPM / 60
_times_s = (np.arange(SPAN) - (SPAN - 1) / 2) / HALF_RATE_HZ
_fourier = np.exp(-2j * np.pi * np.outer(_times_s, _hz)) * (_hz < 12)
_FOURIER = _fourier.astype(np.complex64).view(np.float32)


@dataclass(frozen=True, eq=False)
class Windows:
    """Consecutive seconds' views of the signal, all of one length."""

    slopes: Signal  # of infrared, and of red if there is one
    uncancelled: Signal  # infrared's slope as the sensor gave it
    upstrokes: list[Upstrokes]
    counts: Counts
    two_colours: bool
    # The fields below cover the span, or as much of it as there is, at HALF_RATE_HZ.
    holes: Signal
    movement: Signal | None  # the slopes of the axes, and of what was cancelled
    slope: Signal  # of infrared
    curvature: Signal
    usual_power: Signal  # of that slope, which a burst hardly raises
    waves: Signal  # infrared's slope and the residual, with bursts turned down and no mean
    energies: Signal  # of those two
    ratio: Signal  # of red to infrared, by regression
    spectra: Spectra  # a row for each of WAVES, over SPECTRUM_BPM


class Trail:
    """For each second, the signal up to its end, with the movement that the axes know cancelled."""

    def __init__(self, length: int = WINDOW) -> None:
        self._length, self._canceller = length, Canceller()
        self._history: list[Signal] = []  # the last window, if there is one

    def windows(self, seconds: list[Signal]) -> list[Signal]:
        """From the rows of the next unbroken seconds."""
        rows = np.concatenate(self._history + seconds, axis=1)
        self._history = [rows[:, -self._length :]]
        rows = np.concatenate([rows, np.zeros_like(rows[:1])])
        ends = range(rows.shape[1] - (len(seconds) - 1) * RATE_HZ, rows.shape[1] + 1, RATE_HZ)
        return [self._cancelled(rows[:, max(end - self._length, 0) : end]) for end in ends]

    def _cancelled(self, rows: Signal) -> Signal:
        if np.count_nonzero(rows[AXES, -1]):
            rows, share = rows.copy(), self._canceller.share(rows[AXES], rows[LIGHT])
            rows[LIGHT] -= share
            rows[CANCELLED] = share[0]
        return rows


def batches(seconds: Sequence[Signal]) -> Iterator[Signal]:
    """Stacks of windows of one length. Only those of a signal's first seconds are short."""
    for _, group in groupby((rows[:, -WINDOW:] for rows in seconds), lambda rows: rows.shape):
        while batch := list(islice(group, _BATCH_S)):
            yield np.array(batch)


def windows_of(rows: Signal) -> Windows:
    holes, slopes = rows[:, HOLES], slopes_of(rows[:, LIGHT])
    upstrokes = list(map(find_upstrokes, rows[:, LIGHT.start], slopes[:, 0]))

    first = max(rows.shape[-1] - 2 * SPAN - 1, 3)
    span = slice(first, -2, 2)  # the last two samples have no slope
    colours = slopes[..., span].take([0, -1], axis=1)
    slope = colours[:, 0]
    waves, usual_power = _levelled(colours)
    waves -= mean(waves)[..., None]

    ir, red = waves[:, 0], waves[:, 1]
    ratio = (ir * red).sum(axis=-1) / energy(ir)
    two_colours = slopes.shape[1] > 1
    waves[:, 1] = red - ratio[:, None] * ir if two_colours else 0
    moved = slopes_of(rows[:, [1, 2, 3, CANCELLED]]) if rows[:, AXES, -1].any() else None
    return Windows(
        slopes=slopes,
        uncancelled=slopes[:, 0] if moved is None else slopes[:, 0] + moved[:, CANCELLED],
        movement=None if moved is None else moved[..., span],
        upstrokes=upstrokes,
        counts=count_beats(upstrokes, slopes[:, 0], holes),
        two_colours=two_colours,
        holes=holes[:, span],
        slope=slope,
        curvature=slope - slopes[:, 0, first - 1 : -3 : 2],
        usual_power=usual_power,
        waves=waves,
        energies=energy(waves),
        ratio=ratio,
        spectra=_spectra(waves),
    )


def mean(waves: NDArray[Any]) -> Any:
    """Along the last axis. On one second, numpy's own takes three times as long."""
    return waves.sum(axis=-1) / waves.shape[-1]


def energy(waves: Signal) -> Any:
    """Never zero, so that it can be divided by."""
    return (waves * waves).sum(axis=-1) + 1e-60


@kernel
def _levelled(slopes: Signal) -> tuple[Signal, Signal]:
    """The colours with infrared's bursts turned down, and its usual power."""
    seconds, colours, length = slopes.shape
    waves, usual = np.zeros(slopes.shape), np.zeros(seconds)
    sums, power = np.zeros(length + 1), np.zeros(length)
    for s in range(seconds):
        for i in range(length):
            sums[i + 1] = sums[i] + slopes[s, 0, i] * slopes[s, 0, i]
        root = 0.0  # a mean of eighth roots hardly feels a burst
        for i in range(length):
            low, high = max(i - HALF_RATE_HZ, 0), min(i + HALF_RATE_HZ, length)
            power[i] = (sums[high] - sums[low]) / (high - low) + 1e-12 * sums[-1] / length + 1e-60
            root += math.sqrt(math.sqrt(math.sqrt(power[i]))) / length
        usual[s] = root**8.0
        for colour in range(colours):
            for i in range(length):
                waves[s, colour, i] = slopes[s, colour, i] / math.sqrt(power[i] + usual[s])
    return waves, usual


def _spectra(waves: Signal) -> Any:
    rises, short = np.sqrt(np.maximum(waves[:, :1], 0)), waves[..., -SPAN // 2 :]
    return np.concatenate([spectra_of(waves), spectra_of(short), spectra_of(rises)], axis=1)


def spectra_of(waves: Signal) -> Any:
    """Of the span's last samples: centred, scaled to unit rms and tapered."""
    length, waves = waves.shape[-1], waves - mean(waves)[..., None]
    places = (np.arange(length) + 0.5) / length
    waves *= 1.7 / np.sqrt(energy(waves) * length)[..., None]
    waves *= np.minimum(6 * places * (1 - places), 1)
    return (waves.astype(np.float32) @ _FOURIER[-length:]).view(np.complex64)
