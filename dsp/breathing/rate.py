"""From beats to a respiration rate, or to the reason why there is none."""

import cmath
import math
from collections import deque
from collections.abc import Collection, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from dsp.breathing import network
from dsp.breathing.breaths import BreathTimer
from dsp.breathing.features import (
    EVERY_S,
    FEATURES,
    MODULATIONS,
    RATES_BPM,
    FeatureExtractor,
    Spectrum,
    inputs_kept,
    place_of,
)
from dsp.breathing.modulations import BeatTable
from dsp.breathing.network import STOPPED, UNTOLD, RateEstimate, State
from dsp.breathing.stretch import Stretch, consistent_stretch
from dsp.network import Floats, Weights
from dsp.reading import RATE_HZ, Reading, Status

# A rate is shown once so many estimates running (two more at first) have kept within this factor of
# the one before, and the newest has this probability. It is the mean of the last few that did.
ESTIMATES, AVERAGED, STEP, SURE = 3, 6, 1.2, 0.7
STILL_SURE = 0.5  # for a rate that is already shown
# The ends of the grid of rates also gather whatever lies beyond them.
LEAST_BPM, MOST_BPM = 3.6, 62
REFINED = 0.05  # the share by which the wavelets' phase may correct an estimate
# With no good beat for this long, the rate would be an old one.
STALE_S = 9.0
# Breaths are timed for this long after the rate was last sure: through a pause, or uneven breaths.
TIMER_LIFE_S = 120
# The timer's template holds for rates within this factor of the one it is tuned to.
RETUNE = 1.33
# The belief notices within this time that breaths have stopped. If not, they are only shallow.
NOTICE_S = 20
# Strong and weak beats in turn look just like breathing within this share of half the pulse rate.
ALTERNANS = 0.03
# A pause is named at the first of these probabilities, and lasts until it falls under the second.
PAUSE_BEGINS, PAUSE_ENDS = 0.75, 0.3
_UNEVEN = 0.1  # of the pulse; this only chooses the reason that is given
_LEAST_CONFIDENCE = 0.2  # of one modulation's estimate, for it to be worth showing

# After these it may be someone else's finger.
_FRESH_START = (Status.NO_FINGER, Status.NO_PULSE, Status.SENSOR_FAULT)


class Reason(StrEnum):
    NO_BEATS = "too few consistent beats"
    IRREGULAR = "the pulse is too irregular"
    NO_RHYTHM = "no breathing shows in the pulse"
    DISAGREEMENT = "no one rate is likely enough"
    HALF_PULSE = "it may be strong and weak beats in turn"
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
    breathless: bool = False  # breathing that was seen has stopped


class _Scored(NamedTuple):
    stretch: Stretch
    spectrum: Spectrum
    inputs: Floats
    encoded: tuple[Floats, Floats]


class Breathing:
    def __init__(
        self, modulations: Collection[str] = MODULATIONS, weights: Weights | None = None
    ) -> None:
        """Measure breathing by the fusion of these modulations."""
        if not modulations or not set(modulations) <= set(MODULATIONS):
            raise ValueError(f"the modulations of breathing are: {', '.join(MODULATIONS)}")
        self._all_weights = weights or network.shipped_weights()
        self._weights = self._weights_for(modulations)
        nothing = np.zeros((1, len(FEATURES), len(RATES_BPM)), np.float32)
        self._nothing = tuple(x[0] for x in network.encode(np, self._weights, nothing))
        self._last_breath_s = 0.0
        self.latest: Breath
        self._forget()

    def update(self, readings: Sequence[Reading], sample_rate_hz: float = RATE_HZ) -> list[Breath]:
        """Take the next seconds of a signal that was first sampled at this rate."""
        breaths, first = [], 0
        for i, reading in enumerate(readings):
            if reading.status in _FRESH_START:
                breaths += self._unbroken(readings[first:i], sample_rate_hz)
                first = i
                self._forget()
        return breaths + self._unbroken(readings[first:], sample_rate_hz)

    def by_modulation(self) -> dict[str, RateEstimate]:
        """What each modulation makes of the latest stretch by itself, without the belief so far."""
        if self._scored is None:
            return {}
        estimates = {}
        for name in MODULATIONS:
            weights, state = self._weights_for([name]), State()
            first, second = network.encode(np, weights, self._scored.inputs[None])
            for _ in range(AVERAGED):
                state = network.step(np, weights, state, first[0], second[0])
            estimates[name] = network.likeliest(state.belief)
        return {name: one for name, one in estimates.items() if one.confidence > _LEAST_CONFIDENCE}

    def _weights_for(self, modulations: Collection[str]) -> Weights:
        return {**self._all_weights, "first": self._all_weights["first"] * inputs_kept(modulations)}

    def _forget(self) -> None:
        self._table, self._extractor = BeatTable(), FeatureExtractor()
        self._scored: _Scored | None = None  # the latest estimate's
        self._state, self._paused = State(), False
        self._rates_bpm: deque[float] = deque(maxlen=AVERAGED)
        self._timer: BreathTimer | None = None
        self._sure_s = 0
        self.latest = Breath(reason=Reason.NO_BEATS)

    def _unbroken(self, readings: Sequence[Reading], sample_rate_hz: float) -> list[Breath]:
        """The network encodes all the stretches at once, and the rules then go second by second."""
        scored = {}
        if stretches := stretches_of(self._table, readings):
            features, spectra = self._extractor.features(stretches, sample_rate_hz)
            inputs = FEATURES.inputs(features, len(stretches))
            encoded = zip(*network.encode(np, self._weights, inputs), strict=True)
            parts = stretches, spectra, inputs, encoded
            scored = {one.stretch.now_s: one for one in map(_Scored, *parts)}
        breaths = []
        for reading in readings:
            breath = self.latest if reading.t % EVERY_S else self._estimate(scored.get(reading.t))
            self.latest = breath._replace(times_s=()) if breath.times_s else breath
            breaths.append(breath)
        return breaths

    def _estimate(self, scored: _Scored | None) -> Breath:
        before, self._scored = self._scored, scored
        encoded = scored.encoded if scored else self._nothing
        self._state = network.step(np, self._weights, self._state, *encoded)
        stopped = float(self._state.belief[STOPPED])
        self._paused = stopped > (PAUSE_ENDS if self._paused else PAUSE_BEGINS)
        if scored is None:
            self._rates_bpm.clear()
            return Breath(reason=Reason.NO_BEATS, breathless=self._paused)
        stretch, spectrum, *_ = scored
        rate_bpm, confidence = network.likeliest(self._state.belief)
        if self._rates_bpm and not 1 / STEP < rate_bpm / self._rates_bpm[-1] < STEP:
            self._rates_bpm.clear()
        self._rates_bpm.append(
            _refined(rate_bpm, before.spectrum, spectrum) if before else rate_bpm
        )

        reason = Reason.PAUSE if self._paused else self._doubt(confidence, stretch)
        if not reason:
            self._sure_s = stretch.now_s
            self._tune(rate_bpm, stretch)
        elif stretch.now_s - self._sure_s > TIMER_LIFE_S:
            self._timer = None

        times_s: tuple[float, ...] = ()
        regularity = None
        if timer := self._timer:
            times_s = timer.advance(stretch)
            self._last_breath_s = timer.last_s
            regularity = None if timer.blind else timer.regularity
        shown_bpm = None if reason else sum(self._rates_bpm) / len(self._rates_bpm)
        return Breath(shown_bpm, times_s, regularity, reason, self._paused)

    def _doubt(self, confidence: float, stretch: Stretch) -> Reason | None:
        if confidence <= (STILL_SURE if self.latest.rate_bpm else SURE):
            if stretch.unevenness > _UNEVEN:
                return Reason.IRREGULAR
            return Reason.NO_RHYTHM if self._state.belief[UNTOLD] > 0.5 else Reason.DISAGREEMENT
        rates_bpm, pulse_bpm = self._rates_bpm, 60 / stretch.period_s
        if min(rates_bpm) < LEAST_BPM or max(rates_bpm) > MOST_BPM:
            return Reason.RANGE
        if abs(2 * rates_bpm[-1] / pulse_bpm - 1) < ALTERNANS:
            return Reason.HALF_PULSE
        return Reason.NEW if len(rates_bpm) < ESTIMATES + 2 * (not self._timer) else None

    def _tune(self, rate_bpm: float, stretch: Stretch) -> None:
        timer = self._timer
        if timer and 1 / RETUNE < rate_bpm / timer.rate_bpm < RETUNE and timer.quiet_s < NOTICE_S:
            timer.rate_bpm = rate_bpm
        else:
            self._timer = BreathTimer(stretch, rate_bpm, self._last_breath_s)


def stretches_of(table: BeatTable, readings: Sequence[Reading]) -> list[Stretch]:
    """Add these seconds to the table. Gives a stretch for each estimate that has fresh beats."""
    stretches = []
    for reading in readings:
        table.update(reading)
        stretch = None if reading.t % EVERY_S else consistent_stretch(table.rows, reading.t)
        if stretch and reading.t - stretch.last_s <= STALE_S:
            stretches.append(stretch)
    return stretches


def _refined(rate_bpm: float, then: Spectrum, now: Spectrum) -> float:
    """The rate near this one at which the phases have turned, each weighted by its prominence."""
    place = place_of(rate_bpm)
    turns = now.coefficients[:, place] * then.coefficients[:, place].conj()
    turn = complex(turns @ (np.exp(now.prominence[:, place]) / (abs(turns) + 1e-12)))
    per_bpm = 2 * math.pi * EVERY_S / 60
    off_bpm = cmath.phase(turn * cmath.exp(-1j * per_bpm * rate_bpm)) / per_bpm
    return rate_bpm + min(max(off_bpm, -REFINED * rate_bpm), REFINED * rate_bpm)
