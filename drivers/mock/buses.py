"""spidev and smbus2, with their quirks and their refusals, and an emulated chip on the far end.

Sources: py-spidev's spidev_module.c, and smbus2.
"""

import ctypes
import errno
import os
from typing import Protocol

from smbus2 import i2c_msg

from drivers.clock import Clock

SPI_LIMIT_BYTES = 4096
SMBUS_LIMIT_BYTES = 32
I2C_BYTE_S = 9 / 100_000  # a Pi's default, and the harder case
I2C_M_RD = 1


def os_error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


class SpiChip(Protocol):
    def exchange(self, sent: bytes, speed_hz: int, mode: int) -> bytes:
        """One pulse of chip select, starting now."""


class I2cChip(Protocol):
    address: int

    def transfer(self, written: bytes, length: int) -> bytes:
        """A write, then a read of `length` bytes after a repeated start."""


class MockSpiDev:
    def __init__(self, clock: Clock, chip: SpiChip | None) -> None:
        self._clock, self._chip, self._open = clock, chip, False
        self.max_speed_hz = self.mode = 0

    def open(self, bus: int, device: int, /) -> None:
        self._open, self.max_speed_hz = True, 125_000_000

    def xfer2(self, data: list[int], /) -> list[int]:
        if not self._open:
            raise os_error(errno.EBADF)
        if not data:
            raise TypeError("Empty argument list.")
        if len(data) > SPI_LIMIT_BYTES:
            raise OverflowError(f"Argument list size exceeds {SPI_LIMIT_BYTES} bytes.")
        if self._chip is None:
            data[:] = bytes(len(data))  # MISO has a pull-down
        else:
            data[:] = self._chip.exchange(bytes(data), self.max_speed_hz, self.mode)
        self._clock.sleep(8 * len(data) / self.max_speed_hz)
        return data

    def close(self) -> None:
        self._open = False


class MockSMBus:
    def __init__(self, clock: Clock, *chips: I2cChip | None) -> None:
        self._clock, self._chips, self._open = clock, chips, True

    def read_i2c_block_data(self, address: int, register: int, length: int, /) -> list[int]:
        if length > SMBUS_LIMIT_BYTES:
            raise ValueError(f"Desired block length over {SMBUS_LIMIT_BYTES} bytes")
        return list(self._transfer(address, bytes([register]), length))

    def write_byte_data(self, address: int, register: int, value: int, /) -> None:
        self._transfer(address, bytes([register, value]), 0)

    def i2c_rdwr(self, *messages: i2c_msg) -> None:
        # A Pi's controller takes a read only as the last message.
        if [message.flags & I2C_M_RD for message in messages] != [0, I2C_M_RD]:
            raise os_error(errno.EOPNOTSUPP)
        write, read = messages
        if write.addr != read.addr:
            raise os_error(errno.EREMOTEIO)
        ctypes.memmove(read.buf, self._transfer(write.addr, bytes(write), read.len), read.len)

    def close(self) -> None:
        self._open = False

    def _transfer(self, address: int, written: bytes, length: int) -> bytes:
        if not self._open:
            raise os_error(errno.EBADF)
        chip = next((chip for chip in self._chips if chip and chip.address == address), None)
        if chip is None:
            raise os_error(errno.EREMOTEIO)
        reply = chip.transfer(written, length)
        self._clock.sleep((2 + len(written) + length) * I2C_BYTE_S)
        return reply
