"""The consistent stretches of the last beats, as waveforms fit to be transformed."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp import consistency
from dsp.breathing import waveforms as row
from dsp.kernel import kernel
from dsp.product import padded
from dsp.reading import Signal

Singles = NDArray[np.float32]

LEAST_BEATS = 10
# The band of heights is widened until this share of the beats pass, and is then given a margin:
# the deepest breaths change the height most, and must not be the ones cut out.
PASSING_SHARE = 0.8
MARGIN_FACTOR, MARGIN = 2.0, 0.1
# Drift slower than 3 cycles a minute is forgotten.
DRIFT_S = 3.0
# Across a longer cut than this, the level on one side says nothing about the other.
LONGEST_CUT_S = 4.0
# Forcing bands for steps and for values, in mean sizes. A sine reaches 1.6.
STEP_SPREADS, SPREADS = 3.5, 2.5

# The waveforms are read at these times, counted from now. Newer beats are not yet measured.
GRID_HZ = 4
GRID_S = np.arange(-row.WINDOW_S, -1.5, 1 / GRID_HZ)


class Stretch(NamedTuple):
    """The beats that passed, at their true times."""

    now_s: int
    # A row for each waveform, as shares of the usual height or interval, and zero in a cut.
    # The last row is 1 where there are beats. Zeros follow the last of GRID_S.
    waveforms: Singles
    last_s: float  # the newest beat
    period_s: float
    unevenness: float  # of all the beats' intervals


def consistent_stretch(table: Signal, now_s: int) -> Stretch | None:
    if table.shape[1] < LEAST_BEATS:
        return None
    passed, unevenness = consistency.regular_periods(table[row.INTERVAL])
    places = (passed * table[row.ACCEPTED]).nonzero()[0]
    widths = consistency.moving_band(table[row.HEIGHT][places])
    width = consistency.band_for(consistency.ranked(widths, PASSING_SHARE))
    places = places[widths <= MARGIN_FACTOR * width + MARGIN]
    if len(places) < LEAST_BEATS:
        return None
    kept = table.take(places, axis=1)

    period_s, height = consistency.median(kept[row.INTERVAL]), consistency.median(kept[row.HEIGHT])
    times_s, carry = kept[row.TIME] - now_s, np.zeros(len(places))
    _carry(times_s, kept[row.SEGMENT], LONGEST_CUT_S + period_s, carry)
    beats = consistency.join(kept[: row.TIME], carry, STEP_SPREADS, SPREADS)
    # Each row is measured against the height or against the interval, or is a share.
    units = np.array([height] * row.FREQUENCY + [period_s, period_s, 1.0, height])
    waveforms = np.zeros((row.BETWEEN + 1, padded(GRID_S.size)), np.float32)
    _interpolate(beats, units, times_s, 2.5 * period_s, GRID_S, waveforms)
    return Stretch(now_s, waveforms, now_s + float(times_s[-1]), period_s, unevenness)


@kernel
def _carry(times_s: Signal, segments: Signal, longest_s: float, carry: Signal) -> None:
    for i in range(1, len(carry)):
        gap_s = times_s[i] - times_s[i - 1]
        if gap_s < longest_s and segments[i] == segments[i - 1]:
            carry[i] = math.exp(-gap_s / DRIFT_S)


@kernel
def _interpolate(
    beats: Signal,
    units: Signal,
    times_s: Signal,
    longest_s: float,
    grid_s: Signal,
    waveforms: Singles,
) -> None:
    """Straight lines from beat to beat. The band's also pass through the point between them."""
    for w in range(len(beats)):
        for b in range(len(times_s)):
            beats[w, b] /= units[w]
    b = 1
    for k in range(len(grid_s)):
        while b < len(times_s) - 1 and times_s[b] < grid_s[k]:
            b += 1
        gap_s = times_s[b] - times_s[b - 1]
        u = (grid_s[k] - times_s[b - 1]) / gap_s
        if 0 <= u <= 1 and gap_s < longest_s:
            last = len(waveforms) - 1
            for w in range(last):
                waveforms[w, k] = beats[w, b - 1] + u * (beats[w, b] - beats[w, b - 1])
            if gap_s < 0.6 * longest_s:
                bend = beats[last, b] - (beats[0, b - 1] + beats[0, b]) / 2
                waveforms[0, k] += bend * (1 - abs(2 * u - 1))
            waveforms[last, k] = 1.0
