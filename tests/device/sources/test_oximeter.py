"""Another oximeter as the sensor and as the reference, emulated on a virtual clock."""

import contextlib
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

from device.config import load_config
from device.config.sensor import SensorSettings
from device.outputs.push import messages
from device.outputs.push.situation import Situation
from device.service.inputs import awaited_input
from device.sources.bluetooth import make_link, open_bluetooth
from device.sources.oximeter import OtherOximeter
from device.sources.printed import reading_in
from device.sources.rig import Mock, parse_mock
from device.sources.serial import PrintsReadings, SerialSensor
from device.store.archive import Archive
from drivers.clock import VirtualClock
from drivers.mock.finger import Finger
from drivers.mock.oximeters import EMULATORS, Ring
from drivers.mock.scenarios import Scenario
from drivers.oximeters.message import Vitals
from ui.alarm_view import Alarm, Priority

each_make = pytest.mark.parametrize("make", EMULATORS)
FAST = ("--speed", "max", "--json")


def run(command, *arguments):
    result = command("run", *FAST, *arguments)
    assert result.status == 0, result.err
    return [json.loads(line) for line in result.out.splitlines()]


def seconds(oximeter, count):
    return [oximeter.next_second() for _ in range(count)]


def numbers(second):
    return second.reading.spo2, second.reading.pulse_bpm


@each_make
def test_its_readings_raise_and_end_the_same_alarms_under_its_name(command, make):
    rows = run(command, "--address", make, "--mock", "tour", "--duration", 64)
    assert (rows[9]["spo2"], rows[9]["pulse_bpm"], rows[9]["status"]) == (97, 72, "ok")
    assert [rows[t]["alarms"] for t in (9, 25, 44, 63)] == [[], ["spo2_low"], [], ["no_finger"]]
    assert {row["device"] for row in rows} == {EMULATORS[make].name.rstrip("\0")}
    assert [row["seq"] for row in rows] == [*range(1, 65)] and rows[63]["spo2"] is None


@each_make
@pytest.mark.parametrize("fault", ["unplugged", "frozen"])
@pytest.mark.parametrize("start_s", [10.05, 10.5, 10.95])
def test_a_lost_or_silent_link_takes_the_numbers_in_3_s_and_comes_back(
    command, make, fault, start_s
):
    mock = f"steady,{fault}@{start_s}-40"
    rows = run(command, "--address", make, "--mock", mock, "--duration", 45)
    assert all(row["spo2"] is row["pulse_bpm"] is None for row in rows[12:39])
    assert all(row["alarms"] == ["sensor_fault"] for row in rows[13:39])
    assert (rows[-1]["spo2"], rows[-1]["alarms"]) == (97, [])


@each_make
def test_a_pulse_that_stops_is_never_calm(command, make):
    rows = run(command, "--address", make, "--mock", "pulse_stop", "--duration", 55)
    assert all(row["pulse_bpm"] is None for row in rows[33:]) and rows[-1]["alarms"]


def test_a_push_message_names_it():
    alarm = Alarm("spo2_low", Priority.HIGH, False, "SpO2 LOW")
    message = messages.alarm(Situation("bed", alarms=(alarm,), device="O2Ring 0001"), False)
    assert "From O2Ring 0001." in message.body


def test_the_service_waits_for_it(command):
    mock = ("--mock", "steady,unplugged@0-20", "--duration", 25, "--data-dir", "store")
    rows = run(command, "--sensor", "bluetooth", "--keep-going", *mock)
    assert rows[10]["status"] == "sensor_fault" and rows[-1]["spo2"] == 97
    assert command("run", "--sensor", "bluetooth", *mock).status == 1


@pytest.mark.parametrize("make", [*EMULATORS][:-1])
def test_the_wave_is_the_fingers_without_a_hole(make):
    oximeter = open_bluetooth(make, parse_mock("steady"), None)
    wave = np.concatenate([second.reading.pleth for second in seconds(oximeter, 20)[8:]])
    heart, times_s = Finger(Scenario()).heart, np.arange(8, 20, 0.02)
    fits = [np.corrcoef(wave, heart.wave(times_s - lag))[0, 1] for lag in np.arange(0, 1.5, 0.02)]
    assert max(fits) > 0.9


@pytest.mark.parametrize("make", ["viatom", "pc-60fw", "nonin", "standard"])
def test_a_low_battery_is_named_and_does_not_flicker(make):
    mock = parse_mock("steady,low-battery@5-10,low-battery@20-30")
    low = ["battery" in s.battery for s in seconds(open_bluetooth(make, mock, None), 95)]
    assert not any(low[:4]) and all(low[7:85]) and not low[-1]


def test_a_low_battery_is_logged_once(command, caplog):
    mock = ("--mock", "steady,low-battery", "--speed", "max", "--duration", 10, "--quiet")
    command("run", "--sensor", "bluetooth", *mock)
    assert sum(message.startswith("battery") for message in caplog.messages) == 1


def spoilt(make, spoil, scenario=None):
    link = make_link(make, Mock(scenario or Scenario()))
    receive = link.radio.receive
    link.radio.receive = lambda wait_s: [(uuid, spoil(data)) for uuid, data in receive(wait_s)]
    return seconds(OtherOximeter(link, link.clock), 120)


@pytest.mark.parametrize("make", ["viatom", "pc-60fw", "berrymed"])
def test_noise_on_the_link_gives_the_right_numbers_or_none(make):
    generator = np.random.default_rng(1)

    def spoil(data):
        at, kind = generator.integers(len(data)), generator.integers(40)
        flipped = data[:at] + bytes([data[at] ^ 1 << generator.integers(8)]) + data[at + 1 :]
        return (flipped, data[:at], b"", data)[min(kind, 3)]

    found = [numbers(second) for second in spoilt(make, spoil)]
    assert set(found) <= {(97, 72), (None, None)} and found.count((97, 72)) > 100


def test_a_ring_that_ignores_the_request_for_its_wave_still_gives_every_second(monkeypatch):
    write = Ring.write
    monkeypatch.setattr(Ring, "write", lambda *a: a[2][1] == 0x1B or write(*a))
    assert {numbers(second) for second in spoilt("viatom", bytes)} == {(97, 72)}


def test_its_recording_is_exported_and_replayed_under_its_name(command):
    def without_labels(rows):
        return [row | {"time": "", "recording": "", "source": ""} for row in rows]

    store = ("--data-dir", "store")
    live = run(command, "--sensor", "bluetooth", "--mock", "tour", "--duration", 70, *store)
    assert list(Archive("store").readings("latest")) == live
    assert without_labels(run(command, "--replay", "latest", *store)) == without_labels(live)
    command("report", live[0]["recording"], "-o", "night.html", *store)
    report = Path("night.html").read_text()
    assert "As O2Ring 0001 sent them" in report and "The curve" not in report
    assert "measured by O2Ring 0001" in command("history", *store).out
    assert '"device": "O2Ring 0001"' in command("history", "--json", *store).out
    command("export", live[0]["recording"], "-o", "night.edf", *store)
    assert b"Measured by O2Ring 0001" in Path("night.edf").read_bytes()
    assert command("report", "night.edf", "--json").status == 0
    command("export", live[0]["recording"], "-o", "night.csv", *store)
    head, first, *_ = Path("night.csv").read_text().splitlines()
    assert head.endswith(",device") and first.endswith(",O2Ring 0001")
    assert command("report", "night.csv", "--json").status == 0
    raw = command("export", live[0]["recording"], "--format", "raw", *store)
    assert raw.status == 2 and "no samples" in raw.err


def test_a_reference_is_stored_beside_each_second(command):
    mock = ("--mock", "hypoxia,no-reference@30-40", "--duration", 60, "--data-dir", "store")
    run(command, "--address", "nonin", "--reference", "pc-60fw", *mock)
    archive = Archive("store")
    with archive.open() as db:
        rows = db.execute("SELECT spo2, ref_spo2, ref_pulse_bpm FROM readings").fetchall()
    assert rows[10] == (98, 98, 72) and rows[35][1:] == (None, None) and rows[55][1] < 85
    assert archive.setup("latest")["reference"] == "PC-60F_SN0002"


def test_a_reference_is_no_part_of_any_alarm_or_reading(command):
    def rows(*more):
        found = run(command, "--duration", 40, "--mock", *more)
        return [row | {"time": "", "recording": ""} for row in found]

    beside = ("--reference", "bluetooth")
    assert rows("tour,no-reference@10-25", *beside) == rows("tour,no-reference@10-25")
    assert rows("steady,unplugged@20", *beside)[-1]["alarms"] == ["sensor_fault"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--address", "ring"], "no Bluetooth address"),
        (["--sensor", "max30102", "--address", Ring.address], "use --reference"),
        (["--address", Ring.address, "--reference", Ring.address.lower()], "its own address"),
        (["--sensor", "bluetooth", "--reference", Ring.address], "needs its address"),
        (["--replay", "latest", "--reference", "bluetooth"], "live oximeter"),
    ],
)
def test_mistakes_are_named(command, arguments, words):
    result = command("run", *arguments)
    assert result.status == 2 and words in result.err


def test_the_service_goes_on_without_a_reference_that_is_wrongly_given():
    config = load_config(
        None, {"sensor": {"address": Ring.address, "kind": "bluetooth", "reference": "clip"}}
    )
    with contextlib.closing((watched := awaited_input(config, None, 1.0)).source):
        assert watched.reference is None


def test_setup_remembers_it_and_the_doctor_checks_it(command):
    asked = ("--config", "own.toml", "--yes", "--duration", 0, "--web", "off")
    assert command("setup", "--address", "nonin", "--mock", "steady", *asked).status == 0
    sensor = tomllib.loads(Path("own.toml").read_text())["sensor"]
    assert (sensor["kind"], sensor["address"]) == ("bluetooth", EMULATORS["nonin"].address)
    for mock, status, words in [
        ("steady,low-battery", 0, "battery of Nonin3150_0004 is low"),
        ("no_finger", 1, "no finger"),
        ("steady,frozen", 1, "sends no readings"),
        ("steady,unplugged", 1, "in range"),
    ]:
        result = command("doctor", "--config", "own.toml", "--mock", mock)
        assert result.status == status and words in result.out


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("spo2:96,pulse:70", Vitals("ok", 96, 70)),
        ("Heart rate:72.5bpm / SpO2:97%", Vitals("ok", 97, 72.5)),
        ('{"hr": 70, "spo2": 96, "pi": 2.5, "ms": 1200}', Vitals("ok", 96, 70, 2.5)),
        ("SpO2 = 96 % BPM = 70", Vitals("ok", 96, 70)),
        ("HR=70, HRvalid=1, SPO2=96, SPO2Valid=0", Vitals("searching", None, 70)),
        ("HR=70, HRvalid=0, SPO2=96, SPO2Valid=1", Vitals("searching", 96)),
        ("spo2:96 pulse:70 valid:false", Vitals("searching")),
        *(
            (f"spo2:{x},pulse:{x}", Vitals("searching"))
            for x in ("-999", 0, "nan", "--", "", 7, 970)
        ),
        ("spo2:96,pulse:7\ufffd0", Vitals("searching", 96)),
        ("red=1, ir=2, HR=70, SPO2=96", None),
        ("pulse:512", None),
    ],
)
def test_a_boards_line_gives_only_numbers_that_it_stands_by(line, expected):
    message = reading_in(line)
    assert (message and message.vitals) == expected


@pytest.mark.parametrize("rate_hz", [1, 50])
def test_a_board_that_prints_readings_is_the_same_kind_of_source(rate_hz):
    clock = VirtualClock()

    class Board:
        opened, printed, unsent = 0, 0, b"Booting 1.2\n"

        def connect(self):
            self.opened += 1
            return self

        def read(self):
            due = int(min(clock.now_s(), 10) * rate_hz)
            self.unsent += b"spo2:96,pulse:170\r\n" * (due - self.printed)
            data, self.unsent, self.printed = self.unsent[:-3], self.unsent[-3:], due
            return data or self.flush()

        def flush(self):
            data, self.unsent = self.unsent, b""
            return data

        def close(self):
            pass

    board = Board()
    with pytest.raises(PrintsReadings) as found:
        SerialSensor(SensorSettings("serial", port="/dev/ttyACM0"), False, board.connect, clock)
    opened_s = round(clock.now_s())
    oximeter = OtherOximeter(found.value.link, clock, is_open=True)
    shown = seconds(oximeter, 13 - opened_s)
    assert {numbers(second) for second in shown[1:-3]} == {(96, 170)} and board.opened == 1
    assert numbers(shown[-1]) == (None, None) and "ttyACM0" in shown[-1].fault
