"""Each session with its figures, as `oxipi history --json` gives it."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict
from datetime import datetime
from statistics import median
from typing import Any

import msgspec

from device.field.history.walk import REST_S, WALK_S, walk_figures
from device.field.night.catalog import Catalog, is_nap
from device.field.night.figures import entry_of, keep_figures
from device.field.night.stored import StoredSource
from device.monitor.update import time_label
from device.store import sessions
from device.store.archive import Archive
from device.store.cap import READINGS_AT_ONCE
from device.store.notes import notes
from device.store.sessions import Session
from ui.report.night import Entry, Figures

log = logging.getLogger(__name__)

Row = dict[str, Any]

# What people type in. A session may have other details, which are its maker's own.
DETAILS = ("oxygen_l_min", "distance_m", "breathlessness", "note")
_MANY = 10
_VITALS = ("spo2", "pulse_bpm")


def history(archive: Archive, person: str | None = None) -> list[Row]:
    """Oldest first. Nights that have no figures yet are counted, which is slow."""
    catalog = Catalog(archive, person)
    return rows_of(catalog, catalog.sessions)


def rows_of(catalog: Catalog, chosen: Sequence[Session], count: bool = True) -> list[Row]:
    """Without `count`, a night that has not been counted has no figures."""
    if not chosen:
        return []
    figures = _quick_figures(catalog, chosen)
    if count:
        new = [session for session in chosen if session.kind == "night" and not session.figures]
        if len(new) > _MANY:
            log.warning("counting %d nights; it goes on from here if stopped", len(new))
        # The newest first, since the page may be waiting for them.
        for night in reversed(new):
            entry = entry_of(catalog.archive, catalog.stored(night))
            figures[night.id] = asdict(entry.figures) if entry else {}
    noted = defaultdict(list)
    with catalog.archive.open() as db:
        for note in notes(db):
            noted[note.session].append({"id": note.id, "text": note.text, "time_s": note.shown_s})
        devices = dict(db.execute("SELECT id, json_extract(setup, '$.device') FROM recordings"))
    return [
        _row(s, s.figures or figures.get(s.id, {}), noted.get(s.id, []), devices) for s in chosen
    ]


def entries_of(rows: Sequence[Row]) -> list[Entry]:
    """The nights among them that have been counted."""
    return [
        Entry(
            *(row["id"], row["node"] or "", row["source"], datetime.fromisoformat(row["start"])),
            figures=msgspec.convert(row, Figures),
            person=row["person"] or "",
            tags=tuple(row["tags"]),
        )
        for row in rows
        if row["kind"] == "night" and "usable_s" in row
    ]


def settle(archive: Archive) -> None:
    """Work out the figures of the oldest readings, which the size cap is about to drop."""
    catalog, due, ahead = Catalog(archive), [], 0
    uncounted = (
        "figures IS NULL AND kind IN ('check', 'walk', 'night') AND EXISTS (SELECT 1 FROM spans"
        " JOIN readings USING (recording)"
        " WHERE session = id AND seq BETWEEN first_seq AND last_seq)"
    )
    with archive.open() as db:
        found = sorted(sessions.select(db, uncounted), key=lambda each: each.spans[0][1:3])
        oldest = (
            "SELECT id, (SELECT min(seq) FROM readings WHERE recording = number) FROM recordings"
        )
        first_seqs = {name: seq for name, seq in db.execute(oldest) if seq}
    for session in found:
        if ahead < READINGS_AT_ONCE and not (
            session.kind == "night" and catalog.stored(session).ongoing
        ):
            due.append(session)
        ahead += sum(span.duration_s for span in session.spans)
    with closing(archive.cache) as cache:
        rows_of(catalog, due)
        cache.keep_only(first_seqs)


def _row(session: Session, figures: Row, noted: list[Row], devices: dict[str, str]) -> Row:
    row = {
        "id": session.name,
        "person": session.person or None,
        "kind": "nap" if is_nap(session) else session.kind,
        "start": time_label(session.start, "seconds"),
        "duration_s": session.duration_s,
        "tags": session.tags,
        "node": session.node or None,
        "source": session.source,
        "notes": noted,
    }
    if session.kind == "night":
        row["date"] = session.evening.isoformat()
    if others := {devices.get(span.recording) or "" for span in session.spans} - {""}:
        row["device"] = " and ".join(sorted(others))
    return row | {k: v for k, v in session.details.items() if k in DETAILS} | figures


def _quick_figures(catalog: Catalog, chosen: Sequence[Session]) -> dict[int, Row]:
    """Those of the checks and walks that have none yet."""
    new = [session for session in chosen if not session.figures and session.spans]
    found = [(s, _walk(catalog, s)) for s in new if s.kind == "walk"]
    with catalog.archive.open() as db:
        for session in (session for session in new if session.kind == "check"):
            query = (
                "SELECT spo2, pulse_bpm FROM readings"
                " WHERE recording = ? AND seq BETWEEN ? AND ? AND status = 'ok'"
            )
            clear = [row for span in session.spans for row in db.execute(query, span[1:4])]
            shown = ([row[i] for row in clear if row[i] is not None] for i in (0, 1))
            medians = (round(median(values), 1) if values else None for values in shown)
            found.append((session, dict(zip(_VITALS, medians, strict=True))))
    # A walk's last seconds may be still to come.
    if over := [(s, f) for s, f in found if catalog.stored(s).end_s >= s.duration_s]:
        keep_figures(catalog.archive, over)
    return {session.id: figures for session, figures in found}


def _walk(catalog: Catalog, session: Session) -> Row:
    readings = StoredSource(catalog.archive, catalog.stored(session)).readings(0, math.inf)
    plan = session.details.get("rest_s", REST_S), session.details.get("walk_s", WALK_S)
    return walk_figures(readings, *plan) if readings else {}
