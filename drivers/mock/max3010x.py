"""What Maxim's emulated chips share: registers, a FIFO, an oscillator, and a finger on the glass.

`max30100.py` and `max30102.py` name their sources. The light levels are estimates.
"""

import errno
import math
from abc import ABC, abstractmethod

import numpy as np

from drivers.clock import Clock
from drivers.mock.buses import os_error
from drivers.mock.course import Array
from drivers.mock.scene import NOISY_GAIN, Fault, Misuse, Scene

STATUS = 0x00
A_FULL, PWR_RDY = 0x80, 0x01
RESET, TWO_LEDS = 0x40, 3
RESET_S = 0.002

NA_PER_MA = 13_500.0  # at a light of 1
# More light than this means that the finger is lifting away, and less of it comes back.
LIFTING = 0.12
NOISE_NA = 0.15
AMBIENT_NA = 100_000.0
CANCELLER_NA = 200_000.0
AMBIENT_LEAK = 0.01

BATCH = 1000  # samples worked out ahead, for speed


class Max3010x(ABC):
    address = 0x57
    part_id: int
    other_id: int  # the sister chip's, whose registers mean other things
    modelled: dict[int, int]  # each register's bits that are emulated; any other is refused
    reg_enable: int
    reg_mode: int
    reg_pointers: int  # the write pointer; the overflow count, read pointer and data follow it
    depth: int
    most_overflow: int
    sample_bytes: int
    overload: int  # the status bit for too much ambient light

    def __init__(self, scene: Scene, clock: Clock) -> None:
        self._scene, self._clock = scene, clock
        self._generator = np.random.default_rng(0)
        self._faults = scene.faults(clock.now_s())
        self._power_up()

    @abstractmethod
    def _milliamps(self) -> tuple[float, float]:
        """Of the LEDs that the data sheet calls red and infrared."""

    @abstractmethod
    def _pulses(self) -> tuple[float, int]:
        """Pulses a second, and how many are averaged into a sample."""

    @abstractmethod
    def _free_when_almost_full(self) -> int: ...

    @abstractmethod
    def _encode(self, nanoamps: Array) -> bytes:
        """A row of red and infrared for each sample, as the FIFO gives it."""

    @abstractmethod
    def _settle(self) -> None:
        """React to a write, as to a rate that the pulse width does not allow."""

    @property
    def lit(self) -> bool:
        return self._registers[self.reg_mode] == TWO_LEDS and any(self._milliamps())

    def transfer(self, written: bytes, length: int) -> bytes:
        now_s = self._clock.now_s()
        faults = self._scene.faults(now_s)
        if self._scene.lost_power():
            self._power_up()
        if Fault.UNPLUGGED in faults or Fault.BUS_ERROR in faults:
            raise os_error(errno.EREMOTEIO)
        if faults != self._faults:
            self._faults, self._batch = faults, b""
        if now_s >= self._reset_until_s:
            self._registers[self.reg_mode] &= ~RESET
        self._sample_until(now_s)
        for register, value in enumerate(written[1:], start=written[0]):
            self._write(register, value, now_s)
        return self._read(written[0], length)

    def _power_up(self) -> None:
        self._reset()
        self._registers[STATUS] = PWR_RDY

    def _reset(self) -> None:
        self._registers = bytearray(256)
        self._fifo = bytearray()
        self._popped = 0  # bytes already read of the oldest sample
        self._batch = b""
        self._overloaded = b""  # for each sample of the batch
        self._next_s, self._reset_until_s = math.inf, -math.inf

    def _write(self, register: int, value: int, now_s: float) -> None:
        registers, mode, pointers = self._registers, self.reg_mode, self.reg_pointers
        if Fault.WRONG_CHIP in self._faults:
            raise Misuse("wrote to the sister chip, whose registers mean other things")
        if register not in self.modelled or value & ~self.modelled[register]:
            raise Misuse(f"{value:#04x} in register {register:#04x} is not emulated")
        if register == mode and value & 3 not in (0, TWO_LEDS):
            raise Misuse(f"mode {value & 3} is not emulated")
        if registers[mode] & RESET:
            return
        if register == mode and value & RESET:
            power_ready = registers[STATUS] & PWR_RDY
            self._reset()
            self._registers[STATUS], self._registers[mode] = power_ready, RESET
            self._reset_until_s = now_s + RESET_S
            return
        registers[register] = value
        self._batch = b""
        if register in (pointers, pointers + 2):
            waiting = (registers[pointers] - registers[pointers + 2]) % self.depth
            self._fifo, self._popped = bytearray(waiting * self.sample_bytes), 0
        if registers[mode] & 3 == TWO_LEDS:
            self._settle()
        if register == mode:
            self._next_s = now_s + self._period_s(now_s) if value == TWO_LEDS else math.inf

    def _read(self, register: int, length: int) -> bytes:
        # A burst moves on through the registers, but stays at the FIFO.
        data = self.reg_pointers + 3
        plain = min(length, data - register) if register <= data else length
        registers = self._registers
        registers[0xFE] = 3
        registers[0xFF] = self.other_id if Fault.WRONG_CHIP in self._faults else self.part_id
        reply = bytes(registers[register : register + plain]).ljust(plain, b"\0")
        if register == STATUS and plain:
            registers[STATUS] = 0
        return reply + self._pop(length - plain) if length > plain else reply

    def _pop(self, length: int) -> bytes:
        if length > len(self._fifo):
            raise Misuse("read more than the FIFO holds")
        data = bytes(self._fifo[:length])
        del self._fifo[:length]
        # The pointer moves on a sample's first byte.
        size, registers, pointers = self.sample_bytes, self._registers, self.reg_pointers
        started = math.ceil((self._popped + length) / size) - (self._popped > 0)
        self._popped = (self._popped + length) % size
        registers[pointers + 2] = (registers[pointers + 2] + started) % self.depth
        registers[pointers + 1] = 0
        registers[STATUS] &= PWR_RDY
        return data

    def _period_s(self, now_s: float) -> float:
        rate_hz, averages = self._pulses()
        return averages / (rate_hz * self._scene.clock_factor(now_s))

    def _sample_until(self, now_s: float) -> None:
        registers, size, pointers = self._registers, self.sample_bytes, self.reg_pointers
        while self._next_s <= now_s:
            if not self._batch:
                self._convert_ahead(now_s)
            due = min(int((now_s - self._next_s) / self._step_s) + 1, len(self._batch) // size)
            made, self._batch = self._batch[: due * size], self._batch[due * size :]
            overloaded, self._overloaded = any(self._overloaded[:due]), self._overloaded[due:]
            self._next_s += due * self._step_s
            if Fault.FROZEN in self._faults:
                continue
            free = self.depth - len(self._fifo) // size
            kept = min(due, free)
            self._fifo += made[: kept * size]
            registers[pointers] = (registers[pointers] + kept) % self.depth
            registers[pointers + 1] = min(registers[pointers + 1] + due - kept, self.most_overflow)
            almost_full = free - kept <= self._free_when_almost_full() < free
            raised = A_FULL * almost_full | self.overload * overloaded
            registers[STATUS] |= raised & registers[self.reg_enable]

    def _convert_ahead(self, now_s: float) -> None:
        """The coming samples at the present settings. Any change throws the rest away."""
        _, averages = self._pulses()
        self._step_s = self._period_s(now_s)
        ends_s = self._next_s + self._step_s * np.arange(BATCH, dtype=np.float64)
        pulses_s = (ends_s[:, None] + self._step_s * np.arange(1 - averages, 1) / averages).ravel()
        ambient_na = AMBIENT_NA * self._scene.ambient(pulses_s).reshape(BATCH, averages)
        self._overloaded = (ambient_na > CANCELLER_NA).any(axis=1).tobytes()
        # The canceller takes out nearly all, up to its limit.
        stray_na = AMBIENT_LEAK * ambient_na + np.maximum(ambient_na - CANCELLER_NA, 0)

        light = _reflected(self._scene.light(ends_s - self._step_s / 2))
        noise_na = NOISE_NA * (NOISY_GAIN if Fault.NOISY in self._faults else 1.0)
        nanoamps = NA_PER_MA * np.array(self._milliamps())[:, None] * light + stray_na.mean(axis=1)
        nanoamps += self._generator.normal(0.0, noise_na, nanoamps.shape)
        self._batch = self._encode(nanoamps.T)


def _reflected(light: Array) -> Array:
    """The finger is modelled in a clip, where taking it out lets all the light through."""
    return light * (LIFTING / np.maximum(light, LIFTING)) ** 4
