"""Estimates of the ratio of ratios at the believed rate, and the features that judge them."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsp.network import Feature, Features, FeatureTable, Floats
from dsp.pulse.beats import slopes_of
from dsp.pulse.features import OVERALL, PER_RATE, Inputs
from dsp.pulse.grid import OCTAVE
from dsp.pulse.ratio import RatioTracker
from dsp.pulse.sine import harmonics, ratio_of, refine_rate, regression, whole_cycles
from dsp.pulse.spectrum import spectrum_of, taper
from dsp.reading import RATE_HZ, Signal

# The first is the fit on a still finger, and otherwise the tracker's. Steps that lie on the pulse
# are further from its overtones.
ESTIMATES = ("usual", "fit", "overtones")
_HARMONICS = ("1", "2", "3")
FEATURES = FeatureTable(
    limit=4,
    pulse=[
        Feature("doubts", 0.4, 1.5, ("moving", "rate", "beats")),
        Feature("rate_step", 20),
        Feature("passed_over", 2, 0, _HARMONICS[:2]),
        Feature("at_the_rate", parts=("axes", "axes x2", "cancelled")),
        Feature("sizes", parts=("over quietest", "growth", "axes", "cancelled")),
    ],
    fit=[
        Feature("noise", 0.7, 2.5),
        Feature("shares", 3, -1, _HARMONICS),
        Feature("growths", 3, 0, _HARMONICS),
        Feature("out_of_phase", 5, -1, _HARMONICS),
        Feature("apart", 3, 0, (*_HARMONICS, *ESTIMATES[1:], "regression", "last", "lately")),
    ],
    tracker=[
        Feature("tracker", parts=("spread", "growth", "anchored")),
        Feature("ages", 0.5, 0, ("still", "pulse")),
    ],
)
_AT_THE_RATE = PER_RATE.places("axes_prominence(ir x1", "axes_prominence(ir x2", "cancelled_share")
_SIZES = OVERALL.places("size_over_quietest", "size_growth", "axes_size", "cancelled_size")

_WINDOW = 8 * RATE_HZ  # of the spectrum
# These two only say whether the plain fit may anchor the tracker. They withhold nothing.
_STILL = 0.3  # the probability of a movement
_NOISIEST = 0.15  # the residual over the pulse, per root of a second: about one point of SpO2
_LEAST_GROWTH = 0.45  # the tracker knows no smaller pulse, so it must start again
_LOWEST_RATIO = 0.2  # no blood gives less: the red channel is dead
_BURST = 3 * RATE_HZ  # longer than the slowest beat
_EARLIER_S = 2  # a movement may have begun this long before it was noticed


class Ratios(NamedTuple):
    values: tuple[float, ...]  # by ESTIMATES
    inputs: Floats
    first: bool  # since the signal was last broken
    possible: bool


def pulse_features(inputs: Inputs, passed_over: Floats, rate: int, doubts: ArrayLike) -> Features:
    """What the pulse's belief, and some of its own inputs, say of the believed rate."""
    return {
        "doubts": np.log(np.add(0.003, doubts)),
        "passed_over": passed_over.take([rate, rate + OCTAVE], mode="clip"),
        "at_the_rate": inputs.per_rate[_AT_THE_RATE, rate],
        "sizes": inputs.overall[_SIZES],
    }


class Saturation:
    def __init__(self, averaging_s: float) -> None:
        self._length = round(averaging_s * RATE_HZ)
        self._tracker: RatioTracker | None = None
        self._still: deque[tuple[Signal, float, float]] = deque(maxlen=_EARLIER_S + 1)
        self._still_age_s, self._age_s, self._anchored = 300, 0, False
        self._last = self._lately = np.zeros(0)  # the ratio, the rate and each harmonic's size

    def withhold(self) -> None:
        """A second without a pulse has passed."""
        self._age_s += 1
        if self._tracker:
            self._tracker.wait()

    def update(
        self, waves: Signal, slopes: Signal, bpm: float, moving: float, of_pulse: Features
    ) -> Ratios:
        """The fit is the sine saturation transform, over the whole beats in the averaging time."""
        length = max(self._length, round(60 * RATE_HZ / bpm) + 1)
        ir, red = slopes_of(whole_cycles(waves[:, -length:], bpm))
        rms, regressed, residual = regression(ir, red)
        noise = residual / (rms * (len(ir) / RATE_HZ) ** 0.5)
        fits = harmonics(ir, red, refine_rate(ir, bpm, min(2.0, bpm / 16)))
        usual = fit = ratio_of(fits)
        if moving < _STILL and noise < _NOISIEST:
            self._still.append((slopes[0, -_WINDOW:], bpm, fit))
            self._tracker, self._still_age_s, tracker = None, 0, (0.0, 0.0, 0.0)
        else:
            usual, spread, growth = self._tracked(slopes[:, -_WINDOW:], bpm)
            tracker = math.log(spread / 0.02 + 1), 3 * math.log(growth), self._anchored
            self._still_age_s += 1 + self._age_s

        values, first = (usual, fit, ratio_of(fits[1:])), not self._last.size
        sizes, each = abs(fits[:, 0]), fits[:, 1] / fits[:, 0]
        now = np.array([usual, math.log(bpm), *np.log(sizes + 0.05 * rms)])
        last, lately = (now, now) if first else (self._last, self._lately)
        apart = np.array([*each.real, *values[1:], regressed, last[0], lately[0]]) - usual
        features = of_pulse | {
            "rate_step": now[1] - last[1],
            "noise": math.log(noise + 0.002),
            "shares": sizes / (1.4 * rms),
            "growths": now[2:] - lately[2:],
            "out_of_phase": np.sqrt(abs(each.imag)),
            "apart": apart / np.sqrt(abs(apart) + 0.01),
            "tracker": tracker,
            "ages": (math.log1p(self._still_age_s), math.log1p(self._age_s)),
        }
        self._last, self._lately, self._age_s = now, lately + (now - lately) / 15, 0
        possible = max(fit, regressed) > _LOWEST_RATIO
        return Ratios(values, FEATURES.inputs(features, 1)[0], first, possible)

    def _tracked(self, slopes: Signal, bpm: float) -> tuple[float, float, float]:
        spectra = spectrum_of(_calmed(slopes))
        if self._tracker is None and self._still:
            slope, still_bpm, ratio = self._still[0]
            self._tracker, self._anchored = RatioTracker(spectrum_of(slope), still_bpm, ratio), True
            for _ in range(min(self._age_s, 30)):
                self._tracker.wait()
            self._still.clear()
        elif self._tracker is None:
            self._tracker, self._anchored = RatioTracker(spectra[0], bpm, None), False
        ratio, spread, growth = self._tracker.update(spectra, bpm)
        self._tracker = None if growth < _LEAST_GROWTH else self._tracker
        return ratio, spread, growth


def _calmed(slopes: Signal) -> Signal:
    """With the calm moments turned up and the bursts down. A steady sinusoid keeps its size."""
    burst, whole = taper(_BURST), taper(slopes.shape[1])
    power = np.convolve(slopes[0] ** 2, burst, "same") / np.convolve(whole > 0, burst, "same")
    gain = 1 / (power + power.min() + 1e-60)
    return np.asarray(slopes * (gain * (whole.sum() / (gain @ whole))))
