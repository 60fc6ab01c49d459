"""What the oximeter says about one second of signal."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.float64]

# Raw counts fall with each pulse; a monitor's pleth rises and has no true DC level.
Polarity = Literal["light", "volume"]

# Every input is resampled to this rate. It holds four harmonics of the fastest pulse.
RATE_HZ = 50


class Status(StrEnum):
    """`OK`, or the reason why a number is held or withheld."""

    OK = "ok"
    SEARCHING = "searching"
    MOTION = "motion"
    LOW_PERFUSION = "low_perfusion"
    NO_PULSE = "no_pulse"  # there was a pulse, the finger is still there, and it has stopped
    NO_FINGER = "no_finger"
    CLIPPED = "clipped"
    AMBIENT_LIGHT = "ambient_light"
    GAP = "gap"
    SENSOR_FAULT = "sensor_fault"


@dataclass(frozen=True, slots=True)
class Beat:
    """One pulse wave. Times are seconds of signal; sizes are in absorbance."""

    time_s: float  # the steepest point of the upstroke
    foot_s: float
    peak_s: float
    foot_level: float
    height: float
    slope_per_s: float
    likeness: float  # correlation with the recent beats' shape, -1 to 1
    accepted: bool  # false for a wave that may be an artefact


@dataclass(frozen=True, slots=True)
class Event:
    """A change in the signal that hints at physiology."""

    kind: str
    start_s: float
    duration_s: float
    confidence: float
    before: dict[str, float]
    after: dict[str, float]


def _silence() -> Signal:
    return np.zeros(RATE_HZ)


@dataclass(frozen=True, slots=True)
class Reading:
    """The second that ends `t` seconds into the signal. A withheld value is None."""

    t: int
    status: Status
    spo2: float | None = None
    pulse_bpm: float | None = None
    resp_bpm: float | None = None
    pi: float | None = None  # perfusion index, percent
    ratio: float | None = None
    quality: float = 0.0
    events: tuple[Event, ...] = ()
    # Beats and breaths are each given once, in order, a little after they happen.
    beats: tuple[Beat, ...] = ()
    breaths_s: tuple[float, ...] = ()
    breath_regularity: float | None = None  # 0 to 1
    # A gap, clipping or a gain step was bridged in this second, so its baseline is not physiology.
    bridged: bool = False
    # RATE_HZ samples each, pulse upward: with its baseline, and filtered for drawing.
    absorbance: Signal = field(default_factory=_silence, compare=False, repr=False)
    pleth: Signal = field(default_factory=_silence, compare=False, repr=False)
    breathless: bool = False  # a pause in breathing has been named, and still lasts
    spo2_quality: float | None = None  # the probability that SpO2 is within 3 points
