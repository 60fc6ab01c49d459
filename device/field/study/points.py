"""Pairs of ratio and reference SpO2, from recordings and what is known about each."""

import logging
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from device.errors import BadInput
from device.field.analyze import Method
from device.field.study.findings import Study
from device.field.study.lag import Search, align
from device.field.study.ours import open_ours, readings_of, stored_reference
from device.files import Recording
from device.files.names import find, recording_name, with_role
from device.files.readings.columns import Columns
from device.files.readings.read import read_readings
from device.files.safe import printable
from device.files.stream import Stream, about, naming
from device.files.text.cells import number
from device.files.text.table import Table
from drivers.block import Flag
from dsp.clip import clip_ratio
from dsp.reading import Signal
from ui.readings import Readings

log = logging.getLogger(__name__)

_CLIP_S = 20  # up to this long, a recording is one measurement
_POINT_S = 10  # seconds closer than this share most of their signal, so they make one point


@dataclass(frozen=True)
class Points:
    """Those of one recording."""

    ratios: Signal
    saturations: Signal
    person: str = ""  # empty if nobody is named


@dataclass(frozen=True)
class Collection:
    points: list[Points]
    simulated: bool
    inputs: list[Path]


def collect(
    names: Sequence[str],
    given: Sequence[str],
    people: Sequence[str],
    columns: Columns,
    method: Method,
    search: Search,
) -> Collection:
    """`given` and `people` are the values of `--reference` and `--person`."""
    # A wildcard brings the references along, and a recording given twice would vouch for itself.
    names = [name for name in names if not name.endswith(".ref.csv") and name not in given]
    if len({Path(name).resolve() for name in names}) < len(names):
        raise BadInput("a recording is named twice; give each once")
    found, simulated, inputs = [], False, [*method.paths, *map(Path, given)]
    references = _match_references(names, given, columns, method)
    for name, reference, person in zip(names, references, _whose(names, people), strict=True):
        ours = open_ours(name, method)
        told = ours.about if isinstance(ours, Readings) else ours
        inputs += told.paths
        inputs += reference.about.paths if isinstance(reference, Readings) else ()
        simulated |= told.source == "mock"
        if points := _points_of(ours, reference, method, search):
            found.append(replace(points, person=person))
        else:
            log.warning("%s", about(Path(name), "left out: too short, or no clear pulse"))
    return Collection(found, simulated, inputs)


def of_study(study: Study, probe: str | None) -> Collection:
    visits = [visit for visit in study.visits if visit.ours]
    probes = sorted({visit.groups.get("probe", "") for visit in visits})
    if (probe is not None or len(probes) > 1) and probe not in probes:
        known = printable(", ".join(probes)) or "none"
        raise BadInput(f"a curve is for one probe; give --probe with one of the study's: {known}")
    found, simulated = [], False
    for visit in visits:
        if visit.ours and probe in (None, visit.groups.get("probe")):
            simulated |= visit.ours.about.source == "mock"
            if points := _averaged(visit.ours, visit.pairs["ref_spo2"]):
                found.append(replace(points, person=visit.person))
    return Collection(found, simulated, list(study.paths))


def _whose(names: Sequence[str], given: Sequence[str]) -> list[str]:
    people = [person.strip().casefold() for text in given for person in text.split(",")]
    if len(people) not in (0, 1, len(names)) or not all(people):
        raise BadInput(
            f"give --person once for each of the {len(names)} recordings, or once for all"
        )
    return people if len(people) > 1 else (people or [""]) * len(names)


def _match_references(
    names: Sequence[str], given: Sequence[str], columns: Columns, method: Method
) -> list[float | Readings]:
    """For each recording a steady SpO2, or a reference device's readings."""
    if not given:
        return [stored_reference(n, method) or read_readings(_beside(n), columns) for n in names]
    if len(given) == 1 and len(names) > 1 and re.fullmatch(r"[\d.,% ]+", given[0]):
        given = given[0].split(",")
    elif len(given) == 1 and (listed := _from_list(given[0], names, columns)):
        return list(listed)
    if len(given) != len(names):
        raise BadInput(
            f"{len(names)} recordings have {len(given)} references; give --reference once for "
            "each, or once with a table that has a file name and spo2 in each row"
        )
    return [
        read_readings(Path(text), columns) if math.isnan(number(text)) else _percent(text, name)
        for text, name in zip(given, names, strict=True)
    ]


def _beside(name: str) -> Path:
    path = Path(name)
    beside = path.parent / f"{recording_name(path)}.ref.csv"
    with naming(path):
        if not beside.exists():
            raise BadInput(f"no reference; give --reference, or save one as {beside.name}")
    return beside


def _percent(text: str, name: str) -> float:
    if not 20 <= number(text) <= 100:
        raise BadInput(about(Path(name), f"its reference {text!r} is no SpO2 from 20 to 100"))
    return number(text)


def _from_list(given: str, names: Sequence[str], columns: Columns) -> list[float]:
    """Values from a table that names the recordings, or none if it is not such a table."""
    if not math.isnan(number(given)):
        return []
    path = Path(given)
    with naming(path):
        table = Table(Stream(path), lambda problem: None)
        rows = list(table.cells())
        keys = [_key(name) for name in names]
        named = (i for i in range(len(table.names)) if set(keys) & {_key(row[i]) for row in rows})
        texts = [i for i in named if any(row[i] and math.isnan(number(row[i])) for row in rows)]
        if not texts:
            return []
        found = with_role(table.names, "spo2")
        if columns.spo2:
            found = [find(table.names, columns.spo2, "--ref-spo2")]
        elif not found and len(table.names) == 2:
            found = [1 - texts[0]]
        if len(found) != 1:
            raise BadInput("cannot tell which column is SpO2; name it with --ref-spo2")
        values = []
        for name, key in zip(names, keys, strict=True):
            cells = [row[found[0]] for row in rows if _key(row[texts[0]]) == key]
            if len(set(cells)) != 1 or keys.count(key) > 1:
                raise BadInput(f"{name} needs a name and one row of its own in this table")
            values.append(_percent(cells[0], name))
    return values


def _key(name: str) -> str:
    return recording_name(Path(unicodedata.normalize("NFC", name).replace("\\", "/")))


def _points_of(
    ours: Readings | Recording, reference: float | Readings, method: Method, search: Search
) -> Points | None:
    """None where no ratio could be measured."""
    if isinstance(ours, Recording):
        if not ours.has_red:
            raise BadInput(about(ours.paths[0], "calibration needs raw red and infrared counts"))
        if (clip := _whole_clip(ours)) is not None:
            ratio = clip_ratio(clip[0], clip[1], ours.rate_hz)
            return None if ratio is None else _one_point(ratio, reference, ours.name)
    ours = readings_of(ours, method)
    ratios = _measured_ratios(ours)
    if not np.isfinite(ratios).any():
        return None
    if not isinstance(reference, Readings) or np.nanstd(_spo2(reference)) < 1e-9:
        return _one_point(float(np.nanmedian(ratios)), reference, ours.about.name)
    lag, aligned = align(ours, reference, search)
    if lag.how == "unknown":
        log.warning("%s", about(reference.about.path, "no lag found, so none is taken out"))
    return _averaged(ours, aligned["spo2"])


def _measured_ratios(ours: Readings) -> Signal:
    """A value held through motion was not measured in that second."""
    return np.where(ours.status == "ok", ours.column("ratio"), np.nan)


def _averaged(ours: Readings, spo2: Signal) -> Points | None:
    ratios = _measured_ratios(ours)
    both = np.flatnonzero(np.isfinite(ratios + spo2))
    if not len(both):
        return None
    groups = np.split(both, np.flatnonzero(np.diff(ours.t[both] // _POINT_S)) + 1)
    return Points(*np.transpose([(ratios[g].mean(), spo2[g].mean()) for g in groups]))


def _spo2(reference: Readings) -> Signal:
    values = reference.values.get("spo2")
    if values is None or not np.isfinite(values).any():
        raise BadInput(
            about(reference.about.path, "it has no SpO2; name the column with --ref-spo2")
        )
    return values


def _one_point(ratio: float, reference: float | Readings, name: str) -> Points:
    if isinstance(reference, Readings):
        values = _spo2(reference)
        if np.nanmax(values) - np.nanmin(values) > 4:
            log.warning("the reference of the clip %r is not steady; its median is used", name)
        reference = float(np.nanmedian(values))
    return Points(np.array([ratio]), np.array([reference]))


def _whole_clip(recording: Recording) -> Signal | None:
    """Infrared and red, with NaN for what is unusable. None if it is longer than a clip."""
    parts, count = [], 0
    for block in recording.blocks():
        if (count := count + block.lost + len(block.ir)) > _CLIP_S * recording.rate_hz:
            return None
        usable = block.red is not None and Flag.CLIPPED not in block.flags
        parts.append(np.full((2, block.lost + (0 if usable else len(block.ir))), np.nan))
        if usable:
            parts.append(np.array([block.ir, block.red]))
    return np.concatenate(parts, axis=1)
