"""Excel workbooks: .xlsx through openpyxl, which streams a sheet, and .xls through xlrd."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import partial
from itertools import chain, islice
from typing import Any

from device.errors import BadInput, require_extra
from device.files.names import role
from device.files.stream import SIDEWAYS_LINES, Stream, Warn, through_library

_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MIB = 1 << 20
_MAX_FILE, _MAX_XLS_FILE = 64 * _MIB, 16 * _MIB
# Unpacked. Sheets are streamed a row at a time, and all else is held in memory.
_MAX_SHEETS, _MAX_ROW, _MAX_REST = 256 * _MIB, _MIB, 8 * _MIB
_MAX_ROWS, _MAX_COLUMNS, _BATCH = 1 << 20, 256, 2048
_ROW = re.compile(rb"<(\w+:)?row[\s>]")

Rows = Callable[[], Iterable[Iterable[Any]]]


@dataclass(frozen=True)
class Sheet:
    title: str
    rows: Rows

    def lines(self, batch: int = _BATCH) -> Iterator[list[str]]:
        with through_library("workbook"):
            rows = islice(self.rows(), _MAX_ROWS)
        while True:
            with through_library("workbook"):
                lines = ["\t".join(map(_text, row)).rstrip("\t") for row in islice(rows, batch)]
            if not lines:
                return
            yield lines


def is_workbook(head: bytes) -> bool:
    return head.startswith((_XLSX, _XLS))


def open_workbook(stream: Stream, warn: Warn, wanted: str | None) -> Sheet:
    """The sheet with the recording."""
    sheets = _xlsx(stream) if stream.head.startswith(_XLSX) else _xls(stream)
    merits = [(_merit(sheet, wanted), sheet) for sheet in sheets[:32]]
    if not merits:
        raise BadInput("this workbook has no sheet; save it as CSV")
    best, sheet = max(merits, key=lambda pair: pair[0])
    if others := [other.title for merit, other in merits if merit == best and other is not sheet]:
        warn(f"read the sheet {sheet.title!r}, and not {others[0]!r}; to read that, save it as CSV")
    return sheet


def _merit(sheet: Sheet, wanted: str | None) -> tuple[bool, bool, bool]:
    lines = next(sheet.lines(100), [])
    cells = {cell.casefold() for line in lines[:20] for cell in line.split("\t")}
    return (
        sum(any(map(str.isdigit, line)) for line in lines) > 50,
        (wanted or "\t").casefold() in cells,
        any(role(cell) in ("red", "ir", "ppg", "spo2") for cell in cells),
    )


def _text(value: Any) -> str:
    if isinstance(value, datetime) and value.year < 1901:
        value = value.time()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else re.sub(r"[ \t\r\n]+", " ", str(value)[:250]).strip()


def _xlsx(stream: Stream) -> list[Sheet]:
    data = stream.whole(_MAX_FILE)
    with through_library("workbook"):
        _check_archive(zipfile.ZipFile(data))
    require_extra("field", "openpyxl")
    import openpyxl

    def rows(sheet: Any) -> Iterable[Iterable[Any]]:
        sheet.reset_dimensions()  # some programs state them wrongly
        found = sheet.iter_rows(values_only=True)
        # The samples may run along the first rows. Further down, a far cell would only cost time.
        return chain(islice(found, SIDEWAYS_LINES), (row[:_MAX_COLUMNS] for row in found))

    with through_library("workbook"):
        book = openpyxl.load_workbook(data, read_only=True, data_only=True, keep_links=False)
        return [Sheet(sheet.title, partial(rows, sheet)) for sheet in book.worksheets]


def _check_archive(archive: zipfile.ZipFile) -> None:
    """A small file may unpack to any size."""
    if "xl/workbook.xml" not in archive.namelist():
        raise BadInput("this is a zip archive but no Excel workbook; unpack it, or save it as CSV")
    sheets, rest = [], 0
    for part in archive.infolist():
        if part.filename.startswith("xl/worksheets/sheet"):
            sheets.append(part)
        elif not part.filename.startswith(("xl/media/", "xl/charts/", "xl/calcChain")):
            rest += part.file_size
    too_large = rest > _MAX_REST or sum(part.file_size for part in sheets) > _MAX_SHEETS
    for part in () if too_large else sheets:
        with archive.open(part) as file:
            pieces = iter(partial(file.read, _MAX_ROW), b"")
            too_large |= any(len(piece) == _MAX_ROW and not _ROW.search(piece) for piece in pieces)
    if too_large:
        raise BadInput(
            f"unpacked, it is over the limit of {_MAX_SHEETS // _MIB} MiB for sheets, "
            f"{_MAX_ROW // _MIB} MiB for a row or {_MAX_REST // _MIB} MiB of text; save it as CSV"
        )


def _xls(stream: Stream) -> list[Sheet]:
    data = stream.whole(_MAX_XLS_FILE).getvalue()
    require_extra("field", "xlrd")
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: Any) -> Iterable[Iterable[Any]]:
        return (map(value, row) for row in sheet.get_rows())

    with through_library("workbook"):
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
        return [Sheet(sheet.name, partial(rows, sheet)) for sheet in book.sheets()]
