"""One monitor's connection to the store. Every call may wait for the disk."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from device.config import host_name
from device.config.alarms import Limits
from device.monitor.controls import SetClock, SetLimits, SetPerson
from device.monitor.update import FORMAT_VERSION, Run, Update
from device.store import database, people, rows, samples, sessions
from device.store.archive import Archive
from device.store.cap import Cap
from device.store.running import RunningMark, running_recordings
from drivers.block import Block

# Reading more than this from an SD card would hold up the first write for too long.
VERIFY_UP_TO_BYTES = 64_000_000
# A monitor only adds at the end, so SQLite's usual 2 MB would fill with pages that it never reads.
CACHE_KB = 256


@dataclass(frozen=True)
class SampledUpdate:
    update: Update
    blocks: tuple[Block, ...]
    first_sample: int  # sample periods before these blocks, so that a gap can be measured


class Writer:
    def __init__(
        self,
        path: Path,
        max_mb: int,
        run: Run,
        setup: Mapping[str, Any],
        verify: bool,
        settle: Callable[[Archive], object],
    ) -> None:
        self._path, self._run, self._setup = path, run, setup
        self._journalled = ""  # the alarms of the last second written
        with ExitStack() as opened:
            database.create(path)
            self._inode = path.stat().st_ino
            self._db = database.connect(path)
            opened.callback(self._db.close)
            self._db.execute(f"PRAGMA cache_size = -{CACHE_KB}")
            if verify and path.stat().st_size <= VERIFY_UP_TO_BYTES:
                database.verify(self._db)
            self._cap = Cap(self._db, max_mb, lambda: settle(Archive(path.parent)))
            opened.callback(RunningMark(path.parent, run.recording).release)
            self.close = opened.pop_all().close

    def write(self, seconds: Sequence[SampledUpdate], delivered: Sequence[rows.Key]) -> None:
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

    def people(self) -> dict[str, Limits]:
        return people.everyone(self._db)

    def trim(self) -> None:
        self._cap.enforce(running_recordings(self._path.parent))

    def undelivered(self, before_seq: int, limit: int) -> list[rows.Payload]:
        """This node's oldest ones, except those that another running monitor answers for."""
        own = self._run.recording
        found = self._db.execute(
            f"{rows.SELECT_READINGS} WHERE delivered = 0 AND (id != ? OR seq < ?)"
            " AND recording IN (SELECT value FROM json_each(?)) ORDER BY recording, seq LIMIT ?",
            (own, before_seq, json.dumps(self._own_recordings()), limit),
        )
        return [rows.payload_of(row) for row in found]

    def _own_recordings(self) -> list[int]:
        """Those under this node's name, and under any name that it has had.

        Monitors that share a store have different sensors, so another name with this sensor was
        this node's. So was the host's name, unless a monitor is running under it.
        """
        others = running_recordings(self._path.parent) - {self._run.recording}
        found = self._db.execute(
            "SELECT number, id, node, source, json_extract(setup, '$.config.sensor')"
            " FROM recordings WHERE id IN (SELECT value FROM json_each(?))"
            " OR EXISTS (SELECT 1 FROM readings WHERE delivered = 0 AND recording = number)",
            (json.dumps(list(others)),),
        ).fetchall()
        in_use = {node for _, recording, node, _, _ in found if recording in others}
        sensor = self._setup.get("config", {}).get("sensor", {})

        def is_ours(node: str, source: str, stored: str | None) -> bool:
            # A setting that only one release has says nothing.
            same = all(sensor.get(k, v) == v for k, v in json.loads(stored or "{}").items())
            renamed = node == host_name() or (same and source == self._run.source)
            return node == self._run.node or (renamed and node not in in_use)

        return [row[0] for row in found if row[1] not in others and is_ours(*row[2:])]

    def _insert(self, seconds: Sequence[SampledUpdate]) -> None:
        db, number = self._db, self._recording_number()
        updates = [second.update for second in seconds]
        db.execute(*rows.insert_readings(number, updates))
        for update in updates:
            before = self._journalled or self._last_alarms_entry(number)
            self._journalled = rows.alarms_entry(update.alarms.active)
            for entry in rows.journal_entries(update, self._journalled != before):
                db.execute(rows.INSERT_ENTRY, (number, update.seq, *entry))
            for control in update.controls:
                if isinstance(control, SetClock) and self._run.source != "replay":
                    self._date_anew(number, update.seq, control.offset_s)
            self._keep_personal(update)
        first, last = seconds[0], seconds[-1]
        self._name_devices(number, last.update)
        if last.update.device:  # another oximeter has no raw samples
            return
        packed = samples.pack([block for second in seconds for block in second.blocks])
        db.execute(
            "INSERT OR IGNORE INTO raw VALUES (?, ?, ?, ?, ?)",
            (number, first.update.seq, last.update.seq, first.first_sample, packed),
        )

    def _keep_personal(self, update: Update) -> None:
        """A new name, a change of somebody's limits, and the result of a spot check."""
        db, person, check = self._db, update.alarms.person, update.alarms.check
        for control in update.controls:
            if isinstance(control, SetPerson):
                people.enrol(db, control.name)
            # A restart or a replay only repeats what was set before.
            elif isinstance(control, SetLimits) and control.origin != "restart":
                people.enrol(db, person, control.limits if self._run.source != "replay" else {})
        if check and check.seq == update.seq:
            seconds = self._run.recording, check.first_seq, check.seq
            session = sessions.label(db, "check", person, *seconds)
            sessions.keep_figures(db, session, {"spo2": check.spo2, "pulse_bpm": check.pulse_bpm})

    def _name_devices(self, number: int, update: Update) -> None:
        """In the recording's setup. Their names are known only once they have answered."""
        reference = update.reference and update.reference.device
        for key, name in (("$.device", update.device), ("$.reference", reference)):
            if name:
                self._db.execute(
                    "UPDATE recordings SET setup = json_set(setup, :key, :name)"
                    " WHERE number = :number AND json_extract(setup, :key) IS NOT :name",
                    {"key": key, "name": name, "number": number},
                )

    def _date_anew(self, own: int, seq: int, offset_s: float) -> None:
        """Move this boot's readings by what their clock lacked, and ours as far as `seq`."""
        found = self._db.execute(
            "SELECT number, id, json_extract(setup, '$.clock_offset_s') FROM recordings"
            " WHERE number = ? OR json_extract(setup, '$.boot') = ?",
            (own, self._setup.get("boot") or None),
        )
        others = running_recordings(self._path.parent) - {self._run.recording}
        for number, recording, before_s in found.fetchall():
            if recording in others:
                continue
            shift = f"{offset_s - (before_s or 0):+.3f} seconds"
            self._db.execute(
                "UPDATE readings SET time = strftime('%Y-%m-%dT%H:%M:%fZ', time, ?)"
                " WHERE recording = ? AND (recording != ? OR seq <= ?)",
                (shift, number, own, seq),
            )
            self._db.execute(
                "UPDATE recordings SET setup = json_set(setup, '$.clock_offset_s', ?)"
                " WHERE number = ?",
                (offset_s, number),
            )
            # Filing its last second again finds the change, and moves its sessions.
            self._db.execute("UPDATE filed SET seq = seq - 1 WHERE recording = ?", (number,))

    def _last_alarms_entry(self, number: int) -> str:
        """A failed write ends a writer, and the next must go on from what the store holds."""
        found = self._db.execute(
            "SELECT data FROM journal WHERE recording = ? AND kind = 'alarms'"
            " ORDER BY seq DESC LIMIT 1",
            (number,),
        ).fetchone()
        return str(found[0]) if found else rows.alarms_entry(())

    def _recording_number(self) -> int:
        run = self._run
        if number := database.recording_number(self._db, run.recording):
            return number
        added = self._db.execute(
            "INSERT INTO recordings (id, node, source, v, setup) VALUES (?, ?, ?, ?, ?)",
            (run.recording, run.node, run.source, FORMAT_VERSION, json.dumps(self._setup)),
        )
        return added.lastrowid or 0
