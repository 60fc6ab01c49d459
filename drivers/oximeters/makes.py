"""Each make of Bluetooth oximeter: how it is known, and how its bytes are read.

A decoder is given what was left over, with the new bytes, and gives back what is left over now.
The sources are named beside the emulators, in drivers/mock/oximeters.py.
"""

import math
import re
import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from drivers.oximeters import viatom
from drivers.oximeters.message import Message, State, first_state, vitals

Decoded = tuple[list[Message], bytes]


@dataclass(frozen=True)
class Make:
    advertised: str  # a pattern for its name, or for a service that no other kind of device has
    service: str
    decoders: Mapping[str, Callable[[bytes], Decoded]]  # by characteristic; the first is needed
    wave_hz: int = 0
    agreeing: int = 1  # without a checksum, numbers count once this many frames in a row agree
    polls: tuple[bytes, ...] = ()  # the only bytes that are written to it, in turn
    write: str = ""


def pc60fw(data: bytes) -> Decoded:
    messages: list[Message] = []
    while (start := data.find(b"\xaa\x55")) >= 0 and len(data) >= start + 4:
        data, step = data[start:], 1
        if 2 <= (length := data[3]) <= 32:
            if len(data) < 4 + length:
                return messages, data
            if _maxim_crc(data[: 3 + length]) == data[3 + length]:
                messages.append(_pc60fw_frame(data[2], data[4], data[5 : 3 + length]))
                step = 4 + length
        data = data[step:]
    return messages, data[-3:]


def _pc60fw_frame(group: int, kind: int, body: bytes) -> Message:
    if (group, kind) == (0x0F, 0x01) and len(body) >= 5:
        spo2, pulse_bpm, pi, flags = struct.unpack_from("<BHBB", body)
        state = first_state(flags, {0x02: "no_finger", 0x04: "searching"})
        return Message(vitals(state, spo2, pulse_bpm, pi / 10))
    if (group, kind) == (0x0F, 0x02):
        return Message(wave=[sample & 0x7F for sample in body])  # bit 7 marks a beat
    if (group, kind) == (0xF0, 0x03) and body:
        return Message(battery_low=body[0] == 0)
    return Message()


def _maxim_crc(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1 ^ 0x8C) if crc & 1 else crc >> 1
    return crc


# The first byte, and below it the third.
_BERRYMED_STATES: dict[int, State] = {
    0x2000: "sensor_fault",
    0x10: "no_finger",
    0x1020: "searching",
}


def berrymed(data: bytes) -> Decoded:
    """Only a frame's first byte has bit 7 set."""
    messages, end = [], 0
    for frame in re.finditer(rb"[\x80-\xff][\x00-\x7f]{4}", data):
        (head, wave, flags, low_bits, spo2), end = frame[0], frame.end()
        pulse_bpm = (flags & 0x40) << 1 | low_bits
        state = first_state(head << 8 | flags, _BERRYMED_STATES)
        now = vitals(state, spo2, pulse_bpm * (pulse_bpm != 255))
        messages.append(Message(now, [wave] if 0 < wave <= 100 else ()))
    return messages, data[end:][-4:]


def nonin(data: bytes) -> Decoded:
    """Each notification is one whole value, which begins with its length."""
    if len(data) < 10 or data[0] != len(data):
        return [], b""
    flags, pi, spo2, pulse_bpm = struct.unpack_from(">xBxHxxBH", data)
    state = first_state(flags ^ 0x10, {0x10: "no_finger", 0x08: "searching", 0x02: "low_perfusion"})
    return [Message(vitals(state, spo2, pulse_bpm, pi / 100), battery_low=bool(flags & 0x20))], b""


def nonin_wave(data: bytes) -> Decoded:
    whole = len(data) == 53 == data[0]
    return [Message(wave=struct.unpack_from(">25H", data, 1))] if whole else [], b""


# The sensor's status, and above its 24 bits the measurement's.
_PLX_STATES: dict[int, State] = {
    1 << 11: "no_finger",
    1 << 1 | 1 << 12 | 1 << 14 | 1 << 15: "sensor_fault",  # broken, unknown or unplugged
    1 << 13: "no_finger",  # displaced
    1 << 3 | 1 << 7: "searching",  # inadequate, or without a pulse
    # Early, stored, for show, for testing, calibrating, unavailable, questionable or invalid
    0xFE40 << 24: "searching",
    1 << 4 | 1 << 5: "low_perfusion",
    1 << 2 | 1 << 6 | 1 << 8 | 1 << 10: "motion",  # irregular, erratic, doubtful or disturbed
}


def plx(data: bytes) -> Decoded:
    """The continuous measurement. Each of the first flags adds a field of its size."""
    fields, end = [], 5
    for bit, size in enumerate((4, 4, 2, 3, 2)):
        start, end = end, end + size * bool(data and data[0] >> bit & 1)
        fields.append(int.from_bytes(data[start:end], "little"))
    if len(data) < end:
        return [], b""
    _, _, measurement, sensor, pi = fields
    state = first_state(measurement << 24 | sensor, _PLX_STATES)
    numbers = (*struct.unpack_from("<HH", data, 1), pi)
    return [Message(vitals(state, *map(_sfloat, numbers)))], b""


def _sfloat(bits: int) -> float:
    if 0x07FE <= bits & 0xFFF <= 0x0802:
        return math.nan
    mantissa, exponent = (bits & 0xFFF ^ 0x800) - 0x800, (bits >> 12 ^ 8) - 8
    return round(mantissa * 10.0**exponent, 2)


def battery_level(data: bytes) -> Decoded:
    return [Message(battery_low=percent <= viatom.LOW_BATTERY_PERCENT) for percent in data[:1]], b""


def _standard(number: int) -> str:
    return f"0000{number:04x}-0000-1000-8000-00805f9b34fb"


VIATOM = Make(
    r"O2Ring|Check(me.?)?O2|SleepU|(Sleep|Wear|Kids|Baby)O2|Oxy(link|fit|Ring|U)|^O2(M|BAND)? ",
    "14839ac4-7d7e-415c-9a42-167340cf2339",
    {viatom.NOTIFY: viatom.decode},
    wave_hz=125,
    polls=(viatom.request(viatom.Command.NUMBERS), viatom.request(viatom.Command.WAVE, b"\0")),
    write=viatom.WRITE,
)
# Where a device speaks two of these, the first is taken.
MAKES = (
    VIATOM,
    Make(
        "^Nonin3|^46a970e0-",
        "46a970e0-0d5f-11e2-8b5e-0002a5d5c51b",
        {
            "0aad7ea0-0d60-11e2-8e3c-0002a5d5c51b": nonin,
            "ec0a883a-4d24-11e7-b114-b2f933d5fe66": nonin_wave,
        },
        wave_hz=75,
    ),
    Make(
        # The standard Pulse Oximeter Service
        "^00001822-",
        _standard(0x1822),
        {_standard(0x2A5F): plx, _standard(0x2A19): battery_level},
    ),
    Make(
        "PC-60F|OxySmart",
        "6e400001-b5a3-f393-e0a9-e50e24dcca9e",
        {"6e400003-b5a3-f393-e0a9-e50e24dcca9e": pc60fw},
        wave_hz=50,
    ),
    Make(
        "BerryMed",
        "49535343-fe7d-4ae5-8fa9-9fafd205e455",
        {"49535343-1e4d-4bd9-ba61-23c647249616": berrymed},
        wave_hz=100,
        agreeing=4,
    ),
)
# The O2Ring S also lists the older rings' service, but never answers on it.
O2RING_S = "e8fb0003-a14b-98f9-831b-4e2941d01248"
