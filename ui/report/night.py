"""What is worked out from a night's readings, as the report and the pages are handed it."""

from dataclasses import dataclass
from datetime import datetime

from dsp.sleep.dips import Dip


@dataclass(frozen=True)
class Spread:
    """One vital over the seconds in which it was shown."""

    shown_s: int
    mean: float
    lowest: float
    p5: float
    median: float
    p95: float
    highest: float


@dataclass(frozen=True)
class Summary:
    usable_s: int
    unusable_s: dict[str, int]  # by status, the longest first
    spreads: dict[str, Spread]  # of the vitals that were ever shown
    under_s: dict[int, int]  # by SpO2 level
    desaturations: dict[int, list[Dip]]  # by the least depth
    per_hour: dict[int, float | None]  # their index; None where the time is too short for one
    burden: float | None  # points times minutes, per hour
    pulse_rises: int | None
    rises_per_hour: float | None
    short_share: float  # of the seconds in which dips were counted: those on a short average


@dataclass(frozen=True)
class Figures:
    """What is compared from night to night, under its name in JSON. None is not measured."""

    duration_s: int
    usable_s: int
    mean_spo2: float | None
    lowest_spo2: float | None
    under_90_s: int | None
    under_88_s: int | None
    dips_3: int | None
    dips_4: int | None
    odi_3: float | None
    odi_4: float | None
    hypoxic_burden: float | None
    short_average_share: float
    mean_pulse_bpm: float | None
    lowest_pulse_bpm: float | None
    highest_pulse_bpm: float | None
    pulse_rises: int | None
    pulse_rises_per_hour: float | None
    mean_resp_bpm: float | None
    breathing_pauses: int | None = None


@dataclass(frozen=True)
class Entry:
    """One night among many."""

    name: str
    node: str
    source: str
    start: datetime | None
    figures: Figures
    person: str = ""
    tags: tuple[str, ...] = ()
