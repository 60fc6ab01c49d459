"""Other devices' files, taken into the store as sessions. Each goes in whole or not at all."""

import hashlib
import math
import sqlite3
from collections.abc import Iterator
from datetime import timedelta

import msgspec
import numpy as np

from device.errors import BadInput
from device.field.night.catalog import is_nap
from device.field.night.filed import SampleFile
from device.field.night.samples import keep_short_average
from device.field.night.source import Source
from device.files.stream import about
from device.monitor.controls import Note
from device.monitor.update import FORMAT_VERSION, time_label
from device.store import people, rows, sessions
from device.store.archive import Archive
from device.store.database import scalar
from device.store.filing import gather
from device.store.sessions import IMPORT, Session, Span
from device.store.wearings import CHECK_S, OUT_S
from ui.readings import VITALS, Readings
from ui.report.words import plural

KNOWN = "already in the store"

_NUMBERS = (*VITALS, "ratio", "movement")
# About what a second takes in the store, with its index.
_BYTES_A_SECOND = 80


def import_source(archive: Archive, source: Source, person: str, max_mb: int) -> str:
    """Says what became of it."""
    if source.about.origin is None:
        raise BadInput(about(source.about.path, "it does not say when it began; give --start"))
    table = source.night(0, math.inf, for_dips=True)
    if table is None or not table.usable.any():
        raise BadInput(about(source.about.path, "it holds no reading"))
    if table.about.timing.spot_checks:
        return _import_diary(archive, table, person)
    if table.duration_s * _BYTES_A_SECOND > max_mb * 500_000:
        raise BadInput(about(table.about.path, "it would fill half the store; raise store.max_mb"))
    name = _fingerprint(table)
    setup = msgspec.json.encode(source.setup) if isinstance(source, SampleFile) else b"{}"
    with archive.edit() as db:
        if db.execute("SELECT 1 FROM recordings WHERE id = ?", (name,)).fetchone():
            return KNOWN
        found = _insert(db, name, table, people.enrol(db, person), setup)
        said = ", ".join(_named(sessions.get(db, session)) for session in found)
    if "short_spo2" in table.values:  # the samples that it came from are not kept
        keep_short_average(archive, name, table.column("short_spo2"))
    return f"imported as {said}"


def _import_diary(archive: Archive, table: Readings, person: str) -> str:
    """Each row is a check. A diary grows, so only the rows that are new are taken."""
    assert table.about.origin
    added, same = 0, "SELECT 1 FROM sessions WHERE (person, start_s, source) = (?, ?, ?)"
    with archive.edit() as db:
        person = people.enrol(db, person)
        for row in np.flatnonzero(table.usable):
            start_s = table.about.origin.timestamp() + float(table.t[row]) - 1
            if not scalar(db, same, person, start_s, IMPORT):
                shown = {name: float(table.column(name)[row]) for name in ("spo2", "pulse_bpm")}
                session = sessions.add(db, "check", person, "", IMPORT, start_s)
                sessions.keep_figures(
                    db, session, {k: None if math.isnan(v) else v for k, v in shown.items()}
                )
                added += 1
    return f"imported as {plural(added, 'check')}" if added else KNOWN


def _named(session: Session) -> str:
    if session.kind == "night" and not is_nap(session):
        return f"the night of {session.evening}"
    return f"a {'nap' if is_nap(session) else 'check'} on {session.start.astimezone():%Y-%m-%d}"


def _fingerprint(table: Readings) -> str:
    """Of the readings and not the file, so that a copy under another name is known too."""
    assert table.about.origin
    digest = hashlib.sha256(str(round(table.about.origin.timestamp()) + table.start_s).encode())
    for name in ("spo2", "pulse_bpm"):
        digest.update(np.nan_to_num(table.column(name)).round().astype(np.int16).tobytes())
    return digest.hexdigest()[:16]


def _insert(
    db: sqlite3.Connection, name: str, table: Readings, person: str, setup: bytes
) -> list[int]:
    assert table.about.origin
    origin = table.about.origin + timedelta(seconds=table.start_s)
    source = "mock" if table.about.source == "mock" else IMPORT  # simulated data stays marked
    number = db.execute(
        "INSERT INTO recordings (id, node, source, v, setup) VALUES (?, '', ?, ?, ?)",
        (name, source, FORMAT_VERSION, setup.decode()),
    ).lastrowid
    assert number
    columns, status = [table.column(each).round(3) for each in _NUMBERS], table.status
    # As delivered, since no broker is waiting for them. SQLite stores NaN as NULL.
    db.executemany(
        f"INSERT INTO readings (recording, seq, time, status, {', '.join(_NUMBERS)}, alarms,"
        f" events, delivered) VALUES (?, ?, ?, ?{', ?' * len(_NUMBERS)}, '', '', 1)",
        (
            (
                *(number, row + 1, time_label(origin + timedelta(seconds=row + 1)), status[row]),
                *(float(column[row]) for column in columns),
            )
            for row in range(table.duration_s)
            if status[row] != "gap"
        ),
    )
    for mark in (mark for mark in table.marks if mark.kind == "note"):
        entry = rows.control_entry(Note("file", mark.name))
        db.execute(rows.INSERT_ENTRY, (number, int(mark.start_s) - table.start_s, *entry))
    db.execute("INSERT INTO filed VALUES (?, ?, ?)", (number, table.duration_s, origin.timestamp()))
    found = []
    for first, last in _wearings(table):
        span = Span(name, number, first, last, origin.timestamp() + first - 1)
        night = span.duration_s >= CHECK_S
        kind: sessions.Kind = "night" if night else "check"
        session = sessions.add(db, kind, person, "", source, span.start_s, auto=True)
        sessions.add_span(db, session, span)
        found.append(gather(db, session) if night else session)
    return list(dict.fromkeys(found))


def _wearings(table: Readings) -> Iterator[tuple[int, int]]:
    """The first and last second of each. The file's own ends stay, so its figures do too."""
    shown = np.flatnonzero(
        np.isfinite(table.column("spo2")) | np.isfinite(table.column("pulse_bpm"))
    )
    breaks = np.flatnonzero(np.diff(shown) > OUT_S)
    firsts, lasts = [0, *shown[breaks + 1]], [*shown[breaks], table.duration_s - 1]
    for first, last in zip(firsts, lasts, strict=True):
        yield int(first) + 1, int(last) + 1
