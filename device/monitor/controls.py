"""What a person can ask of a running monitor, by button, page or MQTT."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class PauseAudio:
    origin: str  # "button", "web" or "mqtt"
    seen_seq: int | None = None  # the second that the person was looking at, if it is known


@dataclass(frozen=True)
class SetLimits:
    origin: str
    limits: Mapping[str, float | None]  # by alarm name; None turns that alarm off


@dataclass(frozen=True)
class Note:
    origin: str
    text: str


@dataclass(frozen=True)
class Standby:
    """The wearing is over: end every alarm, and wait for the next finger."""

    origin: str


@dataclass(frozen=True)
class Arm:
    """Somebody is expected in the probe, as after a restart in the middle of a wearing."""

    origin: str
    alarms: Sequence[tuple[str, int]] = ()  # the name and priority of each that stood then


@dataclass(frozen=True)
class Battery:
    """The computer's own battery has come to this level."""

    origin: str
    level: str  # "ok", "low" or "empty"


@dataclass(frozen=True)
class SetClock:
    """A phone has told the time. Up to and with this second, the boot's readings were misdated."""

    origin: str
    offset_s: float  # from the system's clock


@dataclass(frozen=True)
class SetPerson:
    origin: str
    name: str  # empty for the unnamed person
    limits: Mapping[str, float | None] | None = None  # all of theirs, which the monitor fills in


@dataclass(frozen=True)
class SetMode:
    origin: str
    name: str  # "check" for spot checks, or "monitor"


Control = PauseAudio | SetLimits | Note | Standby | Arm | Battery | SetClock | SetPerson | SetMode

# Queues a control for the monitor's next second, from any thread, without blocking.
# Raises BadInput for one that makes no sense.
Submit = Callable[[Control], None]
