"""One recording against a reference device, by the method of Bland and Altman."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from device.field.study.lag import Lag, Search
from device.field.study.pairs import SPO2_RANGES, figures, pair, ranges
from device.field.study.statistics import MIN_PAIRS
from device.files.safe import printable
from ui.agreement import LABELS, LOW_SPO2, SAFE_SPO2, Agreement, Figures, Pairs, source_note
from ui.readings import Readings

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Comparison:
    recording: str
    reference: str
    source: str
    lag: Lag
    pairs: Pairs
    vitals: Figures
    spo2_ranges: Mapping[str, Agreement]  # by the reference's value


def compare_with(ours: Readings, reference: Readings, search: Search) -> Comparison:
    lag, pairs = pair(ours, reference, search)
    vitals = {n: figures(pairs, n) for n in LABELS if np.isfinite(pairs[f"ref_{n}"]).any()}
    inside = ranges(pairs["ref_spo2"], SPO2_RANGES)
    by_range = {label: figures(pairs, "spo2", rows) for label, rows in inside.items()}
    names = printable(ours.about.name), printable(reference.about.path.name)
    return Comparison(*names, ours.about.source, lag, pairs, vitals, by_range)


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
    for name, vital in result.vitals.items():
        lines.append(line(LABELS[name], vital))
        if name == "spo2":
            lines += [line(f"  {label}", found) for label, found in result.spo2_ranges.items()]
    lines += ["", "Bias is oxipi minus reference. Coverage is the share of seconds with a reading."]
    if (spo2 := result.vitals.get("spo2")) and spo2.lows:
        lines.append(
            f"Hidden lows: oxipi showed {SAFE_SPO2} or more in {spo2.hidden_lows} of the "
            f"{spo2.lows} pairs in which the reference was {LOW_SPO2} or less."
        )
    lines.append(
        f"Limits need {MIN_PAIRS} pairs, and hold for this one person; `oxipi study` counts many."
    )
    return "\n".join(lines)


def as_json(result: Comparison) -> dict[str, Any]:
    return {
        "v": FORMAT_VERSION,
        "recording": result.recording,
        "reference": result.reference,
        "source": result.source,
        "lag": asdict(result.lag),
        **{name: asdict(found) for name, found in result.vitals.items()},
        "spo2_ranges": {label: asdict(found) for label, found in result.spo2_ranges.items()},
    }
