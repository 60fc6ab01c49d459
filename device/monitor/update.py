"""One second of a running monitor, as every output is handed it, and its published form."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, Protocol

from device.monitor.controls import Control
from drivers.block import Block
from dsp.reading import Reading
from ui.alarm_view import AlarmView

FORMAT_VERSION = 1

Source = Literal["sensor", "mock", "replay"]

# The CSV's columns, which are also the first fields of a JSON reading.
COLUMNS = (
    "t",
    "spo2",
    "pulse_bpm",
    "resp_bpm",
    "pi",
    "ratio",
    "quality",
    "status",
    "alarms",
    "events",
    "spo2_quality",
)
DECIMALS = {"spo2": 1, "pulse_bpm": 1, "resp_bpm": 1, "pi": 2, "ratio": 3, "quality": 2}
DECIMALS["spo2_quality"] = 2


def row(reading: Reading, alarms: AlarmView) -> dict[str, Any]:
    """The values of COLUMNS, rounded as they are published."""
    values: dict[str, Any] = dict.fromkeys(COLUMNS) | {"t": reading.t}
    for name, decimals in DECIMALS.items():
        value = getattr(reading, name)
        values[name] = None if value is None else round(float(value), decimals)
    events = [event.kind for event in reading.events]
    return values | {"status": reading.status.value, "alarms": alarms.names, "events": events}


def time_label(time: datetime, timespec: str = "milliseconds") -> str:
    """ISO 8601, with Z for UTC."""
    return time.isoformat(timespec=timespec).replace("+00:00", "Z")


@dataclass(frozen=True)
class Run:
    """One run of the monitor."""

    node: str
    recording: str
    source: Source


@dataclass(frozen=True)
class Reference:
    """What a second oximeter reads without reservation. No alarm ever sees it."""

    device: str
    spo2: float | None = None
    pulse_bpm: float | None = None
    pi: float | None = None


@dataclass(frozen=True)
class Update:
    run: Run
    time: datetime  # UTC, and a label only: it may jump
    reading: Reading
    alarms: AlarmView
    controls: tuple[Control, ...] = ()  # those applied just before this second's alarms
    problems: Mapping[str, str] = field(default_factory=dict)  # by sensor or output name
    device: str = ""  # the other oximeter that measured this, if oxipi did not
    reference: Reference | None = None
    movement: float | None = None  # in mg, or on another oximeter's own scale
    people: tuple[str, ...] = ("",)  # who can be chosen

    @property
    def seq(self) -> int:
        return self.reading.t

    def payload(self) -> dict[str, Any]:
        """The JSON reading."""
        return row(self.reading, self.alarms) | self.envelope()

    def envelope(self) -> dict[str, Any]:
        """The fields that say whose a message is, and of which second."""
        return {
            "node": self.run.node,
            "recording": self.run.recording,
            "seq": self.seq,
            "time": time_label(self.time),
            "source": self.run.source,
            "v": FORMAT_VERSION,
        } | ({"device": self.device} if self.device else {})

    def state(self) -> dict[str, Any]:
        """The limits and the monitor's health, as MQTT and HTTP publish them."""
        return {
            "armed": self.alarms.armed,
            "quiet": self.alarms.quiet,
            "mode": "check" if self.alarms.check else "monitor",
            "limits": dict(self.alarms.limits),
            "audio_paused": self.alarms.audio_paused_s > 0,
            # A problem may name a path that is not UTF-8.
            "problems": {
                part: text.encode(errors="replace").decode()
                for part, text in self.problems.items()
                if text
            },
        }


class Output(Protocol):
    """Something downstream of the alarms. The monitor loop calls it, so it never blocks."""

    name: str

    @property
    def problem(self) -> str:
        """What is wrong with it now, or nothing."""

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        """Take a second, and the blocks that arrived since the last one."""

    def close(self) -> None: ...
