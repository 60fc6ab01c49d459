"""Readings as oxipi writes them: CSV and JSON Lines."""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from device.errors import BadInput
from device.files.names import recording_name
from device.files.readings.times import as_array
from device.files.stream import Stream
from device.files.text.cells import dated, number
from device.files.text.split_time import DAY_S
from ui.readings import IMPORT, VITALS, About, Mark, Readings

TEXTS = ("status", "alarms", "events", "notes")
_NUMBERS = ("t", *VITALS, "ratio", "quality", "spo2_quality")
_SOURCES = ("sensor", "mock", "replay", IMPORT)


def is_json(head: bytes) -> bool:
    head = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n")
    return head.startswith(b"{") and all(w in head for w in (b'"t"', b"pulse_bpm", b"quality"))


def json_rows(stream: Stream) -> Iterator[Mapping[str, Any]]:
    for lines in stream.lines():
        for line in filter(str.strip, lines):
            try:
                yield dict(json.loads(line))
            except (ValueError, TypeError, RecursionError):
                raise BadInput(f"this is no JSON reading: {line[:40]}; remove the line") from None


def read_rows(path: Path, rows: Iterable[Mapping[str, Any]]) -> Readings:
    texts: dict[str, list[str]] = {name: [] for name in TEXTS}
    origin, source = None, ""

    def numbers() -> Iterator[list[float]]:
        nonlocal origin, source
        for row in rows:
            values = [number(str(row.get(name))) for name in _NUMBERS]
            if 0 <= values[0] <= 10 * 366 * DAY_S:
                source = source or str(row.get("source"))
                if not origin and (time := dated(str(row.get("time")))) and time.year > 1900:
                    origin = time - timedelta(seconds=values[0])
                for name, column in texts.items():
                    cell = row.get(name) or ""
                    text = "|".join(map(str, cell)) if isinstance(cell, list) else str(cell)
                    column.append(sys.intern(text[:1000]))
                yield values

    seconds, *values = as_array(numbers(), len(_NUMBERS), 1).T
    if not len(seconds):
        raise BadInput("it holds no whole second of signal; give a longer recording")
    if (np.diff(t := np.floor(seconds)) <= 0).any():
        raise BadInput("its seconds start again, as when runs are joined; give one run at a time")
    about = About(recording_name(path), origin=origin, paths=(path,))
    named = dict(zip(_NUMBERS[1:], values, strict=True))
    return as_ours(Readings(about, t, np.ones(len(t)), named), source, texts)


def as_ours(table: Readings, source: str, texts: Mapping[str, Sequence[str]]) -> Readings:
    """With the TEXTS of each row. A row says when an event was recognised, not when it began."""
    marks = []
    for t, events, note in zip(table.t, texts["events"], texts["notes"], strict=True):
        marks += [Mark("event", kind, int(t)) for kind in events.split("|") if kind]
        marks += [Mark("note", note, int(t))] if note else []
    columns = {name: np.array(cells, object) for name, cells in texts.items()}
    columns["status"] = np.where(columns["status"] == "", table.status, columns["status"])
    about = replace(table.about, source=source if source in _SOURCES else "replay")
    return replace(table, about=about, texts=columns, marks=marks)
