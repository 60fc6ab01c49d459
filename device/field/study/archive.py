"""A study as one ZIP file to share, with no names, notes, host name or dates."""

import csv
import io
import logging
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from importlib.resources import files
from typing import BinaryIO

import numpy as np

from device.field.study.findings import CODE, GONE, NO_REFERENCE, REASONS, Study, Visit
from device.field.study.pairs import csv_lines
from device.files.formats.raw import raw_lines
from device.files.safe import printable, spreadsheet_text
from ui.agreement import LABELS

log = logging.getLogger(__name__)

_PRIVATE = re.compile(
    r"(?i)(name|note|comment|remark)s?\b|(\b|_)(date|birth|dob|host|e?mail|phone)"
)
_HARMLESS = ("", *REASONS, NO_REFERENCE, GONE)
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\b(19|20)\d\d[01]\d[0-3]\d")


def write_archive(study: Study, file: BinaryIO) -> None:
    study = _anonymous(study)
    pairs, groups = study.pairs(), sorted({c for visit in study.visits for c in visit.groups})
    rows = []
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:

        def add(name: str, lines: Iterable[bytes]) -> str:
            with archive.open(name, "w") as member:  # so opened, it bears no real date
                member.writelines(lines)
            return name

        for number, visit in enumerate(study.visits, 1):
            row, name = {"person": visit.person, **visit.groups}, f"visit-{number}.csv"
            if visit.ours:
                row["recording"] = add(f"readings/{name}", _readings(visit))
                row["reference"] = add(f"reference/{name}", _reference(visit))
                if samples := visit.samples():
                    add(f"raw/{name}", raw_lines(replace(samples, start=None)))
            rows.append(row | {"lag_s": str(visit.lag_s or 0), "excluded": visit.excluded})
        excluded = ["excluded"] * any(visit.excluded for visit in study.visits)
        columns = ["person", "recording", "reference", *groups, "lag_s", *excluded]
        text = io.StringIO()
        table = [columns, *([row.get(column, "") for column in columns] for row in rows)]
        csv.writer(text, lineterminator="\n").writerows(map(_cells, table))
        add("sessions.csv", [text.getvalue().encode()])
        codes = np.array(study.people)[pairs["person"].astype(int)]
        add("pairs.csv", csv_lines({**pairs, "person": codes}))
        add("README.txt", [files(__package__).joinpath("archive.txt").read_bytes()])


def _cells(row: list[str]) -> list[str]:
    return [cell if re.fullmatch(r"-\d+", cell) else spreadsheet_text(cell) for cell in row]


def _anonymous(study: Study) -> Study:
    """New codes keep the people's order, and so the intervals."""
    people = study.people
    codes = {person: f"P{number:05}" for number, person in enumerate(people, 1)}
    if all(map(CODE.fullmatch, people)):
        codes = {person: person for person in people}
    private = {
        column
        for visit in study.visits
        for column, value in visit.groups.items()
        if _PRIVATE.search(column) or _DATE.search(value)
    }
    if private:
        left_out = printable(", ".join(sorted(private)))
        log.warning("left out, as they may hold names, notes or dates: %s", left_out)
    visits = [
        replace(
            visit,
            person=codes[visit.person],
            groups={c: value for c, value in visit.groups.items() if c not in private},
            excluded=visit.excluded if visit.excluded in _HARMLESS else "Another reason",
            pairs={
                **visit.pairs,
                "t": np.arange(1, len(visit.pairs.get("t", ())) + 1, dtype=float),
            },
        )
        for visit in study.visits
    ]
    return replace(study, visits=visits)


def _readings(visit: Visit) -> Iterator[bytes]:
    assert visit.ours
    ours, names = visit.ours, (*LABELS, "pi", "ratio", "quality")
    known = [status if re.fullmatch(r"[a-z_]+", status) else "" for status in ours.status]
    texts = {"status": np.array(known), "source": np.full(len(ours.t), ours.about.source)}
    return csv_lines(
        {"t": visit.pairs["t"], **{name: ours.column(name) for name in names}, **texts}
    )


def _reference(visit: Visit) -> Iterator[bytes]:
    """With its lag put back, as it was measured. Its rows span the visit, whatever the lag."""
    lag_s, seconds = visit.lag_s or 0, len(visit.pairs["t"])
    columns = {"t": np.arange(1 + min(lag_s, 0), seconds + 1 + max(lag_s, 0), dtype=float)}
    for name in LABELS:
        if np.isfinite(values := visit.pairs[f"ref_{name}"]).any():
            columns[name] = np.pad(values, (max(lag_s, 0), max(-lag_s, 0)), constant_values=np.nan)
    return csv_lines(columns)
