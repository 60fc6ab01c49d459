"""A real or an emulated Bluetooth oximeter: as the sensor, as the reference, or for its nights."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace

from device.config.sensor import SensorSettings
from device.errors import BadInput, RunFailure, require_extra
from device.sources.oximeter import OtherOximeter
from device.sources.printed import PrintedReadings
from device.sources.rig import Mock
from drivers.clock import SystemClock, VirtualClock
from drivers.errors import DriverError
from drivers.mock.finger import Finger
from drivers.mock.oximeters import EMULATORS, MockRadio, Ring
from drivers.mock.scene import Fault
from drivers.oximeters.link import BluetoothLink, Several
from drivers.oximeters.ring_files import stored_nights
from drivers.serial_port import SerialPort

# macOS hides an address behind a UUID.
_ADDRESS = re.compile(r"(?i)[0-9a-f]{2}(:[0-9a-f]{2}){5}|[0-9a-f]{8}(-[0-9a-f]{4}){4}[0-9a-f]{8}")
_TRIES = 3


def make_link(address: str | None, mock: Mock | None) -> BluetoothLink:
    """An emulated one is a ring, unless `address` is another emulator's, or its make."""
    if mock:
        wanted = (address or "").lower()
        fitting = (e for make, e in EMULATORS.items() if wanted in (make, e.address.lower()))
        device = next(fitting, Ring)(Finger(mock.scenario), mock.injections)
        clock = VirtualClock()
        return BluetoothLink(MockRadio(device, clock), None, clock)
    if address and not _ADDRESS.fullmatch(address):
        raise BadInput(
            f"{address!r} is no Bluetooth address, such as 00:00:5E:00:53:01; "
            "oxipi setup --sensor bluetooth lists those in range"
        )
    require_extra("bluetooth", "bleak")
    from drivers.oximeters.radio import BleakRadio

    return BluetoothLink(BleakRadio(), address, SystemClock())


def connect(link: BluetoothLink) -> None:
    """A device that is in range often takes a second attempt."""
    for tries_left in reversed(range(_TRIES)):
        try:
            link.open()
            return
        except BaseException as error:
            link.close()
            if isinstance(error, Several):
                raise BadInput(str(error)) from None
            if not (isinstance(error, DriverError) and link.seen and tries_left):
                raise


def open_bluetooth(
    address: str | None, mock: Mock | None, speed: float | None, awaited: bool = False
) -> OtherOximeter:
    """If `awaited`, a device that is not there yet is a fault that passes."""
    link = make_link(address, mock)
    if not awaited:
        connect(link)
    return OtherOximeter(link, link.clock, speed, is_open=not awaited)


def open_reference(sensor: SensorSettings, mock: Mock | None) -> OtherOximeter | None:
    """It is never waited for. An emulated one has none of the sensor's faults."""
    if not (where := sensor.reference):
        return None
    if mock:
        own = (i for i in mock.injections if i.fault is Fault.NO_REFERENCE)
        mock = Mock(mock.scenario, tuple(replace(i, fault=Fault.UNPLUGGED) for i in own))
    elif where.startswith("/"):
        board = PrintedReadings(where, lambda: SerialPort(where, sensor.baud), SystemClock())
        return OtherOximeter(board, SystemClock())
    return open_bluetooth(None if where == "bluetooth" else where, mock, None if mock else 1, True)


def ring_nights(address: str | None) -> Iterator[tuple[str, bytes]]:
    """The name and content of each night's file on a Viatom ring, which keeps them all."""
    with contextlib.closing(make_link(address, None)) as link:
        try:
            connect(link)
            yield from stored_nights(link)
        except DriverError as error:
            raise RunFailure(str(error)) from None
