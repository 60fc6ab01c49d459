"""A MAX30100.

Sources: Linux's drivers/iio/health/max30100.c and the Arduino-MAX30100 library, which agree on the
registers, the currents and the FIFO's order. The chip's filter against mains flicker is left out.
"""

import numpy as np

from drivers.mock.course import Array
from drivers.mock.max3010x import Max3010x
from drivers.mock.scene import Misuse

SPO2_CONFIG, LED_CONFIG = 0x07, 0x09
HIGH_RESOLUTION, PULSE_1600_US = 0x40, 0x03
RATES_HZ = (50, 100)
MILLIAMPS = (0, 4.4, 7.6, 11, 14.2, 17.4, 20.8, 24, 27.1, 30.6, 33.8, 37, 40.2, 43.6, 46.8, 50)
RANGE_NA = 14_000.0

# Left out: the data-ready flags, the one-LED mode, temperature, and rates above 100 Hz.
MODELLED = {0x01: 0x80, 0x02: 0x0F, 0x03: 0x0F, 0x04: 0x0F, 0x06: 0xC3, 0x07: 0x47, 0x09: 0xFF}


class Max30100(Max3010x):
    part_id, other_id, modelled = 0x11, 0x15, MODELLED
    reg_enable, reg_pointers, reg_mode = 0x01, 0x02, 0x06
    depth, most_overflow, sample_bytes = 16, 15, 4
    overload = 0

    def _milliamps(self) -> tuple[float, float]:
        leds = self._registers[LED_CONFIG]
        return MILLIAMPS[leds >> 4], MILLIAMPS[leds & 0x0F]

    def _pulses(self) -> tuple[float, int]:
        return RATES_HZ[self._registers[SPO2_CONFIG] >> 2 & 1], 1

    def _free_when_almost_full(self) -> int:
        return 1

    def _settle(self) -> None:
        if ~self._registers[SPO2_CONFIG] & (HIGH_RESOLUTION | PULSE_1600_US):
            raise Misuse("only the 16-bit resolution is emulated")

    def _encode(self, nanoamps: Array) -> bytes:
        counts = np.clip(nanoamps[:, ::-1] / RANGE_NA * 2**16, 0, 2**16 - 1)
        return counts.astype(">u2").tobytes()
