"""Copying all that can be read from a damaged database back into the store."""

import hashlib
import json
import re
import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, get_args

import msgspec

from device.config.alarms import SETTABLE
from device.errors import RunFailure
from device.monitor.update import FORMAT_VERSION, Source
from device.store import database, sessions
from device.store.archive import Archive
from device.store.output import explain
from device.store.pages import Pages, Row
from device.store.running import running_recordings
from dsp import Settings, Status
from ui.readings import IMPORT, NO_READING

# Few enough that a running monitor gets its turn to write.
_ROWS_A_COMMIT = 2000
# For a recording whose own row is lost. It may have been simulated, so it is called a replay.
_UNKNOWN_NODE, _UNKNOWN_SOURCE = "unknown", "replay"
_DEFAULT_SETUP = json.dumps(msgspec.to_builtins(Settings()) | {"alarms": {}, "config": {}})
# Of spo2, pulse_bpm, resp_bpm, pi, ratio and quality. A page has no checksum to say more.
_HIGHEST = (100, 400, 200, 1e4, 1e4, 1)
_ID, _NAMES = re.compile(r"[0-9a-f]{8,32}"), re.compile(r"[a-z0-9_|]*")
_STATUSES, _SOURCES = {*Status, NO_READING}, {*get_args(Source), IMPORT}

_LABELS = ("people", "studies", "sessions", "spans")
_READING_COLUMNS = 17  # format 1 has the first 13

_INSERTS = {
    "readings": f"INSERT OR IGNORE INTO readings VALUES (?{', ?' * (_READING_COLUMNS - 1)})",
    "raw": "INSERT OR IGNORE INTO raw VALUES (?, ?, ?, ?, ?)",
    "journal": "INSERT INTO journal SELECT ?1, ?2, ?3, ?4 WHERE NOT EXISTS (SELECT 1 FROM journal"
    " WHERE recording = ?1 AND seq = ?2 AND kind = ?3 AND data = ?4)",
}


@dataclass
class Salvaged:
    """One recording of a damaged file."""

    id: str = ""
    node: str | None = None  # None if its own row is lost
    source: str = _UNKNOWN_SOURCE
    setup: str | None = None
    readings: int = 0  # that could be read
    added: int = 0  # of those, the ones that the store lacked
    missing: list[tuple[int, int]] = field(default_factory=list)  # seconds, first and last
    without_raw_s: int = 0
    # The seconds of which any trace is left.
    first_seq: int = 2**62
    last_seq: int = 0


@dataclass(frozen=True)
class Outcome:
    path: Path
    unreadable_pages: int
    recordings: list[Salvaged]


def salvage(archive: Archive) -> Iterator[Outcome]:
    """Each damaged file beside the store, and the store if it is one. None is changed."""
    try:
        _set_aside_if_damaged(archive)
        # The newest first, since each goes before all that the store has.
        for path in sorted(archive.set_aside(), key=lambda p: (len(p.name), p.name), reverse=True):
            database.create(archive.path)
            with closing(Pages(path)) as pages, closing(database.connect(archive.path)) as db:
                database.refuse_newer(pages.version, path)
                found = _survey(pages)
                _copy(pages, found, db)
                with closing(archive.cache) as cache:
                    cache.forget([recording.id for recording in found.values()])
                yield Outcome(path, pages.unreadable, [found[n] for n in sorted(found)])
    except (OSError, sqlite3.Error) as error:
        raise RunFailure(explain(error, archive.path)) from None


def _set_aside_if_damaged(archive: Archive) -> None:
    if not archive.exists():
        return
    try:
        with closing(database.connect(archive.path)) as db:
            database.verify(db)
    except sqlite3.DatabaseError as error:
        if not database.is_damage(error):
            raise
        if running_recordings(archive.path.parent):
            raise RunFailure(f"{archive.path} is damaged and in use; stop oxipi first") from None
        database.set_aside(archive.path)


def _table_of(row: Row) -> str | None:
    """The table whose shape a row has, if its values make sense there."""
    with suppress(ValueError, TypeError, AttributeError, RecursionError, zlib.error):
        match row:
            case None, [str(name), int()] if _ID.fullmatch(name):
                return "ids"  # the index of `recordings`
            case int(), [None, str(name), str(), str(source), int(), str()]:
                return "recordings" if _ID.fullmatch(name) and source in _SOURCES else None
            case int(), [int(), int(), str(kind), str(data)] if _NAMES.fullmatch(kind):
                return "journal" if isinstance(json.loads(data), dict) else None
            case int(), [int(), int(first), int(last), int(), bytes(packed)] if first <= last:
                return "raw" if zlib.decompress(packed) else None
            case None, [int(), int(seq), str(time), *rest] if len(rest) in (10, 14):
                *vitals, status, alarms, events, delivered = rest[:10]
                datetime.fromisoformat(time)
                pairs = zip(vitals, _HIGHEST, strict=True)
                in_range = all(value is None or 0 <= value <= most for value, most in pairs)
                named = status in _STATUSES and _NAMES.fullmatch(alarms + events)
                sound = seq > 0 and in_range and named and delivered in (0, 1)
                return "readings" if sound else None
            case int(), [str(), str(data)]:
                return "people" if json.loads(data).keys() <= SETTABLE.keys() else "studies"
            case int(), [None, str(kind), str(), str(), str(), _, 0 | 1, tags, details, figures]:
                json.loads(f"[{tags}, {details}, {figures or 0}]")
                return "sessions" if kind in get_args(sessions.Kind) else None
            case None, [int(), int(first), int(last), int() | float(), int()] if first <= last:
                return "spans"
    return None


def _survey(pages: Pages) -> dict[int, Salvaged]:
    """The recordings, by their number in the damaged file."""
    found: dict[int, Salvaged] = {}
    first_times: dict[int, str] = {}
    for rowid, values in pages.rows():
        if (table := _table_of((rowid, values))) in (None, *_LABELS):
            continue
        number: int = values[1] if table == "ids" else values[0] or rowid or 0
        recording = found.get(number) or found.setdefault(number, Salvaged())
        if table == "ids":
            recording.id = recording.id or values[0]
        elif table == "recordings":
            _, recording.id, recording.node, recording.source, _, setup = values
            with suppress(ValueError, RecursionError):
                recording.setup = setup if isinstance(json.loads(setup), dict) else None
        else:
            recording.first_seq = min(recording.first_seq, values[1])
            recording.last_seq = max(recording.last_seq, values[2 if table == "raw" else 1])
            if table == "readings":
                recording.readings += 1
                first_times.setdefault(number, values[2])
    for number, recording in found.items():
        # The same each time, so that a second salvage adds nothing.
        seed = f"{number} {first_times.get(number)}".encode()
        recording.id = recording.id or hashlib.sha256(seed).hexdigest()[:16]
    return found


def _copy(pages: Pages, found: dict[int, Salvaged], db: sqlite3.Connection) -> None:
    journal: list[Row] = []
    labels: dict[str, list[Row]] = {table: [] for table in _LABELS}

    def rows() -> Iterator[tuple[str, list[Any]]]:
        for row in pages.rows():
            if (table := _table_of(row)) == "journal":
                journal.append(row)
            elif table in labels:
                labels[table].append(row)
            elif table == "readings":
                yield table, row[1] + [None] * (_READING_COLUMNS - len(row[1]))
            elif table in _INSERTS:
                yield table, row[1]
        # Within a second, entries stand in the order in which they were written.
        yield from (("journal", values) for _, values in sorted(journal, key=lambda r: r[0] or 0))

    with database.transaction(db):
        # Latest first, as each goes before the last.
        readable = sorted((old for old in found if found[old].readings), reverse=True)
        numbers = {old: _number_for(db, found[old]) for old in readable}
    pending = rows()
    while batch := list(islice(pending, _ROWS_A_COMMIT)):
        with database.transaction(db):
            for table, (old, *values) in batch:
                if old in numbers:
                    added = db.execute(_INSERTS[table], (numbers[old], *values)).rowcount
                    found[old].added += added * (table == "readings")
    for old, number in numbers.items():
        _count_losses(db, number, found[old])
    with database.transaction(db):
        # The size cap may have left a recording nothing but its sessions.
        for old in {values[0] for _, values in labels["spans"]} & found.keys():
            numbers[old] = _number_for(db, found[old])
        _copy_labels(labels, numbers, db)


def _copy_labels(
    rows: dict[str, list[Row]], numbers: dict[int, int], db: sqlite3.Connection
) -> None:
    """Readings whose session is lost are filed again, under the person whom the journal names."""
    for table in ("people", "studies"):
        db.executemany(f"INSERT OR IGNORE INTO {table} VALUES (?, ?)", (v for _, v in rows[table]))
    spans = defaultdict(list)
    for _, (old, first, last, start_s, session) in rows["spans"]:
        if old in numbers:
            spans[session].append((numbers[old], first, last, start_s))
    for old_id, (_, *values) in rows["sessions"]:
        free = [span for span in spans[old_id] if not sessions.spans_within(db, *span[:3])]
        same = "SELECT 1 FROM sessions WHERE (person, start_s) = (?, ?)"
        if free or not (spans[old_id] or database.scalar(db, same, values[1], values[4])):
            # A study knows its visits by their ids, so each keeps its own if that is free.
            taken = database.scalar(db, "SELECT 1 FROM sessions WHERE id = ?", old_id)
            statement = f"INSERT INTO sessions VALUES (?{', ?' * len(values)})"
            new = db.execute(statement, (None if taken else old_id, *values)).lastrowid
            db.executemany(
                "INSERT OR IGNORE INTO spans VALUES (?,?,?,?,?)", [(*s, new) for s in free]
            )
    db.executemany("UPDATE filed SET seq = 0 WHERE recording = ?", [[n] for n in numbers.values()])


def _number_for(db: sqlite3.Connection, recording: Salvaged) -> int:
    """A recording that ran on into the new store keeps its place. Any other is older than all."""
    if number := database.recording_number(db, recording.id):
        return number
    number = min(database.scalar(db, "SELECT min(number) FROM recordings"), 0) - 1
    node = _UNKNOWN_NODE if recording.node is None else recording.node  # an import's is empty
    setup = recording.setup or _DEFAULT_SETUP
    db.execute(
        "INSERT INTO recordings VALUES (?, ?, ?, ?, ?, ?)",
        (number, recording.id, node, recording.source, FORMAT_VERSION, setup),
    )
    return number


def _count_losses(db: sqlite3.Connection, number: int, recording: Salvaged) -> None:
    expected = recording.first_seq
    for (seq,) in db.execute("SELECT seq FROM readings WHERE recording = ? ORDER BY seq", [number]):
        if seq > expected:
            recording.missing.append((expected, seq - 1))
        expected = max(expected, seq + 1)
    if expected <= recording.last_seq:
        recording.missing.append((expected, recording.last_seq))
    raw = "SELECT sum(last_seq - first_seq + 1) FROM raw WHERE recording = ?"
    span_s = max(expected - 1, recording.last_seq) - recording.first_seq + 1
    recording.without_raw_s = max(span_s - database.scalar(db, raw, number), 0)
