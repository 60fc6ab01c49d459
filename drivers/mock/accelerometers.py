"""Emulated accelerometers, fixed to the simulated finger. Their low-pass filters are left out.

Sources: the MPU-6000 register map (RM-MPU-6000A) and the ADXL345 data sheet, both in extracts, and
Linux's inv_mpu6050 and adxl345 drivers. The noise and the clocks' errors are estimates.
"""

import errno
import math
from abc import ABC, abstractmethod

import numpy as np

from drivers.clock import Clock
from drivers.mock.buses import os_error
from drivers.mock.course import Array
from drivers.mock.scene import Fault, Misuse, Scene

NOISE_G = 0.003
BATCH = 500  # samples worked out ahead, for speed


class _Chip(ABC):
    address: int
    modelled: dict[int, int]  # each register's bits that are emulated; any other is refused
    at_power_up: dict[int, int]
    clock_factor: float
    _batch: Array

    def __init__(self, scene: Scene, clock: Clock) -> None:
        self._scene, self._clock = scene, clock
        self._generator = np.random.default_rng(0)
        self._power_up()

    @property
    @abstractmethod
    def rate_hz(self) -> float:
        """0 while it puts nothing into its FIFO."""

    @abstractmethod
    def _push(self, axes_g: Array) -> None: ...

    @abstractmethod
    def _write(self, register: int, value: int) -> None: ...

    @abstractmethod
    def _read(self, register: int, length: int) -> bytes: ...

    def transfer(self, written: bytes, length: int) -> bytes:
        now_s = self._clock.now_s()
        faults = self._scene.faults(now_s)
        if Fault.NO_ACCELEROMETER in faults:
            self._power_up()
            raise os_error(errno.EREMOTEIO)
        self._sample_until(now_s, Fault.STUCK_ACCELEROMETER in faults)
        before_hz = self.rate_hz
        for register, value in enumerate(written[1:], start=written[0]):
            if value & ~self.modelled.get(register, 0) or register not in self.modelled:
                raise Misuse(f"{value:#04x} in register {register:#04x} is not emulated")
            self._write(register, value)
        if self.rate_hz != before_hz:
            self._step_s = 1 / (self.rate_hz * self.clock_factor) if self.rate_hz else math.inf
            self._next_s, self._batch = now_s + self._step_s, self._batch[:0]
        return self._read(written[0], length)

    def _power_up(self) -> None:
        self._registers = bytearray(self.at_power_up.get(register, 0) for register in range(256))
        self._fifo, self._batch = bytearray(), np.empty((0, 3))
        self._next_s = self._step_s = math.inf

    def _sample_until(self, now_s: float, stuck: bool) -> None:
        while self._next_s <= now_s:
            if not len(self._batch):
                times_s = self._next_s + self._step_s * np.arange(BATCH, dtype=np.float64)
                noise = self._generator.normal(0.0, NOISE_G, (BATCH, 3))
                self._batch = self._scene.acceleration(times_s) + noise
            due = min(int((now_s - self._next_s) / self._step_s) + 1, len(self._batch))
            self._push(self._batch[:due] * (not stuck))
            self._next_s, self._batch = self._next_s + due * self._step_s, self._batch[due:]


class Mpu6050(_Chip):
    """With another `chip_id` it is a later relative: half the FIFO, and a filter of its own."""

    address, clock_factor = 0x68, 1.008

    def __init__(self, scene: Scene, clock: Clock, chip_id: int = 0x68) -> None:
        self.at_power_up = {0x6B: 0x40, 0x75: chip_id}
        self.modelled = {0x19: 0xFF, 0x1A: 0x07, 0x1C: 0x18, 0x23: 0x08}
        self.modelled |= {0x6A: 0x44, 0x6B: 0x41, 0x6C: 0} | ({} if chip_id == 0x68 else {0x1D: 7})
        self._fifo_bytes = 1024 if chip_id == 0x68 else 512
        super().__init__(scene, clock)

    @property
    def rate_hz(self) -> float:
        registers = self._registers
        if registers[0x6B] & 0x40 or not (registers[0x6A] & 0x40 and registers[0x23]):
            return 0.0
        return (8000 if registers[0x1A] in (0, 7) else 1000) / (1 + registers[0x19])

    def _push(self, axes_g: Array) -> None:
        counts = np.clip(np.rint(axes_g * (16384 >> (self._registers[0x1C] >> 3))), -32768, 32767)
        self._fifo += counts.astype(">i2").tobytes()
        del self._fifo[: -self._fifo_bytes]  # bytes, and not whole samples

    def _write(self, register: int, value: int) -> None:
        if register == 0x6A and value & 0x04:
            if not self._registers[0x6A] & 0x40:
                self._fifo.clear()
            value &= ~0x04
        if register == 0x6B or not self._registers[0x6B] & 0x40:  # asleep, it keeps no setting
            self._registers[register] = value

    def _read(self, register: int, length: int) -> bytes:
        if register != 0x74:
            self._registers[0x72:0x74] = len(self._fifo).to_bytes(2, "big")
            return bytes(self._registers[register : register + length])
        if length > len(self._fifo):
            raise Misuse("read more than the FIFO holds")
        data, self._fifo = bytes(self._fifo[:length]), self._fifo[length:]
        return data


class Adxl345(_Chip):
    address, clock_factor = 0x53, 0.97

    def __init__(self, scene: Scene, clock: Clock) -> None:
        self.at_power_up = {0x00: 0xE5, 0x2C: 0x0A}
        self.modelled = {0x2C: 0x0F, 0x2D: 0x08, 0x31: 0x0B, 0x38: 0x80}
        super().__init__(scene, clock)

    @property
    def rate_hz(self) -> float:
        streaming = self._registers[0x2D] and self._registers[0x38]
        return 3200 / 2.0 ** (15 - self._registers[0x2C]) if streaming else 0.0

    def _push(self, axes_g: Array) -> None:
        full, doublings = self._registers[0x31] & 0x08, self._registers[0x31] & 3
        per_g, top = (256, 512 << doublings) if full else (256 >> doublings, 512)
        self._fifo += np.clip(np.rint(axes_g * per_g), -top, top - 1).astype("<i2").tobytes()
        del self._fifo[: -33 * 6]  # 32 entries, and one in the output registers

    def _write(self, register: int, value: int) -> None:
        self._registers[register] = value
        if not self._registers[0x38]:
            self._fifo.clear()

    def _read(self, register: int, length: int) -> bytes:
        if not 0x32 <= register <= 0x37:
            self._registers[0x39] = min(len(self._fifo) // 6, 32)
            return bytes(self._registers[register : register + length])
        if (register, length) != (0x32, 6) or not self._fifo:
            raise Misuse("each read of the axes pops one whole sample, which must be there")
        data, self._fifo = bytes(self._fifo[:6]), self._fifo[6:]
        return data
