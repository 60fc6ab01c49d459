"""Sorting new readings into sessions, by the person chosen and the time that the finger was in.

A wearing of under ten minutes is a check, and all else that one person wore from noon to noon is
one night. Each second is filed once, so what people change afterwards stays as they left it.
"""

import json
import logging
import math
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

from device.store import sessions
from device.store.archive import Archive
from device.store.database import primary_code, recording_number, scalar, transaction
from device.store.running import running_recordings
from device.store.sessions import IMPORT, Session, Span
from device.store.wearings import CHECK_S, OUT_S, SWAP_S, wearings

log = logging.getLogger(__name__)

# A Pi without a battery starts again from the time that it last saved, which it does each hour.
_CLOCK_BEHIND_S = 3600
_CLOCK_STEP_S = 10
_EVER = 2**62
# A lie-in stays with its night. A wearing that goes on for this long after noon is cut at noon.
_PAST_NOON_S = 6 * 3600
# A night ends as one wearing after another is filed, so these are the only ones that can go on.
_FOUND = "(kind = 'night' OR (auto AND kind IN ('check', 'spare')))"


class Unfinished(Exception):
    """The time is up. What was filed is kept, so asking again gets further."""


@dataclass(frozen=True)
class _Run:
    number: int
    id: str
    node: str
    source: str


def file_readings(archive: Archive, within_s: float = math.inf) -> None:
    """Bring the sessions up to date. It reads only the seconds that are new since the last call."""
    if not archive.exists():
        return
    deadline = time.monotonic() + within_s
    with archive.open() as db, _unless_full():
        # What a power cut takes back is filed again.
        db.execute("PRAGMA synchronous = NORMAL")
        # Asked first, so that a run which ends meanwhile is not cut short.
        running = running_recordings(archive.path.parent)
        behind = db.execute(
            "SELECT number, id, node, source, coalesce(seq, 0) AS done,"
            " (SELECT max(seq) FROM readings WHERE recording = number) AS head FROM recordings"
            " LEFT JOIN filed ON recording = number WHERE head > done ORDER BY number"
        )
        for number, name, node, source, done, head in behind.fetchall():
            _file(db, _Run(number, name, node, source), done, head, deadline)
        planned = db.execute(
            "SELECT session, recordings.id, seq FROM sessions JOIN spans ON session = sessions.id"
            " JOIN filed USING (recording) JOIN recordings ON number = recording"
            " WHERE kind IN ('walk', 'study') AND last_seq > max(seq, first_seq)"
        )
        for session, name, head in planned.fetchall():
            if name not in running:
                with transaction(db):
                    sessions.move_end(db, session, head)


@contextmanager
def _unless_full() -> Iterator[None]:
    """A full disk must not keep anyone from what is filed already."""
    try:
        yield
    except sqlite3.OperationalError as error:
        if primary_code(error) != sqlite3.SQLITE_FULL:
            raise
        log.warning("the disk is full, so the newest sessions are not listed; free some space")


def chosen_now(db: sqlite3.Connection, data_dir: Path) -> set[str | None]:
    """The people whom the running monitors are measuring."""
    running = running_recordings(data_dir)
    return {_chosen(db, recording_number(db, name), _EVER, "person") for name in running}


def gather(db: sqlite3.Connection, session: int) -> int:
    """Make a night one with its person's others of that date. Gives the id that it has then."""
    night = sessions.get(db, session)
    noon = datetime.combine(night.evening, datetime.min.time()) + timedelta(hours=12)
    next_noon_s = (noon + timedelta(days=1)).timestamp()
    if night.end_s > next_noon_s + _PAST_NOON_S and night.start_s < next_noon_s - 1:
        later = sessions.split(db, night, next_noon_s)
        gather(db, session)
        return gather(db, later)
    for other in sessions.select(
        db,
        "person = ? AND start_s >= ? AND start_s < ? AND kind = 'night'"
        " AND node = ? AND source = ?",
        *(night.person, noon.timestamp(), next_noon_s, night.node, night.source),
    )[::-1]:
        if other.id != session and _can_be_one(night, other):
            sessions.join(db, other, night)
            return other.id
    return session


def _can_be_one(one: Session, other: Session) -> bool:
    """Not two that were worn at once, nor two that a clock in the past has put out of order."""
    spans = sorted([*one.spans, *other.spans], key=lambda span: span.start_s)
    in_order = all(a[1:3] < b[1:3] for a, b in pairwise(spans))
    return not sessions.overlap(one, other) and (in_order or one.source == IMPORT)


def _file(db: sqlite3.Connection, run: _Run, done: int, head: int, deadline: float) -> None:
    """The searching is done outside a transaction, so that the monitor can write meanwhile."""
    for first, last in (*wearings(db, run.number, done, head), (head + 1, head)):
        with transaction(db):
            found = db.execute("SELECT seq, origin_s FROM filed WHERE recording = ?", [run.number])
            filed, was_s = found.fetchone() or (0, None)
            if filed != done:  # another process is at it
                return
            origin_s = sessions.origin_s(db, run.number, run.source)
            slack_s = _CLOCK_STEP_S + sessions.DRIFT * (head - done)
            if run.source == "sensor" and (was_s is None or abs(origin_s - was_s) > slack_s):
                _date_anew(db, run)
            for piece in _unclaimed(db, run.number, first, last):
                _place(db, run, *piece)
            db.execute("INSERT OR REPLACE INTO filed VALUES (?,?,?)", (run.number, last, origin_s))
        done = last
        if first <= last and time.monotonic() > deadline:
            raise Unfinished


def _date_anew(db: sqlite3.Connection, run: _Run) -> None:
    """The clock has been set, which may move the run's wearings to other nights."""
    moved = set()
    for session, span in sessions.spans_within(db, run.number, 0, _EVER):
        old = sessions.get(db, session)
        if old.kind == "night" and old.spans[0].number != run.number:
            session = sessions.split(db, old, span.start_s)
        moved.add(session)
    for session in sorted(moved):
        old = sessions.get(db, session)
        for span in old.spans:
            start_s = sessions.origin_s(db, span.number, run.source, span.first) + span.first - 1
            if span.number == run.number:
                sessions.add_span(db, session, span._replace(start_s=start_s))
        if old.figures:
            sessions.keep_figures(db, session, old.figures)
    for night in sessions.select(db, "id IN (SELECT value FROM json_each(?))", str(list(moved))):
        if night.kind == "night" and scalar(db, "SELECT 1 FROM sessions WHERE id = ?", night.id):
            gather(db, night.id)


def _unclaimed(
    db: sqlite3.Connection, number: int, first: int, last: int
) -> Iterator[tuple[int, int]]:
    """These seconds, less those that have a session, and cut where the person or mode changes."""
    taken = [span for _, span in sessions.spans_within(db, number, first, last)]
    changes = db.execute(
        "SELECT seq FROM journal WHERE kind IN ('person', 'mode') AND recording = ?"
        " AND seq BETWEEN ? AND ?",
        (number, first, last),
    )
    edges = {first, last + 1, *(seq for (seq,) in changes)}
    edges |= {seq for span in taken for seq in (span.first, span.last + 1) if first < seq <= last}
    for start, end in pairwise(sorted(edges)):
        if not any(span.first <= start <= span.last for span in taken):
            yield start, end - 1


def _place(db: sqlite3.Connection, run: _Run, first: int, last: int) -> None:
    """Add one stay of a finger to the session that it goes on with, or to a new one."""
    person = _chosen(db, run.number, first, "person") or sessions.UNNAMED
    start_s = sessions.origin_s(db, run.number, run.source, first) + first - 1
    span, whose = Span(run.id, run.number, first, last, start_s), (person, run.node, run.source)
    if _chosen(db, run.number, first, "mode") == "check":  # its result has a session already
        sessions.add_span(db, sessions.add(db, "spare", *whose, start_s), span)
        return
    session = 0
    if (before := _previous(db, span, whose)) and (out_s := _out_s(db, before[2], span)) < OUT_S:
        earlier, kind, previous = before
        span = span._replace(start_s=previous.end_s + out_s)
        if previous.number == run.number and (out_s <= SWAP_S or kind == "night"):
            between = sessions.spans_within(db, run.number, previous.last + 1, first - 1)
            if not between:
                session, span = earlier, previous._replace(last=last)
        session = earlier if kind == "night" else session
    if not session:
        beside = sessions.spans_within(db, run.number, first - 1, last + 1)
        others = [sessions.get(db, other) for other, _ in beside]
        # The minute before a walk is no check, and nor is what follows it.
        spare = any(other.person == person or other.kind == "study" for other in others)
        session = sessions.add(db, "spare" if spare else "check", *whose, span.start_s, auto=True)
    sessions.add_span(db, session, span)
    _judge(db, session, span)


def _judge(db: sqlite3.Connection, session: int, span: Span) -> None:
    """Short stays that follow one another closely add up to a night."""
    found = sessions.get(db, session)
    if found.kind != "night":
        recent = sessions.select(
            db,
            f"person = ? AND start_s BETWEEN ? AND ? AND node = ? AND source = ? AND {_FOUND}"
            " AND kind != 'night' AND id != ?",
            *(found.person, span.start_s - OUT_S - CHECK_S, span.start_s),
            *(found.node, found.source, session),
        )
        recent = [each for each in recent if span.start_s - each.end_s < OUT_S]
        worn_s = sum(each.duration_s for each in recent if each.kind == "check")
        if found.duration_s + worn_s * (found.kind == "check") < CHECK_S:
            return
        db.execute("UPDATE sessions SET kind = 'night' WHERE id = ?", (session,))
        for other in recent:
            if other.kind == "check" and _can_be_one(found, other):
                sessions.join(db, found, other)
    # Only a new night looks for others, so one that a person has split stays split.
    if found.kind != "night" or found.duration_s > _PAST_NOON_S:
        gather(db, session)


def _chosen(db: sqlite3.Connection, number: int, seq: int, kind: str) -> str | None:
    """The name of the person, or of the mode, in that second."""
    found = db.execute(
        f"SELECT data FROM journal WHERE kind = '{kind}' AND recording = ? AND seq <= ?"
        " ORDER BY seq DESC, rowid DESC LIMIT 1",
        (number, seq),
    ).fetchone()
    return str(json.loads(found[0])["name"]) if found else None


def _previous(
    db: sqlite3.Connection, span: Span, whose: tuple[str, str, str]
) -> tuple[int, str, Span] | None:
    """The session, kind and span of what this person wore last on this monitor."""
    found = db.execute(
        "SELECT session, kind, recordings.id, number, first_seq, last_seq, spans.start_s FROM spans"
        " CROSS JOIN sessions ON sessions.id = session CROSS JOIN recordings ON number = recording"
        f" WHERE (recording, first_seq) < (?, ?) AND {_FOUND} AND person = ?"
        " AND sessions.node = ? AND sessions.source = ?"
        " ORDER BY recording DESC, first_seq DESC LIMIT 1",
        (span.number, span.first, *whose),
    ).fetchone()
    return found and (found[0], found[1], Span(*found[2:]))


def _out_s(db: sqlite3.Connection, previous: Span, span: Span) -> float:
    """For how long the finger was out. Over a restart only the clock can tell, and it may lie."""
    if previous.number == span.number:
        return span.first - previous.last - 1
    head, ended_s = sessions.clock_at(db, previous.number, "ORDER BY seq DESC")
    between_s = scalar(
        db,
        "SELECT sum(seq) FROM filed JOIN recordings ON number = recording WHERE number > ?1"
        " AND number < ?2"
        " AND (node, source) = (SELECT node, source FROM recordings WHERE number = ?2)",
        *(previous.number, span.number),
    )
    down_s = span.start_s - span.first + 1 - ended_s - between_s
    if down_s < -_CLOCK_BEHIND_S:
        return math.inf
    return max(head - previous.last, 0) + between_s + max(round(down_s), 0) + span.first - 1
