"""One monitor's connection to the store. Every call may wait for the disk."""

import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from device.config import host_name
from device.monitor.update import FORMAT_VERSION, Run, Update
from device.store import database, rows, samples
from device.store.cap import Cap
from device.store.running import RunningMark, running_recordings
from drivers.block import Block
from ui.alarm_view import Alarm

# Reading more than this from an SD card would hold up the first write for too long.
VERIFY_UP_TO_BYTES = 64_000_000
# A monitor only adds at the end, so SQLite's usual 2 MB would fill with pages that it never reads.
CACHE_KB = 256


@dataclass(frozen=True)
class Second:
    update: Update
    blocks: tuple[Block, ...]
    first_sample: int  # sample periods before these blocks, so that a gap can be measured


class Writer:
    def __init__(
        self, path: Path, max_mb: int, run: Run, setup: Mapping[str, Any], verify: bool
    ) -> None:
        self._path, self._run, self._setup = path, run, setup
        self._alarms: tuple[Alarm, ...] = ()
        with ExitStack() as opened:
            database.create(path)
            self._inode = path.stat().st_ino
            self._db = database.connect(path)
            opened.callback(self._db.close)
            self._db.execute(f"PRAGMA cache_size = -{CACHE_KB}")
            if verify and path.stat().st_size <= VERIFY_UP_TO_BYTES:
                database.verify(self._db)
            self._cap = Cap(self._db, max_mb)
            opened.callback(RunningMark(path.parent, run.recording).release)
            self.close = opened.pop_all().close

    def write(self, seconds: Sequence[Second], delivered: Sequence[rows.Key]) -> None:
        """Commit consecutive seconds, and the broker's acknowledgements, all or none."""
        if self._path.stat().st_ino != self._inode:
            raise OSError("the file was replaced")
        with database.transaction(self._db):
            if seconds:
                self._insert(seconds)
            self._db.executemany(
                "UPDATE readings SET delivered = 1 WHERE recording ="
                " (SELECT number FROM recordings WHERE id = ?) AND seq BETWEEN ? AND ?",
                rows.stretches(delivered),
            )

    def trim(self) -> None:
        self._cap.enforce(running_recordings(self._path.parent))

    def undelivered(self, before_seq: int, limit: int) -> list[rows.Payload]:
        """This node's oldest ones, except those that another running monitor answers for."""
        own = self._run.recording
        others = running_recordings(self._path.parent) - {own}
        marks = ", ".join("?" * len(others))
        ours = f"SELECT number FROM recordings WHERE node IN (?, ?) AND id NOT IN ({marks})"
        found = self._db.execute(
            f"{rows.SELECT_READINGS} WHERE delivered = 0 AND (id != ? OR seq < ?)"
            f" AND recording IN ({ours}) ORDER BY recording, seq LIMIT ?",
            (own, before_seq, self._run.node, self._first_name(others), *others, limit),
        )
        return [rows.payload_of(row) for row in found]

    def _first_name(self, running: set[str]) -> str | None:
        """The host's, if this node recorded under it until it was given a name.

        Not if that name is still in use, or a third one is: it may be another person's monitor.
        """
        host, named = host_name(), False
        found = self._db.execute("SELECT id, node FROM recordings ORDER BY number").fetchall()
        for recording, node in found:
            if node == self._run.node:
                named = True
            elif node != host or named or recording in running:
                return None
        return host

    def _insert(self, seconds: Sequence[Second]) -> None:
        db, number = self._db, self._recording_number()
        updates = [second.update for second in seconds]
        db.execute(*rows.insert_readings(number, updates))
        for update in updates:
            for entry in rows.journal_entries(update, self._alarms):
                db.execute(rows.INSERT_ENTRY, (number, update.seq, *entry))
            self._alarms = update.alarms.active
        first, last = seconds[0], seconds[-1]
        packed = samples.pack([block for second in seconds for block in second.blocks])
        db.execute(
            "INSERT OR IGNORE INTO raw VALUES (?, ?, ?, ?, ?)",
            (number, first.update.seq, last.update.seq, first.first_sample, packed),
        )

    def _recording_number(self) -> int:
        run = self._run
        if number := database.scalar(
            self._db, "SELECT number FROM recordings WHERE id = ?", run.recording
        ):
            return number
        added = self._db.execute(
            "INSERT INTO recordings (id, node, source, v, setup) VALUES (?, ?, ?, ?, ?)",
            (run.recording, run.node, run.source, FORMAT_VERSION, json.dumps(self._setup)),
        )
        return added.lastrowid or 0
