"""The MPU-6050, and the relatives that boards of that name carry, which share these registers."""

import numpy as np
from numpy.typing import NDArray

from drivers.sensors.accelerometer import RATE_HZ, Accelerometer

RATE, FILTER, RANGE, OWN_FILTER, SOURCES = 0x19, 0x1A, 0x1C, 0x1D, 0x23
CONTROL, POWER, STANDBY, COUNT, DATA = 0x6A, 0x6B, 0x6C, 0x72, 0x74
SLEEP, GYRO_CLOCK, FIFO_ON, FIFO_RESET = 0x40, 0x01, 0x40, 0x04
TO_21_HZ, TO_4_G, AXES_ONLY = 0x04, 0x08, 0x08

MODELS = {
    0x68: "MPU-6050",
    0x70: "MPU-6500",
    0x71: "MPU-9250",
    0x72: "MPU-6050 clone",
    0x73: "MPU-9255",
    0x74: "MPU-6515",
    0x98: "ICM-20689",
}


class Mpu6050(Accelerometer):
    name, addresses, reg_id = "MPU-6050", (0x68, 0x69), 0x75
    models = MODELS
    counts_per_g = 8192.0
    # The smallest FIFO has 512 bytes. An overflow drops bytes, so it would also mix the axes up.
    most_waiting = 80

    def _configure(self, chip_id: int) -> None:
        self._set({POWER: GYRO_CLOCK})
        self._clock.sleep(0.01)
        self._set({STANDBY: 0, CONTROL: 0, FILTER: TO_21_HZ})
        self._set({RATE: round(1000 / RATE_HZ) - 1, RANGE: TO_4_G})
        if chip_id != 0x68:  # the later chips filter the axes apart from the gyroscope
            self._set({OWN_FILTER: TO_21_HZ})
        self._write(CONTROL, FIFO_RESET)  # it works only while the FIFO is off
        self._set({SOURCES: AXES_ONLY, CONTROL: FIFO_ON})

    def _rest(self) -> None:
        self._write(POWER, SLEEP)

    def _waiting(self) -> int:
        return int.from_bytes(self._read(COUNT, 2), "big") // 6

    def _pop(self, count: int) -> NDArray[np.int16]:
        # An SMBus block ends at 32 bytes.
        reads = (self._read(DATA, 6 * min(left, 5)) for left in range(count, 0, -5))
        return np.frombuffer(b"".join(reads), ">i2")
