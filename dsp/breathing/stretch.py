"""The consistent stretches of the last beats, as waveforms fit to be transformed."""

from typing import NamedTuple

import numpy as np

from dsp import consistency
from dsp.breathing import modulations as row
from dsp.kernel import kernel
from dsp.reading import Signal

LEAST_BEATS = 10
# The band of heights is widened until this share of the beats pass, and is then given a margin:
# the deepest breaths change the height most, and must not be the ones cut out.
PASSING_SHARE = 0.8
MARGIN_FACTOR, MARGIN = 2.0, 0.1
# Drift slower than 3 cycles a minute is forgotten.
DRIFT_S = 3.0
# Across a longer cut than this, the level on one side says nothing about the other.
LONGEST_CUT_S = 4.0
# Steps and values are clipped at so many times their mean size. A sine reaches 1.6.
STEP_SPREADS, SPREADS = 3.5, 2.5

# The waveforms are read at these times, counted from now. Newer beats are not yet measured.
GRID_HZ = 4
GRID_S = np.arange(-row.WINDOW_S, -1.5, 1 / GRID_HZ)


class Stretch(NamedTuple):
    """The beats that passed, as waveforms over GRID_S."""

    now_s: int
    # A row for each waveform, as shares of the usual height or interval, and zero in a cut.
    waveforms: Signal
    covered: Signal  # 1 where there are beats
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
    times_s, segments = kept[row.TIME] - now_s, kept[row.SEGMENT]
    gaps_s = times_s[1:] - times_s[:-1]
    joined = (gaps_s < LONGEST_CUT_S + period_s) & (segments[1:] == segments[:-1])
    carry = np.concatenate([[0], joined * np.exp(-gaps_s / DRIFT_S)])
    beats = consistency.join(kept[: row.TIME], carry, STEP_SPREADS, SPREADS)
    # Each row is measured against the height or against the interval, or is a share.
    beats /= np.array([height] * row.FREQUENCY + [period_s, period_s, 1.0, height])[:, None]
    waveforms, covered = _on_grid(beats, times_s, period_s)
    return Stretch(now_s, waveforms, covered, now_s + float(times_s[-1]), period_s, unevenness)


@kernel
def _on_grid(beats: Signal, times_s: Signal, period_s: float) -> tuple[Signal, Signal]:
    """Straight lines from beat to beat. The band's also pass through the point between them."""
    waveforms, covered, b = np.zeros((row.BETWEEN, len(GRID_S))), np.zeros(len(GRID_S)), 1
    for k in range(len(GRID_S)):
        while b < len(times_s) - 1 and times_s[b] < GRID_S[k]:
            b += 1
        gap_s = times_s[b] - times_s[b - 1]
        along = (GRID_S[k] - times_s[b - 1]) / gap_s
        if 0 <= along <= 1 and gap_s < 2.5 * period_s:
            covered[k] = 1.0
            for w in range(len(waveforms)):
                waveforms[w, k] = beats[w, b - 1] + along * (beats[w, b] - beats[w, b - 1])
            if gap_s < 1.5 * period_s:
                bend = beats[row.BETWEEN, b] - (beats[row.BAND, b - 1] + beats[row.BAND, b]) / 2
                waveforms[row.BAND, k] += bend * (1 - abs(2 * along - 1))
    return waveforms, covered
