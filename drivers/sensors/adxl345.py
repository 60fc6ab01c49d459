"""The ADXL345."""

import numpy as np
from numpy.typing import NDArray

from drivers.sensors.accelerometer import Accelerometer

RATE, POWER, FORMAT, DATA, FIFO, STATUS = 0x2C, 0x2D, 0x31, 0x32, 0x38, 0x39
AT_50_HZ, MEASURE, FULL_RESOLUTION_4_G, BYPASS, STREAM = 0x09, 0x08, 0x09, 0x00, 0x80
MODELS = {0xE5: "ADXL345"}


class Adxl345(Accelerometer):
    name, addresses, reg_id = "ADXL345", (0x53, 0x1D), 0x00
    models = MODELS
    counts_per_g = 256.0
    most_waiting = 31

    def _configure(self, chip_id: int) -> None:
        self._set({POWER: 0, RATE: AT_50_HZ, FORMAT: FULL_RESOLUTION_4_G})
        self._set({FIFO: BYPASS})  # which empties it
        self._set({FIFO: STREAM, POWER: MEASURE})

    def _rest(self) -> None:
        self._write(POWER, 0)

    def _waiting(self) -> int:
        return self._read(STATUS, 1)[0] & 0x3F

    def _pop(self, count: int) -> NDArray[np.int16]:
        # Each read pops one sample, however long it is.
        return np.frombuffer(b"".join(self._read(DATA, 6) for _ in range(count)), "<i2")
