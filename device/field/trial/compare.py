"""Agreement with a reference device, by the method of Bland and Altman."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from device.errors import BadInput
from device.field.trial.lag import Lag, Search, align
from device.files.safe import printable
from dsp.reading import Signal
from ui.agreement import LABELS, Agreement, Paired, source_note
from ui.readings import Readings

FORMAT_VERSION = 1
_SPO2_RANGES = {
    "90 to 100": (90, math.inf),
    "80 to 90": (80, 90),
    "70 to 80": (70, 80),
    "under 70": (0, 70),
}
_LIMITS_SD = 1.96  # hold 95 % of normally distributed differences


@dataclass(frozen=True)
class Comparison:
    recording: str
    reference: str
    source: str
    lag: Lag
    vitals: Mapping[str, Paired]
    spo2_ranges: Mapping[str, Agreement]  # by the reference's value


def agreement(ours: Signal, reference: Signal) -> Agreement:
    seconds = int(np.isfinite(reference).sum())
    errors = (ours - reference)[np.isfinite(ours - reference)]
    coverage = 100 * len(errors) / seconds
    if not len(errors):
        return Agreement(seconds, 0, coverage, None, None, None)
    bias, rms = float(errors.mean()), math.sqrt(np.mean(errors**2))
    reach = _LIMITS_SD * float(errors.std(ddof=1)) if len(errors) > 1 else None
    limits = None if reach is None else (bias - reach, bias + reach)
    return Agreement(seconds, len(errors), coverage, bias, limits, rms)


def compare_with(ours: Readings, reference: Readings, search: Search) -> Comparison:
    lag, aligned = align(ours, reference, search)
    vitals = {
        name: Paired(ours.column(name), values, agreement(ours.column(name), values))
        for name, values in aligned.items()
        if np.isfinite(values).any()
    }
    if not vitals:
        raise BadInput("the reference has no reading during the recording; check --lag, --ref-time")
    ranges = {}
    if spo2 := vitals.get("spo2"):
        for label, (low, high) in _SPO2_RANGES.items():
            if (inside := (spo2.reference >= low) & (spo2.reference < high)).any():
                ranges[label] = agreement(spo2.ours[inside], spo2.reference[inside])
    names = printable(ours.about.name), printable(reference.about.path.name)
    return Comparison(*names, ours.about.source, lag, vitals, ranges)


def heading(result: Comparison) -> str:
    names = f"{result.recording} against {result.reference}{source_note(result.source)}"
    return f"{names}\n{_lag_text(result.lag)}"


def _lag_text(lag: Lag) -> str:
    if lag.how == "unknown":
        return "Lag: not found, as the two share no clear change. None is taken out; --lag sets it."
    how = "as given" if lag.correlation is None else f"correlation {lag.correlation:.2f}"
    side = "" if not lag.seconds else f", the reference {'behind' if lag.seconds > 0 else 'ahead'}"
    return f"Lag: {lag.seconds} s{side} ({how})."


def as_text(result: Comparison) -> str:
    def line(label: str, found: Agreement) -> str:
        bias = "-" if found.bias is None else f"{found.bias:+z.2f}"
        limits = "-" if found.limits is None else "{:+z.2f} to {:+z.2f}".format(*found.limits)
        rms = "-" if found.rms is None else f"{found.rms:.2f}"
        return row(label, found.seconds, f"{found.coverage_percent:.1f} %", bias, limits, rms)

    row = "{:<18}{:>8}{:>10}{:>8}{:>21}{:>7}".format
    lines = [heading(result), ""]
    lines += [row("", "seconds", "coverage", "bias", "limits of agreement", "rms")]
    for name, paired in result.vitals.items():
        lines.append(line(LABELS[name], paired.agreement))
        if name == "spo2":
            lines += [line(f"  {label}", found) for label, found in result.spo2_ranges.items()]
    lines += ["", "Bias is oxipi minus reference. Coverage is the share of seconds with a reading."]
    return "\n".join(lines)


def as_json(result: Comparison) -> dict[str, Any]:
    return {
        "v": FORMAT_VERSION,
        "recording": result.recording,
        "reference": result.reference,
        "source": result.source,
        "lag": asdict(result.lag),
        **{name: asdict(paired.agreement) for name, paired in result.vitals.items()},
        "spo2_ranges": {label: asdict(found) for label, found in result.spo2_ranges.items()},
    }
