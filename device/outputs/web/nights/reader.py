"""What the Nights page shows, read from the store at a gentle pace. For one thread."""

import getpass
import math
import shlex
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from device.errors import BadInput, RunFailure
from device.field.history.listing import Row, entries_of, rows_of
from device.field.night.catalog import LAST_NIGHT, Catalog, Stored, find_session
from device.field.night.stored import Rows, StoredSource, with_averages
from device.field.night.summary import METHODS, figures_of, summarise
from device.field.night.times import day_of
from device.monitor.controls import Note
from device.outputs.web.trend import VITALS, trend
from device.store.archive import Archive
from device.store.filing import Unfinished
from device.store.place import SERVICE_USER
from device.store.sessions import Session
from ui.readings import Readings
from ui.report import compare, history, words
from ui.report.night import Summary

WAVE_UP_TO_S = 60

# A store that is new to us is searched over several answers, so that each is prompt.
_SEARCH_S = 0.4
# After this many readings it rests for as long as it worked, to leave the monitor its turn.
_READINGS_A_STINT = 2000
# A night that is still growing is not read again for every look at it.
_FRESH_S = 30


@dataclass(frozen=True)
class _Opened:
    source: StoredSource
    night: Readings
    summary: Summary
    due: int  # stretches whose dips are still to be counted
    read_s: float


class Reader:
    def __init__(self, data_dir: Path) -> None:
        self._archive = Archive(data_dir)
        self._opened: _Opened | None = None
        self.closed, self.stale = threading.Event(), threading.Event()

    def listing(
        self,
        person: str | None,
        split: str | None,
        tag: str | None,
        measured: str,
        checks: bool,
        count: int,
    ) -> dict[str, Any]:
        """The newest `count` of a person's nights, or else of their checks and walks.

        Unless another is asked for, it is the person who is being `measured`.
        """
        self._archive.cache.close()  # its file may have been deleted and made anew
        try:
            catalog = Catalog(self._archive, measured if person is None else person, _SEARCH_S)
        except Unfinished:
            return {"rows": [], "searching": True}
        if not catalog.is_known:  # so new that the store does not have it yet, or deleted
            catalog = Catalog(self._archive, "")
        kinds = ("check", "walk") if checks else ("night",)
        chosen = [session for session in catalog.sessions if session.kind in kinds]
        rows = rows_of(catalog, chosen[-count:] if checks else chosen, count=False)
        found = {"person": catalog.person, "people": catalog.people, "more": len(chosen) > count}
        if not checks:
            found |= self._nights(catalog, chosen, rows, day_of("The date", split), tag)
        return found | {"rows": [_worded(row) for row in rows[: -count - 1 : -1]]}

    def _nights(
        self,
        catalog: Catalog,
        chosen: list[Session],
        rows: list[Row],
        split: date | None,
        tag: str | None,
    ) -> dict[str, Any]:
        """One that is still being worn is counted as far as it has come."""
        uncounted = 0
        for session, row in zip(chosen, rows, strict=True):
            if not session.figures and catalog.has_readings(session):
                stored = replace(catalog.stored(session), id=session.name)
                row["ongoing"] = stored.ongoing
                if stored.ongoing and not self._due(stored):
                    opened = self._open(stored)
                    row |= asdict(figures_of(opened.night, opened.summary))
                else:
                    uncounted += 1
        drawn = compare.trend(entries_of(rows))
        if not catalog.person:  # two monitors with nobody named are two people
            nodes = Counter(entry.node for entry in drawn if entry.node).most_common(1)
            drawn = [entry for entry in drawn if entry.node in ("", *dict(nodes))]
        groups, measures = compare.grouped(drawn, split, tag), compare.MEASURES[:4]
        last = rows and catalog.find(LAST_NIGHT).session
        return {
            "uncounted": uncounted,
            "last": last and next(_worded(row) for row in rows if row["id"] == last.name),
            "tags": sorted({tag for row in rows for tag in row["tags"]}),
            "groups": groups
            and {"rows": [("", *groups.names), *groups.rows], "hint": groups.caption},
            "lanes": [(m.name, m.unit, m.least) for m in measures],
            "trend": [
                (
                    entry.name,
                    words.evening_of(entry.start),
                    [m.value(entry.figures) for m in measures],
                )
                for entry in drawn
                if entry.start
            ],
            "trend_badge": drawn and words.SOURCE_BADGES.get(drawn[0].source),
        }

    def has_uncounted(self) -> bool:
        return bool(Catalog(self._archive).uncounted_nights())

    def night(self, name: str) -> dict[str, Any]:
        """Any session. One whose readings are gone, or were never there, has only its result."""
        catalog, session = self._session(name)
        [row] = rows_of(catalog, [session], count=False)
        earlier = [
            each.name
            for each in catalog.sessions
            if each.spans and each.kind in ("check", "night") and each.source == session.source
            if 0 < session.start_s - each.start_s < 86400
        ]
        found = _worded(row) | {"people": catalog.people, "earlier": earlier[-1:]}
        if session.kind == "walk" and "walked_s" in row:
            lines = history.walk_lines(row).items()
            found["headlines"] = [words.Headline(*line) for line in lines]
            found["methods"] = history.WALK_MEANINGS
        if not catalog.has_readings(session):
            return found
        charted = self._charted(replace(catalog.stored(session), id=session.name))
        if session.kind == "night":
            return found | charted
        return charted | {"headlines": [], "due": 0, "dips": [], "basis": "", "methods": {}} | found

    def _charted(self, stored: Stored) -> dict[str, Any]:
        opened = self._open(stored)
        stored, night, summary = opened.source.stored, opened.night, opened.summary
        headlines, dips = words.headlines(night, summary), summary.desaturations[3]
        if opened.due:
            # Those of the display's average would be too few, and then change.
            waiting = {"value": "…", "unit": "", "detail": "being counted"}
            of_dips = ("Dips", words.BURDEN)
            headlines = [
                replace(h, **waiting) if h.label.startswith(of_dips) else h for h in headlines
            ]
        has_spo2 = "spo2" in summary.spreads
        lowest = int(np.nanargmin(night.vitals["spo2"])) + 1 if has_spo2 else None
        return {
            "origin_ms": 1000 * stored.origin.timestamp(),
            "utc_offset_s": time.localtime(stored.origin.timestamp()).tm_gmtoff,
            "ongoing": stored.ongoing,
            "due": opened.due,
            "headlines": headlines,
            "caution": night.caution,
            "dips": [] if opened.due else [(dip.start_s, dip.end_s) for dip in dips],
            "basis": words.dips_basis(night.about, summary) if has_spo2 and not opened.due else "",
            "lowest_s": lowest and night.start_s + lowest,
            "whole": _trend(night, night.start_s, stored.end_s),
            "methods": METHODS,
            "command": self._command(stored),
        }

    def stretch(self, name: str, from_s: int, to_s: int) -> dict[str, Any]:
        opened = self._opened
        if self.stale.is_set() or not (opened and opened.source.stored.id == name):
            opened = self._open(self._find(name))
        night = opened.night
        from_s, to_s = max(from_s, night.start_s), min(to_s, night.start_s + night.duration_s)
        if from_s >= to_s:
            raise BadInput("The night does not hold that time.")
        found = _trend(night, from_s, to_s)
        if to_s - from_s <= WAVE_UP_TO_S:
            wave = opened.source.wave(from_s, to_s).ravel().astype(float)
            size = np.abs(np.nan_to_num(wave)).max() or 1
            found["wave"] = (wave / size).round(3).tolist()
        return found

    def add_note(self, name: str, at_s: int, text: str) -> None:
        self._archive.add_note_at(*self._find(name).place_of(at_s), Note("web", text))

    def named(self, name: str) -> tuple[str, str, int]:
        """A night's id, a name for its files, and the stretches still to be counted."""
        stored = self._find(name)
        return stored.id, f"oxipi-{words.evening_of(stored.origin)}", self._due(stored)

    def _session(self, name: str) -> tuple[Catalog, Session]:
        self._archive.cache.close()
        try:
            session = find_session(self._archive, name)
        except BadInput:
            raise BadInput("This is no longer in the store.") from None
        return Catalog(self._archive, session.person), session

    def _find(self, name: str) -> Stored:
        catalog, session = self._session(name)
        return replace(catalog.stored(session), id=session.name)

    def _due(self, stored: Stored) -> int:
        averages = StoredSource(self._archive, stored).averages(0, math.inf)
        return sum(average.due for _, average in averages)

    def _open(self, stored: Stored) -> _Opened:
        """The last one is kept, for zooming."""
        source = StoredSource(self._archive, stored)
        averages = source.averages(0, math.inf)
        due = sum(average.due for _, average in averages)
        kept = None if self.stale.is_set() else self._opened
        self.stale.clear()
        if (
            kept
            and (kept.source.stored.id, bool(kept.due)) == (stored.id, bool(due))
            and (due or time.monotonic() - kept.read_s < _FRESH_S)
        ):
            return replace(kept, due=due)
        self._opened = kept = None
        if not (night := source.readings(0, math.inf, self._gently)):
            raise BadInput("The size cap has removed this night.")
        night = with_averages(night, averages)
        self._opened = _Opened(source, night, summarise(night), due, time.monotonic())
        return self._opened

    def _gently(self, rows: Rows) -> Rows:
        began_s = time.thread_time()
        for count, row in enumerate(rows, 1):
            yield row
            if count % _READINGS_A_STINT == 0:
                if self.closed.wait(time.thread_time() - began_s):
                    raise RunFailure("oxipi is stopping.")
                began_s = time.thread_time()

    def _command(self, stored: Stored) -> str:
        """It must work as it stands, in any folder."""
        folder = str(self._archive.path.parent.absolute())
        command = ["oxipi", "report", stored.id, "--data-dir", folder, "-o", "night.pdf"]
        with suppress(KeyError, OSError):
            if getpass.getuser() == SERVICE_USER:
                command.insert(0, "sudo")
        return shlex.join(command)


def _worded(row: Row) -> Row:
    """The page shows the words of the reports, so that the two agree on times and rounding."""
    return row | {
        "title": history.KINDS[row["kind"]],
        "day": history.day(row),
        "times": history.times(row) + " so far" * bool(row.get("ongoing")),
        "result": history.result(row),
        "remarks": history.remarks(row),
        "badge": words.SOURCE_BADGES.get(row["source"]),
    }


def _trend(night: Readings, from_s: int, to_s: int) -> dict[str, Any]:
    """The counted dips are drawn in the place of those that the device announced."""
    shown = slice(from_s - night.start_s, to_s - night.start_s)
    marks = [
        mark
        for mark in night.marks
        if mark.start_s <= to_s and not (mark.kind == "event" and "desaturation" in mark.name)
    ]
    moved = ["movement"] * bool(np.isfinite(night.column("movement")).any())
    found = trend(from_s, {name: night.column(name)[shown] for name in (*VITALS, *moved)}, marks)
    notes = [m for m in marks if m.kind == "note" and m.start_s >= from_s]
    # However many alarms came later, a note stays in the list.
    listed = [mark for mark in found["marks"] if mark["kind"] != "note"]
    listed += [asdict(note) | {"text": note.name} for note in notes]
    return found | {"marks": sorted(listed, key=lambda mark: mark["start_s"])}
