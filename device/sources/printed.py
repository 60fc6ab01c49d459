"""A board that prints finished readings, as in `spo2:96,pulse:70`."""

import re
from collections.abc import Callable
from pathlib import Path

from device.files.names import role, words
from drivers.clock import Clock
from drivers.oximeters.message import Message, vitals
from drivers.sensors.front_end import BLOCK_S
from drivers.serial_port import Port

# A name, and a value of which any unit is passed over.
_FIELD = re.compile(r"""([A-Za-z][\w ]*)["']?\s*[:=]\s*["']?([^\s,;|/"'}]*)(?: ?(?:%|bpm|/min))?""")
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)(?:%|bpm)?", re.IGNORECASE)
_MAX_LINE_BYTES = 2000


def reading_in(line: str) -> Message | None:
    """None unless it names SpO2 and pulse. A line that has the light too is read for that."""
    values: dict[str | None, float] = {}
    invalid = set()
    for name, text in _FIELD.findall(line):
        parts, number = words(name), _NUMBER.fullmatch(text)
        if any(part.endswith("valid") for part in parts):
            if text.lower() not in ("1", "true", "yes"):
                invalid.add(role(re.sub("(?i)valid", " ", name)))
        else:
            key = "pi" if parts == ["pi"] else role(name)
            values.setdefault(key, float(number[1]) if number else 0)
    if not values.keys() >= {"spo2", "pulse_bpm"} or values.keys() & {"red", "ir", "ppg"}:
        return None
    spo2, pulse_bpm = (0 if invalid & {key, None} else values[key] for key in ("spo2", "pulse_bpm"))
    return Message(vitals("ok", spo2, pulse_bpm, values.get("pi", 0)))


class Lines:
    def __init__(self) -> None:
        self._rest = b""

    def push(self, data: bytes) -> list[str]:
        """Those that are complete, since `pulse:7` may yet become `pulse:70`."""
        *lines, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest = rest[:_MAX_LINE_BYTES]
        return [line.decode(errors="replace") for line in lines if 0 < len(line) < _MAX_LINE_BYTES]


class PrintedReadings:
    wave_hz = 0

    def __init__(
        self, path: str, connect: Callable[[], Port], clock: Clock, port: Port | None = None
    ) -> None:
        """`port` is one that is open already. To open it again would restart the board."""
        self.name = f"Board on {Path(path).name[:24]}"
        self._connect, self._clock, self._port, self._lines = connect, clock, port, Lines()

    def open(self) -> None:
        self._port, self._lines = self._connect(), Lines()

    def read(self) -> list[Message]:
        self._clock.sleep(BLOCK_S)
        lines = self._lines.push(self._port.read()) if self._port else []
        return [message for message in map(reading_in, lines) if message]

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            port.close()

    def interrupt(self) -> None:
        """Nothing here waits for long."""
