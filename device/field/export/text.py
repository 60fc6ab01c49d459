"""CSV and JSON Lines, a second at a time, so that a recording of any length fits."""

import csv
import io
import json
from collections.abc import Iterable, Iterator

from device.files.safe import spreadsheet_text
from device.monitor.update import COLUMNS, DECIMALS
from device.store.rows import Payload
from ui.report.words import printable

# A later column goes at the end, so that no earlier one moves.
_FIELDS = (*COLUMNS[:10], "time", "source", "notes", *COLUMNS[10:])


def csv_lines(seconds: Iterable[Payload]) -> Iterator[bytes]:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    fields: tuple[str, ...] = ()
    for second in seconds:
        if not fields:
            fields = (*_FIELDS, "device") if "device" in second else _FIELDS
            writer.writerow(fields)
        writer.writerow(_cell(name, second.get(name)) for name in fields)
        yield text.getvalue().encode(errors="replace")
        text.seek(0)
        text.truncate()


def json_lines(seconds: Iterable[Payload]) -> Iterator[bytes]:
    return (f"{json.dumps(second)}\n".encode() for second in seconds)


def _cell(name: str, value: object) -> object:
    if name in DECIMALS and value is not None:
        return f"{value:.{DECIMALS[name]}f}"
    if name == "device" and value:  # a name that came over the air is a stranger's text
        value = [value]
    if not isinstance(value, list | tuple):
        return value
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each.
    return ";".join(map(spreadsheet_text, printable("|".join(value)).split(";")))
