"""Events of breathing: a pause, and uneven breathing."""

import math
from collections import deque
from itertools import pairwise
from statistics import fmean, median

from dsp.breathing.rate import PAUSE_BEGINS
from dsp.events.patterns import confidence
from dsp.reading import Event, Reading, Status

_NOTICED_S = 15.0  # about how long a pause has lasted when it is named

# Steps are differences between the logarithms of neighbouring breaths' lengths. Their mean leaves
# out the largest, so that one sigh or one change of rate is nothing.
_STEPS = 4
_UNEVEN, _CALM = 0.15, 0.06
# Where breathing barely shows, its times are noise. A calm run proves that it shows.
_PROOF_STEPS, _PROOF_REGULARITY, _PROOF_S = 5, 0.8, 60
# A regularity this low, while all lengths lie within this span, comes from the depths.
_UNEVEN_DEPTH, _ALIKE = 0.6, 1.15


class BreathWatch:
    def __init__(self) -> None:
        self._times_s: deque[float] = deque(maxlen=64)
        self._clean_s = 0.0  # the signal has been good since then
        self._resp_bpm = 0.0  # as last shown
        self._paused = False
        self._calm = (-math.inf, 0.0)  # the time and the rate of the latest proof

    def rate_between(self, start_s: float, end_s: float) -> float | None:
        inside = [t for t in self._times_s if start_s <= t <= end_s]
        return 60 / median(b - a for a, b in pairwise(inside)) if len(inside) > 1 else None

    def update(self, reading: Reading, disturbed: bool) -> Event | None:
        """`disturbed` says that something other than breathing is moving the pulse."""
        clean = all(beat.accepted for beat in reading.beats) and not reading.bridged
        good = clean and reading.status is Status.OK and not disturbed
        if not good or reading.breath_regularity is None or reading.breathless:
            self._clean_s = reading.t
        event = self._pause(reading.t) if reading.breathless and not self._paused else None
        self._paused, self._resp_bpm = reading.breathless, reading.resp_bpm or self._resp_bpm
        for time_s in reading.breaths_s:
            self._times_s.append(time_s)
            event = event or self._unevenness(reading.t, reading.breath_regularity or 0.0)
        return event

    def _pause(self, t: int) -> Event:
        """It began after the last breath that was timed, if that is about when it should be."""
        late = [x for x in self._times_s if 10 < t - x < 2 * _NOTICED_S]
        start_s = late[-1] if late else t - _NOTICED_S
        before = {"resp_bpm": self._resp_bpm} if self._resp_bpm else {}
        return Event("breathing_pause", start_s, t - start_s, PAUSE_BEGINS, before, {"resp_bpm": 0})

    def _unevenness(self, t: int, regularity: float) -> Event | None:
        times_s = [x for x in list(self._times_s)[-_PROOF_STEPS - 2 :] if x >= self._clean_s]
        lengths_s = [b - a for a, b in pairwise(times_s)]
        steps = [abs(math.log(b / a)) for a, b in pairwise(lengths_s)]
        if len(steps) < _STEPS:
            return None
        step, whole_run = fmean(sorted(steps[-_STEPS:])[:-1]), len(steps) == _PROOF_STEPS
        if whole_run and fmean(steps) < _CALM and regularity >= _PROOF_REGULARITY:
            self._calm = (t, 60 / fmean(lengths_s))
        size = step / _UNEVEN
        if whole_run and max(lengths_s) < _ALIKE * min(lengths_s):
            size = (1 - regularity) / (1 - _UNEVEN_DEPTH)
        if size < 1:
            return None
        (calm_s, calm_bpm), self._calm = self._calm, (-math.inf, 0.0)
        if t - calm_s > _PROOF_S:
            return None
        start_s, span_s = times_s[-_STEPS - 2], sum(lengths_s[-_STEPS - 1 :])
        after = {"resp_bpm": 60 * (_STEPS + 1) / span_s, "unevenness": step}
        sure = confidence(size)
        return Event("irregular_breathing", start_s, span_s, sure, {"resp_bpm": calm_bpm}, after)
