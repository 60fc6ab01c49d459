"""Which estimate of the ratio of ratios to show at the believed rate, if any."""

from collections import deque

import numpy as np

from dsp.pulse.beats import slopes_of
from dsp.pulse.ratio import RatioTracker
from dsp.pulse.sine import refine_rate, regression, sine_ratio, whole_cycles
from dsp.pulse.spectrum import spectrum_of, taper
from dsp.reading import RATE_HZ, Signal

_WINDOW = 8 * RATE_HZ  # of the spectrum
_STILL = 0.3  # the probability of a movement under which the plain fit is trusted
_NOISIEST = 0.15  # the residual over the pulse, per root of a second: about one point of SpO2
_WIDEST_SPREAD = 0.15  # under four points of SpO2
_MOST_GROWTH = 1.6  # a pulse that seems to have grown more has a movement on top of it
_LEAST_GROWTH = 0.45  # the tracker knows no smaller pulse, so it must start again
_LOWEST_RATIO = 0.2  # no blood gives less: the red channel is dead
_BURST = 3 * RATE_HZ  # longer than the slowest beat
_HOLD_S = 4
_EARLIER_S = 2  # a movement may have begun this long before it was noticed


class Saturation:
    def __init__(self, averaging_s: float) -> None:
        self._ratio = 0.0  # the last one that was measured
        self._length = round(averaging_s * RATE_HZ)
        self._tracker: RatioTracker | None = None
        self._still: deque[tuple[Signal, float, float]] = deque(maxlen=_EARLIER_S + 1)
        self._age_s = 0

    def withhold(self) -> None:
        """A second without a pulse has passed."""
        self._age_s += 1
        if self._tracker:
            self._tracker.wait()

    def update(self, waves: Signal, slopes: Signal, bpm: float, moving: float) -> float | None:
        self._age_s += 1
        slopes = slopes[:, -_WINDOW:]
        if moving < _STILL and (ratio := self._fitted(waves, bpm)) is not None:
            self._still.append((slopes[0], bpm, ratio))
            self._tracker, self._ratio, self._age_s = None, ratio, 0
        elif (ratio := self._tracked(slopes, bpm)) is not None:
            self._ratio, self._age_s = ratio, 0
        return self._ratio if self._age_s <= _HOLD_S and self._ratio >= _LOWEST_RATIO else None

    def _fitted(self, waves: Signal, bpm: float) -> float | None:
        """The sine saturation transform, over the whole beats in the averaging time."""
        length = max(self._length, round(60 * RATE_HZ / bpm) + 1)
        slopes = slopes_of(whole_cycles(waves[:, -length:], bpm))
        ir, red = slopes[0], slopes[1]
        rms, _, residual = regression(ir, red)
        if residual > _NOISIEST * rms * (len(ir) / RATE_HZ) ** 0.5:
            return None
        return sine_ratio(ir, red, refine_rate(ir, bpm, min(2.0, bpm / 16)))

    def _tracked(self, slopes: Signal, bpm: float) -> float | None:
        spectra = spectrum_of(_calmed(slopes))
        if self._tracker is None and self._still:
            slope, still_bpm, ratio = self._still[0]
            self._tracker = RatioTracker(spectrum_of(slope), still_bpm, ratio)
            for _ in range(min(self._age_s - 1, 30)):
                self._tracker.wait()
            self._still.clear()
        elif self._tracker is None:
            self._tracker = RatioTracker(spectra[0], bpm, None)
        ratio, spread, growth = self._tracker.update(spectra, bpm)
        if growth < _LEAST_GROWTH:
            self._tracker = None
            return None
        return ratio if spread < _WIDEST_SPREAD and growth < _MOST_GROWTH else None


def _calmed(slopes: Signal) -> Signal:
    """With the calm moments turned up and the bursts down. A steady sinusoid keeps its size."""
    burst, whole = taper(_BURST), taper(slopes.shape[1])
    power = np.convolve(slopes[0] ** 2, burst, "same") / np.convolve(whole > 0, burst, "same")
    gain = 1 / (power + power.min() + 1e-60)
    return np.asarray(slopes * (gain * (whole.sum() / (gain @ whole))))
