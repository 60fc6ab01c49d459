"""Consistency gating: which stretches of a run of beats, or of breaths, deserve to be measured.

The values can be any positive measure of each wave: its height, its steepest slope, its length.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import in_kernels, kernel
from dsp.reading import Signal

Mask = NDArray[np.bool_]
Runs = NDArray[np.intp]

# A band reaches from value / (1 + width) to value * (1 + width).
WIDTHS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.7, 1.0)
# So many values in a row must stay in the band.
RUN = 3

# An interval is odd when it differs from both neighbours by this many times the usual difference,
_ODD_FACTOR = 4.0
# which counts as no less and no more than these shares of the usual interval,
_ODD_LEAST, _ODD_MOST = 0.07, 0.3
# or when it is this far from the usual interval, whatever its neighbours do.
_ODD_ALWAYS = 0.4


def fixed_band(values: Signal, width: float) -> Runs:
    """For each value, the longest run through it that stays in a band around the run's first."""
    runs = np.zeros(len(values), np.intp)
    for first in range(len(values)):
        low, high = values[first] / (1 + width), values[first] * (1 + width)
        end = first + 1
        while end < len(values) and low <= values[end] <= high:
            end += 1
        np.maximum(runs[first:end], end - first, out=runs[first:end])
    return runs


def moving_band(values: Signal) -> Signal:
    """For each value, the least width at which it is in a run. The band follows the values."""
    steps = np.maximum(values[1:] / values[:-1], values[:-1] / values[1:]) - 1
    # The width that each run of RUN, which is three, needs. A value lies in up to three of them.
    runs = np.full(len(values) + 2, np.inf)
    runs[2:-2] = np.maximum(steps[1:], steps[:-1])
    return np.asarray(np.minimum(np.minimum(runs[:-2], runs[1:-1]), runs[2:]))


def band_for(width: float) -> float:
    """The narrowest of WIDTHS that is as wide as this, or else the widest."""
    return WIDTHS[bisect_left(WIDTHS, width, hi=len(WIDTHS) - 1)]


class Consistency(NamedTuple):
    width: float  # the narrower, the more consistent
    runs: Runs

    @property
    def best(self) -> slice:
        """The most consistent stretch: the longest run."""
        first = int(self.runs.argmax())
        return slice(first, first + int(self.runs[first]))


def widen(values: Signal) -> Consistency:
    """Widen a fixed band until there is a run."""
    for width in WIDTHS:
        runs = fixed_band(values, width)
        if runs.max() >= RUN:
            break
    return Consistency(width, runs)


def ranked(values: Signal, share: float) -> float:
    """The least value that is no smaller than this share of them."""
    return float(np.sort(values)[math.ceil(share * len(values)) - 1]) if len(values) else math.inf


def median(values: Signal) -> float:
    """The higher of two middle values."""
    return ranked(values, 0.5 + 1e-9)


def regular_periods(intervals: Signal) -> tuple[Mask, float]:
    """Which of two or more intervals are no ectopic beat or jolt, and how uneven the rhythm is.

    Unevenness is the median change from one interval to the next, over the median interval.
    """
    changes, usual = abs(intervals[1:] - intervals[:-1]), median(intervals)
    unevenness = median(changes) / usual
    limit = usual * min(max(_ODD_FACTOR * unevenness, _ODD_LEAST), _ODD_MOST)
    near = np.concatenate([changes[:1], changes, changes[-1:]]) <= limit
    return (near[1:] | near[:-1]) & (abs(intervals / usual - 1) < _ODD_ALWAYS), unevenness


@in_kernels
def clip_outliers(values: Signal, spreads: float) -> None:
    """Pull outliers back into a band around zero, so many times the mean size of what is left.

    The band follows the values' own swing, so a steady modulation passes whole at any depth.
    """
    limit = math.inf
    for _ in range(3):
        total = 0.0
        for i in range(len(values)):
            total += min(abs(values[i]), limit)
        limit = spreads * total / len(values)
    for i in range(len(values)):
        values[i] = min(max(values[i], -limit), limit)


@kernel
def join(rows: Signal, carry: Signal, step_spreads: float, spreads: float) -> Signal:
    """Rebuild each row from its steps, with no jolt, drift or outlier left to dominate it.

    `carry` is the share of each value that the next one inherits: a little under 1 forgets drift,
    and 0 joins the ends of a cut without the step between them.
    """
    joined = np.zeros(rows.shape)
    for r in range(len(rows)):
        row = joined[r]
        for i in range(1, len(row)):
            row[i] = rows[r, i] - rows[r, i - 1] if carry[i] > 0 else 0.0
        clip_outliers(row, step_spreads)
        mean = 0.0
        for i in range(1, len(row)):
            row[i] += carry[i] * row[i - 1]
            mean += row[i] / len(row)
        for i in range(len(row)):
            row[i] -= mean
        clip_outliers(row, spreads)
    return joined


def mirrored(stroke: Signal) -> Signal:
    """A beat's upstroke or downstroke, from its own start, and then the same backwards."""
    return np.asarray(np.concatenate((stroke, stroke[-2::-1])) - stroke[0])
