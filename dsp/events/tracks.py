"""The last two minutes in both views, time and scalogram, as one column of numbers a second."""

import math

import numpy as np
from numpy.typing import NDArray

from dsp import wavelet
from dsp.kernel import in_kernels, kernel
from dsp.reading import RATE_HZ, Reading, Signal, Status

SPAN_S = 120
# A column is whole once its beats have been counted and its wavelets have seen enough.
LAG_S = 2

# Rows, NaN where unknown. In time: the baseline, and the beats' height and interval. In the
# scalogram: the amplitude of the pulse band, of its upper part, and of the scales below it.
LEVEL, HEIGHT, INTERVAL, BAND, FAST, CONE, BRIDGED, ROWS = range(8)

_OMEGA0 = 3.0
_FREQUENCIES_HZ = np.concatenate(([0.1, 0.14, 0.2], wavelet.log_frequencies(0.5, 4.0, 2)))
# A steep baseline leaks into the foot of the pulse band, but not above 1 Hz, as movement does.
_REGIONS = np.array([_FREQUENCIES_HZ >= 0.5, _FREQUENCIES_HZ >= 0.99, _FREQUENCIES_HZ < 0.5], float)
_REGIONS /= _REGIONS.sum(axis=1, keepdims=True)

# A change is worth a closer look at three quarters of the size at which it would be an event.
_SHIFT, _GROWTH, _CONE = 1.5, 1.19, 0.25
_NOW_S, _REST_S, _REST_AGO_S, _LEAST_REST_S = 5, 20, 30, 10


class Tracks:
    def __init__(self, t: int) -> None:
        """Start afresh after second `t`."""
        self._columns = np.full((ROWS, SPAN_S), np.nan)
        self._scalogram = wavelet.LiveScalogram(_FREQUENCIES_HZ, _OMEGA0, LAG_S, columns_per_s=2)
        self._t = t
        self._beat_s = np.nan
        self._last_second = np.full(RATE_HZ, np.nan)

    def update(self, reading: Reading) -> None:
        self._t = reading.t
        coefficients = self._scalogram.push(reading.absorbance).coefficients
        _advance(self._columns, self._last_second, reading.absorbance, coefficients, _REGIONS)
        self._columns[BRIDGED, -1] = reading.bridged
        for beat in reading.beats:
            clean = beat.accepted and reading.status is not Status.MOTION
            column = int(beat.time_s) - self._t
            if clean and -SPAN_S <= column < 0:
                self._columns[HEIGHT, column] = beat.height
                self._columns[INTERVAL, column] = beat.time_s - self._beat_s
            self._beat_s = beat.time_s if clean else np.nan

    def between(self, start_s: float, end_s: float) -> Signal:
        """The columns of those seconds that are still held."""
        first, last = (max(round(t) - self._t + SPAN_S, 0) for t in (start_s, end_s))
        return self._columns[:, first:last]

    def departure(self, since_s: int) -> tuple[int, bool, bool]:
        """When the rest after `since_s` began; if the signal has left it; if a cone is rising."""
        end_s = self._t - LAG_S
        rest_s = max(since_s, end_s - _REST_AGO_S - _REST_S)
        rest_end_s = max(rest_s + _LEAST_REST_S, end_s - _REST_AGO_S)
        if rest_end_s > end_s - _NOW_S:
            return rest_s, False, False
        zero = SPAN_S - self._t
        return rest_s, *_differs(self._columns, zero + rest_s, zero + rest_end_s, zero + end_s)


@kernel
def _advance(
    columns: Signal,
    last_second: Signal,
    second: Signal,
    coefficients: NDArray[np.complex128],
    regions: Signal,
) -> None:
    for row in range(ROWS):
        for i in range(SPAN_S - 1):
            columns[row, i] = columns[row, i + 1]
        columns[row, -1] = np.nan
    # A triangle over two seconds leaves little of even a slow pulse in the baseline.
    level = 0.0
    for i in range(len(second)):
        rising = (i + 0.5) / len(second)
        level += rising * last_second[i] + (1 - rising) * second[i]
        last_second[i] = second[i]
    columns[LEVEL, -1] = level / len(second)
    for region in range(len(regions)):
        energy = 0.0
        for time in range(len(coefficients)):
            for i in range(regions.shape[1]):
                value = coefficients[time, i]
                energy += regions[region, i] * (value.real * value.real + value.imag * value.imag)
        columns[BAND + region, -1 - LAG_S] = math.sqrt(energy / len(coefficients))


@in_kernels
def _mean(values: Signal, start: int, end: int) -> float:
    total, count = 0.0, 0
    for i in range(start, end):
        if not math.isnan(values[i]):
            total, count = total + values[i], count + 1
    return total / count if count else np.nan


@kernel
def _differs(columns: Signal, rest: int, rest_end: int, end: int) -> tuple[bool, bool]:
    height, now = _mean(columns[HEIGHT], rest, rest_end), end - _NOW_S
    left = abs(columns[LEVEL, end] - _mean(columns[LEVEL], rest, rest_end)) > _SHIFT * height
    for row in (HEIGHT, BAND):
        then, later = _mean(columns[row], rest, rest_end), _mean(columns[row], now, end)
        left = left or later > _GROWTH * then or then > _GROWTH * later
    cone = columns[CONE, end - 1] - _mean(columns[CONE], rest, rest_end)
    return bool(left), bool(cone > _CONE * height)
