"""What the Nights page shows, read from the store at a gentle pace. For one thread."""

import getpass
import math
import shlex
import threading
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from device.errors import BadInput, RunFailure
from device.field.night.catalog import LAST_NIGHT, Catalog, Stored
from device.field.night.figures import known_figures
from device.field.night.stored import Rows, StoredSource, with_averages
from device.field.night.summary import METHODS, figures_of, summarise
from device.monitor.controls import Note
from device.outputs.web.trend import VITALS, trend
from device.store.archive import Archive
from device.store.filing import Unfinished
from device.store.place import SERVICE_USER
from ui.readings import Readings
from ui.report import words
from ui.report.night import Figures, Summary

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
        self.closed = threading.Event()

    def listing(self) -> dict[str, Any]:
        """Newest first. A night that is not counted yet has no figures."""
        try:
            nights = self._nights(_SEARCH_S)
        except Unfinished:
            return {"nights": [], "searching": True}
        return {
            "nights": [_about(n) | {"figures": self._figures(n)} for n in reversed(nights)],
            "last": self._choose(nights, LAST_NIGHT).id if nights else None,
        }

    def night(self, name: str) -> dict[str, Any]:
        opened = self._open(self._find(name))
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
        return _about(stored) | {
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
        if not (opened and opened.source.stored.id == name):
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
        self._opened = None

    def named(self, name: str) -> tuple[str, str, int]:
        """A night's id, a name for its files, and the stretches still to be counted."""
        stored = self._find(name)
        return stored.id, f"oxipi-{words.evening_of(stored.origin)}", self._due(stored)

    def _find(self, name: str) -> Stored:
        return self._choose(self._nights(math.inf), name)

    def _nights(self, within_s: float) -> list[Stored]:
        self._archive.cache.close()  # its file may have been deleted and made anew
        return Catalog(self._archive, None, within_s).nights(naps=True)

    def _choose(self, nights: list[Stored], name: str) -> Stored:
        try:
            return Catalog(self._archive).find(name)
        except BadInput:
            raise BadInput("There is no such night in the store.") from None

    def _figures(self, stored: Stored) -> Figures | None:
        if not stored.ongoing:
            return known_figures(self._archive, stored)
        if self._due(stored):
            return None
        opened = self._open(stored)
        return figures_of(opened.night, opened.summary)

    def _due(self, stored: Stored) -> int:
        averages = StoredSource(self._archive, stored).averages(0, math.inf)
        return sum(average.due for _, average in averages)

    def _open(self, stored: Stored) -> _Opened:
        """The last one is kept, for zooming."""
        source = StoredSource(self._archive, stored)
        averages = source.averages(0, math.inf)
        due = sum(average.due for _, average in averages)
        kept = self._opened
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


def _about(stored: Stored) -> dict[str, Any]:
    return {
        "id": stored.id,
        "node": stored.node,
        "badge": words.SOURCE_BADGES.get(stored.source),
        "date": words.evening_of(stored.origin),
        "origin_ms": 1000 * stored.origin.timestamp(),
        "duration_s": stored.end_s,
        "ongoing": stored.ongoing,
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
