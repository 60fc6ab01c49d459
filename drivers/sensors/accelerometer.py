"""An accelerometer on I2C, polled through its FIFO and timed by the host's clock."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from drivers.board import Board, I2c, i2c_node
from drivers.errors import DriverError
from drivers.sensors.rate import RateFit

Array = NDArray[np.float64]

# As the light is resampled. It also lets the smallest FIFO last for 0.6 s.
RATE_HZ = 50.0
# The light's newest sample may be a period newer than ours. A steady delay spares a stutter.
DELAY_S = 1 / RATE_HZ
KEPT_S = 10.0  # for blocks of light that have waited
SILENT_S = 0.5
STUCK_S = 2.0  # a working chip's noise changes some digit far sooner
SLOW_QUERY_S = 0.005  # one that waited for the bus says little about the time


class Accelerometer(ABC):
    """All but `stop` raise DriverError on a fault. The cure is to stop and start."""

    name: str
    addresses: tuple[int, int]
    reg_id: int
    models: Mapping[int, str]  # by what that register holds
    counts_per_g: float
    most_waiting: int  # with more, the FIFO may have overflowed

    def __init__(self, board: Board, bus: int) -> None:
        self._board, self._clock, self._bus_number = board, board.clock, bus
        self._fit = RateFit(RATE_HZ)
        self._held = contextlib.ExitStack()
        self._bus: I2c
        self._samples: Array = np.empty((0, 3))
        self._count, self._heard_s = 0, 0.0

    @abstractmethod
    def _configure(self, chip_id: int) -> None:
        """Start sampling into an empty FIFO."""

    @abstractmethod
    def _rest(self) -> None: ...

    @abstractmethod
    def _waiting(self) -> int: ...

    @abstractmethod
    def _pop(self, count: int) -> NDArray[np.int16]:
        """X, Y and Z of each sample in turn."""

    @property
    def rate_hz(self) -> float:
        return self._fit.rate_hz

    def start(self) -> str:
        """Identify the chip and configure it, and say what was found."""
        self._bus = self._board.open_i2c(self._bus_number)
        self._held.callback(self._bus.close)
        node, stranger = i2c_node(self._bus_number), ""
        for address in self.addresses:
            self._address = address
            try:
                (self._id,) = self._read(self.reg_id, 1)
            except DriverError:
                continue
            if self._id in self.models:  # others are never written to: one may be a clock
                self._held.callback(self._rest)
                self._restart()
                return f"{self.models[self._id]} at {address:#x} on {node}"
            stranger = f" (the chip at {address:#x} has the ID {self._id:#04x})"
        raise DriverError(
            f"no {self.name} answers on {node}{stranger}; check its supply, SDA and SCL wires, "
            'or set sensor.accelerometer = "none"'
        )

    def poll(self) -> None:
        """Take in what waits, without waiting for more."""
        asked_s, waiting = self._clock.now_s(), self._waiting()
        now_s = self._clock.now_s()
        if waiting > self.most_waiting:  # how many were lost is unknown
            self._restart()
        elif waiting:
            new = self._pop(waiting).reshape(-1, 3) / self.counts_per_g
            self._count, self._heard_s = self._count + waiting, now_s
            if now_s - asked_s < SLOW_QUERY_S or not self._fit.anchored:
                self._fit.add(now_s, self._count)
            if self._count > waiting:  # the first were taken while the chip woke up
                self._samples = np.concatenate((self._samples, new))[-round(KEPT_S * RATE_HZ) :]
            recent = self._samples[-round(STUCK_S * RATE_HZ) :]
            if len(recent) == round(STUCK_S * RATE_HZ) and (recent == recent[0]).all():
                raise DriverError(f"the {self.name} is stuck at one value; replace it")
        elif now_s - self._heard_s > SILENT_S:
            raise DriverError(f"the {self.name} has stopped sampling; check its supply wires")

    def at(self, times_s: Array) -> Array:
        """A row of X, Y and Z in g for each time, NaN where there is no sample."""
        if not len(self._samples):
            return np.full((len(times_s), 3), np.nan)
        # A poll finds its newest sample half a period old, on average.
        newest_s = self._fit.time_of(self._count - 0.5) + DELAY_S
        known_s = newest_s - np.arange(len(self._samples))[::-1] / self.rate_hz
        axes = np.column_stack([np.interp(times_s, known_s, axis) for axis in self._samples.T])
        axes[(times_s < known_s[0]) | (times_s > newest_s + 2 * DELAY_S)] = np.nan
        return axes

    def stop(self) -> None:
        self._forget()
        with contextlib.suppress(Exception):  # an unplugged chip cannot be told
            self._held.close()

    def _restart(self) -> None:
        self._configure(self._id)
        self._forget()

    def _forget(self) -> None:
        self._samples, self._count, self._heard_s = np.empty((0, 3)), 0, self._clock.now_s()
        self._fit.interrupt()

    def _set(self, values: dict[int, int]) -> None:
        for register, value in values.items():
            self._write(register, value)
            if (found := self._read(register, 1)[0]) != value:
                raise DriverError(
                    f"{self.name} register {register:#04x} reads {found:#04x} after {value:#04x} "
                    "was written; shorten the SDA and SCL wires, or replace the board"
                )

    def _write(self, register: int, value: int) -> None:
        with self._explaining():
            self._bus.write_byte_data(self._address, register, value)

    def _read(self, register: int, length: int) -> bytes:
        with self._explaining():
            return bytes(self._bus.read_i2c_block_data(self._address, register, length))

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cure = "check its supply, SDA and SCL wires"
            raise DriverError(
                f"the {self.name} does not answer ({error.strerror}); {cure}"
            ) from None
