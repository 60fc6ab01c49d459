"""Samples in, one reading a second out."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from dsp.breathing import Breathing
from dsp.calibration import GENERIC, Curve
from dsp.contact import Contact
from dsp.events import EventDetector
from dsp.network import Weights
from dsp.pulse.beats import GOOD_LIKENESS
from dsp.pulse.confidence import Confidence
from dsp.pulse.estimator import Estimate, Estimator
from dsp.pulse.explain import Explanation, explain
from dsp.reading import RATE_HZ, Beat, Polarity, Reading, Signal, Status
from dsp.resample import Resampler, Second
from dsp.spikes import SpikeFilter

MIN_AVERAGING_S, MAX_AVERAGING_S = 2, 16

# A long block passes each stage so many seconds at a time, which keeps the processor's caches warm.
_GROUP_S = 180
_SAMPLES_A_BEAT = 4  # with fewer, a pulse's overtone folds down onto it or under it

_SETTLED_S = 0.6  # by then enough of a beat has passed to judge its shape
_SAME_BEAT_S = 0.19  # under the shortest beat
_MOST_NEW = 8  # beats in one second and the time to settle
_EMPTY = "the probe is empty"
# For a reading that has not been handed out yet. A copy would take five times as long.
_fill_in = object.__setattr__


@dataclass(frozen=True)
class Settings:
    polarity: Polarity = "light"
    curve: Curve = GENERIC
    averaging_s: float = 8.0  # of SpO2
    irregular_breathing: bool = False  # give that event, which is mostly false on real signal

    def __post_init__(self) -> None:
        if self.polarity not in ("light", "volume"):
            raise ValueError(f"polarity is 'light' or 'volume', not {self.polarity!r}")
        if not MIN_AVERAGING_S <= self.averaging_s <= MAX_AVERAGING_S:
            raise ValueError(f"averaging_s must be from {MIN_AVERAGING_S} to {MAX_AVERAGING_S}")


class Oximeter:
    """A reading depends on no later sample, nor on how the samples were cut into blocks."""

    def __init__(
        self,
        rate_hz: float,
        settings: Settings | None = None,
        *,
        pulse_weights: Weights | None = None,
        spo2_weights: Weights | None = None,
        breathing_weights: Weights | None = None,
    ) -> None:
        """Training passes weights of its own, to score them in place of the shipped ones."""
        self.settings = settings or Settings()
        self._light = self.settings.polarity == "light"
        self._rate_hz = rate_hz
        self._resampler = Resampler(rate_hz, self.settings.polarity)
        self._spikes = SpikeFilter()
        self._contact = Contact(self.settings.polarity)
        self._new_estimator = partial(Estimator, self.settings.averaging_s, pulse_weights)
        self._estimator = self._new_estimator()
        self._confidence = Confidence(spo2_weights)
        self.breathing = Breathing(weights=breathing_weights)
        self._events = EventDetector(self._light, self.settings.irregular_breathing)
        self._colours = 1  # of the last second
        self._t = 0
        self._last_beat_s = 0.0
        self._latest = Estimate(Status.SEARCHING)

    def push(
        self,
        ir: ArrayLike,
        red: ArrayLike | None = None,
        *,
        lost: int = 0,
        gain_changed: bool = False,
        unusable: Status | None = None,
        rate_hz: float | None = None,
        axes: ArrayLike | None = None,
    ) -> list[Reading]:
        """Take the next samples and give a reading for each second that they complete.

        `ir` is infrared, or the only channel. `lost` samples are missing before them, and
        `gain_changed` says that the first was taken at a new gain. `unusable` is the sensor's
        reason to distrust the block and its lost samples. `rate_hz` corrects the sample rate.
        `axes` has an accelerometer's X, Y and Z in g for each sample, or NaN where it has none.
        """
        ir, red = np.asarray(ir), None if red is None else np.asarray(red)
        if ir.ndim != 1 or (red is not None and red.shape != ir.shape):
            raise ValueError("infrared and red must each be one row of samples, equally long")
        if axes is not None and (axes := np.array(axes, float, order="C")).shape != (len(ir), 3):
            raise ValueError("the axes must have a row of X, Y and Z for each sample of light")
        if rate_hz is not None:
            self._resampler.set_rate(rate_hz)
            self._rate_hz = rate_hz
        # A ratio needs the true light level, which a monitor's pleth has lost.
        counts = np.array([ir, red] if red is not None and self._light else [ir], dtype=float)
        seconds = []
        if lost:
            seconds = self._take(np.full((len(counts), lost), np.nan), False, unusable, None)
        seconds += self._take(counts, gain_changed, unusable, axes)
        readings: list[Reading] = []
        for first in range(0, len(seconds), _GROUP_S):
            readings += self._read(seconds[first : first + _GROUP_S])
        return readings

    def explain(self) -> Explanation:
        """The evidence behind the latest reading's pulse and SpO2."""
        return explain(self._latest)

    @property
    def spoilt(self) -> int:
        """How many samples so far were spikes, and were left out."""
        return self._spikes.spoilt

    def _take(
        self, counts: Signal, gain_changed: bool, unusable: Status | None, axes: Signal | None
    ) -> list[Second]:
        if gain_changed or (unusable and counts.size):
            self._spikes.interrupt()
        if not unusable:
            self._spikes.push(counts, self._rate_hz)
        return self._resampler.push(counts, gain_changed, unusable, axes)

    def _read(self, seconds: list[Second]) -> list[Reading]:
        estimates = self._estimates(seconds)
        readings = list(map(self._with_pulse, seconds, estimates))
        breaths = self.breathing.update(readings, self._rate_hz)
        for reading, breath in zip(readings, breaths, strict=True):
            _fill_in(reading, "resp_bpm", None if reading.pulse_bpm is None else breath.rate_bpm)
            _fill_in(reading, "breaths_s", breath.times_s)
            _fill_in(reading, "breath_regularity", breath.regularity)
            _fill_in(reading, "breathless", breath.breathless)
        for reading in readings:
            if events := self._events.update(reading):
                _fill_in(reading, "events", events)
        return readings

    def _estimates(self, seconds: list[Second]) -> list[Estimate]:
        """The estimator takes each unbroken run of seconds at once."""
        estimates: list[Estimate] = []
        run: list[Signal] = []
        fastest_bpm = 60 * self._rate_hz / _SAMPLES_A_BEAT
        for second in seconds:
            colours, broken = len(second.channels), self._contact.broken(second)
            afresh = broken or second.unusable is Status.NO_FINGER or colours != self._colours
            if afresh or second.unusable:
                estimates += self._estimator.update(run, fastest_bpm)
                run, self._colours = [], colours
            if afresh:
                self._estimator = self._new_estimator()
            if second.unusable or broken:
                self._estimator.interrupt()
                if second.unusable or self._light:
                    status = second.unusable or Status.SEARCHING
                    estimates.append(Estimate(status, "the signal is broken"))
                else:  # a monitor's flat line
                    estimates.append(Estimate(Status.NO_FINGER, _EMPTY))
            else:
                run.append(second.rows)
        return estimates + self._estimator.update(run, fastest_bpm)

    def _with_pulse(self, second: Second, estimate: Estimate) -> Reading:
        ratio, spo2_quality = None, None
        if estimate.ratios:
            ratio, spo2_quality = self._confidence.choose(estimate.ratios)
            estimate = estimate._replace(ratio=ratio)
            if ratio is None and estimate.status is Status.OK:
                estimate = estimate._replace(status=Status.LOW_PERFUSION)
        if estimate.status is Status.OK:
            self._contact.saw_pulse(second)
        elif estimate.bpm is None and not second.unusable and self._contact.empty(second):
            estimate = estimate._replace(status=Status.NO_FINGER, withheld=_EMPTY)
        self._t, self._latest = self._t + 1, estimate
        return Reading(
            self._t,
            estimate.status,
            spo2=None if ratio is None else self.settings.curve.spo2(ratio),
            pulse_bpm=estimate.bpm,
            pi=100 * estimate.height if estimate.height is not None and self._light else None,
            ratio=ratio,
            quality=estimate.quality,
            beats=self._new_beats(estimate),
            bridged=second.bridged,
            absorbance=second.channels[0],
            pleth=second.pleth,
            spo2_quality=spo2_quality,
        )

    def _new_beats(self, estimate: Estimate) -> tuple[Beat, ...]:
        """Windows overlap, so most beats are found many times. Each is reported once."""
        if estimate.view is None or estimate.beats is None:
            return ()
        holes, ir = estimate.view.holes, estimate.view.waves[0]
        start_s, beats = self._t - len(ir) / RATE_HZ, []
        for time, foot, peak, height, slope, *_, likeness in estimate.beats[-_MOST_NEW:].tolist():
            time_s = start_s + time / RATE_HZ
            if self._last_beat_s + _SAME_BEAT_S < time_s < self._t - _SETTLED_S:
                whole = not any(holes[max(foot - 5, 0) : peak + 2].tolist())
                accepted = estimate.clean_beats and whole and likeness >= GOOD_LIKENESS
                foot_s, peak_s = start_s + foot / RATE_HZ, start_s + peak / RATE_HZ
                sizes = float(ir[foot]), height, slope * RATE_HZ
                beats.append(Beat(time_s, foot_s, peak_s, *sizes, likeness, accepted))
                self._last_beat_s = time_s
        return tuple(beats)
