"""A real or an emulated sensor as the monitor's source."""

from collections.abc import Iterator

from device.config.sensor import ProbeSettings, SensorSettings
from device.errors import BadInput, RunFailure
from device.monitor.source import BlockSource
from device.sources.bluetooth import open_bluetooth
from device.sources.child import Job
from device.sources.oximeter import OtherOximeter
from device.sources.process import SensorProcess
from device.sources.replay import Replay
from device.sources.rig import Mock, parse_mock
from device.sources.serial import PrintsReadings, SerialSensor
from drivers.block import Block
from drivers.clock import SystemClock, VirtualClock
from drivers.errors import DriverError
from drivers.mock.finger import Finger
from drivers.mock.scene import Scene
from drivers.mock.sketch import Sketch
from drivers.serial_port import SerialPort, usb_ports


def open_sensor(
    sensor: SensorSettings,
    probe: ProbeSettings,
    mock: str | None,
    speed: float | None,
    start_s: float = 0.0,
    awaited: bool = False,
) -> BlockSource:
    """Identify the chip; sampling begins with `blocks`.

    A mock with no speed runs flat out. Its scenario begins at `start_s`. If `awaited`, a
    Bluetooth oximeter need not be there yet.
    """
    emulated = None if mock is None else parse_mock(mock)
    job = Job(sensor, probe.swapped, emulated, speed if emulated else None, start_s)
    try:
        if sensor.kind == "bluetooth":
            return open_bluetooth(sensor.address, emulated, speed, awaited)
        if sensor.kind == "serial":
            board = open_serial(sensor, probe.swapped, emulated, start_s)
            if emulated and isinstance(board, SerialSensor):
                return Replay(board.blocks(), speed)
            return board
        return FlatOut(job) if emulated and speed is None else SensorProcess(job)
    except DriverError as error:
        other_ways = "\nFor another sensor use --sensor, and to try without one, --mock steady."
        raise RunFailure(f"{error}{'' if emulated else other_ways}") from error


def open_serial(
    sensor: SensorSettings, swapped: bool, mock: Mock | None, start_s: float = 0.0
) -> SerialSensor | OtherOximeter:
    if mock is not None:
        scene, clock = Scene(Finger(mock.scenario), mock.injections), VirtualClock(start_s)
        sketch = SensorSettings("serial")  # whatever columns the real board has
        return SerialSensor(sketch, swapped, lambda: Sketch(scene, clock), clock)
    if not (path := sensor.port):
        ports = ", ".join(usb_ports()) or "no board is on USB now"
        raise BadInput(f"a serial sensor needs its --port, or sensor.port ({ports})")
    try:
        return SerialSensor(sensor, swapped, lambda: SerialPort(path, sensor.baud), SystemClock())
    except PrintsReadings as board:
        return OtherOximeter(board.link, SystemClock(), is_open=True)


class FlatOut:
    """On a virtual clock nothing can be late, so a process of its own would only cost time."""

    def __init__(self, job: Job) -> None:
        self._acquisition, _ = job.prepare()
        self._acquisition.identify()

    def blocks(self) -> Iterator[Block]:
        while True:
            yield self._acquisition.read()

    def relevel(self) -> None:
        self._acquisition.relevel()

    def close(self) -> None:
        self._acquisition.close()
