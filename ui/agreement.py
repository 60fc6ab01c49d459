"""What `compare` and `calibrate` find, as it is handed to the plots."""

from dataclasses import dataclass

from dsp.reading import Signal

Interval = tuple[float, float]

LABELS = {"spo2": "SpO2 (%)", "pulse_bpm": "Pulse (bpm)", "resp_bpm": "Respiration (/min)"}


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


@dataclass(frozen=True)
class Paired:
    """One vital by second, with the lag taken out and NaN where a device shows nothing."""

    ours: Signal
    reference: Signal
    agreement: Agreement


@dataclass(frozen=True)
class Fit:
    coefficients: tuple[float, ...]  # from the constant up
    ratios: Signal
    saturations: Signal
    left_out_errors: Signal  # each point's, by a curve fitted without its part
    rms: float  # of those
    generic_rms: float
    parts: int
