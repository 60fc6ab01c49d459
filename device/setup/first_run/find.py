"""Finds what is wired to the board, by each chip's own way of making itself known."""

import contextlib
import threading
from collections.abc import Iterator

from msgspec.structs import replace

from device.config.sensor import SensorKind, SensorSettings
from device.sources.rig import make_accelerometer, make_front_end
from drivers.board import Board
from drivers.errors import DriverError
from drivers.sensors.acquisition import Acquisition

# I2C first, which drives no pin. The two AFEs cannot be told apart, and need not be.
ORDER: tuple[SensorKind, ...] = ("max30102", "max30100", "mcp3208", "mcp3008", "afe4490")
ACCELEROMETERS = ("mpu6050", "adxl345")
DISPLAY_ADDRESSES = (0x3C, 0x3D)
_NO_OPERATION = 0x00, 0xE3  # a command, and one that both controllers pass over


def identify(sensor: SensorSettings, board: Board) -> None:
    Acquisition(make_front_end(sensor, board), board.clock).identify()


def find_sensor(sensor: SensorSettings, board: Board) -> tuple[SensorKind | None, list[str]]:
    """The kind that answers with `sensor`'s wiring, and why each before it did not."""
    reasons = []
    for kind in ORDER:
        if kind == "afe4490" and sensor.kind == "afe4400":
            kind = sensor.kind
        try:
            identify(replace(sensor, kind=kind), board)
        except DriverError as error:
            if kind not in ("max30100", "mcp3008"):  # its sister's reason has said it
                reasons.append(str(error))
        else:
            return kind, reasons
    return None, reasons


def find_accelerometer(sensor: SensorSettings, board: Board) -> tuple[str, str]:
    """Its kind, and the words for what was found."""
    for kind in ACCELEROMETERS:
        chip = make_accelerometer(replace(sensor, accelerometer=kind), board)
        with contextlib.suppress(DriverError), contextlib.ExitStack() as held:
            held.callback(chip.stop)
            return kind, chip.start()
    return "none", ""


def find_display(board: Board, bus: int) -> int | None:
    """Its I2C address. One on SPI cannot answer."""
    with contextlib.suppress(DriverError, OSError), contextlib.closing(board.open_i2c(bus)) as i2c:
        for address in DISPLAY_ADDRESSES:
            with contextlib.suppress(OSError):
                i2c.write_byte_data(address, *_NO_OPERATION)
                return address
    return None


@contextlib.contextmanager
def lighting(sensor: SensorSettings, board: Board, led: int) -> Iterator[None]:
    """Keeps one LED lit: 0 is the one wired as red. Some light only while they are being read."""
    front_end, done = make_front_end(sensor, board), threading.Event()

    def keep_reading() -> None:
        while not done.wait(0.001):
            # With no finger in, it may well complain.
            with contextlib.suppress(DriverError, OSError):
                front_end.read()

    with contextlib.ExitStack() as held:
        held.callback(front_end.stop)
        front_end.start()
        red, ir = front_end.drive
        front_end.set_drive((0.0, ir) if led else (red, 0.0))
        reader = threading.Thread(target=keep_reading)
        reader.start()
        held.callback(reader.join)
        held.callback(done.set)
        yield
