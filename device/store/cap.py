"""Keeping the store under its size cap."""

import sqlite3
from collections.abc import Callable

from device.store import sessions
from device.store.database import PAGE_BYTES, scalar, shrink, transaction
from device.store.wearings import OUT_S, SEARCH_S, last_worn

# A few pages' worth each, so that little more is dropped than is needed.
_RAW_ROWS_A_STEP = 4
_READINGS_A_STEP = 200
# Keeps the log small, and the next write prompt, when a lowered cap leaves much to drop.
_STEPS_AT_ONCE = 500
# The log's index, and the write that takes the log past its limit.
_SLACK_PAGES = 256_000 // PAGE_BYTES
_MAX_LOG_PAGES = 2_000_000 // PAGE_BYTES
# The most that one call can drop, so figures must be worked out this far ahead.
READINGS_AT_ONCE = _READINGS_A_STEP * _STEPS_AT_ONCE
# Whether the second {seq} of a row belongs to a study, whose samples cannot be taken again.
_IN_STUDY = (
    "(SELECT kind = 'study' AND spans.last_seq >= {seq} FROM spans JOIN sessions ON id = session"
    " WHERE spans.recording = own.recording AND spans.first_seq <= {seq}"
    " ORDER BY spans.first_seq DESC LIMIT 1) IS 1"
)


class Cap:
    """The cap covers the database and its log together.

    `settle` is called before readings are dropped, to keep the figures of their sessions.
    """

    def __init__(self, db: sqlite3.Connection, max_mb: int, settle: Callable[[], object]) -> None:
        self._db, self._settle = db, settle
        # By recording: the second before which no empty time is left, or None if there is none.
        self._swept: dict[int, int | None] = {}
        pages = max_mb * 1_000_000 // PAGE_BYTES
        log_pages = min(pages // 16, _MAX_LOG_PAGES)
        self._max_pages = pages - log_pages - _SLACK_PAGES
        db.execute(f"PRAGMA wal_autocheckpoint = {log_pages}")
        db.execute(f"PRAGMA journal_size_limit = {(log_pages + _SLACK_PAGES // 2) * PAGE_BYTES}")

    def enforce(self, running: set[str]) -> None:
        """Drop the least valuable data until the rest fits."""
        if not self._drop(lambda: self._sweep(running) or self._drop_raw(study=False)):
            self._settle()
            self._drop(lambda: self._drop_dearer(running))
        # Freed pages are soon reused, so the file need shrink only after the cap was lowered.
        if scalar(self._db, "PRAGMA page_count") > self._max_pages + _SLACK_PAGES // 4:
            shrink(self._db)

    def _is_exceeded(self) -> bool:
        used = scalar(self._db, "PRAGMA page_count") - scalar(self._db, "PRAGMA freelist_count")
        return used > self._max_pages

    def _drop(self, step: Callable[[], bool]) -> bool:
        """False if the store is still too large when `step` has nothing more to drop."""
        if self._is_exceeded():
            with transaction(self._db):
                for _ in range(_STEPS_AT_ONCE):
                    if not self._is_exceeded():
                        break
                    if not step():
                        return False
        return True

    def _drop_dearer(self, running: set[str]) -> bool:
        return (
            any(self._drop_readings(running, sent, study=False) for sent in (True, False))
            or self._drop_raw(study=True)
            or any(self._drop_readings(running, sent, study=True) for sent in (True, False))
            or self._drop_session(running)
        )

    def _sweep(self, running: set[str]) -> bool:
        """Drop some time between wearings, or stride over some of a wearing. False at the end."""
        db = self._db
        for number, recording in db.execute("SELECT number, id FROM recordings").fetchall():
            if (swept := self._swept.get(number, 0)) is None:
                continue
            ahead = "SELECT min(seq) FROM readings WHERE recording = ? AND seq >= ?"
            first = scalar(db, ahead, number, swept)
            end = first + _READINGS_A_STEP
            # A finger may yet go in, and the search for its pulse belongs to that wearing.
            if not first or (
                recording in running and not scalar(db, ahead, number, end + SEARCH_S)
            ):
                self._swept[number] = swept if recording in running else None
            elif worn := last_worn(db, number, first - OUT_S, end + SEARCH_S):
                self._swept[number] = worn + OUT_S + 1
                return True
            else:
                self._drop_empty(number, first, end - 1)
                self._forget_if_emptied(number, running)
                return True
        return False

    def _drop_empty(self, number: int, first: int, last: int) -> None:
        """What people did in that time stays: their notes, and the limits that a replay needs."""
        for table, which in (
            ("raw", "first_seq"),
            ("readings", "seq"),
            ("journal", "kind IN ('alarms', 'event') AND seq"),
        ):
            statement = f"DELETE FROM {table} WHERE recording = ? AND {which} BETWEEN ? AND ?"
            self._db.execute(statement, (number, first, last))

    def _drop_raw(self, study: bool) -> bool:
        dropped = self._db.execute(
            "DELETE FROM raw WHERE rowid IN (SELECT rowid FROM raw AS own"
            f" WHERE ({_IN_STUDY.format(seq='own.last_seq')}) = ?"
            " ORDER BY recording, first_seq LIMIT ?)",
            (study, _RAW_ROWS_A_STEP),
        )
        return dropped.rowcount > 0

    def _drop_readings(self, running: set[str], delivered: bool, study: bool) -> bool:
        db = self._db
        oldest = db.execute(
            "SELECT recording, seq FROM readings AS own WHERE delivered = ?"
            f" AND ({_IN_STUDY.format(seq='own.seq')}) = ? ORDER BY recording, seq LIMIT ?",
            (delivered, study, _READINGS_A_STEP),
        ).fetchall()
        db.executemany("DELETE FROM readings WHERE recording = ? AND seq = ?", oldest)
        db.executemany(
            "DELETE FROM journal WHERE recording = ? AND seq = ? AND kind IN ('alarms', 'event')",
            oldest,
        )
        for number in {number for number, _ in oldest}:
            self._forget_if_emptied(number, running)
        return bool(oldest)

    def _drop_session(self, running: set[str]) -> bool:
        if oldest := scalar(self._db, "SELECT min(id) FROM sessions"):
            for span in sessions.erase(self._db, oldest):
                self._forget_if_emptied(span.number, running)
        return bool(oldest)

    def _forget_if_emptied(self, number: int, running: set[str]) -> None:
        row = self._db.execute("SELECT id FROM recordings WHERE number = ?", (number,)).fetchone()
        if row and row[0] not in running:
            sessions.forget_if_empty(self._db, number)
