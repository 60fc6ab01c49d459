"""What another oximeter says, whatever its make."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

# Values of oxipi's own status. With the first three a device's numbers are passed on.
State = Literal["ok", "low_perfusion", "motion", "searching", "no_finger", "sensor_fault"]

# Beyond these a number is a marker, or has lost a digit.
SPO2_RANGE, PULSE_RANGE_BPM, PI_RANGE = (20, 100), (18, 321), (0.01, 25)


@dataclass(frozen=True)
class Vitals:
    state: State
    spo2: float | None = None
    pulse_bpm: float | None = None
    pi: float | None = None
    movement: float | None = None  # on the device's own scale


@dataclass(frozen=True)
class Message:
    """What one frame leaves out stays as it was."""

    vitals: Vitals | None = None
    wave: Sequence[int] = ()  # with the pulse upward
    battery_low: bool | None = None


class Link(Protocol):
    """To one device. `open` and `read` raise DriverError, and the cure is to close and open."""

    name: str
    wave_hz: int

    def open(self) -> None: ...

    def read(self) -> list[Message]:
        """It waits a fraction of a second at most."""

    def close(self) -> None: ...

    def interrupt(self) -> None:
        """From another thread, and for good: end whatever waits."""


def vitals(state: State, spo2: float, pulse_bpm: float, pi: float = 0) -> Vitals:
    """The numbers that are possible, and that the device stands by."""
    if state not in ("ok", "low_perfusion", "motion"):
        return Vitals(state)
    pairs = (spo2, SPO2_RANGE), (pulse_bpm, PULSE_RANGE_BPM), (pi, PI_RANGE)
    kept = [float(value) if low <= value <= high else None for value, (low, high) in pairs]
    if None in kept[:2]:
        return Vitals("searching" if state == "ok" else state, *kept[:2])
    return Vitals(state, *kept)


def first_state(flags: int, meanings: dict[int, State]) -> State:
    """That of the first mask with a bit that is set."""
    return next((state for mask, state in meanings.items() if flags & mask), "ok")
