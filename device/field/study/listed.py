"""A study that a CSV lists: a row for each visit, with its person, files and groups."""

import csv
import gc
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from device.config.encoding import decode
from device.errors import BadInput
from device.field.analyze import Method
from device.field.study.findings import RESERVED, Study, Visit
from device.field.study.lag import Search
from device.field.study.ours import open_file, readings_of, recalibrated
from device.field.study.pairs import pair
from device.files import Recording, open_recording
from device.files.formats.raw import RawSamples
from device.files.readings.read import read_readings
from device.files.safe import printable, spreadsheet_text
from device.files.stream import naming

NEEDED = RESERVED[:3]
_MAX_BYTES = 5_000_000


def is_list(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = decode(file.read(2000)).lower().strip().partition("\n")[0]
    return set(NEEDED) <= set(re.findall(r"\w+", head))


def read_list(path: Path, method: Method, search: Search) -> Study:
    with naming(path):
        rows = list(_rows(path))
    visits, paths = [], [path, *method.paths]
    seen: dict[tuple[Path, ...], int] = {}
    spelt: dict[tuple[str, str], str] = {}  # p1 and P1 must not count as two people
    for number, row in rows:
        for column in row.keys() - {"recording", "reference"}:
            row[column] = spelt.setdefault((column, row[column].casefold()), row[column])
        groups = {column: value for column, value in row.items() if column not in RESERVED}
        visit = Visit(row["person"], groups, row.get("excluded", ""))
        files = [path.parent / row[column].replace("\\", "/") for column in NEEDED[1:]]
        try:
            if missing := [c for c in (NEEDED[:1] if visit.excluded else NEEDED) if not row[c]]:
                raise BadInput(f"it has no {missing[0]}; fill that in, or remove the row")
            if not visit.excluded:
                if (first := seen.setdefault(tuple(f.resolve() for f in files), number)) != number:
                    raise BadInput(f"it has the files of row {first}; list each visit once")
                visit = _measured(visit, files, method, _search(search, row.get("lag_s", "")))
        except BadInput as error:
            raise BadInput(printable(f"{path}, row {number}: {error}")) from None
        visits.append(visit)
        paths += files
        if number % 20 == 0:  # each recording's oximeter leaves 0.5 MB that only this frees
            gc.collect()
    return Study(path.name, visits, paths)


def _rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """Each with its number in a spreadsheet."""
    if not is_list(path) or path.stat().st_size > _MAX_BYTES:
        raise BadInput(
            "a study's list is a CSV with the columns person, recording and reference, "
            "such as the sessions.csv of an unpacked archive"
        )
    text = decode(path.read_bytes()).strip()
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    try:
        head, *rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    except csv.Error as error:
        raise BadInput(f"it is no sound CSV ({error}); save it again") from None
    names = [name.lower() if name.lower() in RESERVED else name for name in map(_text, head)]
    if not set(NEEDED) <= set(names) or any(name and names.count(name) > 1 for name in names):
        raise BadInput("it needs the columns person, recording and reference, and none twice")
    for number, row in enumerate(rows, 2):
        cells = [_text(cell) for cell in row] + [""] * len(names)
        if any(cells[len(names) :]):
            raise BadInput(f"row {number} has more cells than there are columns; quote its commas")
        if any(cells):
            yield number, {name: cell for name, cell in zip(names, cells, strict=False) if name}


def _text(cell: str) -> str:
    """Without the apostrophe that kept a spreadsheet from running it."""
    return cell[1:] if cell == spreadsheet_text(cell[1:]) else cell.strip()


def _search(search: Search, lag: str) -> Search:
    if search.lag_s is not None or not lag:
        return search
    if not re.fullmatch(r"[-+]?\d{1,5}", lag):
        raise BadInput(f"its lag_s is {lag!r}; give whole seconds, or nothing")
    return replace(search, lag_s=int(lag))


def _measured(visit: Visit, files: list[Path], method: Method, search: Search) -> Visit:
    opened = open_file(files[0], method)
    ours = readings_of(opened, method)
    if isinstance(opened, Recording):
        visit = replace(visit, samples=partial(_samples, files[0], method))
    elif method.has_curve:
        ours = recalibrated(ours, method.curve)
    lag, pairs = pair(ours, read_readings(files[1]), search)
    return replace(visit, ours=ours, lag_s=lag.seconds, pairs=pairs)


def _samples(path: Path, method: Method) -> RawSamples:
    recording = open_recording(path, method.options, quiet=True)
    return RawSamples(method.setup_for(recording), recording.source, None, recording.blocks())
