"""What the guard has heard of one node. Nothing that arrives is trusted."""

from dataclasses import dataclass, field
from itertools import islice
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from ui.alarm_view import Alarm, Priority
from ui.watch import Link, NodeView

# By this machine's clock, since a node's own may be anything.
STALE_S = 5.0
_MAX_PROBLEMS, _MAX_PROBLEM_CHARACTERS = 5, 300
_MAX_DEVICE_CHARACTERS = 40

_Word = Annotated[str, Meta(max_length=40)]
_Words = Annotated[tuple[_Word, ...], Meta(max_length=20)]


class Reading(msgspec.Struct, frozen=True):
    status: _Word
    spo2: Annotated[float, Meta(ge=0, le=100)] | None = None
    pulse_bpm: Annotated[float, Meta(ge=0, le=500)] | None = None
    resp_bpm: Annotated[float, Meta(ge=0, le=200)] | None = None
    alarms: _Words = ()
    source: _Word = "unknown"
    recording: _Word = ""
    seq: int = 0
    device: str = ""
    v: Literal[1] = 1


class AlarmDetail(msgspec.Struct, frozen=True):
    name: _Word
    priority: Literal["low", "medium", "high"]
    technical: bool = False
    text: _Word = ""


class Alarms(msgspec.Struct, frozen=True):
    alarms: _Words
    active: Annotated[tuple[AlarmDetail, ...], Meta(max_length=20)] = ()
    source: _Word = ""
    recording: _Word = ""


class State(msgspec.Struct, frozen=True):
    armed: bool | None = None
    audio_paused: bool = False
    quiet: bool = False
    limits: Annotated[dict[_Word, float | None], Meta(max_length=40)] = {}
    problems: dict[str, str] = {}
    recording: _Word = ""


@dataclass(eq=False)
class Node:
    name: str
    heard_s: float  # when its last reading came, or else its first message
    number: int = 1  # among those of its name
    recording: str = ""
    reading: Reading | None = None
    state: State = field(default_factory=State)
    alarms: Alarms = field(default_factory=lambda: Alarms(()))
    # The recording in which it was last armed. Only standby, or a removal, takes this away.
    armed_in: str | None = None
    standby: bool = False
    lost: bool = False
    garbled: bool = False
    offline: bool = False
    removed: bool = False

    @property
    def id(self) -> str:
        """No name has a slash."""
        return self.name if self.number == 1 else f"{self.name}/{self.number}"

    @property
    def is_armed(self) -> bool:
        if self.state.armed is not None:
            return self.state.armed
        # Release 0.1 does not say, and an access list may hide the `state` topic.
        return bool(self.alarms.alarms or (self.reading and self.reading.status != "no_finger"))

    @property
    def is_guarded(self) -> bool:
        """Whether somebody may be wearing it."""
        return not self.removed and (self.is_armed or self.armed_in is not None)

    def take_state(self, state: State) -> None:
        self.state = state
        if state.armed:
            self.armed_in, self.standby = self.recording, False
        elif state.quiet:
            self.armed_in, self.standby = None, False
        elif state.armed is False and self.armed_in == self.recording:
            # Within one recording, only a person disarms a node.
            self.armed_in, self.standby = None, True

    def take_reading(self, reading: Reading, now_s: float) -> None:
        self.reading, self.heard_s = reading, now_s
        self.alarms = Alarms(reading.alarms, self.alarms.active, reading.source)
        self.garbled = self.offline = self.lost = self.removed = False
        # A pulse or an alarm shows that it is armed, even if the message that said so was lost.
        proves_armed = reading.pulse_bpm is not None or reading.alarms
        if proves_armed and self.state.armed is not None and not self.state.quiet:
            self.take_state(msgspec.structs.replace(self.state, armed=True))

    def view(self, now_s: float) -> NodeView:
        age_s = now_s - self.heard_s if self.reading else None
        link: Link = "stale" if age_s is None or age_s > STALE_S else "live"
        link = "offline" if self.offline else "garbled" if self.garbled else link
        # Only a live node shows numbers, but an alarm stands until something ends it.
        reading = self.reading if self.reading and link == "live" else Reading(status="")
        known = {alarm.name: alarm for alarm in self.alarms.active}
        details = (known.get(name) or AlarmDetail(name, "medium") for name in self.alarms.alarms)
        problems = islice(self.state.problems.items(), _MAX_PROBLEMS)
        return NodeView(
            name=self.name,
            link=link,
            age_s=age_s,
            spo2=reading.spo2,
            pulse_bpm=reading.pulse_bpm,
            resp_bpm=reading.resp_bpm,
            status=reading.status,
            source=self.alarms.source,
            device=reading.device[:_MAX_DEVICE_CHARACTERS],
            alarms=tuple(
                Alarm(a.name, Priority[a.priority.upper()], a.technical, a.text or _text(a.name))
                for a in details
            ),
            armed=self.is_armed or (self.state.armed is None and self.reading is None),
            paused=self.state.audio_paused and link == "live",
            quiet=self.state.quiet,
            lost=self.lost,
            number=self.number,
            standby=self.standby,
            disarmed=self.armed_in is not None and self.state.armed is False,
            limits=self.state.limits,
            problems=tuple(f"{part}: {text}"[:_MAX_PROBLEM_CHARACTERS] for part, text in problems),
        )


def _text(name: str) -> str:
    """For an alarm that is known only from a reading, which gives just its name."""
    return name.upper().replace("_", " ").replace("SPO2", "SpO2")
