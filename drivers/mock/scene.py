"""What an emulated chip faces: the simulated finger, the room's light and injected faults."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from drivers.mock.course import Array
from drivers.mock.finger import Finger


class Misuse(AssertionError):
    """A driver did what the real chip would answer with garbage or damage, and no error."""


class Fault(StrEnum):
    UNPLUGGED = "unplugged"  # the whole board: it also forgets its configuration
    BUS_ERROR = "bus-error"  # transfers fail, and the chip runs on
    FROZEN = "frozen"  # the chip answers but no longer converts
    WRONG_CHIP = "wrong-chip"
    FAST_CLOCK = "fast-clock"
    SLOW_CLOCK = "slow-clock"
    NO_PROBE = "no-probe"
    RED_OPEN = "red-open"
    IR_OPEN = "ir-open"
    SWAPPED = "swapped"
    THIN_FINGER = "thin-finger"
    SUNLIGHT = "sunlight"
    NOISY = "noisy"
    RIPPLE = "ripple"  # LEDs fed through resistors, from a 5 V rail that dips
    NO_ACCELEROMETER = "no-accelerometer"
    STUCK_ACCELEROMETER = "stuck-accelerometer"  # it gives only zeros, as some fakes do
    LOW_BATTERY = "low-battery"  # of a Bluetooth oximeter
    NO_REFERENCE = "no-reference"  # it is out of range


CLOCK_ERROR = 0.015
THIN_FINGER_GAIN = 3.5
SUNLIGHT = 10.0  # in LEDs' worth: beyond every front end
NOISY_GAIN = 30.0

# What each fault does to the red and the infrared light.
_LIGHT_FACTORS = {
    Fault.NO_PROBE: (0.0, 0.0),
    Fault.RED_OPEN: (0.0, 1.0),
    Fault.IR_OPEN: (1.0, 0.0),
    Fault.THIN_FINGER: (THIN_FINGER_GAIN, THIN_FINGER_GAIN),
}

# `at` looks up tables, as a call to the finger for each conversion would be far too slow.
_TABLE_S = 2.0
_LIGHT_HZ = 500
_AMBIENT_HZ = 4000


@dataclass(frozen=True)
class Injection:
    fault: Fault
    start_s: float = -math.inf
    end_s: float = math.inf


class Scene:
    def __init__(self, finger: Finger, injections: Sequence[Injection] = ()) -> None:
        self._finger, self._injections = finger, injections
        self._active: frozenset[Fault] = frozenset()
        self._was_unplugged = False
        self._active_until_s = self._table_s = -math.inf

    def faults(self, now_s: float) -> frozenset[Fault]:
        """Those in force. Time only moves forward."""
        if now_s >= self._active_until_s:
            passed = self._during(self._active_until_s, now_s)
            self._was_unplugged |= any(i.fault is Fault.UNPLUGGED for i in passed)
            self._active = frozenset(i.fault for i in self._during(now_s, now_s))
            edges_s = (edge for i in self._injections for edge in (i.start_s, i.end_s))
            self._active_until_s = min((e for e in edges_s if e > now_s), default=math.inf)
        return self._active

    def lost_power(self) -> bool:
        """Whether `faults` has passed an unplugging, however short, since this was last asked."""
        lost, self._was_unplugged = self._was_unplugged, False
        return lost

    def clock_factor(self, now_s: float) -> float:
        faults = self.faults(now_s)
        return 1 + CLOCK_ERROR * ((Fault.FAST_CLOCK in faults) - (Fault.SLOW_CLOCK in faults))

    def light(self, t_s: Array) -> Array:
        """Two rows: the share of the light of the LEDs wired as red and infrared that arrives."""
        light = np.array(self._finger.light(t_s))
        for injection in self._during(t_s[0], t_s[-1]):
            during = (t_s >= injection.start_s) & (t_s < injection.end_s)
            if injection.fault is Fault.SWAPPED:
                light[:, during] = light[::-1, during]
            elif factors := _LIGHT_FACTORS.get(injection.fault):
                light[:, during] *= np.array(factors)[:, None]
        return light

    def ambient(self, t_s: Array) -> Array:
        ambient: Array = self._finger.ambient(t_s)
        for injection in self._during(t_s[0], t_s[-1]):
            if injection.fault is Fault.SUNLIGHT:
                ambient = ambient + SUNLIGHT * (
                    (t_s >= injection.start_s) & (t_s < injection.end_s)
                )
        return ambient

    def acceleration(self, t_s: Array) -> Array:
        return self._finger.acceleration(t_s)

    def at(self, t_s: float) -> tuple[float, float, float]:
        """Red, infrared and ambient light at one moment, which is about now."""
        into_s = t_s - self._table_s
        if not 0 <= into_s < _TABLE_S:
            self._tabulate(t_s - 0.01)
            into_s = t_s - self._table_s
        nearest = int(into_s * _LIGHT_HZ + 0.5)
        position = into_s * _AMBIENT_HZ
        before = int(position)
        ambient = self._ambient[before]
        ambient += (self._ambient[before + 1] - ambient) * (position - before)
        return self._red[nearest], self._ir[nearest], ambient

    def _tabulate(self, from_s: float) -> None:
        def times_s(rate_hz: int) -> Array:
            return from_s + np.arange(_TABLE_S * rate_hz + 2) / rate_hz

        self._table_s = from_s
        self._red, self._ir = self.light(times_s(_LIGHT_HZ)).tolist()
        self._ambient: list[float] = self.ambient(times_s(_AMBIENT_HZ)).tolist()

    def _during(self, from_s: float, until_s: float) -> list[Injection]:
        return [i for i in self._injections if i.start_s <= until_s and i.end_s > from_s]


def noise(rms: float) -> Iterator[float]:
    """Endless, and the same in every run."""
    generator = np.random.default_rng(0)
    while True:
        yield from generator.normal(0.0, rms, 4096).tolist()
