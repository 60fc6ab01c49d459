"""A MAX30102.

Sources: Linux's drivers/iio/health/max30102.c for the registers, and the FIFO pages of Maxim's
data sheets for the MAX30101, MAX30102 and MAX30105.
"""

import numpy as np

from drivers.mock.course import Array
from drivers.mock.max3010x import Max3010x

FIFO_CONFIG, ADC_CONFIG, RED_CURRENT, IR_CURRENT = 0x08, 0x0A, 0x0C, 0x0D
RATES_HZ = (50, 100, 200, 400, 800, 1000, 1600, 3200)
TOP_RATE_CODES = (6, 5, 4, 3)  # by pulse width

# Left out: the data-ready flag, rollover, the one-LED mode, slots and temperature.
MODELLED = {0x02: 0xA0, 0x04: 0x1F, 0x05: 0x1F, 0x06: 0x1F, 0x08: 0xEF, 0x09: 0xC3}
MODELLED |= {0x0A: 0x7F, 0x0C: 0xFF, 0x0D: 0xFF}


class Max30102(Max3010x):
    part_id, other_id, modelled = 0x15, 0x11, MODELLED
    reg_enable, reg_pointers, reg_mode = 0x02, 0x04, 0x09
    depth, most_overflow, sample_bytes = 32, 31, 6
    overload = 0x20

    def _milliamps(self) -> tuple[float, float]:
        return 0.2 * self._registers[RED_CURRENT], 0.2 * self._registers[IR_CURRENT]

    def _pulses(self) -> tuple[float, int]:
        averages = min(1 << (self._registers[FIFO_CONFIG] >> 5), 32)
        return RATES_HZ[self._registers[ADC_CONFIG] >> 2 & 7], averages

    def _free_when_almost_full(self) -> int:
        return self._registers[FIFO_CONFIG] & 0x0F

    def _settle(self) -> None:
        adc = self._registers[ADC_CONFIG]
        self._registers[ADC_CONFIG] = adc & 0x63 | min(adc >> 2 & 7, TOP_RATE_CODES[adc & 3]) << 2

    def _encode(self, nanoamps: Array) -> bytes:
        adc = self._registers[ADC_CONFIG]
        counts = np.clip(nanoamps / (2048 << (adc >> 5)) * 2**18, 0, 2**18 - 1).astype(np.uint32)
        # Lower resolutions are left-justified; the unused top bits are not promised to be 0.
        unused = 3 - (adc & 3)
        words = (counts >> unused << unused | 0xFC0000).astype(">u4", order="C")
        return words.view(np.uint8).reshape(-1, 2, 4)[:, :, 1:].tobytes()
