"""From beats to a respiration rate, or to the reason why there is none."""

from collections import deque
from collections.abc import Collection
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from dsp.breathing.breaths import BreathTimer
from dsp.breathing.evidence import EVERY_S, RATES_BPM, WAYS, Evidence, mask_of, place_of
from dsp.breathing.poll import Belief, Opinion, Weights, shipped_weights, votes_of
from dsp.breathing.stretch import Singles, Stretch, consistent_stretch
from dsp.breathing.waveforms import BeatTable
from dsp.reading import RATE_HZ, Reading, Status

# A rate is shown once so many counts running have kept within this factor of the one before, and
# the newest gives it this probability. It is their mean.
COUNTS, STEP, SURE = 4, 1.2, 0.7
# The ends of the poll's rates also gather whatever lies beyond them.
LEAST_BPM, MOST_BPM = 3.6, 62
# With no good beat for this long, the rate would be an old one.
STALE_S = 9.0
# Breaths are timed for this long after the rate was last sure: through a pause, or uneven breaths.
TIMER_LIFE_S = 120
# The timer's template holds for rates within this factor of the one it is tuned to.
RETUNE = 1.33
# The poll notices within this time that breaths have stopped. If it has not, they are only shallow.
NOTICE_S = 20
# Strong and weak beats in turn look just like breathing within this share of half the pulse rate.
ALTERNANS = 0.03
# Nor is a rate shown whose alias, if this many times faster, has such a vote itself.
ALIAS_APART, ALIAS_VOTE = 1.4, 0.5
# The poll can hardly tell the slowest breathing from the vessels' own waves. But it is dangerous,
# and the vessels seldom rule every waveform, so a pure rhythm there gains this in its vote.
SLOWEST_RATES, PURE_VOTE = place_of(5.5), 1.2
# When breathing stops, those waves are all that is left. A slow rhythm that takes over must have
# this many times the power that it had beside the breathing, so many counts before that was lost.
SLOW_RATES, GROWN, EARLIER = place_of(9), 2.0, 10
_UNEVEN = 0.1  # of the pulse; this only chooses the reason that is given
_LEAST_OPINION = 0.2

# After these it may be someone else's finger.
_FRESH_START = (Status.NO_FINGER, Status.NO_PULSE, Status.SENSOR_FAULT)


class Reason(StrEnum):
    NO_BEATS = "too few consistent beats"
    IRREGULAR = "the pulse is too irregular"
    NO_RHYTHM = "no breathing shows in the pulse"
    DISAGREEMENT = "no one rate is likely enough"
    HALF_PULSE = "it may be strong and weak beats in turn"
    VESSELS = "only the vessels' own slow wave shows"
    RANGE = "the rhythm is too slow or too fast to measure"
    NEW = "the rate is new or changing"
    PAUSE = "the breaths have stopped"


class Breath(NamedTuple):
    """What one second says about breathing."""

    rate_bpm: float | None = None
    times_s: tuple[float, ...] = ()  # each breath once, some seconds after it
    # From 0 to 1. None while breaths cannot be timed, so that their absence then means nothing.
    regularity: float | None = None
    reason: Reason | None = None  # why there is no rate
    breathless: bool = False  # the poll finds it likelier than not that no breathing shows


class Breathing:
    def __init__(
        self,
        ways: Collection[str] = WAYS,
        sample_rate_hz: float = RATE_HZ,
        weights: Weights | None = None,
    ) -> None:
        """Measure breathing by a poll of these ways, in a signal first sampled at this rate."""
        if not ways or not set(ways) <= set(WAYS):
            raise ValueError(f"the ways of measuring breathing are: {', '.join(WAYS)}")
        self._all_weights = weights or shipped_weights()
        self._weights = self._weights_for(ways)
        self._sample_rate_hz = min(sample_rate_hz, RATE_HZ)
        self._last_breath_s = 0.0
        self.latest: Breath
        self._forget()

    def update(self, reading: Reading) -> Breath:
        """Take the next second."""
        if reading.status in _FRESH_START:
            self._forget()
        self._table.update(reading)
        if reading.t % EVERY_S:
            return self.latest
        breath = self._count(reading.t)
        self.latest = breath._replace(times_s=()) if breath.times_s else breath
        return breath

    def opinions(self) -> dict[str, Opinion]:
        """What each way makes of the latest evidence by itself, without the poll's belief."""
        opinions = {}
        for way in WAYS if self._rows is not None else ():
            assert self._rows is not None
            votes, belief = votes_of(self._rows, self._weights_for([way])), Belief()
            opinions[way] = [belief.count(votes) for _ in range(COUNTS)][-1]
        return {way: said for way, said in opinions.items() if said.confidence > _LEAST_OPINION}

    def _weights_for(self, ways: Collection[str]) -> Weights:
        return {**self._all_weights, "first": self._all_weights["first"] * mask_of(ways).T}

    def _forget(self) -> None:
        self._table, self._evidence = BeatTable(), Evidence(self._sample_rate_hz)
        self._rows: Singles | None = None
        self._belief = Belief()
        self._rates_bpm: deque[float] = deque(maxlen=COUNTS)
        self._timer: BreathTimer | None = None
        self._sure_s = 0
        self._slow: deque[Singles] = deque(maxlen=EARLIER)  # the powers at the last sure counts
        self.latest = Breath(reason=Reason.NO_BEATS)

    def _count(self, now_s: int) -> Breath:
        stretch = consistent_stretch(self._table.rows, now_s)
        if stretch is None or now_s - stretch.last_s > STALE_S:
            self._rows = None
            self._belief.count(None)
            self._rates_bpm.clear()
            return Breath(reason=Reason.NO_BEATS)
        self._rows = self._evidence.of(stretch)
        votes = votes_of(self._rows, self._weights)
        slow = self._evidence.powers
        votes[:SLOWEST_RATES] += PURE_VOTE * self._evidence.purity[:SLOWEST_RATES] ** 2
        opinion = self._belief.count(votes)
        reason = self._doubt(opinion, votes, stretch) or self._left_over(opinion.rate_bpm, slow)
        if not reason:
            self._sure_s = now_s
            self._slow.append(slow)
            self._tune(opinion.rate_bpm, stretch)
        elif now_s - self._sure_s > TIMER_LIFE_S:
            self._timer = None

        times_s: tuple[float, ...] = ()
        regularity = None
        if timer := self._timer:
            times_s = timer.advance(stretch)
            self._last_breath_s = timer.last_s
            regularity = None if timer.blind else timer.regularity
            reason = Reason.PAUSE if timer.paused else reason
        rate_bpm = None if reason else sum(self._rates_bpm) / COUNTS
        return Breath(rate_bpm, times_s, regularity, reason, self._belief.absent > 0.5)

    def _doubt(self, opinion: Opinion, votes: Singles, stretch: Stretch) -> Reason | None:
        rates_bpm = self._rates_bpm
        if rates_bpm and not 1 / STEP < opinion.rate_bpm / rates_bpm[-1] < STEP:
            rates_bpm.clear()
        rates_bpm.append(self._evidence.refined(opinion.rate_bpm))
        if opinion.confidence > SURE:
            if min(rates_bpm) < LEAST_BPM or max(rates_bpm) > MOST_BPM:
                return Reason.RANGE
            pulse_bpm = 60 / stretch.period_s
            if abs(2 * rates_bpm[-1] / pulse_bpm - 1) < ALTERNANS:
                return Reason.HALF_PULSE
            # Sampled once a beat, fast breathing looks like pulse minus breathing.
            alias_bpm = pulse_bpm - rates_bpm[-1]
            if (
                ALIAS_APART * rates_bpm[-1] < alias_bpm < RATES_BPM[-1]
                and votes[place_of(alias_bpm)] > ALIAS_VOTE
            ):
                return Reason.DISAGREEMENT
            return Reason.NEW if len(rates_bpm) < COUNTS else None
        if stretch.unevenness > _UNEVEN:
            return Reason.IRREGULAR
        return Reason.NO_RHYTHM if self._belief.absent > 0.5 else Reason.DISAGREEMENT

    def _left_over(self, rate_bpm: float, slow: Singles) -> Reason | None:
        place, timer = place_of(rate_bpm), self._timer
        if place >= SLOW_RATES or not timer or RETUNE * rate_bpm > timer.rate_bpm:
            return None
        growth = np.median(slow[:, place] / self._slow[0][:, place])
        return Reason.VESSELS if growth < GROWN else None

    def _tune(self, rate_bpm: float, stretch: Stretch) -> None:
        timer = self._timer
        if timer and 1 / RETUNE < rate_bpm / timer.rate_bpm < RETUNE and timer.quiet_s < NOTICE_S:
            timer.rate_bpm = rate_bpm
        else:
            self._timer = BreathTimer(stretch, rate_bpm, self._last_breath_s)
