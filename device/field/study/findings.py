"""What a study shows: overall, by range, by group and by visit."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from device.errors import BadInput
from device.field.study.pairs import PERFUSION, SPO2_RANGES, Rows, figures, ranges, with_reference
from device.field.study.statistics import difference
from device.files.formats.raw import RawSamples
from ui.agreement import (
    ENOUGH_PEOPLE,
    MIN_PEOPLE,
    Difference,
    Figures,
    Findings,
    Pairs,
    VisitFigures,
)
from ui.readings import Readings

FORMAT_VERSION = 1
CODE = re.compile(r"[A-Za-z]{0,2}-?[0-9]{1,5}")  # of a volunteer: it has no room for a name
# For excluding a visit. Any other may hold a name, and so stays out of the archive.
REASONS = (
    "Consent was withdrawn",
    "The probe slipped",
    "The reference failed",
    "Nail polish",
    "Wrong volunteer or probe",
)
NO_REFERENCE, GONE = "It has no reference", "Its readings are no longer stored"
RESERVED = ("person", "recording", "reference", "lag_s", "excluded")  # columns that are no group
_MAX_COMPARED = 5  # of a column's values, the largest are held against each other


@dataclass(frozen=True)
class Visit:
    """One that is excluded has only its reason."""

    person: str
    groups: Mapping[str, str]
    excluded: str = ""
    ours: Readings | None = None
    lag_s: int | None = None
    pairs: Pairs = field(default_factory=dict)
    samples: Callable[[], RawSamples | None] = lambda: None


@dataclass(frozen=True)
class Study:
    name: str
    visits: Sequence[Visit]
    paths: Sequence[Path]  # which no output may replace

    @property
    def people(self) -> list[str]:
        return sorted({visit.person for visit in self.visits})

    def pairs(self) -> Pairs:
        """Of all visits. `person` is an index into `people`, and `visit` counts from 1."""
        people, parts = self.people, []
        for number, visit in enumerate(self.visits, 1):
            if visit.ours:
                pairs = with_reference(visit.pairs)
                whose = {"person": people.index(visit.person), "visit": number}
                parts.append({k: np.full(len(pairs["t"]), v) for k, v in whose.items()} | {**pairs})
        if not parts:
            raise BadInput(f"{self.name} has no visit with a reference yet; record or attach one")
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def find(study: Study, pairs: Pairs) -> Findings:
    def of(slices: Mapping[str, Rows]) -> dict[str, Figures]:
        return {
            label: {name: figures(pairs, name, rows) for name in ("spo2", "pulse_bpm")}
            for label, rows in slices.items()
        }

    overall, members = of({"": pairs["visit"] > 0})[""], _members(study, pairs)
    groups = {column: of(values) for column, values in members.items()}
    visits = [
        VisitFigures(
            visit.person,
            number,
            visit.lag_s,
            figures(visit.pairs, "spo2") if visit.ours else None,
            visit.excluded,
        )
        for number, visit in enumerate(study.visits, 1)
    ]
    return Findings(
        study.name,
        any(visit.ours and visit.ours.about.source == "mock" for visit in study.visits),
        list(_warnings(overall, groups)),
        overall,
        of(ranges(pairs["ref_spo2"], SPO2_RANGES)),
        of(ranges(pairs["pi"], PERFUSION)),
        groups,
        list(_differences(pairs, members, groups)),
        visits,
    )


def _members(study: Study, pairs: Pairs) -> dict[str, dict[str, Rows]]:
    """The rows that have each value of each column. An empty value is no group."""
    numbers: dict[str, dict[str, list[int]]] = {}
    for number, visit in enumerate(study.visits, 1):
        for column, value in visit.groups.items():
            if visit.ours and value:
                numbers.setdefault(column, {}).setdefault(value, []).append(number)
    return {
        column: {v: np.isin(pairs["visit"], values[v]) for v in sorted(values, key=_order)}
        for column, values in sorted(numbers.items())
    }


def _order(value: str) -> tuple[int, str]:
    """So that 10 comes after 9."""
    return len(value) - len(value.lstrip("0123456789")), value


def _differences(
    pairs: Pairs,
    members: Mapping[str, Mapping[str, Rows]],
    groups: Mapping[str, Mapping[str, Figures]],
) -> Iterator[Difference]:
    errors, person = pairs["spo2"] - pairs["ref_spo2"], pairs["person"].astype(np.intp)
    for column, values in members.items():
        people = {value: found["spo2"].people for value, found in groups[column].items()}
        largest = sorted(filter(people.get, people), key=lambda v: -people[v])[:_MAX_COMPARED]
        for first, second in combinations(sorted(largest, key=_order), 2):
            bias, interval = difference(errors, person, values[first], values[second])
            if interval or len(values) <= _MAX_COMPARED:
                yield Difference(column, first, second, bias, interval)


def _warnings(overall: Figures, groups: Mapping[str, Mapping[str, Figures]]) -> Iterator[str]:
    def people(found: Figures) -> int:
        return found["spo2"].people or found["pulse_bpm"].people

    narrow = f"with fewer than {ENOUGH_PEOPLE}, intervals come out too narrow"
    if (count := people(overall)) < MIN_PEOPLE:
        yield (
            f"Too few people ({count}): intervals and limits of agreement need {MIN_PEOPLE}. "
            "These figures say nothing about anybody else."
        )
    elif count < ENOUGH_PEOPLE:
        yield f"Too few people ({count}): {narrow}, so the truth may well lie outside them."
    if small := [
        c for c, values in groups.items() if min(map(people, values.values())) < ENOUGH_PEOPLE
    ]:
        yield (
            f"Too few people in some groups of {', '.join(small)}: {narrow}, "
            f"and with fewer than {MIN_PEOPLE} there are none."
        )


def as_json(found: Findings) -> dict[str, Any]:
    rest = asdict(found)
    return {"v": FORMAT_VERSION, **rest.pop("overall"), **rest}
