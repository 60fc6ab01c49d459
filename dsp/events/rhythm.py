"""The irregular-rhythm flag: fibrillation, or frequent ectopic beats. Raised once for each spell.

Uneven intervals alone prove nothing: breathing swings a healthy heart as far, and noise moves the
beats. A heart that is out of step also fills unevenly, so an early beat is a small one.
"""

import math
from collections import deque
from collections.abc import Sequence
from operator import itemgetter
from statistics import median

import numpy as np

from dsp.events.patterns import confidence
from dsp.reading import Beat, Event, Reading, Status

_WINDOW_S = 60
_SPELL_S = 60  # so long without a sign ends a spell

# Steps are differences between logarithms, so 0.1 is about a tenth. Fibrillation is judged by the
# medians of this many.
_STEPS = 24
_SIZE = itemgetter(1)
# What no swing explains must be this large. A healthy heart's share grows with the square of its
# interval, and is no less than at the shortest one here.
_PATTERNLESS, _SHORTEST_S = 0.09, 0.75
_FILLING = 0.09  # the step in height that goes with a step in the interval
_LASTING = 2.0  # the excess over both, summed beat by beat
# A swing of any depth at one rate has steps with first + third = c * second, for one c.
_SWINGS = np.array([[1, -c, 1] / np.hypot(1, 1 + c) / 2**0.5 for c in np.linspace(-2, 2, 17)])

_ECTOPICS = 4  # in the window
_EARLY, _SMALL = 0.82, 0.7  # an ectopic beat's interval and height, against both its neighbours'
_ALIKE = 0.15
_SUDDEN = 4.0  # times the usual step


class RhythmWatch:
    def __init__(self) -> None:
        # Of the last five beats.
        self._times_s: deque[float] = deque(maxlen=5)
        self._heights: deque[float] = deque(maxlen=5)
        self._clean: deque[bool] = deque(maxlen=5)
        # For each beat: its time, the size of its step, its interval, the filling, and three steps.
        self._steps: deque[tuple[float, ...]] = deque(maxlen=_STEPS)
        self._ectopics_s: deque[float] = deque()
        self._pulse_bpm = self._unevenness = self._excess = 0.0
        self._sign_s = -math.inf
        self._before: dict[str, float] = {}
        self.uneven = False  # a spell is on, or there has just been an ectopic beat

    def update(self, reading: Reading) -> Event | None:
        if reading.status not in (Status.OK, Status.SEARCHING) or reading.bridged:
            self._clean.clear()
            return None
        # The more uneven the beats, the more often the rate is withheld, so the last one serves.
        self._pulse_bpm = reading.pulse_bpm or self._pulse_bpm
        for beat in reading.beats:
            self._take(beat)
        t, ectopics_s = reading.t, self._ectopics_s
        while ectopics_s and ectopics_s[0] < t - _WINDOW_S:
            ectopics_s.popleft()
        while self._steps and self._steps[0][0] < t - _WINDOW_S:
            self._steps.popleft()
        event = self._judge(reading) if reading.beats and self._pulse_bpm else None
        self.uneven = t < self._sign_s + _SPELL_S or bool(ectopics_s and t < ectopics_s[-1] + 4)
        return event

    def _take(self, beat: Beat) -> None:
        times_s, heights, clean = self._times_s, self._heights, self._clean
        times_s.append(beat.time_s)
        heights.append(beat.height)
        clean.append(beat.accepted and beat.height > 0)
        if len(clean) < 5:
            return
        a, b, c, d, e = times_s
        first, second, third, last = intervals_s = b - a, c - b, d - c, e - d
        if all(clean):
            steps = math.log(second / first), math.log(third / second), math.log(last / third)
            filling = math.log(heights[4] / heights[3]) * math.copysign(1, steps[2])
            self._steps.append((beat.time_s, abs(steps[2]), last, filling, *steps))
        # An ectopic beat has a shape of its own, so only its neighbours need be clean.
        if self._pulse_bpm and clean[1] and clean[3] and clean[4]:
            hidden = all(clean) and _hides_a_beat(intervals_s, heights)
            if hidden or _is_early(intervals_s, heights, 60 / self._pulse_bpm, self._unevenness):
                self._ectopics_s.append(c)

    def _judge(self, reading: Reading) -> Event | None:
        unevenness = self._unevenness = median(map(_SIZE, self._steps)) if self._steps else 0.0
        size = self._fibrillation() if unevenness > _PATTERNLESS / 2 else 0.0
        self._excess = (self._excess + (size - 1) * len(reading.beats)) * (size > 1)
        ectopy = len(self._ectopics_s) / _ECTOPICS
        values = {"pulse_bpm": self._pulse_bpm, "unevenness": unevenness}
        if reading.t < self._sign_s + _SPELL_S:
            # Half of what starts a spell keeps it going.
            if size > 0.5 or (ectopy >= 0.5 and self._ectopics_s[-1] > reading.t - 5):
                self._sign_s = reading.t
            return None
        if ectopy < 1 and self._excess < _LASTING:
            if not self._before or (unevenness < _PATTERNLESS / 2 and not ectopy):
                self._before = values
            return None
        self._sign_s = reading.t
        start_s = self._ectopics_s[0] if ectopy >= 1 else self._steps[0][0]
        sure = confidence(max(size, ectopy))
        return Event("irregular_rhythm", start_s, reading.t - start_s, sure, self._before, values)

    def _fibrillation(self) -> float:
        """The lesser of its two signs, where 1 is the threshold."""
        if len(self._steps) < _STEPS:
            return 0.0
        rows = np.array(self._steps).T
        signs = np.vstack((rows[2:4], np.abs(_SWINGS @ rows[4:])))
        interval_s, filling, *left = np.sort(signs)[:, _STEPS // 2].tolist()
        usual = _PATTERNLESS * min(max(interval_s, _SHORTEST_S), 1.1) ** 2
        return float(min(min(left) / usual, filling / _FILLING))


def _is_early(
    intervals_s: Sequence[float], heights: Sequence[float], period_s: float, unevenness: float
) -> bool:
    """Whether the middle one of five beats is ectopic, and no mere wave between two beats."""
    before_s, early_s, after_s, _ = intervals_s
    if early_s > _EARLY * min(before_s, after_s) or early_s + after_s < 1.35 * period_s:
        return False
    # A slow heart has filled even by then. The beat must break an even rhythm, and a pause follow.
    sudden = math.log(before_s / early_s) > _SUDDEN * unevenness and after_s > 1.05 * before_s
    return heights[2] < (1 if sudden else _SMALL) * min(heights[1], heights[3])


def _hides_a_beat(intervals_s: Sequence[float], heights: Sequence[float]) -> bool:
    """Whether a beat too weak to reach the finger came before the middle one, which is then large.

    A beat that was only overlooked leaves the same gap, but no larger beat after it.
    """
    before_s, gap_s, after_s, _ = intervals_s
    fits = 0.75 < gap_s / (before_s + after_s) < 1.1 and abs(before_s / after_s - 1) < _ALIKE
    return fits and heights[2] > 1.1 * max(heights[0], heights[1], heights[3])
