"""Sessions: one person measured for one purpose. Each is a label over spans of readings.

A function that changes something takes the connection of `Archive.edit`.
"""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any, Literal, NamedTuple

import msgspec

from device.errors import BadInput
from device.store.database import scalar
from ui.report.words import evening_of

# "spare" is worn time that belongs to nothing else, such as the wait before a walk. It is never
# listed, but it has an owner, so it goes when that person's data does.
Kind = Literal["check", "walk", "night", "study", "spare"]
# Sources besides a monitor's: another device's file, and a reading that was typed in.
IMPORT, TYPED = "import", "typed"
# Whom a node measures until somebody is named.
UNNAMED = ""

# The most by which counted seconds stray from a clock that nobody has set.
DRIFT = 0.001


class Span(NamedTuple):
    recording: str
    number: int  # the recording's
    first: int
    last: int
    start_s: float  # when the second `first` began, since 1970

    @property
    def duration_s(self) -> int:
        return self.last - self.first + 1

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s


@dataclass(frozen=True, slots=True)
class Session:
    id: int
    kind: Kind
    person: str
    node: str
    source: str
    start_s: float
    auto: bool  # found among the readings, and changed by nobody since
    tags: list[str]
    details: dict[str, Any]  # what was typed in or planned, such as the oxygen flow
    figures: dict[str, Any] | None  # None until worked out; they outlast the readings
    spans: list[Span]  # in order of time

    @property
    def name(self) -> str:
        return f"s{self.id}"

    @property
    def start(self) -> datetime:
        return datetime.fromtimestamp(self.start_s, UTC)

    @property
    def end_s(self) -> float:
        return self.spans[-1].end_s if self.spans else self.start_s

    @property
    def duration_s(self) -> int:
        return round(self.end_s - self.start_s)

    @property
    def evening(self) -> date:
        return evening_of(self.start)


def select(db: sqlite3.Connection, where: str = "1", *values: object) -> list[Session]:
    """Those that a condition on the table `sessions` chooses, by their start."""
    spans = defaultdict(list)
    for session, *span in db.execute(
        "SELECT session, recordings.id, recording, first_seq, last_seq, start_s FROM spans"
        " JOIN recordings ON number = recording"
        f" WHERE session IN (SELECT id FROM sessions WHERE {where}) ORDER BY start_s",
        values,
    ):
        spans[session].append(Span(*span))
    found = db.execute(f"SELECT * FROM sessions WHERE {where} ORDER BY start_s, id", values)
    decode = msgspec.json.decode
    return [
        Session(*row[:7], decode(row[7]), decode(row[8]), row[9] and decode(row[9]), spans[row[0]])  # type: ignore[call-arg]
        for row in found
    ]


def get(db: sqlite3.Connection, session: int) -> Session:
    if found := select(db, "id = ?", session):
        return found[0]
    raise BadInput(f"there is no session s{session}; `oxipi history` lists them")


def add(
    db: sqlite3.Connection,
    kind: Kind,
    person: str,
    node: str,
    source: str,
    start_s: float,
    auto: bool = False,
) -> int:
    """A session with no readings yet. Gives its id."""
    statement = "INSERT INTO sessions VALUES (NULL, ?, ?, ?, ?, ?, ?, '[]', '{}', NULL)"
    return db.execute(statement, (kind, person, node, source, start_s, auto)).lastrowid or 0


def label(
    db: sqlite3.Connection, kind: Kind, person: str, recording: str, first: int, last: int
) -> int:
    """Make a session of these seconds, which may be still to come. Gives its id.

    Any other session loses them. Seconds that have not come when the run ends are left out.
    """
    found = db.execute(
        "SELECT number, node, source FROM recordings WHERE id = ?", (recording,)
    ).fetchone()
    if not found:
        raise BadInput("the monitor has stored nothing yet; try again in a few seconds")
    number, node, source = found
    start_s = origin_s(db, number, source) + first - 1
    _release(db, number, first, last)
    session = add(db, kind, person, node, source, start_s)
    add_span(db, session, Span(recording, number, first, last, start_s))
    return session


def move_end(db: sqlite3.Connection, session: int, last: int) -> None:
    """End a session that `label` made with the second `last` of its recording."""
    old = get(db, session)
    span = old.spans[-1]
    last = max(last, span.first)
    _release(db, span.number, span.last + 1, last)
    add_span(db, session, span._replace(last=last))
    filed = scalar(db, "SELECT seq FROM filed WHERE recording = ?", span.number)
    if last < min(span.last, filed):
        rest = _from(span, last + 1)._replace(last=min(span.last, filed))
        add_span(db, add(db, "spare", old.person, old.node, old.source, rest.start_s), rest)


def unlist(db: sqlite3.Connection, session: int) -> None:
    db.execute("UPDATE sessions SET kind = 'spare' WHERE id = ?", (session,))


def add_span(db: sqlite3.Connection, session: int, span: Span) -> None:
    """It takes the place of one that begins with the same second."""
    db.execute("INSERT OR REPLACE INTO spans VALUES (?, ?, ?, ?, ?)", (*span[1:], session))
    spans_changed(db, session)


def spans_changed(db: sqlite3.Connection, session: int) -> None:
    """Its figures are void, and with its last span it goes itself."""
    [(start_s,)] = db.execute("SELECT min(start_s) FROM spans WHERE session = ?", (session,))
    if start_s is None:
        db.execute("DELETE FROM sessions WHERE id = ?", (session,))
    else:
        statement = "UPDATE sessions SET start_s = ?, figures = NULL WHERE id = ?"
        db.execute(statement, (start_s, session))


def describe(
    db: sqlite3.Connection,
    session: int,
    tags: Iterable[str] | None = None,
    details: Mapping[str, Any] | None = None,
) -> None:
    """Replace its tags, and change the details that are given. A detail of None is removed."""
    old = get(db, session)
    merged = {k: v for k, v in {**old.details, **(details or {})}.items() if v is not None}
    db.execute(
        "UPDATE sessions SET tags = ?, details = ?, auto = 0 WHERE id = ?",
        (_json(sorted(set(old.tags if tags is None else tags))), _json(merged), session),
    )


def keep_figures(db: sqlite3.Connection, session: int, figures: Mapping[str, Any]) -> None:
    db.execute("UPDATE sessions SET figures = ? WHERE id = ?", (_json(figures), session))


def split(db: sqlite3.Connection, old: Session, at_s: float) -> int:
    """What follows the time `at_s` becomes a session of its own. Gives its id."""
    if not old.start_s + 1 <= at_s <= old.end_s - 1:
        raise BadInput("that time is not inside the session")
    new = add(db, old.kind, old.person, old.node, old.source, at_s, old.auto)
    db.execute("UPDATE sessions SET tags = ? WHERE id = ?", (_json(old.tags), new))
    for span in old.spans:
        first = span.first + max(round(at_s - span.start_s), 0)
        if span.first < first <= span.last:
            add_span(db, old.id, span._replace(last=first - 1))
        if first <= span.last:
            add_span(db, new, _from(span, first))
    spans_changed(db, old.id)
    return new


def join(db: sqlite3.Connection, kept: Session, other: Session) -> None:
    """`kept` takes over the other's readings, tags and details."""
    db.execute("UPDATE spans SET session = ? WHERE session = ?", (kept.id, other.id))
    if other.tags or other.details:
        describe(db, kept.id, [*kept.tags, *other.tags], other.details | kept.details)
    for session in (kept.id, other.id):
        spans_changed(db, session)


def overlap(one: Session, other: Session) -> bool:
    """Whether they measured at the same time. A ring rounds its times to a few seconds."""
    return any(
        min(a.end_s, b.end_s) - max(a.start_s, b.start_s) > 5
        for a in one.spans
        for b in other.spans
    )


def erase(db: sqlite3.Connection, session: int) -> list[Span]:
    """Remove it with its readings, samples, alarms and notes. Gives the spans that it had."""
    spans = get(db, session).spans
    for span in spans:
        for rows in (
            "readings WHERE seq BETWEEN ?2 AND ?3",
            "journal WHERE kind IN ('alarms', 'event', 'note') AND seq BETWEEN ?2 AND ?3",
            # A row of samples holds up to a minute, so a neighbour may lose a few seconds of them.
            "raw WHERE first_seq BETWEEN ?2 - 600 AND ?3 AND last_seq >= ?2",
        ):
            db.execute(f"DELETE FROM {rows} AND recording = ?1", span[1:4])
    db.execute("DELETE FROM spans WHERE session = ?", (session,))
    db.execute("DELETE FROM sessions WHERE id = ?", (session,))
    return spans


def forget_if_empty(db: sqlite3.Connection, number: int) -> None:
    """Remove a finished recording that has no readings, as far as no session still needs it."""
    if scalar(db, "SELECT 1 FROM readings WHERE recording = ?", number):
        return
    if scalar(db, "SELECT 1 FROM spans WHERE recording = ?", number):
        db.execute("UPDATE recordings SET setup = '{}' WHERE number = ?", (number,))
    else:
        forget_recording(db, number)


def forget_recording(db: sqlite3.Connection, number: int) -> None:
    touched = db.execute("SELECT session FROM spans WHERE recording = ?", (number,)).fetchall()
    for table in ("journal", "raw", "spans", "filed"):
        db.execute(f"DELETE FROM {table} WHERE recording = ?", (number,))
    db.execute("DELETE FROM recordings WHERE number = ?", (number,))
    for (session,) in touched:
        spans_changed(db, session)


def origin_s(db: sqlite3.Connection, number: int, source: str, near: int | None = None) -> float:
    """When a recording's second 0 was, since 1970.

    A Pi's clock is wrong until NTP sets it, so a sensor's run is dated from its end. A mock or a
    replay may have run faster than the clock, and then only its start is true. With `near`, the
    clock at that second is believed unless it has been set since, which keeps out weeks of drift.
    """
    if source != "sensor":
        seq, time_s = clock_at(db, number, "ORDER BY seq")
        return time_s - seq
    last, time_s = clock_at(db, number, "ORDER BY seq DESC")
    if near is not None:
        seq, own_s = clock_at(db, number, f"AND seq >= {near:d} ORDER BY seq")
        if abs((own_s - seq) - (time_s - last)) < DRIFT * (last - seq):
            return own_s - seq
    return time_s - last


def clock_at(db: sqlite3.Connection, number: int, which: str) -> tuple[int, float]:
    """The `seq` and wall time of the first of these readings, or zeros if there is none."""
    query = f"SELECT seq, time FROM readings WHERE recording = ? {which} LIMIT 1"
    found = db.execute(query, (number,)).fetchone()
    return (found[0], datetime.fromisoformat(found[1]).timestamp()) if found else (0, 0.0)


def spans_within(
    db: sqlite3.Connection, number: int, first: int, last: int
) -> list[tuple[int, Span]]:
    """Each span that holds any of these seconds, after the id of its session."""
    found = db.execute(
        "SELECT session, id, number, first_seq, last_seq, start_s FROM spans"
        " JOIN recordings ON number = recording WHERE recording = ? AND last_seq >= ?"
        " AND first_seq <= ? ORDER BY first_seq",
        (number, first, last),
    )
    return [(session, Span(*span)) for session, *span in found if first <= last]


def _release(db: sqlite3.Connection, number: int, first: int, last: int) -> None:
    """Take seconds from the sessions that have them. What is left of a check is no check."""
    for session, span in spans_within(db, number, first, last):
        db.execute("DELETE FROM spans WHERE recording = ? AND first_seq = ?", span[1:3])
        for rest in (span._replace(last=first - 1), _from(span, last + 1)):
            if rest.duration_s > 0:
                add_span(db, session, rest)
        spans_changed(db, session)
        db.execute(
            "UPDATE sessions SET kind = 'spare' WHERE id = ? AND auto AND kind = 'check'", [session]
        )


def _from(span: Span, first: int) -> Span:
    return span._replace(first=first, start_s=span.start_s + first - span.first)


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
