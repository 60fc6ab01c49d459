"""Each make's decoder, on published captures and on frames that are damaged."""

import struct
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.mock.oximeters import _crc8
from drivers.oximeters import makes, viatom
from drivers.oximeters.link import Advert
from drivers.oximeters.message import Vitals

NO_FINGER, SEARCHING, FAULT = Vitals("no_finger"), Vitals("searching"), Vitals("sensor_fault")


def ring(payload):
    frame = b"\x55\x00\xff\0\0" + struct.pack("<H", len(payload) // 2) + bytes.fromhex(payload)
    return (frame + _crc8(frame, 0x07)).hex()


def clip(body):
    frame = bytes.fromhex(f"aa550f08{body}")
    return (frame + _crc8(frame, 0x31, reflected=True)).hex()


def plx(measurement=0, sensor=0):
    return (struct.pack("<B3H", 0x0C, 98, 78, measurement) + sensor.to_bytes(3, "little")).hex()


def said(decode, *pieces):
    rest, messages = b"", []
    for piece in pieces:
        decoded, rest = decode(rest + piece)
        messages += decoded
    return messages


@pytest.mark.parametrize(
    ("decode", "frame", "expected"),
    [
        # Captured from real devices, as published with the emulators' sources.
        (viatom.decode, ring("624200000000006100920a0100"), Vitals("ok", 98, 66, 1.0)),
        (viatom.decode, ring("ffffff00000000600005000000"), NO_FINGER),
        (makes.pc60fw, "aa550f08015f55005700c0da", Vitals("ok", 95, 85, 8.7)),
        (makes.plx, "0c62004e002000000000", Vitals("ok", 98, 78)),
        # Made from the layouts.
        (viatom.decode, ring("624200000000006100920a9000"), NO_FINGER),  # counting down
        (viatom.decode, ring("ffff0000000000610092000100"), SEARCHING),
        (viatom.decode, ring("00000000000000610092000100"), SEARCHING),
        (viatom.decode, ring("500401000000006100920a01"), Vitals("ok", 80, 260, 1.0)),
        (makes.pc60fw, clip("010000000000c0"), SEARCHING),
        (makes.pc60fw, clip("015f55005702c0"), NO_FINGER),
        (makes.pc60fw, clip("015f55005704c0"), SEARCHING),
        (makes.berrymed, "8632450260", Vitals("ok", 96, 130)),
        (makes.berrymed, "8632407f7f", SEARCHING),
        (makes.berrymed, "8632407f50", Vitals("searching", 80)),
        (makes.berrymed, "8632104660", NO_FINGER),
        (makes.berrymed, "a632004660", FAULT),
        (makes.nonin, "0a141d00c80007600104", Vitals("ok", 96, 260, 2.0)),
        (makes.nonin, "0a121d00140007600046", Vitals("low_perfusion", 96, 70, 0.2)),
        (makes.nonin, "0a101d000000077f01ff", SEARCHING),
        (makes.nonin, "0a001d00c80007600046", NO_FINGER),
        (makes.plx, "13c5f34600" + "01000100" * 2 + "0fe0", Vitals("ok", 96.5, 70, 0.15)),
        *((makes.plx, f"00{special}{special}", SEARCHING) for special in ("ff07", "0008", "fe07")),
        *((makes.plx, plx(1 << bit), SEARCHING) for bit in (6, 9, 10, 11, 12, 13, 14, 15)),
        *((makes.plx, plx(0, 1 << bit), FAULT) for bit in (1, 14, 15)),
        *((makes.plx, plx(0, 1 << bit), NO_FINGER) for bit in (11, 13)),
        (makes.plx, plx(0x1A0, 1 << 5), Vitals("low_perfusion", 98, 78)),
    ],
)
def test_a_frame_gives_its_numbers_or_the_reason_for_none(decode, frame, expected):
    (message,) = said(decode, bytes.fromhex(frame))
    assert replace(message.vitals, movement=None) == expected


def test_markers_of_a_beat_are_no_part_of_the_wave():
    (clips,) = said(makes.pc60fw, bytes.fromhex("aa550f07025a57d24c45a7"))
    (rings,) = said(
        viatom.decode, bytes.fromhex(ring("6242006100" + "0a01000000" + "0400109cf611"))
    )
    assert clips.wave == [0x5A, 0x57, 0x52, 0x4C, 0x45] and rings.wave == [-0x10, -0x11]
    assert clips.vitals is rings.vitals is None


CHECKED = [
    (viatom.decode, bytes.fromhex(ring("555500000000006100920a0100"))),
    (makes.pc60fw, bytes.fromhex(clip("0155aa005500c0"))),
]


@pytest.mark.parametrize(("decode", "frame"), [*CHECKED, (makes.berrymed, b"\x86\x32\x05\x46\x60")])
@given(cuts=st.lists(st.integers(0, 70)), joined_at=st.integers(1, 4))
def test_frames_may_be_split_and_joined_anywhere(decode, frame, cuts, joined_at):
    stream, edges = frame[joined_at:] + 3 * frame, [0, *sorted(cuts), None]
    pieces = [stream[a:b] for a, b in pairwise(edges)]
    assert said(decode, *pieces) == 3 * said(decode, frame)


@pytest.mark.parametrize(("decode", "frame"), CHECKED)
def test_a_flipped_bit_or_a_lost_byte_never_gives_other_numbers(decode, frame):
    (sound,) = said(decode, frame)
    whole = int.from_bytes(frame)
    damaged = [(whole ^ 1 << bit).to_bytes(len(frame)) for bit in range(8 * len(frame))]
    for bad in damaged + [frame[:i] + frame[i + 1 :] for i in range(len(frame))]:
        messages = said(decode, bad, *[frame] * 200)
        assert messages.count(sound) >= 199 and {m.vitals for m in messages} <= {sound.vitals, None}


@pytest.mark.parametrize(
    ("decode", "frame"), [(makes.nonin, "0a141d00c80007600046"), (makes.plx, plx())]
)
def test_a_value_that_is_cut_short_says_nothing(decode, frame):
    whole = bytes.fromhex(frame)
    assert said(decode, *(whole[:end] for end in range(len(whole)))) == []


@pytest.mark.parametrize("decode", [d for make in makes.MAKES for d in make.decoders.values()])
@given(st.lists(st.binary(max_size=60), max_size=5))
def test_any_bytes_give_no_error_and_no_impossible_number(decode, pieces):
    for now in filter(None, (message.vitals for message in said(decode, *pieces))):
        assert 20 <= (now.spo2 or 20) <= 100 and 18 <= (now.pulse_bpm or 18) <= 321


def test_requests_are_the_published_ones_and_none_erases():
    assert [poll.hex() for poll in makes.VIATOM.polls] == ["aa17e8000000001b", "aa1be400000100005e"]
    assert not {0x16, 0x18, 0x19, 0x1A} & set(viatom.Command)


@pytest.mark.parametrize(
    "name",
    ["O2Ring 1234", "Checkme_O2 1", "O2 1234", "O2M 1234", "SleepU 1", "KidsO2 1", "OxySmart 55"],
)
def test_oximeters_are_known_by_name(name):
    assert Advert("", name).make


def test_other_devices_are_not_and_no_name_carries_markup():
    assert not Advert("", "CO2 meter", ["6e400001-b5a3-f393-e0a9-e50e24dcca9e"]).make
    assert Advert("", "O2Ring <b>\x1b[2J@all\n").label == "O2Ring b2Jall"
