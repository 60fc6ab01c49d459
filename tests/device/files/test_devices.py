"""Oximeters' own night files, built here from their published layouts."""

import io
import struct
from datetime import datetime

import edfio
import numpy as np
import pytest

from device.errors import BadInput
from device.files.readings.read import holds_readings, read_readings
from tests.device.files.support import light, read, save

START = datetime(2026, 3, 6, 23, 50, 7)
SPO2 = np.repeat(90 + np.arange(60) % 9, 4)
PULSE = np.repeat(np.arange(60) + 70, 4)
OFF = (np.arange(240) >= 100) & (np.arange(240) < 120)


def records(step_s, form, spo2_off=255, pulse_off=255, before=(), after=()):
    rows = zip(np.where(OFF, spo2_off, SPO2), np.where(OFF, pulse_off, PULSE), strict=True)
    return b"".join(struct.pack(form, *before, *row, *after) for row in list(rows)[::step_s])


def viatom(version=3, step_s=4, counted_s=None):
    size = 40 + 5 * 240 // (counted_s or step_s)
    header = struct.pack("<BBH5BIH", version, 0, *START.timetuple()[:6], size, 240)
    return header.ljust(40, b"\0") + records(step_s, "<BHBB", 255, 65535, after=(3, 0x80))


def ring_s(step_s=1, finished=True):
    trailer = struct.pack("<4x4s4xIB", bytes.fromhex("48125ada"), 240 // step_s, step_s)
    body = records(step_s, "BBB", after=(1,))
    return bytes.fromhex("01030000000000000400") + body + trailer.ljust(48, b"\0") * finished


def contec(form="BB", before=(), year=2026, at=856):
    header = struct.pack("<I", at).ljust(at + 200, b"\0")
    time = struct.pack("<7I", year, *START.timetuple()[1:6], 240)
    return header + time + records(1, form, 127, 255, before)


def edf(rate_hz=1, record_s=60, more=(), off=-1):
    def signal(label, values):
        values = np.where(OFF, off, values).astype(float)
        values = np.repeat(values, rate_hz) if rate_hz >= 1 else values[:: round(1 / rate_hz)]
        limits = {"physical_range": (-1, 300), "digital_range": (-1, 300)}
        return edfio.EdfSignal(values, rate_hz, label=label, **limits)

    edfio.Edf(
        [signal("Pulse.1s", PULSE), signal("SpO2.1s", SPO2), *more],
        recording=edfio.Recording(startdate=START.date()),
        starttime=START.time(),
        data_record_duration=record_s,
    ).write(data := io.BytesIO())
    return data.getvalue()


PLETH = edfio.EdfSignal(-light(240, 25)[1].astype(float), 25, label="Pleth")
NIGHTS = {
    "version 3": viatom(),
    "version 3, each record twice": viatom(3, 2, 4),
    "version 5": viatom(5, 2),
    "S_20260306235007.dat": ring_s(),
    "2026-03-06 23:50:07": ring_s(4),
    "a.SpO2": contec(),
    "with perfusion": contec("<HBB", (310,)),
    "another offset.spo2": contec(at=900),
    "SAD.edf": edf(),
    "fast.edf": edf(16, 1, off=0),
    "slow.edf": edf(0.25, 20),
    "laboratory.edf": edf(more=[PLETH]),
}


@pytest.mark.parametrize("name", NIGHTS)
def test_a_night_gives_every_second_at_its_time(name, tmp_path, caplog):
    found = read_readings(path := save(tmp_path / name, NIGHTS[name])).by_second()
    assert (found.about.origin, holds_readings(path), caplog.messages) == (START, True, [])
    for vital, values in (("spo2", SPO2), ("pulse_bpm", PULSE)):
        assert np.array_equal(found.values[vital], np.where(OFF, np.nan, values), equal_nan=True)


@pytest.mark.parametrize("name", ["version 3", "a.SpO2", "SAD.edf"])
def test_they_hold_no_samples(name, tmp_path):
    with pytest.raises(BadInput, match="holds readings"):
        read(save(tmp_path / name, NIGHTS[name]), fs=25)


def test_a_laboratorys_pleth_can_still_be_measured(tmp_path):
    path = save(tmp_path / "a.edf", NIGHTS["laboratory.edf"])
    assert (read(path).rate_hz, holds_readings(path, beside_wave=False)) == (25, False)


@pytest.mark.parametrize(
    ("content", "said", "duration_s", "origin"),
    [
        (viatom()[:-51], "cut short", 196, START),
        (viatom(5, 2)[:340], "cut short", 120, START),
        (ring_s(finished=False), "not finished", 240, None),
        (contec(year=0), "", 240, None),
    ],
    ids=range(4),
)
def test_what_is_there_of_a_file_keeps_its_pace(
    content, said, duration_s, origin, tmp_path, caplog
):
    found = read_readings(save(tmp_path / "a", content))
    assert (found.duration_s, found.about.origin, said in caplog.text) == (duration_s, origin, True)


@pytest.mark.parametrize("name", NIGHTS)
def test_a_file_cut_anywhere_is_read_or_refused(name, tmp_path):
    for size in (4, 12, 40, 44, 300, 1070, 1085, 1100):
        try:
            spo2 = read_readings(save(tmp_path / name, NIGHTS[name][:size])).values["spo2"]
        except BadInput:
            continue
        assert set(spo2[np.isfinite(spo2)]) <= set(SPO2)


RANDOM = np.random.default_rng(0)
WAVE = light(60)[1]


@pytest.mark.parametrize(
    "content",
    [RANDOM.bytes(9000), *(WAVE.astype(kind).tobytes() for kind in ("<f8", "<f4", "<i4", ">u4"))]
    + [(WAVE // scale).astype("<u2").tobytes() for scale in (2, 9, 200)]
    + [(WAVE // 10 % 128 + 110).astype("u1").tobytes()],
    ids=range(9),
)
def test_unknown_binary_data_is_never_taken_for_text(content, tmp_path):
    with pytest.raises(BadInput, match="binary data"):
        read(save(tmp_path / "a.dat", content), fs=100)


def test_a_boards_garbage_before_the_text_does_no_harm(tmp_path):
    text = "\n" + "".join(f"{value}\n" for value in WAVE)
    assert read(save(tmp_path / "a", RANDOM.bytes(600) + text.encode()), fs=100).ir[-1] == WAVE[-1]
