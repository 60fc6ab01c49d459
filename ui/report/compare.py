"""Which nights make a trend, and two groups of them side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import Any

import numpy as np

from ui.report import words
from ui.report.night import Entry, Figures

# Figures from a few minutes say nothing beside those of a night.
_LONG_S = 3600
# With fewer nights in a group, one odd night can pass for a change.
FEW_NIGHTS = 5
SPREAD = "The middle night, and in brackets the middle half of the nights."


@dataclass(frozen=True)
class Measure:
    """A figure that is followed from night to night."""

    name: str
    unit: str
    value: Callable[[Figures], float | None]
    least: tuple[float, float]  # the range that a chart always shows; bars if it begins at 0


MEASURES = (
    Measure(words.odi(3), "/h", lambda f: f.odi_3, (0, 5)),
    Measure("Time under 90 %", "min", lambda f: f.under_90_s and f.under_90_s / 60, (0, 5)),
    Measure("Lowest SpO₂", "%", lambda f: f.lowest_spo2, (85, 95)),
    Measure("Mean pulse", "/min", lambda f: f.mean_pulse_bpm, (55, 70)),
    Measure(words.BURDEN, "%·min/h", lambda f: f.hypoxic_burden, (0, 10)),
    Measure("Pulse rises", "/h", lambda f: f.pulse_rises_per_hour, (0, 10)),
)


@dataclass(frozen=True)
class Groups:
    names: tuple[str, str]
    before: list[Entry]
    after: list[Entry]

    def as_json(self) -> dict[str, Any]:
        return {"before": _medians(self.before), "after": _medians(self.after)}

    @property
    def rows(self) -> list[tuple[str, ...]]:
        both = self.before, self.after
        found = [(f"{m.name}, {m.unit}", *(spread(m, group) for group in both)) for m in MEASURES]
        return [("Nights", *(str(len(group)) for group in both)), *found]

    @property
    def caption(self) -> str:
        few = min(len(self.before), len(self.after)) < FEW_NIGHTS
        doubt = f" With under {FEW_NIGHTS} nights in a group, a difference may be chance."
        return SPREAD + doubt * few


def trend(entries: Sequence[Entry]) -> list[Entry]:
    """Without simulated or short nights, unless there is little else."""
    real = [entry for entry in entries if entry.source in ("sensor", "import")]
    real = real or [entry for entry in entries if entry.source != "mock"] or list(entries)
    long = [entry for entry in real if entry.figures.duration_s >= _LONG_S]
    return long if len(long) > 1 else real


def grouped(entries: Sequence[Entry], split: date | None, tag: str | None) -> Groups | None:
    """The night of the date itself, and a night with the tag, count as after."""
    drawn = trend(entries)
    if split:
        names = f"Before {split:%d %b %Y}", f"From {split:%d %b %Y}"
        drawn = [entry for entry in drawn if entry.start]
        late = [bool(entry.start and words.evening_of(entry.start) >= split) for entry in drawn]
    elif tag:
        names = f"Without “{tag}”", f"With “{tag}”"
        late = [tag.casefold() in map(str.casefold, entry.tags) for entry in drawn]
    else:
        return None
    pairs = list(zip(drawn, late, strict=True))
    return Groups(names, [e for e, after in pairs if not after], [e for e, after in pairs if after])


def values_of(measure: Measure, entries: Sequence[Entry]) -> list[float]:
    return [value for entry in entries if (value := measure.value(entry.figures)) is not None]


def spread(measure: Measure, entries: Sequence[Entry]) -> str:
    if not (values := values_of(measure, entries)):
        return words.DASH
    low, middle, high = np.percentile(values, [25, 50, 75])
    return f"{middle:.1f}" + f" ({low:.1f} to {high:.1f})" * (len(values) > 1)


def _medians(entries: Sequence[Entry]) -> dict[str, Any]:
    found: dict[str, Any] = {"nights": len(entries), "quartiles": {}}
    for name in (field.name for field in fields(Figures)):
        values = [value for entry in entries if (value := getattr(entry.figures, name)) is not None]
        levels = np.percentile(values, [25, 50, 75]).round(2).tolist() if values else [None] * 3
        found[name], found["quartiles"][name] = levels[1], levels[::2]
    return found
