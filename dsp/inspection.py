"""Everything that is known about a stretch of a recording, for drawing and for JSON."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp import consistency, wavelet
from dsp.breathing import RateEstimate
from dsp.calibration import Curve
from dsp.pulse.explain import Explanation
from dsp.pulse.network import Belief
from dsp.reading import RATE_HZ, Beat, Reading, Signal

FREQUENCIES_HZ = wavelet.log_frequencies(3.5 / 60, 14, 12)
PULSE_BAND_HZ = (29 / 60, 252 / 60)
# Denoising keeps the slowest pulse and the harmonics that give a beat its shape.
KEPT_BAND_HZ = (0.4, 10.0)
# Maxima lines are drawn from a wavelet short enough to tell the parts of one beat apart.
LINE_FREQUENCIES_HZ = wavelet.log_frequencies(0.25, 14, 8)
SHORTEST_LINE_OCTAVES = 1.0


@dataclass(frozen=True, eq=False)
class Waves:
    """The transform of the stretch and a margin around it. Times are from `start_s`."""

    start_s: float
    raw: Signal
    cropped: Signal
    ridges_only: Signal
    without_artefacts: Signal  # and cropped
    plane: wavelet.Transform
    pulse_ridge: wavelet.Ridge
    breath_ridge: wavelet.Ridge
    lines: list[wavelet.Line]  # in LINE_FREQUENCIES_HZ
    artefacts: list[wavelet.Line]


@dataclass(frozen=True)
class InspectedSecond:
    reading: Reading
    modulations: dict[str, RateEstimate]  # what each makes of the breathing by itself
    no_resp_reason: str | None
    belief: Belief | None  # none where the signal is broken
    no_pulse_reason: str | None


@dataclass(frozen=True, eq=False)
class Inspection:
    name: str
    from_s: float
    to_s: int
    seconds: list[InspectedSecond]
    beats: list[Beat]
    breaths_s: list[float]
    waves: Waves
    explanation: Explanation  # of the last second
    curve: Curve

    @property
    def times_s(self) -> Signal:
        return self.waves.start_s + self.waves.plane.times_s

    @property
    def inside(self) -> slice:
        """The samples without the margin."""
        first, end = self.times_s.searchsorted([self.from_s, self.to_s])
        return slice(int(first), int(end))

    @property
    def steadiest(self) -> tuple[float, float, float] | None:
        """The start and end of the most consistent run of beats, and the band its heights need."""
        if len(self.beats) < consistency.RUN:
            return None
        heights = np.array([beat.height for beat in self.beats])
        found = consistency.widen(heights)
        run = self.beats[found.best]
        return run[0].foot_s, run[-1].peak_s, found.width


def waves_of(readings: Sequence[Reading]) -> Waves:
    raw = np.concatenate([reading.absorbance for reading in readings])
    plane = wavelet.transform(raw, RATE_HZ, FREQUENCIES_HZ)
    pulse_hz = _band_around([reading.pulse_bpm for reading in readings]) or PULSE_BAND_HZ
    pulse_ridge = wavelet.follow_ridge(plane, *pulse_hz)
    below_pulse = (4 / 60, min(1.0, 0.6 * float(np.median(pulse_ridge.frequency_hz))))
    breath_hz = _band_around([reading.resp_bpm for reading in readings]) or below_pulse
    breath_ridge = wavelet.follow_ridge(plane, *breath_hz)

    sharp = wavelet.transform(raw, RATE_HZ, LINE_FREQUENCIES_HZ, wavelet.SHARP_IN_TIME)
    lines = [line for line in wavelet.maxima_lines(sharp) if line.octaves >= SHORTEST_LINE_OCTAVES]
    artefacts = wavelet.artefact_lines(sharp, lines)
    removed = wavelet.inverse(sharp) - wavelet.remove_lines(sharp, artefacts)
    return Waves(
        readings[0].t - 1,
        raw,
        wavelet.crop(plane, *KEPT_BAND_HZ),
        wavelet.keep_ridges(plane, [pulse_ridge, breath_ridge]),
        wavelet.crop(wavelet.transform(raw - removed, RATE_HZ, FREQUENCIES_HZ), *KEPT_BAND_HZ),
        plane,
        pulse_ridge,
        breath_ridge,
        lines,
        artefacts,
    )


def _band_around(rates_bpm: Sequence[float | None]) -> tuple[float, float] | None:
    """Where to follow the ridge of the rates that were shown, which need not be the strongest."""
    shown = [rate for rate in rates_bpm if rate]
    return (min(shown) / 60 / 1.25, max(shown) / 60 * 1.25) if shown else None
