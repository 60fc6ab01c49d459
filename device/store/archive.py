"""Reading the store, from any thread or process, while a monitor writes to it."""

import json
import os
import sqlite3
import sys
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from device.errors import BadInput, RunFailure
from device.monitor.controls import Control, Note
from device.monitor.update import Source
from device.store import database, rows, samples, sessions
from device.store.cache import Cache
from device.store.running import running_recordings
from drivers.block import Block

# Long reads go a page at a time, since an open one keeps the writer's log growing.
_READINGS_A_PAGE = 2000
_RAW_ROWS_A_PAGE = 50
_LONGEST_COMMIT_S = 600
# As in git: shorter than this, a slip of the hand would too often match something.
MIN_PREFIX = 4
LATEST = "latest"


@dataclass(frozen=True)
class StoredRecording:
    id: str
    node: str
    source: Source
    start: datetime  # when the first reading that is left was made, as in every report
    first_seq: int
    last_seq: int
    readings: int
    undelivered: int
    raw_s: int  # seconds whose raw samples are left; with all `last_seq`, it replays exactly
    running: bool


@dataclass(frozen=True)
class Entry:
    """Something that happened in the second `seq`."""

    seq: int
    kind: str  # "alarms", "event", or one of rows.CONTROL_KINDS
    data: dict[str, Any]


class Archive:
    """Each call opens its own connection. Wherever an id is asked for, its start will do,
    and so will `latest`.
    """

    def __init__(self, data_dir: Path | str) -> None:
        self.path = Path(data_dir) / database.FILE_NAME
        self.cache = Cache(Path(data_dir))  # unlike the rest, for one thread only
        self._read_only: sqlite3.Connection | None = None

    def recordings(self) -> list[StoredRecording]:
        """In the order in which they were begun, whatever the wall clock said."""
        if not self.exists():
            return []
        with self.open() as db:
            db.execute("BEGIN")
            numbers = db.execute("SELECT number FROM recordings ORDER BY number").fetchall()
            return [found for (number,) in numbers if (found := self._describe(db, number))]

    def find(self, recording: str) -> StoredRecording:
        with self.open() as db:
            db.execute("BEGIN")
            if found := self._describe(db, self.number(db, recording)):
                return found
        raise self._unknown(recording)

    def setup(self, recording: str) -> dict[str, Any]:
        """The configuration and calibration with which it began."""
        with self.open() as db:
            number = self.number(db, recording)
            row = db.execute("SELECT setup FROM recordings WHERE number = ?", (number,)).fetchone()
            return dict(json.loads(row[0]))

    def readings(self, recording: str, after: int = 0) -> Iterator[rows.Payload]:
        """The JSON readings whose `seq` is past `after`."""
        query = f"{rows.SELECT_READINGS} WHERE recording = ? AND seq > ? ORDER BY seq"
        return map(rows.payload_of, self._pages(recording, query, _READINGS_A_PAGE, after))

    def columns(self, recording: str, names: str, after: int, to: int) -> Iterator[Any]:
        """`seq` and the columns in `names`, which costs far less than whole readings."""
        query = (
            f"SELECT seq, {names} FROM readings"
            f" WHERE recording = ? AND seq > ? AND seq <= {to:d} ORDER BY seq"
        )
        return self._pages(recording, query, _READINGS_A_PAGE, after)

    def blocks(self, recording: str) -> Iterator[Block]:
        """The raw samples. Any that are no longer stored count as lost, so time stays true."""
        position = 0
        for _, first_sample, blocks in self.commits(recording):
            if blocks and first_sample > position:
                blocks[0] = replace(blocks[0], lost=blocks[0].lost + first_sample - position)
            position += samples.span(blocks)
            yield from blocks

    def commits(self, recording: str, after: int = 0) -> Iterator[tuple[int, int, list[Block]]]:
        """The first `seq`, first sample and blocks of each, from the one that holds `after`."""
        with self.open() as db:
            holder = "SELECT max(first_seq) FROM raw WHERE recording = ? AND first_seq <= ?"
            after = database.scalar(db, holder, self.number(db, recording), after) - 1
        query = (
            "SELECT first_seq, first_sample, blocks FROM raw"
            " WHERE recording = ? AND first_seq > ? ORDER BY first_seq"
        )
        for seq, first_sample, packed in self._pages(recording, query, _RAW_ROWS_A_PAGE, after):
            try:
                blocks = samples.unpack(packed)
            except zlib.error:
                raise self._damaged(
                    f"the raw samples of second {seq} fail their checksum"
                ) from None
            yield seq, first_sample, blocks

    def sampled(self, recording: str, first: int, last: int) -> range:
        """The seconds from the first to the last of these whose raw samples are left."""
        query = (
            "SELECT first_seq, last_seq FROM raw WHERE recording = ? AND first_seq BETWEEN ? AND ?"
            " AND last_seq >= ? ORDER BY first_seq {} LIMIT 1"
        )
        with self.open() as db:
            values = (self.number(db, recording), first - _LONGEST_COMMIT_S, last, first)
            ends = [db.execute(query.format(way), values).fetchone() for way in ("ASC", "DESC")]
        return range(max(ends[0][0], first), min(ends[1][1], last) + 1) if all(ends) else range(0)

    def journal(self, recording: str, first: int = 0, last: int = sys.maxsize) -> list[Entry]:
        with self.open() as db:
            found = db.execute(
                "SELECT seq, kind, data FROM journal WHERE recording = ? AND seq BETWEEN ? AND ?"
                " ORDER BY seq, rowid",
                (self.number(db, recording), first, last),
            )
            return [Entry(seq, kind, json.loads(data)) for seq, kind, data in found]

    def controls(self, recording: str) -> list[tuple[int, Control]]:
        """Each was applied just before the alarms of its second."""
        return [
            (entry.seq, rows.CONTROL_KINDS[entry.kind](**entry.data))
            for entry in self.journal(recording)
            if entry.kind in rows.CONTROL_KINDS
        ]

    def add_note(self, text: str, which: str | None = None) -> rows.Key:
        """Mark the last stored second of the running recording, and say which that is.

        Among several, `which` must be the node or the id of one.
        """
        folder = self.path.parent
        if not (running := running_recordings(folder)):
            raise RunFailure(
                f"nothing is being recorded in {folder}; start `oxipi run` with that folder"
            )
        with self.open() as db, database.transaction(db):
            nodes = dict(db.execute("SELECT id, node FROM recordings"))
            chosen = [found for found in running if which in (None, found, nodes.get(found))]
            if len(chosen) != 1:
                known = ", ".join(f"{nodes.get(r, 'starting')} ({r})" for r in sorted(running))
                raise BadInput(f"which monitor is meant? Give --node with a name or id: {known}")
            [recording] = chosen
            if recording not in nodes:
                raise RunFailure("the monitor has stored nothing yet; try again in a few seconds")
            number = self.number(db, recording)
            seq, entry = _last_seq(db, number), rows.control_entry(Note("command line", text))
            db.execute(rows.INSERT_ENTRY, (number, seq, *entry))
            return recording, seq

    def add_note_at(self, recording: str, seq: int, note: Note) -> None:
        """Mark a second that is past."""
        with self.open() as db, database.transaction(db):
            entry = rows.control_entry(note)
            db.execute(rows.INSERT_ENTRY, (self.number(db, recording), seq, *entry))

    def find_finished(self, recording: str) -> StoredRecording:
        found = self.find(recording)
        if found.running:
            raise BadInput(f"recording {found.id} is still running; stop it first")
        return found

    def delete(self, recording: str) -> None:
        """Overwrite and remove it, in steps that leave a running monitor time to write."""
        recording = self.find_finished(recording).id
        with self.open() as db:
            db.execute("PRAGMA secure_delete = ON")
            number = self.number(db, recording)
            more = True
            while more:
                with database.transaction(db):
                    more = _delete_some(db, number)
            database.shrink(db)
        with closing(self.cache) as cache:
            cache.forget([recording])

    def verify(self) -> None:
        """Read the whole store, and raise a RunFailure if it is damaged."""
        if self.exists():
            with self.open() as db:
                database.verify(db)

    def set_aside(self) -> list[Path]:
        """The damaged stores that lie beside this one."""
        return sorted(self.path.parent.glob(f"{self.path.name}.damaged-*[0-9]"))

    def _pages(self, recording: str, query: str, size: int, after: int = 0) -> Iterator[Any]:
        """The rows of a query whose first column rises."""
        with self.open() as db:
            number = self.number(db, recording)
        while True:
            with self.open() as db:
                page = db.execute(f"{query} LIMIT ?", (number, after, size)).fetchall()
            yield from page
            if len(page) < size:
                return
            after = page[-1][0]

    def number(self, db: sqlite3.Connection, recording: str) -> int:
        if recording == LATEST and (newest := _newest(db)):
            return newest
        # SQLite cannot be given an argument's undecodable bytes.
        if recording.isascii() and (exact := database.recording_number(db, recording)):
            return exact
        numbers = dict(db.execute("SELECT id, number FROM recordings"))
        if recording not in numbers and len(recording) >= MIN_PREFIX:
            matches = [whole for whole in numbers if whole.startswith(recording)]
            if len(matches) > 1:
                raise BadInput(f"{len(matches)} recordings start with {recording!r}; give more")
            recording = matches[0] if matches else recording
        if recording not in numbers:
            raise self._unknown(recording)
        return int(numbers[recording])

    def _describe(self, db: sqlite3.Connection, number: int) -> StoredRecording | None:
        first = db.execute(
            "SELECT id, node, source, seq FROM recordings JOIN readings ON recording = number"
            " WHERE number = ? ORDER BY seq LIMIT 1",
            (number,),
        ).fetchone()
        if first is None:
            return None
        recording, node, source, first_seq = first
        start_s = sessions.origin_s(db, number, source, first_seq) + first_seq
        count = "SELECT count(*) FROM readings WHERE delivered = ? AND recording = ?"
        undelivered = database.scalar(db, count, False, number)
        raw = "SELECT sum(last_seq - first_seq + 1) FROM raw WHERE recording = ?"
        return StoredRecording(
            id=recording,
            node=node,
            source=source,
            start=datetime.fromtimestamp(start_s, UTC),
            first_seq=first_seq,
            last_seq=_last_seq(db, number),
            readings=undelivered + database.scalar(db, count, True, number),
            undelivered=undelivered,
            raw_s=database.scalar(db, raw, number),
            running=recording in running_recordings(self.path.parent),
        )

    def exists(self) -> bool:
        try:
            return self.path.stat().st_size > 0
        except (FileNotFoundError, NotADirectoryError):
            return False
        except OSError as error:
            raise self._unreadable(error.strerror) from None

    @contextmanager
    def open(self) -> Iterator[sqlite3.Connection]:
        """A connection whose faults are raised with their cause and cure."""
        if not self.exists():
            raise BadInput(f"there are no recordings in {self.path.parent}; check --data-dir")
        try:
            with self._connect() as db:
                yield db
        except (sqlite3.Error, json.JSONDecodeError) as error:
            if isinstance(error, json.JSONDecodeError) or database.is_damage(error):
                raise self._damaged(error) from None
            raise self._unreadable(error) from None

    @contextmanager
    def edit(self) -> Iterator[sqlite3.Connection]:
        """A transaction, in which what is removed is overwritten. It begins a store if need be."""
        if not self.exists():
            database.create(self.path)
            database.connect(self.path).close()
        with self.open() as db:
            if db is self._read_only:
                raise RunFailure(f"{self.path.parent} cannot be written; copy it to change it")
            db.execute("PRAGMA secure_delete = ON")
            with database.transaction(db):
                yield db

    def _connect(self) -> AbstractContextManager[sqlite3.Connection]:
        if os.access(self.path.parent, os.W_OK) and os.access(self.path, os.W_OK):
            return closing(database.connect(self.path))
        self._read_only = self._read_only or database.connect_read_only(self.path)
        self._read_only.rollback()
        return nullcontext(self._read_only)

    def _unknown(self, recording: str) -> BadInput:
        return BadInput(
            f"there is no recording {recording[:70]!r} in {self.path.parent}; "
            "`oxipi recordings` lists them"
        )

    def _damaged(self, cause: object) -> RunFailure:
        return RunFailure(
            f"{self.path} is damaged ({cause}); `oxipi recordings salvage` brings back the rest"
        )

    def _unreadable(self, cause: object) -> RunFailure:
        return RunFailure(
            f"cannot use {self.path} ({cause}); it is private to the user who records, "
            "so run this as that user"
        )


def _newest(db: sqlite3.Connection) -> int:
    return database.scalar(db, "SELECT max(recording) FROM readings")


def _last_seq(db: sqlite3.Connection, number: int) -> int:
    return database.scalar(db, "SELECT max(seq) FROM readings WHERE recording = ?", number)


def _delete_some(db: sqlite3.Connection, number: int) -> bool:
    """Delete a recording's last seconds, or what remains of it. True if any are left."""
    keep = max(_last_seq(db, number) - _READINGS_A_PAGE, 0)
    for table, seq in (("raw", "first_seq"), ("journal", "seq"), ("readings", "seq")):
        db.execute(f"DELETE FROM {table} WHERE recording = ? AND {seq} > ?", (number, keep))
    if _last_seq(db, number):
        return True
    sessions.forget_recording(db, number)
    return False
