"""The rule that turns a belief into a reading, or into the reason for none."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from dsp.network import Floats, Weights
from dsp.pulse import beats, network
from dsp.pulse.beats import Upstrokes
from dsp.pulse.detectors import column_of
from dsp.pulse.features import OVERALL, WAVES, FeatureExtractor, Inputs, inputs_of
from dsp.pulse.grid import BPM, at_multiple
from dsp.pulse.network import Belief
from dsp.pulse.saturation import Ratios, Saturation, pulse_features
from dsp.pulse.window import HOLES, LIGHT, WINDOW, Trail, batches, windows_of
from dsp.reading import RATE_HZ, Signal, Status

RIGHT_BPM = 5  # `quality` is the probability that the rate is this near
SHOWN_OVER = 0.65  # the one threshold; docs/developers/accuracy.md gives what others would show
_FIRST_OVER = 0.7  # for the first number, which arms the monitor
_CERTAIN = 0.95  # of no pulse, before that is said: it raises the most urgent alarm
_SHORTEST_S = 4  # of signal: under this, any two bumps pass for beats

# A model must not be what makes a number go away, so plain limits stand after it.
_QUIET, _QUIET_S = 0.4, 4  # the signal has been under this share of the pulse, without beats
_STOPPED_S = 7  # and after so long of that, the pulse has stopped
_UNSEEN_S = 20  # neither beats nor a spectral peak at the rate have been seen for so long
_PROMINENT = 0.35  # a peak of about twice the amplitude of the spectrum around it
_ALIKE_RUN, _OVERDUE_PERIODS = 0.85, 1.5  # noise gives a few upstrokes, but not such a run
# The rate jumps by this share onto a peak that was so clearly a movement, and has kept its size.
_JUMP, _PASSED_OVER, _SAME_SIZE, _POSING_S = 0.08, 0.12, 0.7, 10
# Past 200 a minute the network still takes a weak beat just midway for a dicrotic wave.
_MIDWAY, _WEAK_BEAT = OVERALL.places("between(midway")[0], 0.8
_RECENT = int(2.5 * RATE_HZ)  # quiet is judged over one of the slowest beats

_STEPS_BPM = np.gradient(BPM)
# The grid blurs even a certain rate over a step to either side, which at 200 is over RIGHT_BPM.
_REACH_BPM = np.maximum(RIGHT_BPM, 1.25 * _STEPS_BPM)
_NEAR = np.clip((_REACH_BPM - np.abs(BPM - BPM[:, None])) / _STEPS_BPM + 0.5, 0, 1).astype("f4")
_SAME_BPM = 0.4 * _REACH_BPM  # counted beats this near the belief say the same, and more exactly


class View(NamedTuple):
    """What the rule sees of one second's window."""

    holes: Signal  # not zero where a sample is missing
    waves: Signal  # a row for each channel
    slopes: Signal
    uncancelled: Signal  # a pulse that keeps step with a movement has not gone quiet
    upstrokes: Upstrokes
    prominence: Signal  # of the spectral peaks, by wave and rate
    inputs: Inputs
    tall_bpm: float  # the rate of the tall upstrokes
    beating: bool  # the last few seconds hold a run of beats, however small they have become


class Estimate(NamedTuple):
    status: Status
    withheld: str | None = None  # why there is no rate, in words
    view: View | None = None
    belief: Belief | None = None
    beats: Upstrokes | None = None
    clean_beats: bool = False  # they are the heart's
    bpm: float | None = None
    quality: float = 0.0
    height: float | None = None
    ratios: Ratios | None = None
    ratio: float | None = None  # the one that is shown


class Estimator:
    def __init__(self, averaging_s: float, weights: Weights | None = None) -> None:
        self._weights = weights or network.shipped_weights()
        self._averaging_s = averaging_s
        self._longest = max(WINDOW, round(averaging_s * RATE_HZ))
        self._pulse_rms = 0.0  # of its slope, as it was while shown and still
        self._lost = False  # the pulse has stopped, and the signal has stayed quiet since
        self.interrupt()

    def interrupt(self) -> None:
        """A second without signal has passed. Only that there was a pulse is remembered."""
        self._extractor, self._state = FeatureExtractor(), network.State()
        self._saturation = Saturation(self._averaging_s)
        self._quiet_s = self._unseen_s = self._posing_s = 0
        self._shown_bpm = 0.0  # the last rate, once the pulse has been seen on a still finger
        self._trail = Trail(self._longest)

    def update(self, seconds: list[Signal], fastest_bpm: float) -> list[Estimate]:
        """Take the next unbroken seconds. Each is the rows of a `Second`."""
        if not seconds:
            return []
        windows = self._trail.windows(seconds)
        seen = [one for rows in batches(windows) for one in self._look(rows)]
        return [self._judge(w, *one, fastest_bpm) for w, one in zip(windows, seen, strict=True)]

    def _look(self, rows: Signal) -> Iterator[tuple[View, Belief]]:
        windows = windows_of(rows)
        features, counts = self._extractor.features(windows), windows.counts
        recent, tall = column_of("recent"), column_of("tall")
        beating = (counts.likeness > _ALIKE_RUN) & (counts.overdue < _OVERDUE_PERIODS)
        signals = rows[:, HOLES], rows[:, LIGHT], windows.slopes, windows.uncancelled
        inputs = inputs_of(features)
        found = windows.upstrokes, features["prominence"], map(Inputs, *inputs)
        views = map(View, *signals, *found, counts.bpm[:, tall], beating[:, recent])
        encoded = network.encode(np, self._weights, inputs)
        for view, *parts in zip(views, *encoded, strict=True):
            self._state, chances, moving = network.step(np, self._weights, self._state, *parts)
            no_pulse, moving = float(chances[-1]), 0.5 + 0.5 * math.tanh(moving / 2)
            yield view, Belief(self._state.belief, no_pulse, moving, self._state.past[:2])

    def _judge(self, window: Signal, view: View, belief: Belief, fastest_bpm: float) -> Estimate:
        moving, slope = belief.moving > 0.5, view.slopes[0]

        best = int(_NEAR.dot(belief.rates).argmax())
        bpm = _around(belief.rates, BPM.item(best))[0]
        found = beats.beats_at(view.upstrokes, slope, 60 * RATE_HZ / bpm)
        counted_bpm, height, likeness = beats.summary(found, len(slope))
        alike = likeness > beats.GOOD_LIKENESS
        if counted := alike and abs(counted_bpm - bpm) < _SAME_BPM.item(best):
            bpm = counted_bpm
        quality = _around(belief.rates, bpm)[1]

        recent = view.uncancelled[-_RECENT:]
        rms = math.sqrt(recent.dot(recent) / _RECENT)
        quiet = rms < _QUIET * self._pulse_rms
        self._quiet_s = self._quiet_s + 1 if quiet and not view.beating else 0
        self._unseen_s = 0 if alike or _has_peak(view.prominence, best) else self._unseen_s + 1
        stopped = self._quiet_s >= _QUIET_S
        clarity, sizes = belief.passed_over[:, best].tolist()
        as_before = abs(view.inputs.peaks[0, best] * clarity - sizes) < _SAME_SIZE * clarity
        alternates = view.inputs.overall[_MIDWAY] > _WEAK_BEAT
        jumped = self._shown_bpm and abs(self._shown_bpm / bpm - 1) > _JUMP
        posing = jumped and moving and as_before and clarity > _PASSED_OVER
        self._posing_s = _POSING_S if posing else max(self._posing_s - (1 if moving else 2), 0)
        if len(slope) < _SHORTEST_S * RATE_HZ:
            withheld = "there is too little unbroken signal"
        elif stopped:
            withheld = "the signal has gone quiet"
        elif belief.no_pulse > 0.5:
            withheld = "there seems to be no pulse"
        elif quality <= (SHOWN_OVER if self._pulse_rms else _FIRST_OVER):
            withheld = "no rate is likely enough"
        elif self._unseen_s > _UNSEEN_S:
            withheld = "the rate has not been seen lately"
        elif not moving and alternates and abs(view.tall_bpm / bpm - 1) < _JUMP:
            withheld = "weak beats may lie between the strong ones"
        elif jumped and self._posing_s:
            withheld = "that rate was a movement's while the pulse was elsewhere"
        # Sampled too slowly, a pulse seems slower, but its tall upstrokes can still be counted.
        elif max(bpm, view.tall_bpm) > fastest_bpm:
            withheld = "the rate is too fast for this sample rate"
        else:
            withheld = None
        if withheld:
            self._saturation.withhold()
            clean = not moving and not stopped and belief.no_pulse < 1 - _CERTAIN
            return Estimate(self._status(belief, quiet), withheld, view, belief, found, clean)

        self._lost, self._shown_bpm = False, bpm if self._shown_bpm or not moving else 0.0
        if not self._pulse_rms or (counted and not moving and not self._quiet_s):
            self._pulse_rms += 0.2 * (rms - self._pulse_rms) if self._pulse_rms else rms
        status, ratios = Status.MOTION if moving else Status.OK, None
        if len(view.waves) > 1:
            doubts = belief.moving, 1 - quality, 1 - likeness
            known = pulse_features(view.inputs, belief.passed_over[0], best, doubts)
            ratios = self._saturation.update(window[LIGHT], view.slopes, bpm, belief.moving, known)
        clean = counted or not moving
        return Estimate(status, None, view, belief, found, clean, bpm, quality, height, ratios)

    def _status(self, belief: Belief, quiet: bool) -> Status:
        """Of a second without a rate."""
        if not self._pulse_rms:
            return Status.SEARCHING
        certain = belief.no_pulse > (0.5 if self._quiet_s >= _QUIET_S else _CERTAIN)
        self._lost = certain or self._quiet_s >= _STOPPED_S or (self._lost and quiet)
        if self._lost:
            return Status.NO_PULSE
        if belief.moving > 0.5:
            return Status.MOTION
        return Status.LOW_PERFUSION if quiet else Status.SEARCHING


def _has_peak(prominence: Signal, rate: int) -> bool:
    """Whether one of this rate's harmonics stands out in either wave, or the first in the long."""
    peaks = [("ir_long", 1), *((wave, k) for wave in ("ir", "residual") for k in (1, 2, 3))]
    return any(prominence[WAVES.index(w), at_multiple(k)][rate] > _PROMINENT for w, k in peaks)


@kernel
def _around(rates: Floats, bpm: float) -> tuple[float, float]:
    """The mean of the belief within RIGHT_BPM of a rate, and how much of it lies there."""
    moment = chance = 0.0
    for i in range(len(rates)):
        share = min(max((_REACH_BPM[i] - abs(BPM[i] - bpm)) / _STEPS_BPM[i] + 0.5, 0.0), 1.0)
        moment, chance = moment + share * rates[i] * BPM[i], chance + share * rates[i]
    return moment / chance, min(chance, 1.0)
