"""The computer's Bluetooth, through bleak. Its event loop runs only inside these calls."""

import asyncio
import contextlib
import errno
import logging
import os
import socket
import zlib
from collections.abc import Coroutine
from typing import Any, TypeVar

from bleak import BleakAdapter, BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.exc import BleakBluetoothNotAvailableError, BleakError

from drivers.errors import DriverError
from drivers.oximeters.link import NEARBY, Advert
from drivers.oximeters.makes import MAKES

Result = TypeVar("Result")

SCAN_S, CONNECT_S = 5.0, 20.0
CALL_S = 3.0  # bleak's own calls may wait for ever
_SWITCH_ON = "install BlueZ and switch Bluetooth on (rfkill unblock bluetooth)"

# Each of its failures reaches the user as ours.
logging.getLogger("bleak").setLevel(logging.ERROR)


class BleakRadio:
    def __init__(self) -> None:
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._task: asyncio.Task[Any] | None = None
        self._interrupted = False
        self._devices: dict[str, BLEDevice] = {}
        self._client: BleakClient | None = None
        self._claim = contextlib.ExitStack()
        self._received: list[tuple[str, bytes]] = []

    def scan(self, address: str | None) -> list[Advert]:
        return self._run(self._scan(address), SCAN_S + 2 * CALL_S, "cannot scan", _SWITCH_ON)

    def connect(self, address: str) -> set[str]:
        self._claim.enter_context(_sole_use(address))
        self._news = asyncio.Event()
        self._client = client = BleakClient(self._devices[address], timeout=CONNECT_S)
        self._run(client.connect(), CONNECT_S + CALL_S, f"cannot connect to {address}")
        return {each.uuid for each in client.services.characteristics.values()}

    def subscribe(self, characteristic: str) -> None:
        cure = "pair it first; a Nonin 3150 pairs only for two minutes after its batteries go in"
        self._run(self._subscribe(characteristic), CONNECT_S, "it refuses to send", cure)

    def write(self, characteristic: str, data: bytes) -> None:
        self._run(self._write(characteristic, data), CALL_S, "the link is lost")

    def receive(self, wait_s: float) -> list[tuple[str, bytes]]:
        self._run(self._wait(wait_s), wait_s + CALL_S, "the link is lost")
        received, self._received = self._received, []
        return received

    def disconnect(self) -> None:
        """The loop ends too. bleak keeps a picture of BlueZ for each, which a crash makes false."""
        client, runner, self._client = self._client, self._runner, None
        self._runner, self._received = asyncio.Runner(loop_factory=asyncio.new_event_loop), []
        with self._claim, contextlib.suppress(Exception), runner:
            if client:  # also after a lost link, or its socket would stay open
                runner.get_loop().run_until_complete(asyncio.wait_for(client.disconnect(), CALL_S))

    def interrupt(self) -> None:
        self._interrupted = True
        with contextlib.suppress(RuntimeError):  # its loop has ended
            if task := self._task:
                task.get_loop().call_soon_threadsafe(task.cancel)

    def _run(
        self, work: Coroutine[Any, Any, Result], limit_s: float, what: str, cure: str = NEARBY
    ) -> Result:
        loop = self._runner.get_loop()
        self._task = task = loop.create_task(work)
        timer = loop.call_later(0 if self._interrupted else limit_s, task.cancel)
        try:
            return loop.run_until_complete(task)
        except BleakBluetoothNotAvailableError as error:
            raise DriverError(
                f"Bluetooth is off or missing ({error.args[0]}); {_SWITCH_ON}"
            ) from None
        except (Exception, asyncio.CancelledError) as error:  # D-Bus has errors of its own
            cause = " ".join(str(error).split()) or "no answer"
            raise DriverError(f"Bluetooth: {what} ({cause}); {cure}") from None
        finally:
            timer.cancel()

    async def _scan(self, address: str | None) -> list[Advert]:
        self._devices, found = {}, {}
        if address:
            # A program that was killed leaves its link up, and a linked device does not advertise.
            adapter = await BleakAdapter.get()
            for device in await adapter.get_connected_devices([make.service for make in MAKES]):
                if device.address.upper() == address:
                    self._devices[address] = device
                    return [Advert(address, device.name or "")]
        async with BleakScanner() as scanner:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(SCAN_S):
                    async for device, data in scanner.advertisement_data():
                        if address in (None, seen := device.address.upper()):
                            name = data.local_name or device.name or ""
                            self._devices[seen] = device
                            found[seen] = Advert(seen, name, data.service_uuids)
                            if address and name:
                                break
        return list(found.values())

    async def _subscribe(self, uuid: str) -> None:
        def take(_: object, data: bytearray) -> None:
            self._received.append((uuid, bytes(data)))
            self._news.set()

        client = self._connected()
        found = client.services.get_characteristic(uuid)
        if found and uuid.startswith("00002a19"):  # a battery's level may not change for days
            with contextlib.suppress(BleakError):
                take(found, await client.read_gatt_char(found))
                await client.start_notify(found, take)
            return
        try:
            await client.start_notify(uuid, take)
        except BleakError:
            await client.pair()
            await client.start_notify(uuid, take)

    async def _write(self, uuid: str, data: bytes) -> None:
        for start in range(0, len(data), 20):
            await asyncio.sleep(0.02 if start else 0)
            await self._connected().write_gatt_char(uuid, data[start : start + 20], response=False)

    async def _wait(self, wait_s: float) -> None:
        self._connected()
        if not self._received:
            self._news.clear()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._news.wait(), wait_s)

    def _connected(self) -> BleakClient:
        if not (self._client and self._client.is_connected):
            raise BleakError("it has disconnected")
        return self._client


def _sole_use(address: str) -> socket.socket:
    """BlueZ shares a link among programs, so a second oxipi would end the first one's.

    The name of an abstract socket is seen by every user, also inside the service's sandbox.
    """
    bus = zlib.crc32(os.environb.get(b"DBUS_SYSTEM_BUS_ADDRESS", b""))
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0oxipi {address} {bus}")
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            claim.close()
            raise DriverError(
                f"another oxipi is using {address}; stop it first (sudo systemctl stop oxipi)"
            ) from None
    return claim
