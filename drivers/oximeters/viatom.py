"""The frames of Viatom's rings, which only ever answer."""

import struct
from dataclasses import replace
from enum import IntEnum

from drivers.oximeters.message import Message, vitals

WRITE, NOTIFY = "8b00ace7-eb0b-49b0-bbe9-9aee0a26e1a3", "0734594a-a8e7-4b1a-a6b1-cd5243059a57"
LOW_BATTERY_PERCENT = 20
_HEAD = struct.Struct("<BBBHH")
_LONGEST = 4096
_BEAT_MARKERS = (156, 246)


class Command(IntEnum):
    """All that oxipi ever sends. Each only reads; 0x18 to 0x1A would reset or reprogram a ring."""

    OPEN_FILE = 0x03
    READ_FILE = 0x04
    CLOSE_FILE = 0x05
    INFO = 0x14
    NUMBERS = 0x17
    WAVE = 0x1B


def request(command: Command, payload: bytes = b"", block: int = 0) -> bytes:
    frame = _HEAD.pack(0xAA, command, command ^ 0xFF, block, len(payload)) + payload
    return frame + bytes([_crc(frame)])


def replies(data: bytes) -> tuple[list[tuple[int, bytes]], bytes]:
    """The status and payload of each sound frame, and what may begin the next."""
    found = []
    while len(data := data[data.find(0x55) :] if 0x55 in data else b"") >= _HEAD.size:
        _, status, inverse, _, length = _HEAD.unpack_from(data)
        end, step = _HEAD.size + length, 1
        if status ^ inverse == 0xFF and length <= _LONGEST:
            if len(data) <= end:
                break
            if _crc(data[:end]) == data[end]:
                found.append((status, data[_HEAD.size : end]))
                step = end + 1
        data = data[step:]
    return found, data


def decode(data: bytes) -> tuple[list[Message], bytes]:
    found, rest = replies(data)
    return [Message() if status else _message(payload) for status, payload in found], rest


def _message(payload: bytes) -> Message:
    """A reply does not name its command, and may be late, so its shape has to tell."""
    count = int.from_bytes(payload[10:12], "little")
    if len(payload) == 13 or (len(payload) == 12 and count):
        spo2, pulse_bpm, battery, charging, moved, pi, worn = struct.unpack("<BH4x5B", payload[:12])
        # The upper bits of `worn` count down after the ring has come off.
        now = vitals(
            "ok" if worn & 1 else "no_finger", spo2, pulse_bpm * (pulse_bpm != 255), pi / 10
        )
        now = replace(now, movement=moved)
        return Message(now, battery_low=battery <= LOW_BATTERY_PERCENT and not charging)
    samples = payload[12 : 12 + count]
    return Message(wave=[-sample for sample in samples if sample not in _BEAT_MARKERS])


def _crc(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ 0x107) if crc & 0x80 else crc << 1
    return crc
