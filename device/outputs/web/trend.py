"""Trends and marks in the one form that the page draws, live or from the store."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dsp.events.kinds import VESSEL_KINDS
from dsp.reading import Signal
from dsp.sleep.dips import REBOUND
from ui.readings import Mark
from ui.report.words import label
from ui.words import whole

VITALS = ("spo2", "pulse_bpm", "resp_bpm")
MAX_SPAN_S = 12 * 3600
MAX_MARKS = 500
# About one for every two pixels of a wide chart.
_MAX_BUCKETS = 600
_LONGEST_DIP_S = 600


def trend(start_s: int, vitals: Mapping[str, Signal], marks: Sequence[Mark]) -> dict[str, Any]:
    """Each bucket is its lowest, mean and highest value, so that thinning hides no dip."""
    count = len(vitals["spo2"])
    step_s = max(math.ceil(count / _MAX_BUCKETS), 1)
    recent = [
        mark for mark in _one_for_each_dip(marks) if mark.start_s + mark.duration_s >= start_s
    ]
    # Of too many, the oldest go, by when they ended: an alarm that is still on stays.
    kept = sorted(recent, key=lambda mark: (mark.start_s + mark.duration_s, mark.duration_s))
    return {
        "start_s": start_s,
        "end_s": start_s + count,
        "step_s": step_s,
        "vitals": {name: _buckets(vitals[name], step_s) for name in VITALS},
        "movement": _buckets(vitals["movement"], step_s) if "movement" in vitals else None,
        "marks": [
            {"kind": m.kind, "start_s": m.start_s, "duration_s": m.duration_s}
            | {"text": _describe(m, vitals["spo2"], start_s)}
            | ({"vessel": True} if m.kind == "event" and m.name in VESSEL_KINDS else {})
            for m in sorted(kept[-MAX_MARKS:], key=lambda mark: mark.start_s)
        ],
        "marks_left_out": max(len(recent) - MAX_MARKS, 0),
    }


def _one_for_each_dip(marks: Sequence[Mark]) -> list[Mark]:
    """A deep dip gives an event at 3 points and another at 4, with the same start."""
    deep = {("desaturation_3", m.start_s) for m in marks if m.name == "desaturation_4"}
    return [m for m in marks if m.kind != "event" or (m.name, m.start_s) not in deep]


def _describe(mark: Mark, spo2: Signal, start_s: int) -> str:
    """A dip's event comes once it is 3 or 4 points deep, and SpO2 may have gone on falling."""
    if mark.kind != "event" or not mark.name.startswith("desaturation"):
        return label(mark)
    first = round(mark.start_s) - start_s - 1
    values = spo2[max(first, 0) : max(first + _LONGEST_DIP_S, 0)]
    rise = values - np.fmin.accumulate(values)
    (risen,) = np.nonzero((rise >= REBOUND) & (np.arange(len(values)) > mark.duration_s))
    fall = values[: risen[0]] if len(risen) else values
    if first < 0 or not np.isfinite(fall[:1]).any():
        return "SpO₂ dip"
    return f"SpO₂ fell from {whole(fall[0])} to {whole(np.nanmin(fall))} %"


def _buckets(values: Signal, step_s: int) -> list[list[float] | None]:
    rows = np.pad(values, (0, -len(values) % step_s), constant_values=np.nan).reshape(-1, step_s)
    shown = np.isfinite(rows).sum(axis=1)
    mean = np.nansum(rows, axis=1) / np.maximum(shown, 1)
    table = np.column_stack([np.fmin.reduce(rows, axis=1), mean, np.fmax.reduce(rows, axis=1)])
    return [row if n else None for row, n in zip(table.round(1).tolist(), shown, strict=True)]
