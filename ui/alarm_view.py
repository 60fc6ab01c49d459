"""The alarms as every screen, tone and page is handed them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal


class Priority(IntEnum):
    LOW = 1
    MEDIUM = 2
    HIGH = 3


@dataclass(frozen=True)
class Alarm:
    name: str
    priority: Priority
    technical: bool
    text: str  # short enough for the OLED's banner


@dataclass(frozen=True)
class Check:
    """Where a spot check stands. A result, or advice, stays until the next finger."""

    phase: Literal["waiting", "measuring", "advice", "done"]
    progress: float = 0.0
    words: str = ""  # what to do, or how the result lies to the limits
    spo2: float | None = None
    pulse_bpm: float | None = None
    beyond: bool = False  # a limit
    seq: int = 0  # the second of the result
    first_seq: int = 0  # and that in which its finger went in
    overstayed: bool = False  # the finger has been in for so long that it should be watched


@dataclass(frozen=True)
class AlarmView:
    active: tuple[Alarm, ...] = ()  # the most urgent first
    audio_paused_s: int = 0  # what is left of the pause
    limits: Mapping[str, float | None] = field(default_factory=dict)
    watching: bool = True  # false in standby, while the monitor waits for a finger
    quiet: bool = False  # alarms are raised and recorded, but never sounded
    person: str = ""  # whose limits these are
    check: Check | None = None  # while it takes spot checks, and raises no alarm

    @property
    def names(self) -> list[str]:
        return [alarm.name for alarm in self.active]

    @property
    def armed(self) -> bool:
        """Whether an alarm can sound."""
        return self.watching and not self.quiet

    @property
    def sounding(self) -> bool:
        return bool(self.active) and not (self.audio_paused_s or self.quiet)

    @property
    def off(self) -> list[str]:
        """The limits that are off, but for the one that is off as a rule."""
        return [n for n, limit in self.limits.items() if limit is None and n != "spo2_high"]
