"""The pulse in time: every upstroke of a window, and which of them are beats."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import in_kernels, kernel
from dsp.reading import RATE_HZ, Signal

# A table of upstrokes, oldest first. Times and distances are in samples.
Upstrokes = NDArray[Any]
_UPSTROKE = np.dtype(
    [
        ("time", float),  # of the steepest point
        ("foot", np.int64),
        ("peak", np.int64),
        ("height", float),
        ("slope", float),
        ("size", float),  # height and slope together, against the largest upstrokes near it
        ("bend", float),  # the gain in slope, likewise. It shows a beat that is only a shoulder.
        ("clearance", float),  # the distance to the nearest steeper upstroke
        ("likeness", float),  # the correlation with the other beats, once they are chosen
    ]
)
_NEAR = 60.0  # half the slowest beat
COUNTED_S = 7.5  # beats are counted over this time, and back to the one before it

# Once the rate is known, an upstroke is a beat if its clearance is this share of the period, less
# a share of its size: a dicrotic wave is both close and small.
_CLEARANCE, _PER_SIZE = 0.68, 0.25
_LEAST_SIZE = 0.1  # under this lies noise
GOOD_LIKENESS = 0.7  # under this a beat is as much artefact as pulse


def slopes_of(waves: Signal) -> Signal:
    """The smoothed derivative along the last axis, per sample. It passes up to about 7 Hz."""
    slopes = np.zeros(waves.shape)
    far, near = waves[..., 4:] - waves[..., :-4], waves[..., 3:-1] - waves[..., 1:-3]
    slopes[..., 2:-2] = 0.2 * far + 0.1 * near
    return slopes


@kernel
def find_upstrokes(wave: Signal, slope: Signal) -> Upstrokes:
    """Every peak of the slope."""
    table = np.empty(len(wave) // 2 + 1, _UPSTROKE)
    upstrokes = table[: _trace(wave, slope, table)]
    _compare(upstrokes)
    return upstrokes


@in_kernels
def _trace(wave: Signal, slope: Signal, table: Upstrokes) -> int:
    """Fill in each upstroke's own measures, and say how many there are."""
    found, lowest = 0, 0.0
    for top in range(4, len(wave) - 5):
        before, steepest, after = slope[top - 1], slope[top], slope[top + 1]
        lowest = min(lowest, steepest)
        if not before < steepest >= after:
            continue
        foot = peak = top
        while steepest >= slope[foot] > 0.1 * steepest:
            foot -= 1
        while steepest >= slope[peak] > 0.1 * steepest:
            peak += 1
        if max(slope[foot], slope[peak]) > steepest:
            continue  # a kink in a steeper upstroke
        one = table[found]
        one["time"] = top + 0.5 * (before - after) / (before - 2 * steepest + after)
        one["foot"], one["peak"], one["height"] = foot, peak, max(wave[peak] - wave[foot], 0.0)
        one["slope"], one["bend"] = steepest, steepest - lowest
        one["size"], one["likeness"] = math.sqrt(one["height"] * max(steepest, 0.0)), 0.0
        found, lowest = found + 1, steepest
    return found


@in_kernels
def _compare(upstrokes: Upstrokes) -> None:
    """Fill in each upstroke's clearance, and set its size and bend against its neighbours'."""
    largest_near, usual_root, first = np.zeros(len(upstrokes)), 0.0, 0
    for i in range(len(upstrokes)):
        one, clearance = upstrokes[i], 2 * _NEAR
        while upstrokes[first]["time"] < one["time"] - 2 * _NEAR:
            first += 1
        for j in range(first, len(upstrokes)):
            apart = abs(upstrokes[j]["time"] - one["time"])
            if apart > 2 * _NEAR:
                break
            if apart < _NEAR:
                largest_near[i] = max(largest_near[i], upstrokes[j]["size"])
            if upstrokes[j]["slope"] > one["slope"]:
                clearance = min(clearance, apart)
        one["clearance"] = clearance
        usual_root += math.sqrt(math.sqrt(largest_near[i])) / len(upstrokes)
    # The unit is the geometric mean of the largest nearby and the usual largest, so that neither
    # a jolt hides its neighbours nor a pause makes beats of noise.
    for i in range(len(upstrokes)):
        one, unit = upstrokes[i], math.sqrt(largest_near[i]) * usual_root * usual_root + 1e-300
        one["size"], one["bend"] = one["size"] / unit, 2 * one["bend"] / unit


@kernel
def beats_at(upstrokes: Upstrokes, slope: Signal, period: float) -> Upstrokes:
    """The upstrokes that are beats of this period, each with its likeness to the others."""
    beats, found = np.empty(len(upstrokes), _UPSTROKE), 0
    for one in upstrokes:
        size = min(one["size"], 1.0)
        if size > _LEAST_SIZE and one["clearance"] > (_CLEARANCE - _PER_SIZE * size) * period:
            beats[found], found = one, found + 1
    _correlate(beats[:found], slope, period)
    return beats[:found]


@in_kernels
def _correlate(beats: Upstrokes, slope: Signal, period: float) -> None:
    """Fill in each beat's likeness: its slope, of unit energy, against the sum of the others'."""
    length = int(0.8 * period) + 1
    shapes, total = np.zeros((len(beats), length)), np.zeros(length)
    for i in range(len(beats)):
        start, energy = beats[i]["time"] - 0.25 * period, 1e-300
        first = math.floor(start)
        for k in range(max(2 - first, 0), min(length, len(slope) - 3 - first)):
            left = slope[first + k]
            shapes[i, k] = left + (start - first) * (slope[first + k + 1] - left)
            energy += shapes[i, k] * shapes[i, k]
        for k in range(length):
            shapes[i, k] /= math.sqrt(energy)
            total[k] += shapes[i, k]
    for i in range(len(beats)):
        product, energy = 0.0, 1e-300
        for k in range(length):
            others = total[k] - shapes[i, k] if shapes[i, k] else 0.0
            product, energy = product + shapes[i, k] * others, energy + others * others
        beats[i]["likeness"] = product / math.sqrt(energy)


def find_beats(wave: Signal) -> Upstrokes:
    """The beats of a clean wave whose rate is not known: its largest upstrokes give the period."""
    slope = slopes_of(wave)
    upstrokes = find_upstrokes(np.ascontiguousarray(wave), slope)
    gaps = np.diff(upstrokes["time"][upstrokes["size"] > _CLEARANCE])
    return beats_at(upstrokes, slope, float(np.median(gaps)) if len(gaps) else _NEAR)


@kernel
def summary(beats: Upstrokes, window_length: int) -> tuple[float, float, float]:
    """The rate of the counted beats, their mean height, and their mean likeness."""
    first = 0
    while first + 1 < len(beats) and beats[first + 1]["time"] < window_length - COUNTED_S * RATE_HZ:
        first += 1
    count, height, likeness = len(beats) - first, 0.0, 0.0
    if count < 2:
        return 0.0, 0.0, 0.0
    for one in beats[first:]:
        height, likeness = height + one["height"] / count, likeness + one["likeness"] / count
    return 60 * RATE_HZ * (count - 1) / (beats[-1]["time"] - beats[first]["time"]), height, likeness
