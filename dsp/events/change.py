"""Measuring a change: when it began, how long it took, and what differs before and after."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.events.tracks import BAND, BRIDGED, CONE, FAST, HEIGHT, INTERVAL, LEVEL, Tracks
from dsp.kernel import kernel
from dsp.reading import Signal

LARGE_SHIFT = 2.0  # pulse heights
LARGE_GROWTH = math.log(1.25)
LARGE_RATE = math.log(1.1)
LASTING_S = 15

_LEVEL = 1.2  # pulse heights; a baseline that ends closer than this has stayed, or come back
_BEFORE_S, _LEAST_BEFORE_S, _LEAST_BEATS = 20, 8, 6
# A difference must also stand this many standard errors clear, or fibrillation would make events.
_CLEAR = 3.5
_WANDER = 4.0  # and a shift this many times the baseline's own spread
_MOVEMENT, _MOVEMENT_S = 1.6, 3  # times the pulse's own amplitude, for so many seconds
_CONE = 0.05  # of the shift. A step gives 0.27, and a ramp of ten seconds under 0.03.
_ABRUPT_S = 5
_SWING_S = 6  # the longest that a brief swing stays beyond half of its height


@dataclass(frozen=True)
class State:
    """Medians over a steady stretch, and the standard errors of the logarithms of two."""

    level: float
    wander: float
    height: float
    height_error: float
    pulse_bpm: float
    pulse_error: float
    band: float
    fast: float
    cone: float


@dataclass(frozen=True)
class Change:
    """Sizes are in units of their thresholds: beyond 1 or -1 is large, and 0 is not clear."""

    start_s: float
    duration_s: float
    before: State
    after: State
    shift: float  # of the baseline, where it lasts
    growth: float  # of the pulse, where both views show it
    speeding: float
    swing: float  # a single brief one that came back
    abrupt: bool  # a short ramp in time, and a cone in the scalogram
    moved: bool
    level: bool  # the baseline is known to have stayed
    agreement: float  # of the two views on the pulse's size, 0 to 1


def onset_s(tracks: Tracks, rest_s: int, end_s: int) -> tuple[int, int, bool]:
    """The start and the length of whatever changed most since the rest; and if it is a swing."""
    columns = tracks.between(rest_s, end_s)
    level, height = columns[LEVEL], _median(columns[HEIGHT, :_BEFORE_S])
    start, length, size = _fit_ramp(level)
    away = np.abs(level - _median(level[:_LEAST_BEFORE_S]))
    peak = int(away.argmax())
    if away[peak] > max(LARGE_SHIFT * height / 2, 2.5 * abs(size)):
        wide = np.flatnonzero(away > away[peak] / 2)
        # The baseline's columns are centred on the start of their second.
        return rest_s + int(wide[0]) - 1, int(wide[-1] - wide[0]) + 2, True
    if not abs(size) > LARGE_SHIFT * height / 2:
        start, length, _ = _fit_ramp(np.log(columns[BAND] + 1e-300))
    return rest_s + start, length, False


def measure(tracks: Tracks, rest_s: int, end_s: int) -> Change | None:
    """None where too few clean beats lie on either side."""
    start_s, length_s, brief = onset_s(tracks, rest_s, end_s)
    earlier = tracks.between(max(rest_s, start_s - 1 - _BEFORE_S), start_s - 1)
    later = tracks.between(max(end_s - LASTING_S, start_s), end_s)
    before, after = _state(earlier), _state(later)
    if before is None or after is None:
        return None
    during = tracks.between(start_s - 2, min(start_s + length_s + 4, end_s))
    large = max(LARGE_SHIFT * before.height, _WANDER * before.wander)
    shift = after.level - before.level
    lasting = np.mean((later[LEVEL] - before.level) * np.sign(shift) > 0.75 * large) >= 0.75

    by_beats, by_band = math.log(after.height / before.height), math.log(after.band / before.band)
    agreement = max(min(by_band / by_beats, by_beats / by_band), 0.0) if by_beats * by_band else 0.0
    growth = _clear(by_beats, before.height_error, after.height_error) * (agreement > 0.5)
    held = np.log(later[BAND] / before.band + 1e-300) * np.sign(growth) > LARGE_GROWTH / 2
    speeding = math.log(after.pulse_bpm / before.pulse_bpm)

    cone = during[CONE].max() ** 2 - before.cone**2
    swing = float(np.abs(during[LEVEL] - before.level).max())
    level = abs(shift) < _LEVEL * before.height and not during[BRIDGED].any()
    one_swing = brief and level and length_s <= _SWING_S + 1 and cone > (_CONE * swing) ** 2
    return Change(
        start_s=start_s,
        duration_s=length_s,
        before=before,
        after=after,
        shift=shift / large * bool(lasting),
        growth=growth / LARGE_GROWTH * bool(held.mean() >= 0.75),
        speeding=_clear(speeding, before.pulse_error, after.pulse_error) / LARGE_RATE,
        swing=swing / large * bool(one_swing),
        abrupt=bool(length_s <= _ABRUPT_S and cone > (_CONE * shift) ** 2),
        moved=bool((during[FAST] > _MOVEMENT * max(before.fast, after.fast)).sum() >= _MOVEMENT_S),
        level=level,
        agreement=agreement,
    )


def _clear(difference: float, error: float, other_error: float) -> float:
    return difference if abs(difference) > _CLEAR * math.hypot(error, other_error) else 0.0


def _state(columns: Signal) -> State | None:
    heights, intervals = (row[row > 0] for row in columns[[HEIGHT, INTERVAL]])
    if columns.shape[1] < _LEAST_BEFORE_S or len(intervals) < _LEAST_BEATS:
        return None
    return State(
        _median(columns[LEVEL]),
        _spread(columns[LEVEL]),
        _median(heights),
        _spread(np.log(heights)) / len(heights) ** 0.5,
        60 / _median(intervals),
        _spread(np.log(intervals)) / len(intervals) ** 0.5,
        *(_median(columns[row]) + 1e-300 for row in (BAND, FAST, CONE)),
    )


def _median(values: Signal) -> float:
    known = sorted(values[~np.isnan(values)].tolist())
    return (known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2 if known else math.nan


def _spread(values: Signal) -> float:
    """The standard deviation, judged so that a few outliers do not count."""
    return 1.48 * _median(np.abs(values - _median(values)))


def _fit_ramp(values: Signal) -> tuple[int, int, float]:
    """The start, length and size of the ramp between two levels that fits best."""
    return _best_ramp(values - values.mean())


@kernel
def _best_ramp(centred: Signal) -> tuple[int, int, float]:
    count = len(centred)
    best, found = -1.0, (0, 1, 0.0)
    tail = 0.0
    for end in range(count - 1, 0, -1):
        # Sums over the values from `end` on, and over those on the ramp by their distance to it.
        tail += centred[end]
        plain = weighted = 0.0
        for length in range(1, end + 1):
            inner = length - 1
            plain += centred[end - inner] * (inner > 0)
            weighted += centred[end - inner] * inner
            product = tail + plain - weighted / length
            total = count - end + inner / 2
            squares = count - end + inner * (2 * length - 1) / (6 * length)
            variance = squares - total * total / count
            if product * product / variance > best:
                best, found = (
                    product * product / variance,
                    (end - length, length, product / variance),
                )
    return found
