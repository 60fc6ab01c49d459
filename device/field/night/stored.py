"""A stored night or recording as a source. Its readings are those shown, never recomputed."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from device.config.setup import Setup
from device.errors import BadInput
from device.field.night.catalog import Part, Stored
from device.field.night.samples import ShortAverage, blocks_of, wave_of
from device.field.night.source import MAX_DAYS, ROW, describe_settings, gather
from device.files.formats.raw import RawSamples
from device.files.progress import progress_bar
from device.monitor.update import time_label
from device.store.archive import Archive
from device.store.notes import notes as stored_notes
from device.store.rows import Payload
from dsp.reading import RATE_HZ
from ui.readings import About, Mark, Readings, Waves

AS_WRITTEN = "As another oximeter wrote them to its file."
_CLOCK_SLACK = timedelta(seconds=2)

Rows = Iterable[tuple[Any, ...]]


def store_files(archive: Archive) -> tuple[Path, ...]:
    return tuple(Path(f"{archive.path}{suffix}") for suffix in ("", "-wal", "-shm"))


class StoredSource:
    def __init__(self, archive: Archive, stored: Stored) -> None:
        self.archive, self.stored = archive, stored
        self.inputs = store_files(archive)
        self.end_s: int | None = stored.end_s
        setups = {part.recording: archive.setup(part.recording) for part in stored.parts}
        self._setups = {name: Setup.of(kept) for name, kept in setups.items() if "curve" in kept}
        setup = next(iter(self._setups.values()), None)
        described = describe_settings(setup) if setup else {"Readings": AS_WRITTEN}
        if setup and len(setups) > 1:
            described["Restarts"] = f"{len(setups) - 1}. These settings are those of the first run."
        devices = {name: kept["device"] for name, kept in setups.items() if "device" in kept}
        if names := " and ".join(dict.fromkeys(devices.values())):
            # No curve or average of ours had any part in those.
            self._setups = {name: s for name, s in self._setups.items() if name not in devices}
            if not self._setups:
                setup = None
                del described["Calibration"]
            described = {
                "Readings": f"{'Partly as' if setup else 'As'} {names} sent them."
            } | described
        self.about = About(
            *(stored.id, stored.node, stored.source, stored.origin),
            settings=described,
            averaging_s=setup.averaging_s if setup else None,
            paths=self.inputs,
            person=stored.person,
            device=names,
        )

    def seconds(self, from_s: int, to_s: float) -> Iterator[Payload]:
        notes = defaultdict(list)
        for mark in self.marks(from_s, to_s):
            if mark.kind == "note":
                notes[mark.start_s].append(mark.name)
        for part in self.stored.within(from_s, to_s):
            for payload in self.archive.readings(part.recording, part.first - 1):
                if payload["seq"] > part.last:
                    break
                t = payload["seq"] + part.offset
                time = self.stored.origin + timedelta(seconds=t)
                # The label of a clock that was wrong gives way to the time that reports show.
                if abs(datetime.fromisoformat(payload["time"]) - time) > _CLOCK_SLACK:
                    payload["time"] = time_label(time)
                yield payload | {"t": t} | ({"notes": notes[t]} if t in notes else {})

    def night(self, from_s: int, to_s: float, for_dips: bool) -> Readings | None:
        night = self.readings(from_s, to_s)
        if not (night and for_dips):
            return night
        averages = self.averages(from_s, to_s)
        lacking = sum(average.lacking for _, average in averages)
        with progress_bar(self.about.name, wanted=lacking > 1) as show:
            for done, _ in enumerate(chain.from_iterable(a.measure() for _, a in averages), 1):
                show(done / lacking)
        return with_averages(night, averages)

    def readings(
        self, from_s: int, to_s: float, paced: Callable[[Rows], Rows] = iter, days: int = MAX_DAYS
    ) -> Readings | None:
        """The night without its short average. `paced` may slow the reading down."""
        parts = self.stored.within(from_s, to_s)
        rows = (
            (row[0] + part.offset, *row[1:])
            for part in parts
            for row in self.archive.columns(
                part.recording, ", ".join(ROW), part.first - 1, part.last
            )
        )
        night = gather(self.about, paced(rows), days=days)
        if night is None:
            return None
        night = night.with_marks(self.marks(from_s, to_s))
        return replace(night, waves=self._waves(parts, night.start_s))

    def averages(self, from_s: int, to_s: float) -> list[tuple[Part, ShortAverage]]:
        return [
            (part, ShortAverage(self.archive, part, self._setups[part.recording]))
            for part in self.stored.within(from_s, to_s)
            if part.recording in self._setups
        ]

    def marks(self, from_s: int, to_s: float) -> list[Mark]:
        """Events and notes. A note made while no finger was in goes on the nearest second."""
        marks, placed = [], {}
        for part in self.stored.parts:
            for entry in self.archive.journal(part.recording, part.first, part.last):
                if entry.kind == "event" and from_s < entry.seq + part.offset <= to_s:
                    start_s = entry.data["start_s"] + part.offset
                    marks.append(
                        Mark("event", entry.data["kind"], start_s, entry.data["duration_s"])
                    )
            with self.archive.open() as db:
                for note in stored_notes(db, self.archive.number(db, part.recording)):
                    for seq in (note.shown_seq, max(note.seq, 1)):
                        if part.first <= seq <= part.last:
                            placed[note.id] = Mark("note", note.text, seq + part.offset)
        return marks + [note for note in placed.values() if from_s < note.start_s <= to_s]

    def samples(self, from_s: int, to_s: float, whole_time: bool = False) -> RawSamples:
        """From the first second that has any, or with `whole_time` from second 0."""
        parts = self.stored.within(from_s, to_s)
        if kept := self._sampled(parts):
            parts = self.stored.within(kept.start - 1, to_s)
            start_s = 0 if whole_time else kept.start - 1
            blocks = blocks_of(self.archive, parts, start_s)
            if first := next(blocks, None):
                start = self.stored.origin + timedelta(seconds=start_s)
                setup = self._setups[parts[0].recording]
                return RawSamples(setup, self.stored.source, start, chain([first], blocks))
        if not parts:
            raise BadInput(f"{self.about.name} holds nothing in that time; check --from and --to")
        if not self._setups:
            raise BadInput(f"{self.about.name} holds readings and no samples; choose csv")
        raise BadInput(
            f"the size cap has removed those raw samples of {self.about.name}; "
            "`oxipi report` and `oxipi export` still give its readings"
        )

    def wave(self, from_s: int, to_s: int) -> NDArray[np.float32]:
        wave = np.full((to_s - from_s, RATE_HZ), np.nan, np.float32)
        for part in self.stored.within(from_s, to_s):
            if part.recording not in self._setups:
                continue
            seconds = wave_of(self.archive, part, self._setups[part.recording].polarity)
            wave[part.first + part.offset - 1 - from_s :][: len(seconds)] = seconds
        return wave

    def _waves(self, parts: list[Part], start_s: int) -> Waves | None:
        if not (kept := self._sampled(parts)):
            return None
        indices = range(kept.start - 1 - start_s, kept.stop - 1 - start_s)
        return Waves(indices, lambda first, end: self.wave(start_s + first, start_s + end))

    def _sampled(self, parts: list[Part]) -> range:
        """From the first to the last `t` that has raw samples."""
        ends = [
            seq + part.offset
            for part in parts
            if (kept := self.archive.sampled(part.recording, part.first, part.last))
            for seq in (kept.start, kept.stop)
        ]
        return range(ends[0], ends[-1]) if ends else range(0)


def with_averages(night: Readings, averages: list[tuple[Part, ShortAverage]]) -> Readings:
    short = np.full(night.duration_s, np.nan)
    for part, average in averages:
        places = np.arange(part.first, part.last + 1) + part.offset - 1 - night.start_s
        inside = (places >= 0) & (places < len(short))
        short[places[inside]] = average.values()[inside]
    return night.with_values(short_spo2=short)
