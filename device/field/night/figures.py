"""A night's figures: cached for a stored one, and as JSON."""

import contextlib
import math
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any

import msgspec

from device.field.night.catalog import Stored
from device.field.night.stored import StoredSource
from device.field.night.summary import figures_of, summarise
from device.monitor.update import time_label
from device.store.archive import Archive
from ui.readings import Readings
from ui.report.night import Entry, Figures, Summary
from ui.report.words import evening_of

# Count this up when a definition changes, and every night is worked out again.
_FIGURES = "figures 1"
_Extent = list[tuple[str, int, int]]


def cached_figures(archive: Archive, stored: Stored) -> Figures | None:
    first = stored.parts[0]
    with contextlib.suppress(msgspec.DecodeError):
        kept = archive.cache.get(_FIGURES, first.recording, first.first) or b""
        extent, figures = msgspec.json.decode(kept, type=tuple[_Extent, Figures])
        return figures if extent == _extent(stored) else None
    return None


def entry_of(archive: Archive, stored: Stored) -> Entry | None:
    """None if the size cap has just taken it."""
    if not (figures := cached_figures(archive, stored)):
        night = StoredSource(archive, stored).night(0, math.inf, for_dips=True)
        if night is None:
            return None
        figures = figures_of(night, summarise(night))
        if not stored.ongoing:
            first, value = stored.parts[0], msgspec.json.encode((_extent(stored), figures))
            archive.cache.put(_FIGURES, first.recording, first.first, value)
    return Entry(stored.id, stored.node, stored.source, stored.origin, figures)


def entry_for(night: Readings, summary: Summary) -> Entry:
    about = night.about
    start = about.origin and about.origin + timedelta(seconds=night.start_s)
    return Entry(about.name, about.node, about.source, start, figures_of(night, summary))


def as_json(entry: Entry) -> dict[str, Any]:
    start = entry.start
    return {
        "id": entry.name,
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
