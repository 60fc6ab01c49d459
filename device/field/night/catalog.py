"""The sessions and wearings in a store, and the names by which each is asked for."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from device.config.people import find_name
from device.errors import BadInput
from device.field.night.source import MAX_DAYS
from device.store import people, sessions
from device.store.archive import LATEST, Archive
from device.store.database import scalar
from device.store.filing import file_readings
from device.store.place import find_store, named_store
from device.store.running import running_recordings
from device.store.sessions import IMPORT, TYPED, Session, Span
from device.store.wearings import OUT_S
from ui.report.words import evening_of

log = logging.getLogger(__name__)

LAST_NIGHT = "last-night"

_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}|yesterday")
_WEARING_ID = re.compile(r"(\w{4,})-([0-9]{1,12})")
_SESSION_ID = re.compile(r"s([0-9]{1,12})")
_RECORDING_ID = re.compile("[0-9a-f]{4,}")
_SLEEP_S, _DAY_S = 3600, 86400
# A nap lies between these times. Anything longer is the night of somebody who works by night.
_DAYTIME, _LONGEST_NAP_S = (time(8), time(20)), 5 * 3600


@dataclass(frozen=True)
class Part:
    """Seconds of one recording. Its `seq` + `offset` is the second of the whole."""

    recording: str
    first: int
    last: int
    offset: int
    head: int | None  # the recording's newest second, if it is still running


@dataclass(frozen=True)
class Stored:
    """A session or a wearing, either of which may run over restarts, or a recording."""

    id: str
    node: str
    source: str
    origin: datetime  # the wall time of second 0
    parts: tuple[Part, ...]
    person: str = ""
    session: Session | None = None  # that it is, or that holds most of it
    whole: bool = False  # whether it is all of that session, and no more

    @property
    def end_s(self) -> int:
        return self.parts[-1].last + self.parts[-1].offset

    @property
    def end(self) -> datetime:
        return self.origin + timedelta(seconds=self.end_s)

    @property
    def ongoing(self) -> bool:
        last = self.parts[-1]
        return last.head is not None and last.head - last.last < OUT_S

    def within(self, from_s: int, to_s: float) -> list[Part]:
        """The parts, cut to the seconds that end after `from_s` and by `to_s`."""
        cut = (
            replace(
                part,
                first=max(part.first, from_s + 1 - part.offset),
                last=int(min(part.last, to_s - part.offset)),
            )
            for part in self.parts
        )
        return [part for part in cut if part.first <= part.last]

    def place_of(self, t: int) -> tuple[str, int]:
        """The recording and `seq` of the last second that it has by `t`."""
        part = (self.within(0, t) or [replace(self.parts[0], last=self.parts[0].first)])[-1]
        return part.recording, part.last


class Catalog:
    """What the store holds now, of one person or of everyone."""

    def __init__(
        self, archive: Archive, person: str | None = None, within_s: float = math.inf
    ) -> None:
        self.archive, self.person = archive, person
        self.people: list[str] = []
        self._heads: dict[str, int] = {}
        file_readings(archive, within_s)
        if archive.exists():
            running = running_recordings(archive.path.parent)
            with archive.open() as db:
                self.people = list(people.everyone(db))
                head = "SELECT seq FROM filed JOIN recordings ON number = recording WHERE id = ?"
                self._heads = {name: scalar(db, head, name) for name in running}
        self.person = person and find_name(person, self.people)
        self.is_known = not self.person or self.person in self.people or bool(self._all)

    @cached_property
    def sessions(self) -> list[Session]:
        """Oldest first."""
        return [session for session in self._all if session.kind != "spare"]

    @cached_property
    def _all(self) -> list[Session]:
        if not self.archive.exists():
            return []
        with self.archive.open() as db:
            db.execute("BEGIN")
            mine = () if self.person is None else ("person = ?", self.person)
            return _in_order(sessions.select(db, *mine))

    def check_person(self) -> None:
        if not self.is_known:
            raise BadInput(f"nobody is called {self.person!r}; `oxipi people` lists the names")

    def has_readings(self, session: Session) -> bool:
        """Not if it was typed in, or the size cap has left only its figures."""
        left = "SELECT 1 FROM readings WHERE recording = ? AND seq BETWEEN ? AND ?"
        with self.archive.open() as db:
            return any(scalar(db, left, *span[1:4]) for span in session.spans)

    def uncounted_nights(self) -> list[Session]:
        """Those that have no figures yet, and still have readings to count. Oldest first."""
        nights = (session for session in self.sessions if session.kind == "night")
        return [night for night in nights if not night.figures and self.has_readings(night)]

    def stored(self, session: Session) -> Stored:
        if not session.spans:
            raise BadInput(f"{session.name} was typed in, so it has no readings")
        stored = self._stored(session, session.spans)
        # A night of one wearing goes by that wearing's name, as it always has.
        if session.kind == "night" and session.id in self._plain_nights:
            return stored
        return replace(stored, id=session.name)

    @cached_property
    def _plain_nights(self) -> set[int]:
        chains = (chain for chain in self._chains() if chain[0][0].kind == "night")
        return {c[0][0].id for c in chains if [span for _, span in c] == c[0][0].spans}

    def nights(self, naps: bool = False) -> list[Stored]:
        """Oldest first. A store without any gives what it has: its naps, or else its wearings."""
        every = [session for session in self.sessions if session.kind == "night"]
        found = [session for session in every if naps or not is_nap(session)] or every
        return [self.stored(session) for session in found] or self.wearings()

    def wearings(self) -> list[Stored]:
        """Each lasts until the finger has been out for half an hour. Oldest first."""
        return [
            self._stored(max(chain, key=lambda link: link[1].duration_s)[0], [s for _, s in chain])
            for chain in self._chains()
        ]

    def _chains(self) -> list[list[tuple[Session, Span]]]:
        found: list[list[tuple[Session, Span]]] = []
        latest: dict[tuple[str, str, str], list[tuple[Session, Span]]] = {}
        # One night's spans may lie on both sides of a check, or of another person's night.
        whole = {session.id: session for session in self._all}
        pieces = [
            replace(session, start_s=span.start_s, spans=[span])
            for session in self._all
            for span in session.spans
        ]
        for piece in _in_order(pieces):
            span, whose = piece.spans[0], (piece.person, piece.node, piece.source)
            chain = latest.get(whose)
            if not (
                chain
                and -1 < span.start_s - chain[-1][1].end_s < OUT_S
                and span.end_s - chain[0][1].start_s <= MAX_DAYS * _DAY_S
            ):
                chain = latest[whose] = []
                found.append(chain)
            chain.append((whole[piece.id], span))
        return found

    def find(self, name: str) -> Stored:
        if named := _SESSION_ID.fullmatch(name):
            found = [self.stored(each) for each in self.sessions if each.id == int(named[1])]
        elif named := _WEARING_ID.fullmatch(name) if not _DATE.fullmatch(name) else None:
            found = [
                wearing
                for wearing in self.wearings()
                for part in wearing.parts
                if part.recording.startswith(named[1]) and part.first <= int(named[2]) <= part.last
            ]
        elif name == LAST_NIGHT:
            return self._last_night()
        else:
            day = str(date.today() - timedelta(days=1)) if name == "yesterday" else name
            found = _of_date(self.nights(naps=True), day) or _of_date(self.wearings(), day)
        if not found:
            folder = self.archive.path.parent
            raise BadInput(f"there is no night {name} in {folder}; `oxipi nights` lists them")
        best = max(found, key=lambda night: (_rank(night), night.end_s))
        if others := [night.id for night in found if night is not best]:
            log.warning("%s is taken as %s; it also has %s", name, best.id, ", ".join(others))
        return best

    def _last_night(self) -> Stored:
        self.check_person()
        if not (nights := self.nights()):
            folder = self.archive.path.parent
            raise BadInput(f"no finger was in the probe in {folder}; see `oxipi recordings`")
        recent = [nights.pop()]
        # A clock in the past makes the night before seem to come later.
        while nights and (recent[0].end - nights[-1].origin).total_seconds() > -OUT_S:
            if (recent[0].origin - nights[-1].end).days >= 1:
                break
            recent.append(nights.pop())
        return max(recent, key=_rank)

    def _stored(self, session: Session, spans: Sequence[Span]) -> Stored:
        parts: list[Part] = []
        for span in spans:
            end = parts[-1].last + parts[-1].offset if parts else 0
            offset = max(round(span.start_s - spans[0].start_s), end) + 1 - span.first
            head = self._heads.get(span.recording)
            last = span.last if head is None else max(min(span.last, head), span.first)
            parts.append(Part(span.recording, span.first, last, offset, head))
        name, whole = f"{spans[0].recording[:8]}-{spans[0].first}", spans == session.spans
        origin = datetime.fromtimestamp(spans[0].start_s, UTC)
        whose = session.node, session.source
        return Stored(name, *whose, origin, tuple(parts), session.person, session, whole)


def is_nap(session: Session) -> bool:
    """A simulation or a replay is a night at whatever time it is run."""
    if session.kind != "night" or session.source not in ("sensor", IMPORT):
        return False
    start, end = (datetime.fromtimestamp(s).time() for s in (session.start_s, session.end_s))
    by_day = _DAYTIME[0] <= start <= end <= _DAYTIME[1]
    return by_day and session.duration_s < _LONGEST_NAP_S and _is_one_wearing(session.spans)


def store_for(name: str, data_dir: Path | str | None, config: Path | None) -> Archive | None:
    """The store in which to look for `name`, or None if that names a file."""
    if not re.fullmatch(r"[\w-]{2,64}", name) or _is_file(name):
        return None
    if is_night(name) or name == LATEST or _RECORDING_ID.fullmatch(name):
        return find_store(data_dir, config, f"there is no file {name}, and no store to look in")
    return find_store(data_dir, config) if named_store(data_dir, config) else None


def is_night(name: str) -> bool:
    shapes = (_DATE, _WEARING_ID, _SESSION_ID)
    return name == LAST_NIGHT or any(shape.fullmatch(name) for shape in shapes)


def find_stored(archive: Archive, name: str, person: str | None = None) -> Stored:
    if is_night(name):
        return Catalog(archive, person).find(name)
    file_readings(archive)
    found = archive.find(name)
    head = found.last_seq if found.running else None
    part = Part(found.id, found.first_seq, found.last_seq, 0, head)
    origin = found.start - timedelta(seconds=found.first_seq)
    return Stored(found.id, found.node, found.source, origin, (part,))


def find_session(archive: Archive, name: str, person: str | None = None) -> Session:
    """By its id, or a night by any of its names."""
    if named := _SESSION_ID.fullmatch(name):
        file_readings(archive)
        with archive.open() as db:
            return sessions.get(db, int(named[1]))
    if is_night(name) and (session := Catalog(archive, person).find(name).session):
        return session
    raise BadInput(f"there is no session {name[:70]!r}; `oxipi history` lists them")


def _in_order(found: list[Session]) -> list[Session]:
    """By their start, but what a node measured later comes later, whatever its clock said."""
    places, newest_s = {}, defaultdict[str, float](float)
    measured = (session for session in found if session.source not in (IMPORT, TYPED))
    for count, session in enumerate(sorted(measured, key=lambda each: each.spans[0][1:3])):
        newest_s[session.node] = max(newest_s[session.node], session.start_s)
        places[id(session)] = newest_s[session.node], count
    return sorted(found, key=lambda session: places.get(id(session), (session.start_s, 0)))


def _of_date(nights: list[Stored], day: str) -> list[Stored]:
    found = [night for night in nights if str(evening_of(night.origin)) == day]
    # After midnight, the date on the calendar is the next one.
    return found or [night for night in nights if str(night.origin.astimezone().date()) == day]


def _is_one_wearing(spans: Sequence[Span]) -> bool:
    return all(later.start_s - span.end_s < OUT_S for span, later in pairwise(spans))


def _rank(night: Stored) -> tuple[bool, bool]:
    """A short trial after getting up is not the night, and nor is a run of the simulator."""
    return night.end_s >= _SLEEP_S, night.source in ("sensor", IMPORT)


def _is_file(name: str) -> bool:
    try:
        return Path(name).is_file()
    except OSError:
        return False
