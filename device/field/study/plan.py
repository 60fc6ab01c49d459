"""A study in the store, and what a tester does to it. Each change is whole once it returns.

A visit's readings are a session of the kind `study`. It is labelled ahead, for as long as a visit
may last, so that one which a flat battery cuts short keeps all that was stored.
"""

import sqlite3
from collections import Counter
from collections.abc import Iterator

import msgspec
from msgspec import Struct

from device.errors import BadInput
from device.field.study.findings import CODE, RESERVED
from device.store import sessions
from device.store.database import recording_number
from device.store.rows import Key
from ui.agreement import ENOUGH_PEOPLE, MIN_PEOPLE
from ui.report.words import printable

LONGEST_VISIT_S = 3600
SKIN_TONES = {"1 to 4": range(1, 5), "5 to 7": range(5, 8), "8 to 10": range(8, 11)}
_LONGEST_NAME, _LONGEST_REASON, _MOST_NAMES = 40, 200, 12


class Volunteer(Struct):
    monk: int
    groups: dict[str, str]

    @property
    def all_groups(self) -> dict[str, str]:
        band = next(band for band, tones in SKIN_TONES.items() if self.monk in tones)
        return {"skin tone": band, "Monk scale": str(self.monk), **self.groups}


class StoredVisit(Struct):
    session: int
    code: str
    probe: str
    typed: dict[int, tuple[float, float | None]] = {}  # the reference's SpO2 and pulse, by `seq`
    attached: bool = False  # the session's details hold a reference from a file
    excluded: str = ""


class Plan(Struct):
    name: str
    probes: list[str] = []
    groups: list[str] = []
    volunteers: dict[str, Volunteer] = {}  # by code
    visits: list[StoredVisit] = []

    def visit(self, number: int) -> StoredVisit:
        if not 1 <= number <= len(self.visits):
            raise BadInput(f"{self.name} has no visit {number}; it has {len(self.visits)}")
        return self.visits[number - 1]


class Command(Struct, tag_field="do", tag=str.lower):
    study: str

    def apply(self, db: sqlite3.Connection, plan: Plan, now: Key) -> None:
        raise NotImplementedError


class Create(Command):
    """For a study that exists, this adds probes and groups."""

    probes: list[str]
    groups: list[str]

    def apply(self, db: sqlite3.Connection, plan: Plan, now: Key) -> None:
        plan.probes = _names([*plan.probes, *self.probes], "A probe's name")
        plan.groups = _names([*plan.groups, *self.groups], "A group's name")
        if not plan.probes:
            raise BadInput("Name at least one probe.")
        if taken := {g.lower() for g in plan.groups} & {
            *RESERVED,
            "probe",
            "monk scale",
            "skin tone",
        }:
            raise BadInput(f"The study has “{min(taken)}” already. Give that group another name.")


class Start(Command):
    code: str
    monk: int
    groups: dict[str, str]
    probe: str

    def apply(self, db: sqlite3.Connection, plan: Plan, now: Key) -> None:
        code = self.code.strip().upper()
        if not CODE.fullmatch(code):
            raise BadInput("Give a code such as V01, and never a name.")
        if self.probe not in plan.probes or not 1 <= self.monk <= 10:
            raise BadInput("Choose a probe, and a skin tone from 1 to 10.")
        number = recording_number(db, now[0])
        for session, _ in sessions.spans_within(db, number, now[1] + 1, now[1] + 1):
            if sessions.get(db, session).kind in ("study", "walk"):
                raise BadInput("Another visit or a walk is being recorded. Finish that first.")
        given = {group: self.groups.get(group, "").strip() for group in plan.groups}
        groups = {group: _line(value, group) for group, value in given.items() if value}
        for other in plan.volunteers.values():  # a phone may write No for no
            groups |= {
                g: v for g, v in other.groups.items() if groups.get(g, "").lower() == v.lower()
            }
        plan.volunteers[code] = Volunteer(self.monk, groups)
        span = now[0], now[1] + 1, now[1] + LONGEST_VISIT_S
        session = sessions.label(db, "study", f"{plan.name}/{code}", *span)
        plan.visits.append(StoredVisit(session, code, self.probe))


class Type(Command):
    """What the reference showed in the second `seq`. Without an SpO2, that pair is taken back."""

    seq: int
    spo2: float | None = None
    pulse_bpm: float | None = None

    def apply(self, db: sqlite3.Connection, plan: Plan, now: Key) -> None:
        if not (span := running(db, plan, now)) or not span.first <= self.seq <= now[1]:
            raise BadInput("That moment is not in a running visit, so the pair was not kept.")
        if self.spo2 is None:
            plan.visits[-1].typed.pop(self.seq, None)
        elif 50 <= self.spo2 <= 100 and (self.pulse_bpm is None or 25 <= self.pulse_bpm <= 250):
            plan.visits[-1].typed[self.seq] = (self.spo2, self.pulse_bpm)
        else:
            raise BadInput("Give an SpO₂ from 50 to 100, and a pulse from 25 to 250 or none.")


class Finish(Command):
    def apply(self, db: sqlite3.Connection, plan: Plan, now: Key) -> None:
        if running(db, plan, now):
            sessions.move_end(db, plan.visits[-1].session, now[1])


class Exclude(Command):
    """Without a reason, the visit counts again."""

    visit: int
    reason: str | None

    def apply(self, db: sqlite3.Connection, plan: Plan, now: Key) -> None:
        reason = "" if self.reason is None else _line(self.reason, "A reason", _LONGEST_REASON)
        plan.visit(self.visit).excluded = reason


AnyCommand = Create | Start | Type | Finish | Exclude


def obey(db: sqlite3.Connection, command: Command, now: Key) -> None:
    """`now` is the running recording and its newest second. Call inside a transaction."""
    name = _line(command.study, "A study's name")
    if name.startswith("-") or "/" in name:  # a command would take it for an option or a file
        raise BadInput("A study's name cannot begin with a dash or hold a slash.")
    is_new = isinstance(command, Create) and name not in names(db)
    plan = Plan(name) if is_new else load(db, name)
    command.apply(db, plan, now)
    save(db, plan)


def names(db: sqlite3.Connection) -> list[str]:
    """The one that was last changed comes first."""
    return [name for (name,) in db.execute("SELECT name FROM studies ORDER BY rowid DESC")]


def load(db: sqlite3.Connection, name: str) -> Plan:
    for (data,) in db.execute("SELECT data FROM studies WHERE name = ?", (printable(name),)):
        return msgspec.json.decode(data, type=Plan)
    known = ", ".join(names(db)) or "none"
    raise BadInput(f"there is no file or study {name!r}; the store's studies are: {known}")


def save(db: sqlite3.Connection, plan: Plan) -> None:
    data = msgspec.json.encode(plan).decode()
    db.execute("INSERT OR REPLACE INTO studies VALUES (?, ?)", (plan.name, data))


def span_of(db: sqlite3.Connection, visit: StoredVisit) -> sessions.Span | None:
    """None once its session has been deleted."""
    found = sessions.select(db, "id = ?", visit.session)
    return found[0].spans[0] if found and found[0].spans else None


def running(db: sqlite3.Connection, plan: Plan, now: Key) -> sessions.Span | None:
    span = span_of(db, plan.visits[-1]) if plan.visits else None
    is_open = span and span.recording == now[0] and span.duration_s == LONGEST_VISIT_S
    return span if span and is_open and span.last > now[1] else None


def reference_of(db: sqlite3.Connection, visit: StoredVisit) -> str:
    """Where it comes from: file, live or typed. Empty if the visit has none."""
    if not (span := span_of(db, visit)):
        return ""
    live = "SELECT 1 FROM readings WHERE recording = ? AND seq BETWEEN ? AND ? AND ref_spo2 LIMIT 1"
    if visit.attached:
        return "file"
    return "live" if db.execute(live, span[1:4]).fetchone() else "typed" * bool(visit.typed)


def lacks(plan: Plan, references: list[str]) -> Iterator[str]:
    """What the study needs before its report says much. `references` are those of its visits."""
    visits = list(enumerate(zip(plan.visits, references, strict=True), 1))
    if bare := [str(n) for n, (visit, source) in visits if not (source or visit.excluded)]:
        yield f"A reference for visit {', '.join(bare)}."
    done = {(v.code, v.probe) for _, (v, source) in visits if source and not v.excluded}
    codes = sorted({code for code, _ in done})
    if (more := ENOUGH_PEOPLE - len(codes)) > 0:
        yield f"More volunteers: at least {more}."
    for probe in plan.probes:
        if without := [code for code in codes if (code, probe) not in done]:
            yield f"A visit with probe {probe} for {', '.join(without)}."
    counts = Counter(dict.fromkeys((("skin tone", band) for band in SKIN_TONES), 0))
    counts.update(each for code in codes for each in plan.volunteers[code].all_groups.items())
    for (group, value), count in counts.items():
        if count < MIN_PEOPLE and group != "Monk scale":
            yield f"Volunteers with {group} {value}: at least {MIN_PEOPLE - count} more."


def _line(text: str, what: str, longest: int = _LONGEST_NAME) -> str:
    if not 0 < len(line := printable(text).strip()) <= longest:
        raise BadInput(f"{what} needs 1 to {longest} characters.")
    return line


def _names(texts: list[str], what: str) -> list[str]:
    found = list(dict.fromkeys(_line(text, what) for text in texts if text.strip()))
    if len(found) > _MOST_NAMES:
        raise BadInput(f"A study has {_MOST_NAMES} probes and {_MOST_NAMES} groups at most.")
    return found
