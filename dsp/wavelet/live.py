"""The transform of a signal as it arrives: a few new columns a second, at a low rate."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.reading import RATE_HZ, Signal
from dsp.wavelet import morlet
from dsp.wavelet.ridges import vertex

LOW_RATE_HZ = 10
# From the slowest breathing to the fastest pulse.
BREATH_TO_PULSE_HZ = morlet.log_frequencies(4 / 60, 256 / 60, 10)
# A wavelet is cut off where its envelope has fallen to 1 %.
PAST_SCALES = 3.0
# A ridge is sought within this factor of the frequency at which it is expected.
RIDGE_SPAN = 1.25

# The low-pass filter ahead of the low rate is one second long, so it delays by half of that.
_FILTER_DELAY_S = 0.5


class Columns(NamedTuple):
    """One second of the transform, scaled so that a tone's ridge has the tone's amplitude."""

    t: int  # the seconds that have been pushed
    offsets_s: Signal
    frequencies_hz: Signal
    coefficients: NDArray[np.complex128]  # a row for each time, a column for each frequency

    @property
    def times_s(self) -> Signal:
        return self.t + self.offsets_s

    @property
    def amplitude(self) -> Signal:
        """Its square is the rescaled scalogram."""
        return np.abs(self.coefficients)

    def ridge_near(self, frequency_hz: float) -> list[float | None]:
        """At each time, the frequency of the highest ridge near the given one, if there is any."""
        octaves = np.log2(self.frequencies_hz)
        level = np.log(self.amplitude + np.finfo(float).tiny)
        left, middle, right = level[:, :-2], level[:, 1:-1], level[:, 2:]
        near = np.abs(octaves[1:-1] - math.log2(frequency_hz)) <= math.log2(RIDGE_SPAN)
        crests = near & (middle > left) & (middle >= right)
        places = np.arange(1, octaves.size - 1) + vertex(left, middle, right)
        found = 2 ** np.interp(places, np.arange(octaves.size), octaves)
        best = np.where(crests, middle, -np.inf).argmax(axis=1)
        return [float(found[i, j]) if crests[i, j] else None for i, j in enumerate(best)]


class LiveScalogram:
    """Gives the columns of the second that ended `delay_s` ago.

    A wavelet that would reach into the future is tapered off at the newest sample. That blurs a
    row in frequency when the delay is less than about two of its scales.
    """

    def __init__(
        self,
        frequencies_hz: Signal = BREATH_TO_PULSE_HZ,
        omega0: float = morlet.SHARP_IN_FREQUENCY,
        delay_s: float = 4.0,
        columns_per_s: int = 2,
    ) -> None:
        if LOW_RATE_HZ % columns_per_s or delay_s < 1 or frequencies_hz.max() >= LOW_RATE_HZ / 2:
            raise ValueError(
                "a live scalogram has 1, 2, 5 or 10 columns a second, "
                "a delay of a second or more, and frequencies below 5 Hz"
            )
        self.frequencies_hz = frequencies_hz
        self._seconds = 0
        self._offsets_s = np.arange(1 - columns_per_s, 1) / columns_per_s - delay_s
        self._taps, droop = _low_pass(frequencies_hz)
        ahead_s = delay_s - _FILTER_DELAY_S - 1 / RATE_HZ
        bank = edge_wavelets(frequencies_hz, omega0, LOW_RATE_HZ, ahead_s) / droop
        # Every column's wavelets side by side, each where its column lies in the history.
        stride = LOW_RATE_HZ // columns_per_s
        shifts = range(0, LOW_RATE_HZ, stride)
        banks = [np.pad(bank, ((shift, shifts[-1] - shift), (0, 0))) for shift in shifts]
        self._bank = np.hstack(banks).view(float)
        self._input, self._history = np.zeros(2 * RATE_HZ), np.zeros(len(self._bank))

    def push(self, second: Signal) -> Columns:
        """Take the next RATE_HZ samples."""
        if second.shape != (RATE_HZ,):
            raise ValueError(f"a second has the shape ({RATE_HZ},), not {second.shape}")
        recent, history = self._input, self._history
        if not self._seconds:
            recent[:] = history[:] = second[0]
        self._seconds += 1
        recent[:RATE_HZ] = recent[RATE_HZ:]
        recent[RATE_HZ:] = second
        history[:-LOW_RATE_HZ] = history[LOW_RATE_HZ:]
        self._taps.dot(recent, history[-LOW_RATE_HZ:])
        coefficients = history.dot(self._bank).view(complex).reshape(len(self._offsets_s), -1)
        return Columns(self._seconds, self._offsets_s, self.frequencies_hz, coefficients)


def edge_wavelets(
    frequencies_hz: Signal, omega0: float, rate_hz: float, ahead_s: float
) -> NDArray[np.complex128]:
    """Weights that turn the newest samples into the column `ahead_s` before the last of them.

    There is a row for each sample and a column for each frequency. Each wavelet is tapered to the
    newest sample, has a mean of zero, and answers a tone with the tone's amplitude and phase.
    """
    scales = morlet.scales_s(frequencies_hz, omega0)
    count = math.ceil((PAST_SCALES * scales.max() + ahead_s) * rate_hz)
    t = (ahead_s - np.arange(count)[::-1] / rate_hz)[:, None]
    taper = np.cos(np.pi / 2 * np.clip(t / (ahead_s + 1 / rate_hz), 0, 1) ** 2) ** 2
    envelope = np.exp(-((t / scales) ** 2) / 2) * taper
    weights = envelope * np.exp(-1j * omega0 * t / scales)
    weights -= envelope * weights.sum(axis=0) / envelope.sum(axis=0)
    return np.asarray(2 * weights / np.sum(weights * np.exp(2j * np.pi * frequencies_hz * t), 0))


def _low_pass(frequencies_hz: Signal) -> tuple[Signal, Signal]:
    """A row that gives each new low-rate sample from two seconds, and the gain by frequency."""
    t = np.arange(RATE_HZ + 1) / RATE_HZ - _FILTER_DELAY_S
    taps = np.sinc(LOW_RATE_HZ * t) * np.hamming(t.size)
    taps /= taps.sum()
    step = RATE_HZ // LOW_RATE_HZ
    rows = [np.pad(taps, (start, RATE_HZ - 1 - start)) for start in range(step - 1, RATE_HZ, step)]
    return np.array(rows), np.cos(2 * np.pi * np.outer(frequencies_hz, t)) @ taps
