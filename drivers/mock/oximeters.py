"""Emulated Bluetooth oximeters on the simulated finger, and a radio that reaches them.

Each shows the truth at once, in whole numbers, where a real one averages and errs. They are written
from the sources that they name, and none has been compared with a real device.
"""

import json
import struct
from collections.abc import Iterator, Sequence

import numpy as np

from drivers.clock import Clock
from drivers.errors import DriverError
from drivers.mock.finger import Finger
from drivers.mock.scene import Fault, Injection, Misuse, Scene
from drivers.oximeters.link import NEARBY, Advert

Notification = tuple[str, bytes]
NOTIFICATION_BYTES = 20


class Oximeter:
    name: str
    address: str  # from the range that is kept for documentation
    service: str
    characteristics: tuple[str, ...]
    advertises_service = False
    ticks = 1  # a second

    def __init__(self, finger: Finger, injections: Sequence[Injection] = ()) -> None:
        self._finger, self.scene = finger, Scene(finger, injections)
        self._tick, self._second = 0, -1

    @property
    def advert(self) -> Advert:
        return Advert(self.address, self.name, [self.service] * self.advertises_service)

    def connect(self, now_s: float) -> None:
        self._tick = int(now_s * self.ticks) + 1

    def until(self, now_s: float) -> list[Notification]:
        """What it has sent since it was last asked."""
        sent: list[Notification] = []
        while self._tick <= now_s * self.ticks:
            self._look(self._tick / self.ticks)
            sent += self._send(self._tick % self.ticks)
            self._tick += 1
        return [] if Fault.FROZEN in self.scene.faults(now_s) else sent

    def write(self, characteristic: str, data: bytes, now_s: float) -> None:
        raise Misuse(f"{self.name} needs no command, and some would erase it")

    def _send(self, tick: int) -> Iterator[Notification]:
        raise NotImplementedError

    def _look(self, now_s: float) -> None:
        self._now_s, self._flat = now_s, Fault.LOW_BATTERY in self.scene.faults(now_s)
        if int(now_s) != self._second:
            self._second, truth = int(now_s), self._finger.truth(now_s)
            self._worn, self._pi = truth.finger_in, truth.perfusion
            self._moved = 60 * truth.moving
            self._spo2, self._pulse = round(truth.spo2 or 0), round(truth.pulse_bpm or 0)

    def _wave(self, count: int, rate_hz: int, top: int) -> list[int]:
        """The last samples, from 1 to `top`."""
        times_s = self._now_s - np.arange(count, 0, -1) / rate_hz
        heights = self._finger.heart.wave(np.maximum(times_s, 0)) * bool(self._pulse)
        return [int(level) for level in np.clip(top * (0.4 + 0.6 * heights), 1, top)]

    def _pieces(self, data: bytes) -> Iterator[Notification]:
        for start in range(0, len(data), NOTIFICATION_BYTES):
            yield self.characteristics[0], data[start : start + NOTIFICATION_BYTES]


def _crc8(data: bytes, polynomial: int, reflected: bool = False) -> bytes:
    """By long division, as the definition has it."""
    order = slice(None, None, -1 if reflected else 1)
    rest = int("".join(f"{byte:08b}"[order] for byte in data), 2) << 8
    while rest > 0xFF:
        rest ^= (0x100 | polynomial) << (rest.bit_length() - 9)
    return bytes([int(f"{rest:08b}"[order], 2)])


class Ring(Oximeter):
    """Sources: OxyBleCmd and OxyBleResponse in Viatom's SDK (viatom-develop/LepuBle and its later
    releases), the captures in MackeyStingray/o2r, and NavistAuLabs/esphome-viatom-o2ring."""

    name, address = "O2Ring 0001", "00:00:5E:00:53:01"
    service = "14839ac4-7d7e-415c-9a42-167340cf2339"
    characteristics = "0734594a-a8e7-4b1a-a6b1-cd5243059a57", "8b00ace7-eb0b-49b0-bbe9-9aee0a26e1a3"
    ticks = 20

    def __init__(self, finger: Finger, injections: Sequence[Injection] = ()) -> None:
        super().__init__(finger, injections)
        self.files: dict[str, bytes] = {}

    def connect(self, now_s: float) -> None:
        super().connect(now_s)
        self._heard, self._reply, self._file, self._wave_s = b"", b"", b"", now_s

    def write(self, characteristic: str, data: bytes, now_s: float) -> None:
        if characteristic != self.characteristics[1] or len(data) > NOTIFICATION_BYTES:
            raise Misuse("a ring takes 20 bytes at a time, on its own characteristic")
        frame = self._heard = self._heard + data
        if len(frame) < 8 or len(frame) < 8 + int.from_bytes(frame[5:7], "little"):
            return
        if frame[0] != 0xAA or frame[1] + frame[2] != 255 or _crc8(frame[:-1], 7) != frame[-1:]:
            raise Misuse(f"{frame.hex()} is no request")
        self._look(now_s)
        payload = self._answer(frame[1], int.from_bytes(frame[3:5], "little"), frame[7:-1])
        reply = b"\x55\x00\xff" + frame[3:5] + struct.pack("<H", len(payload)) + payload
        self._heard, self._reply = b"", self._reply + reply + _crc8(reply, 7)

    def _answer(self, command: int, block: int, payload: bytes) -> bytes:
        numbers = struct.pack("<BH", self._spo2 or 0xFF, self._pulse or 0xFFFF)
        battery, pi = 9 if self._flat else 80, round(10 * self._pi)
        if command == 0x17:
            worn = 1 if self._worn else 0xA0  # it counts down to switching off
            return numbers + struct.pack("<4x5Bx", battery, 0, self._moved, pi, worn)
        if command == 0x1B:
            count = min(int((self._now_s - self._wave_s) * 125), 250)
            self._wave_s = max(self._wave_s + count / 125, self._now_s - 1 / 125)
            wave = bytes(150 - sample for sample in self._wave(count, 125, 150))
            return numbers + struct.pack("<4B3xH", battery, 0, pi, self._worn, count) + wave
        if command == 0x14:
            info = {"CurBAT": f"{battery}%", "FileList": "".join(f"{n}," for n in self.files)}
            return json.dumps(info).encode().ljust(512, b"\0")
        if command == 0x03:  # an unknown name opens the last file again
            self._file = self.files.get(payload[:-1].decode(), self._file)
            return struct.pack("<I", len(self._file))
        if command in (0x04, 0x05):
            return self._file[512 * block : 512 * (block + 1)] if command == 0x04 else b""
        raise Misuse(f"command {command:#04x} may change or erase a ring")

    def _send(self, tick: int) -> Iterator[Notification]:
        reply, self._reply = self._reply, b""
        return self._pieces(reply)


class Pc60fw(Oximeter):
    """Sources: the captures in sza2/viatom_pc60fw, L0rek/PC-60FW, and RtParam in Viatom's SDK."""

    name, address = "PC-60F_SN0002", "00:00:5E:00:53:02"
    service = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"
    characteristics = "6e400003-b5a3-f393-e0a9-e50e24dcca9e", "6e400002-b5a3-f393-e0a9-e50e24dcca9e"
    ticks = 5

    def _send(self, tick: int) -> Iterator[Notification]:
        wave, bars = self._wave(10, 50, 127), 0 if self._flat else 3
        frames = [(0x0F, bytes([2, *wave[:5]])), (0x0F, bytes([2, *wave[5:]]))]
        if not tick:
            flags = 0 if self._pulse else 4 if self._worn else 2
            numbers = self._spo2, self._pulse, round(10 * self._pi), flags, bars << 6
            frames += [(0x0F, struct.pack("<BBHBBB", 1, *numbers)), (0xF0, bytes([3, bars]))]
            frames += [(0x0F, bytes([0x21, 2, 0, 0, 0]))]
        heads = [bytes([0xAA, 0x55, group, len(body) + 1]) + body for group, body in frames]
        return self._pieces(b"".join(head + _crc8(head, 0x31, reflected=True) for head in heads))


class BerryMed(Oximeter):
    """Source: adafruit/Adafruit_CircuitPython_BLE_BerryMed_Pulse_Oximeter."""

    name, address = "BerryMed\0\0", "00:00:5E:00:53:03"
    service = "49535343-fe7d-4ae5-8fa9-9fafd205e455"
    characteristics = ("49535343-1e4d-4bd9-ba61-23c647249616",)
    ticks = 5

    def _send(self, tick: int) -> Iterator[Notification]:
        pulse = self._pulse or 255
        flags = (0 if self._pulse else 0x20 if self._worn else 0x10) | pulse >> 7 << 6
        ends = flags, pulse & 0x7F, self._spo2 or 127
        return self._pieces(b"".join(bytes([0x86, h, *ends]) for h in self._wave(20, 100, 100)))


class Nonin(Oximeter):
    """Sources: m-kozlowski/nonin3150_ble, and maurovm/swift-async_pulse_ox, which follows Nonin's
    specification 113142-000-02."""

    name, address = "Nonin3150_0004", "00:00:5E:00:53:04"
    service, advertises_service = "46a970e0-0d5f-11e2-8b5e-0002a5d5c51b", True
    characteristics = "0aad7ea0-0d60-11e2-8e3c-0002a5d5c51b", "ec0a883a-4d24-11e7-b114-b2f933d5fe66"
    ticks = 3

    def _send(self, tick: int) -> Iterator[Notification]:
        wave = self._wave(25, 75, 60000)
        yield self.characteristics[1], struct.pack(">B26H", 53, *wave, self._tick % 65536)
        if not tick:
            flags = (0x04 if self._pulse else 0x08) | 0x10 * self._worn | 0x20 * self._flat
            head = 10, flags, 29, round(100 * self._pi), self._second % 65536
            numbers = self._spo2 or 127, self._pulse or 511
            yield self.characteristics[0], struct.pack(">3B2HBH", *head, *numbers)


class Standard(Oximeter):
    """Source: the Bluetooth SIG's definition of the PLX Continuous Measurement, 0x2A5F."""

    name, address = "PLX 0005", "00:00:5E:00:53:05"
    service, advertises_service = "00001822-0000-1000-8000-00805f9b34fb", True
    characteristics = "00002a5f-0000-1000-8000-00805f9b34fb", "00002a19-0000-1000-8000-00805f9b34fb"

    def _send(self, tick: int) -> Iterator[Notification]:
        numbers = self._spo2 or 0x07FF, self._pulse or 0x07FF
        statuses = 1 << 5 if self._pulse else 1 << 13, 0 if self._worn else 1 << 11
        tenths = 0xF000 | round(10 * self._pi)
        yield self.characteristics[0], struct.pack("<B4HxH", 0x1C, *numbers, *statuses, tenths)
        yield self.characteristics[1], bytes([9 if self._flat else 80])


EMULATORS: dict[str, type[Oximeter]] = {
    "viatom": Ring,
    "pc-60fw": Pc60fw,
    "berrymed": BerryMed,
    "nonin": Nonin,
    "standard": Standard,
}


class MockRadio:
    """In the place of bleak and BlueZ, so that it needs neither, and runs on any clock."""

    def __init__(self, device: Oximeter, clock: Clock) -> None:
        self._device, self._clock = device, clock
        self._subscribed: set[str] = set()

    def scan(self, address: str | None) -> list[Advert]:
        return [self._device.advert] * (self._near() and address in (None, self._device.address))

    def connect(self, address: str) -> set[str]:
        self._device.connect(self._clock.now_s())
        return set(self._device.characteristics)

    def subscribe(self, characteristic: str) -> None:
        self._subscribed.add(characteristic)

    def write(self, characteristic: str, data: bytes) -> None:
        for start in range(0, len(data), NOTIFICATION_BYTES):
            piece = data[start : start + NOTIFICATION_BYTES]
            self._device.write(characteristic, piece, self._clock.now_s())

    def receive(self, wait_s: float) -> list[Notification]:
        self._clock.sleep(wait_s)
        if not self._near():
            raise DriverError(f"Bluetooth: the link is lost; {NEARBY}")
        return [n for n in self._device.until(self._clock.now_s()) if n[0] in self._subscribed]

    def disconnect(self) -> None:
        self._subscribed = set()

    def interrupt(self) -> None:
        """Nothing here waits."""

    def _near(self) -> bool:
        faults = self._device.scene.faults(self._clock.now_s())
        return not faults & {Fault.UNPLUGGED, Fault.BUS_ERROR}
