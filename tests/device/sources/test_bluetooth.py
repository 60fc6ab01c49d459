"""Real bleak, against an emulated BlueZ on a private D-Bus. These take real seconds."""

import contextlib
import json
import subprocess
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from device.cli import app
from device.errors import RunFailure
from device.sources import oximeter as oximeters
from device.sources.bluetooth import connect, make_link, open_bluetooth, ring_nights
from drivers.errors import DriverError
from drivers.mock.finger import Finger
from drivers.mock.oximeters import EMULATORS, BerryMed, Nonin, Pc60fw, Ring
from drivers.mock.scenarios import Scenario
from drivers.oximeters import radio, ring_files
from drivers.oximeters.makes import O2RING_S
from tests.device.files.test_devices import viatom
from tests.drivers.bluez import BlueZ, private_bus
from tests.programs import OXIPI

OURS, THEIRS = Finger(Scenario(spo2=91, pulse_bpm=130)), Finger(Scenario())


@pytest.fixture
def bus(tmp_path_factory, monkeypatch):
    with private_bus(tmp_path_factory.mktemp("bus")) as address:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
        yield address


@pytest.fixture
def bluez(bus, monkeypatch):
    monkeypatch.setattr(radio, "SCAN_S", 0.4)
    with contextlib.closing(BlueZ(bus)) as bluez:
        yield bluez
    assert bluez.errors == []


def until(condition):
    deadline_s = time.monotonic() + 30
    while not (result := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.02)
    return result


def shows(oximeter, spo2):
    def look():
        second = oximeter.next_second()
        assert second.reading.spo2 in (91, None)
        return second.reading.spo2 == spo2 and second

    return until(look)


def opened(address=None, awaited=False):
    return contextlib.closing(open_bluetooth(address, None, 1.0, awaited))


def neighbour():
    ring = Ring(THEIRS)
    ring.name, ring.address = "O2Ring 0099", "00:00:5E:00:53:99"
    return ring


@pytest.mark.parametrize("make", EMULATORS.values())
def test_each_make_is_found_read_and_let_go(bluez, make):
    lamp = Pc60fw(THEIRS)
    lamp.name, lamp.address = "Desk lamp", "00:00:5E:00:53:77"
    bluez.devices = [lamp, make(OURS)]
    with opened() as oximeter:
        second = shows(oximeter, 91)
    assert (second.reading.pulse_bpm, second.device) == (130, make.name.rstrip("\0"))
    assert bluez.connections == [make.address] and not bluez.linked


@pytest.mark.parametrize("make", [Ring, Pc60fw, BerryMed])
def test_frames_may_be_split_joined_late_and_corrupt(bluez, make):
    generator, held = np.random.default_rng(0), bytearray()

    def spoil(notifications):
        for _, data in notifications:
            held.extend(data)
            if generator.random() < 0.1:
                held[-1 - generator.integers(len(data))] ^= 1 << generator.integers(8)
        size = generator.choice([0, 0, 1, 3, 70])
        data, held[:] = bytes(held[:size]), held[size:]
        return [(make.characteristics[0], data)] * bool(data)

    bluez.devices, bluez.spoil = [make(OURS)], spoil
    with opened(make.address.lower()) as oximeter:
        assert shows(oximeter, 91).reading.pulse_bpm == 130
        until(lambda: oximeter.next_second().reading.pleth.any())


def test_a_lost_link_is_made_again_and_never_with_a_neighbour(bluez):
    ring = Ring(OURS)
    bluez.devices = [ring]
    with opened() as oximeter:
        shows(oximeter, 91)
        bluez.devices = [neighbour()]
        assert shows(oximeter, None).reading.status == "sensor_fault"
        until(lambda: "not in range" in shows(oximeter, None).fault)
        bluez.devices, bluez.refusals = [neighbour(), ring], 1
        assert not shows(oximeter, 91).fault
    assert bluez.connections == [ring.address] * 2


def test_a_silent_link_is_made_afresh(bluez, monkeypatch):
    monkeypatch.setattr(oximeters, "PATIENCE_S", 0.5)
    bluez.devices, bluez.spoil = [BerryMed(OURS)], lambda sent: sent * (len(bluez.connections) > 1)
    with opened() as oximeter:
        shows(oximeter, 91)


def test_it_outlives_a_crash_of_bluez_and_leaks_nothing(bus, monkeypatch):
    monkeypatch.setattr(oximeters, "PATIENCE_S", 1.5)
    monkeypatch.setattr(oximeters, "FRESH_S", 0.5)
    monkeypatch.setattr(radio, "SCAN_S", 0.4)
    open_files = []
    with opened(BerryMed.address, awaited=True) as oximeter:
        for _ in range(2):
            with contextlib.closing(BlueZ(bus)) as bluez:
                bluez.devices = [BerryMed(OURS)]
                shows(oximeter, 91)
                open_files.append(len(list(Path("/proc/self/fd").iterdir())))
            shows(oximeter, None)
    assert open_files[1] <= open_files[0]


def test_several_are_listed_and_none_is_chosen_even_when_one_leaves(bluez, command):
    bluez.devices = [Nonin(OURS), neighbour()]
    result = command("run", "--sensor", "bluetooth")
    assert result.status == 2 and all(device.address in result.err for device in bluez.devices)
    link = make_link(None, None)
    for _ in range(2):
        with pytest.raises(DriverError, match="several"):
            link.open()
        bluez.devices = [neighbour()]
    assert bluez.connections == []


def test_setup_asks_which_and_keeps_it(bluez, command, monkeypatch):
    def set_up(*more):
        others = ("--display", "none", "--buzzer", "none", "--preset", "adult", "--mqtt", "off")
        result = command("setup", "--duration", 0, "--web", "off", *others, *more)
        return result, tomllib.loads(Path("oxipi.toml").read_text())["sensor"]["address"]

    bluez.devices, answers = [Nonin(OURS), neighbour()], iter(["", "3", "1"])
    monkeypatch.setattr("builtins.input", lambda question: next(answers))
    result, address = set_up("--sensor", "bluetooth")
    assert (result.status, address) == (0, Nonin.address) and "2  O2Ring 0099" in result.out
    bluez.devices = [neighbour()]
    result, address = set_up("--yes")
    assert (result.status, address) == (1, Nonin.address) and "not in range" in result.err


def test_one_that_wants_pairing_is_paired_and_a_refusal_is_tried_again(bluez):
    bluez.devices, bluez.needs_pairing, bluez.refusals = [Nonin(OURS)], True, 2
    with opened() as oximeter:
        shows(oximeter, 91)


def test_a_second_oxipi_is_refused_but_the_link_of_a_killed_one_is_taken_over(bluez):
    bluez.devices = [Ring(OURS)]
    call = [OXIPI, "run", "--address", Ring.address, "--json"]
    with subprocess.Popen(call, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as first:
        try:
            row = next(row for row in map(json.loads, first.stdout) if row["spo2"])
            with pytest.raises(DriverError, match="another oxipi"):
                connect(make_link(Ring.address, None))
        finally:
            first.kill()
    assert (row["spo2"], row["source"], row["device"]) == (91, "sensor", Ring.name)
    with opened(Ring.address) as oximeter:
        shows(oximeter, 91)
    assert bluez.connections == [Ring.address]


def test_closing_does_not_wait_for_a_connection_that_hangs(bluez):
    bluez.devices, bluez.hangs = [Ring(OURS)], True
    with opened(Ring.address, awaited=True) as oximeter:
        until(lambda: oximeter.link.seen)
    bluez.hangs = False
    with opened(Ring.address) as oximeter:  # it would be refused if the first still held on
        shows(oximeter, 91)


def test_what_is_missing_is_named(bus, command, monkeypatch):
    def failure():
        result = command("run", "--sensor", "bluetooth")
        assert result.status == 1 and len(result.err.splitlines()) <= 2
        return result.err

    monkeypatch.setattr(radio, "SCAN_S", 0.4)
    assert "install BlueZ" in failure()
    with contextlib.closing(BlueZ(bus)) as bluez:
        assert "no known Bluetooth oximeter" in failure()
        newer = Ring(OURS)
        newer.characteristics = (*Ring.characteristics, O2RING_S)
        bluez.devices = [newer]
        assert "no live readings that oxipi knows" in failure() and not bluez.linked
        bluez.adapter["Powered"] = False
        assert "rfkill" in failure()


def test_a_rings_nights_are_imported_once(bluez, tmp_path):
    bluez.devices = [ring := Ring(OURS)]
    ring.files = {"20260101220000": viatom()}
    command = ["import", "--ring", "--data-dir", str(tmp_path)]
    said = [CliRunner().invoke(app, command, catch_exceptions=False).stdout for _ in range(2)]
    assert ("imported as" in said[0], "already in the store" in said[1]) == (True, True)


def test_a_rings_nights_come_whole_or_not_at_all(bluez, monkeypatch):
    monkeypatch.setattr(ring_files, "ANSWER_S", 1.0)
    ring, generator = Ring(OURS), np.random.default_rng(0)
    ring.files = {"20260101220000": generator.bytes(1300), "20260102230000": generator.bytes(512)}
    count = iter(range(10**6))
    bluez.devices, bluez.spoil = [ring], lambda sent: [n for n in sent if next(count) != 60]
    assert dict(ring_nights(None)) == ring.files
    assert len(bluez.connections) > 1 and not bluez.linked
    bluez.devices = [Nonin(OURS)]
    with pytest.raises(RunFailure, match="no Viatom ring"):
        next(ring_nights(None))
