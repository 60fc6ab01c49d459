"""A night's figures: kept for a stored one, and as JSON."""

import contextlib
import math
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any

import msgspec

from device.errors import RunFailure
from device.field.night.catalog import Stored
from device.field.night.stored import StoredSource
from device.field.night.summary import figures_of, summarise
from device.monitor.update import time_label
from device.store import sessions
from device.store.archive import Archive
from device.store.database import transaction
from device.store.sessions import Session
from ui.readings import Readings
from ui.report.night import Entry, Figures, Summary
from ui.report.words import evening_of

# The figures of a whole night stay with its session. Those of any other wearing are only cached.
_FIGURES = "figures 1"
_Extent = list[tuple[str, int, int]]


def known_figures(archive: Archive, stored: Stored) -> Figures | None:
    if night := _night(stored):
        return msgspec.convert(night.figures, Figures) if night.figures else None
    first = stored.parts[0]
    with contextlib.suppress(msgspec.DecodeError):
        kept = archive.cache.get(_FIGURES, first.recording, first.first) or b""
        extent, figures = msgspec.json.decode(kept, type=tuple[_Extent, Figures])
        return figures if extent == _extent(stored) else None
    return None


def entry_of(archive: Archive, stored: Stored) -> Entry | None:
    """None if the size cap took its readings before it was counted."""
    if not (figures := known_figures(archive, stored)):
        night = StoredSource(archive, stored).night(0, math.inf, for_dips=True)
        if night is None:
            return None
        figures = figures_of(night, summarise(night))
        keep(archive, stored, figures)
    tags = tuple(stored.session.tags) if stored.session else ()
    return Entry(stored.id, stored.node, stored.source, stored.origin, figures, stored.person, tags)


def keep(archive: Archive, stored: Stored, figures: Figures) -> None:
    if stored.ongoing:
        return
    if night := _night(stored):
        keep_figures(archive, [(night, asdict(figures))])
    else:
        first, value = stored.parts[0], msgspec.json.encode((_extent(stored), figures))
        archive.cache.put(_FIGURES, first.recording, first.first, value)


def keep_figures(archive: Archive, found: list[tuple[Session, dict[str, Any]]]) -> None:
    """Unless the session has changed meanwhile. What cannot be kept is worked out again."""
    with contextlib.suppress(RunFailure), archive.open() as db, transaction(db):
        for session, figures in found:
            if [now.spans for now in sessions.select(db, "id = ?", session.id)] == [session.spans]:
                sessions.keep_figures(db, session.id, figures)


def entry_for(night: Readings, summary: Summary) -> Entry:
    about = night.about
    start = about.origin and about.origin + timedelta(seconds=night.start_s)
    figures = figures_of(night, summary)
    return Entry(about.name, about.node, about.source, start, figures, about.person)


def as_json(entry: Entry) -> dict[str, Any]:
    start = entry.start
    return {
        "id": entry.name,
        "person": entry.person or None,
        "node": entry.node or None,
        "source": entry.source,
        "date": start and evening_of(start).isoformat(),
        "start": start and _label(start),
        "end": start and _label(start + timedelta(seconds=entry.figures.duration_s)),
        **asdict(entry.figures),
    }


def dips_as_json(summary: Summary) -> list[dict[str, float]]:
    return [
        {"start_s": dip.start_s, "end_s": dip.end_s}
        | {name: round(getattr(dip, name), 1) for name in ("depth", "peak", "trough")}
        for dip in summary.desaturations[3]
    ]


def _label(time: datetime) -> str:
    return time_label(time.astimezone(UTC), "seconds")


def _extent(stored: Stored) -> _Extent:
    return [(part.recording, part.first, part.last) for part in stored.parts]


def _night(stored: Stored) -> Session | None:
    session = stored.session
    return session if session and stored.whole and session.kind == "night" else None
