"""What `compare`, `calibrate` and `study` find, as it is handed to plots and reports."""

from collections.abc import Mapping
from dataclasses import dataclass

from dsp.reading import Signal

Interval = tuple[float, float]

LABELS = {"spo2": "SpO2 (%)", "pulse_bpm": "Pulse (bpm)", "resp_bpm": "Respiration (/min)"}
LOW_SPO2, SAFE_SPO2 = 85, 90
MIN_PEOPLE = 3  # for an interval
ENOUGH_PEOPLE = 10  # with fewer, resampling gives intervals that are far too narrow
RESAMPLES = 5000


def source_note(source: str) -> str:
    return {"mock": " (SIMULATED data)", "replay": " (from a recording)"}.get(source, "")


@dataclass(frozen=True)
class Agreement:
    """Differences are this oximeter minus the reference. None is what the data cannot tell."""

    seconds: int  # that have a reference
    pairs: int  # of those, with a reading too
    coverage_percent: float | None
    bias: float | None = None
    limits: Interval | None = None
    rms: float | None = None
    people: int = 0  # who have a pair
    bias_ci: Interval | None = None
    rms_ci: Interval | None = None
    # Of SpO2 alone: the pairs whose reference is LOW_SPO2 or less, and those shown as SAFE_SPO2 up.
    lows: int | None = None
    hidden_lows: int | None = None


Figures = Mapping[str, Agreement]  # by vital
# A row for each second, with the lag taken out: `t`, then a vital beside its `ref_` column.
Pairs = Mapping[str, Signal]


@dataclass(frozen=True)
class Difference:
    """The bias of SpO2 in the second of two groups, minus that in the first."""

    column: str
    first: str
    second: str
    bias: float
    bias_ci: Interval | None


@dataclass(frozen=True)
class VisitFigures:
    person: str
    visit: int  # counted from 1 through the study
    lag_s: int | None
    spo2: Agreement | None
    excluded: str  # the reason


@dataclass(frozen=True)
class Findings:
    """Of a study."""

    study: str
    simulated: bool
    warnings: list[str]
    overall: Figures
    spo2_ranges: Mapping[str, Figures]
    perfusion: Mapping[str, Figures]
    groups: Mapping[str, Mapping[str, Figures]]  # by column, then by value
    differences: list[Difference]
    visits: list[VisitFigures]


@dataclass(frozen=True)
class Fit:
    coefficients: tuple[float, ...]  # from the constant up
    ratios: Signal
    saturations: Signal
    left_out_errors: Signal  # each point's, by a curve fitted without its part
    rms: float  # of those
    generic_rms: float
    parts: int
    people: int  # 0 if nobody is named
    offset: float | None = None  # where that alone was fitted, on the generic curve
