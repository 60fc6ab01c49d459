"""Beat detectors that need no rate. No one suits both a weak early beat and a tall dicrotic wave,
so the network is given the counts of several."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.kernel import in_kernels, kernel
from dsp.pulse.beats import COUNTED_S, Upstrokes
from dsp.reading import RATE_HZ, Signal


class Detector(NamedTuple):
    """The least that an upstroke needs to be counted."""

    size: float
    bend: float = 0.0
    clearance: float = 10.0
    span_s: float = COUNTED_S
    fills_gaps: bool = False  # a long interval is taken for several beats


DETECTORS = {
    "tall": Detector(0.5),
    "medium": Detector(0.25),
    "small": Detector(0.08),
    "shoulder": Detector(0.0, bend=0.2),
    "spaced": Detector(0.08, clearance=22.0),
    "gap_filling": Detector(0.25, fills_gaps=True),
    "recent": Detector(0.25, span_s=3.5),
}
_DETECTORS = tuple(DETECTORS.values())
_BEFORE, _AFTER = 6, 10  # samples around the steepest point that hold the fastest beat


class Counts(NamedTuple):
    """Each has a row for each second and a column for each detector, 0 where it found too few."""

    bpm: Signal
    likeness: Signal  # the mean correlation between its beats
    unevenness: Signal  # the intervals' standard deviation over their mean
    size_spread: Signal  # the same of the sizes
    overdue: Signal  # the periods since the last beat
    cardiac: Signal  # from 0 to 1, how like a heart's their shape is


def column_of(detector: str) -> int:
    return list(DETECTORS).index(detector)


def count_beats(upstrokes: Sequence[Upstrokes], slopes: Signal, holes: Signal) -> Counts:
    counts = np.zeros((len(slopes), len(DETECTORS), len(Counts._fields)))
    for second in zip(upstrokes, slopes, np.ascontiguousarray(holes), counts, strict=True):
        _count(*second)
    return Counts(*counts.transpose(2, 0, 1))


@kernel
def _count(upstrokes: Upstrokes, slope: Signal, holes: Signal, counts: Signal) -> None:
    beats = np.empty(len(upstrokes), upstrokes.dtype)
    for d, detector in enumerate(_DETECTORS):
        found = 0
        for one in upstrokes:
            large = one["size"] >= detector.size and one["bend"] >= detector.bend
            if large and one["clearance"] >= detector.clearance:
                if one["time"] < len(slope) - detector.span_s * RATE_HZ:
                    found = 0  # only the last beat before the span is needed
                beats[found], found = one, found + 1
        for field, value in enumerate(_describe(beats[:found], slope, holes, detector.fills_gaps)):
            counts[d, field] = value


@in_kernels
def _describe(
    beats: Upstrokes, slope: Signal, holes: Signal, fills_gaps: bool
) -> tuple[float, ...]:
    """The fields of Counts, from the intervals in which no sample is missing."""
    mean_inverse_square = 0.0  # of the intervals, which a missed beat hardly lowers
    for k in range(1, len(beats) if fills_gaps else 0):
        gap = beats[k]["time"] - beats[k - 1]["time"]
        mean_inverse_square += 1 / (gap * gap * (len(beats) - 1))
    shapes = np.zeros(_BEFORE + _AFTER)
    count = cycles = gaps = gap_squares = sizes = size_squares = cardiac = 0.0
    for k in range(1, len(beats)):
        last, beat = beats[k - 1], beats[k]
        # A hole may hide a beat, or move the steepest point of one.
        if _energy(holes[last["foot"] : beat["peak"]]):
            continue
        gap, top, size = beat["time"] - last["time"], int(last["time"] + 0.5), beat["size"]
        periods = max(int(gap * math.sqrt(mean_inverse_square) + 0.45), 1)
        count, cycles = count + 1, cycles + periods
        gaps, gap_squares = gaps + gap, gap_squares + gap * gap / periods
        sizes, size_squares = sizes + size, size_squares + size * size
        cardiac += _cardiac(slope, top, int(beat["time"]))
        _add_shape(slope, top, shapes)
    if count < 2:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    period = gaps / cycles
    return (
        60 * RATE_HZ / period,
        (_energy(shapes) - count) / (count * (count - 1)),
        math.sqrt(max(gap_squares / (gaps * period) - 1, 0.0)),
        math.sqrt(max(size_squares * count / (sizes * sizes + 1e-300) - 1, 0.0)),
        (len(slope) - beats[-1]["time"]) / period,
        cardiac / count,
    )


@in_kernels
def _cardiac(slope: Signal, top: int, next_top: int) -> float:
    """A heartbeat's second derivative falls from its a wave to its b wave further than it swings
    anywhere else in the cycle. This is that fall's share of both."""
    a = b = high = low = 0.0
    for i in range(max(top - _BEFORE, 1), next_top - _BEFORE):
        curve = slope[i + 1] - slope[i - 1]
        if i < top + _BEFORE:
            a, b = max(a, curve if i < top else a), min(b, curve)
        else:
            high, low = max(high, curve), min(low, curve)
    return (a - b) / (a - b + high - low + 1e-300)


@in_kernels
def _add_shape(slope: Signal, top: int, shapes: Signal) -> None:
    """Add the slope around a steepest point, scaled to unit energy."""
    first, end = max(top - _BEFORE, 0), min(top + _AFTER, len(slope))
    scale = 1 / math.sqrt(_energy(slope[first:end]) + 1e-300)
    for i in range(first, end):
        shapes[i - top + _BEFORE] += slope[i] * scale


@in_kernels
def _energy(values: Signal) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i] * values[i]
    return total
