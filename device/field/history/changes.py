"""What people change afterwards. Each change is made whole or not at all."""

import json
import math
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, suppress
from typing import Any

from device.config.alarms import PRESETS
from device.config.people import find_name
from device.errors import BadInput
from device.field.night.marks import clean_note
from device.store import database, notes, people, sessions
from device.store.archive import Archive
from device.store.filing import chosen_now, file_readings, gather
from device.store.running import running_recordings
from device.store.sessions import TYPED, Session

MAX_TAG_LENGTH = 40
# What may be typed in: its name in a message, and its lowest and highest value.
_RANGES = {
    "spo2": ("SpO2", 50, 100),
    "pulse_bpm": ("the pulse", 20, 300),
    "oxygen_l_min": ("the oxygen flow", 0, 60),
    "distance_m": ("the distance", 0, 1500),
    "breathlessness": ("breathlessness", 0, 10),
}


def add_person(archive: Archive, name: str, preset: str | None = None) -> str:
    if preset and preset not in PRESETS:
        raise BadInput(f"there is no preset {preset!r}; choose from {', '.join(PRESETS)}")
    if not find_name(name):
        raise BadInput("a person needs a name")
    with archive.edit() as db:
        return people.enrol(db, name, PRESETS[preset] if preset else {})


def add_check(
    archive: Archive,
    person: str,
    at_s: float,
    vitals: Mapping[str, float | None],
    details: Mapping[str, Any],
) -> int:
    """A reading from another device. `at_s` counts from 1970."""
    shown = {name: vitals.get(name) for name in ("spo2", "pulse_bpm")}
    if all(value is None for value in shown.values()):
        raise BadInput("a check needs an SpO2 or a pulse")
    if not 0 < at_s < 7e9:
        raise BadInput("a check needs a date between 1970 and 2190")
    with archive.edit() as db:
        session = sessions.add(db, "check", people.enrol(db, person), "", TYPED, at_s)
        sessions.keep_figures(db, session, _checked(shown))
        sessions.describe(db, session, details=_checked(details))
    return session


def describe(
    archive: Archive, session: int, tags: Iterable[str] | None, details: Mapping[str, Any]
) -> int:
    """Replace its tags, if any are given. A detail of None is removed."""
    with archive.edit() as db:
        sessions.describe(
            db, session, None if tags is None else map(clean_tag, tags), _checked(details)
        )
    return session


def give(archive: Archive, session: int, person: str) -> int:
    """A night joins any that its new owner has of that date. Gives the id that it has then."""
    with archive.edit() as db:
        kind = _changeable(db, session).kind
        statement = "UPDATE sessions SET person = ?, auto = 0 WHERE id = ?"
        for each in (session, *_spares_beside(db, session)):
            db.execute(statement, (people.enrol(db, person), each))
        return gather(db, session) if kind == "night" else session


def split(archive: Archive, session: int, at_s: float) -> int:
    """`at_s` counts from its start. Gives the id of the later part."""
    with archive.edit() as db:
        old = _with_readings(db, session)
        sessions.describe(db, session)
        return sessions.split(db, sessions.get(db, session), old.start_s + at_s)


def join(archive: Archive, ids: Sequence[int]) -> int:
    """Gives the id of the whole, which is a night if any part was."""
    with archive.edit() as db:
        parts = [_with_readings(db, session) for session in dict.fromkeys(ids)]
        kept = min(parts, key=lambda part: (part.kind != "night", part.start_s))
        if len(parts) < 2 or len({(part.person, part.node, part.source) for part in parts}) > 1:
            raise BadInput("join two or more sessions of one person, from one device")
        if max(part.end_s for part in parts) - min(part.start_s for part in parts) > 36 * 3600:
            raise BadInput("these sessions are too far apart to be one")
        for other in (part for part in parts if part is not kept):
            if sessions.overlap(sessions.get(db, kept.id), other):
                raise BadInput("these sessions were measured at the same time, so cannot be one")
            sessions.join(db, sessions.get(db, kept.id), other)
        sessions.describe(db, kept.id)
    return kept.id


def delete(archive: Archive, ids: Sequence[int]) -> None:
    """For good, with their readings, samples and notes."""
    with archive.edit() as db:
        chosen = [_changeable(db, session).id for session in ids]
        chosen += [spare for session in chosen for spare in _spares_beside(db, session)]
    _erase(archive, chosen)


def delete_person(archive: Archive, person: str) -> None:
    """For good: the name, the limits and every session."""
    file_readings(archive)
    with archive.edit() as db:
        person = find_name(person, people.everyone(db))
        if person and person in chosen_now(db, archive.path.parent):
            raise BadInput(f"{person} is being measured now; choose somebody else first")
        chosen = [session.id for session in sessions.select(db, "person = ?", person)]
        if not chosen and person not in people.everyone(db):
            raise BadInput(f"nobody is called {person!r}; `oxipi people` lists the names")
    _erase(archive, chosen, person)
    # Or a node that is stopped would start again with them, and with their limits.
    for path in archive.path.parent.glob("*.state.json") if person else ():
        with suppress(ValueError):
            if (state := json.loads(path.read_bytes())).get("person") == person:
                path.write_text(json.dumps(state | {"person": "", "limits": {}}))


def rewrite_note(archive: Archive, note: int, text: str | None) -> None:
    """Without a text, delete it."""
    with archive.edit() as db:
        notes.rewrite(db, note, None if text is None else clean_note(text))
    with archive.open() as db:
        database.shrink(db)


def clean_tag(typed: str) -> str:
    tag = " ".join(typed.split())
    if not (0 < len(tag) <= MAX_TAG_LENGTH and tag.isprintable()):
        raise BadInput(f"a tag needs 1 to {MAX_TAG_LENGTH} printable characters")
    return tag


def _erase(archive: Archive, chosen: Sequence[int], person: str | None = None) -> None:
    """A session at a time, which leaves a running monitor time to write. The name goes last."""
    ids = dict.fromkeys(chosen)
    with archive.edit() as db:
        for note in notes.notes(db):
            if note.session in ids:
                notes.rewrite(db, note.id, None)
    with closing(archive.cache) as cache:
        for session in ids:
            with archive.edit() as db:
                for span in sessions.erase(db, session):
                    cache.forget_seconds(span.recording, span.first, span.last)
                    if span.recording not in running_recordings(archive.path.parent):
                        sessions.forget_if_empty(db, span.number)
    if person:
        with archive.edit() as db:
            people.forget(db, person)
    with archive.open() as db:
        database.shrink(db)


def _changeable(db: sqlite3.Connection, session: int) -> Session:
    found = sessions.get(db, session)
    if found.kind == "study":
        raise BadInput(f"{found.name} is a visit of a study; change it on the study's page")
    return found


def _with_readings(db: sqlite3.Connection, session: int) -> Session:
    """Its figures will have to be worked out again."""
    found = _changeable(db, session)
    left = "SELECT 1 FROM readings WHERE recording = ? AND seq BETWEEN ? AND ?"
    if found.kind == "walk":
        raise BadInput(f"{found.name} is a walk test, which stays in one piece")
    if not (found.spans and all(database.scalar(db, left, *span[1:4]) for span in found.spans)):
        raise BadInput(f"the store holds only the figures of {found.name}, and not its readings")
    return found


def _spares_beside(db: sqlite3.Connection, session: int) -> list[int]:
    """The seconds before and after a check or a walk, in which the same finger was in."""
    found = sessions.get(db, session)
    near = (sessions.spans_within(db, s.number, s.first - 1, s.last + 1) for s in found.spans)
    others = [sessions.get(db, other) for spans in near for other, _ in spans]
    return [other.id for other in others if (other.kind, other.person) == ("spare", found.person)]


def _checked(typed: Mapping[str, Any]) -> dict[str, Any]:
    checked = dict(typed)
    for name, value in typed.items():
        if value is None:
            continue
        if name == "note" and isinstance(value, str):
            checked[name] = clean_note(value) if value.strip() else None
            continue
        if name not in _RANGES:
            raise BadInput(f"a session has no detail {name[:40]!r} of that kind")
        words, lowest, highest = _RANGES[name]
        if not lowest <= (value if isinstance(value, int | float) else math.nan) <= highest:
            raise BadInput(f"{words} must be a number from {lowest} to {highest}")
    return checked
