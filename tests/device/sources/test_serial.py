"""A board that prints its samples: on a virtual clock, and on a pseudo-terminal."""

import contextlib
import json
import os
import pty
import re
import threading
import time
import tty

import numpy as np
import pytest

from device.config.sensor import SensorSettings
from device.sources.serial import SerialSensor
from drivers.block import Flag
from drivers.clock import VirtualClock
from drivers.errors import DriverError
from drivers.mock.finger import Finger
from drivers.mock.scenarios import Scenario
from drivers.serial_port import SerialPort
from dsp import Status
from tests.drivers.rigs import assert_time_is_kept, readings, seconds
from tests.programs import oxipi

CHATTER = b"\xff\x00ets Jun  8 2016 00:22:57\r\nrst:0x1 (POWERON_RESET)\r\nInitializing...\r\n"
NAMED = "red={red}, ir={ir}\r\n"
FINGER = Finger(Scenario())
HYPOXIC = Finger(Scenario(spo2=75))


def lines(form, times_s, finger=FINGER, gain=5e6):
    red, ir = (np.array(finger.light(times_s)) * gain).astype(int) if len(times_s) else ((), ())
    rows = zip(red, ir, (1000 * times_s).astype(int), strict=True)
    return "".join(form.format(red=r, ir=i, ms=ms) for r, i, ms in rows).encode()


class Board:
    """Its port. `keeps(times_s)` says which samples it prints; it sends them in packets."""

    def __init__(self, form=NAMED, rate_hz=100.0, header="", packet_s=0.001, keeps=None, **light):
        self.clock, self.plugged, self.light = VirtualClock(), True, light
        self.spoil = lambda data: data
        self.form, self.rate_hz, self.keeps = form, rate_hz, keeps
        self._header, self._packet_s = header, packet_s

    def connect(self):
        self._check()
        self._next_s, self._unsent = self.clock.now_s() + 1, CHATTER + self._header.encode()
        return self

    def read(self):
        self._check()
        until_s = self.clock.now_s() // self._packet_s * self._packet_s
        times_s = np.arange(self._next_s, until_s, 1 / self.rate_hz)
        self._next_s += len(times_s) / self.rate_hz
        kept_s = times_s[self.keeps(times_s)] if self.keeps else times_s
        data = self._unsent + self.spoil(lines(self.form, kept_s, **self.light))
        data, self._unsent = data[:-3], data[-3:]  # a read ends anywhere
        return data

    def close(self):
        pass

    def _check(self):
        if not self.plugged:
            raise DriverError("it has gone")

    def open(self, swapped=False, **settings):
        self.sensor = SerialSensor(
            SensorSettings("serial", **settings), swapped, self.connect, self.clock
        )
        self._blocks = self.sensor.blocks()
        return self

    def until(self, time_s):
        blocks = []
        while self.clock.now_s() < time_s:
            blocks.append(next(self._blocks))
        return blocks


def assert_true(reading):
    assert (reading.spo2, reading.pulse_bpm) == pytest.approx((97, 72), abs=1.5)


@pytest.mark.parametrize(
    ("board", "settings"),
    [
        ({"rate_hz": 25.0}, {}),
        ({"rate_hz": 411.0}, {}),
        ({"packet_s": 0.32}, {}),
        ({"form": "{ir},{red}\n", "header": "IR,Red\n"}, {}),
        ({"form": "{red} {ir}\n"}, {"red": "1", "ir": "2"}),
        ({"form": "{red} {ir}\n"}, {"red": "2", "ir": "1", "swapped": True}),
        ({"form": "{ms},{red},{ir}\n", "header": "millis,red,ir\n", "rate_hz": 62.5}, {}),
        ({"form": ">red:{red}\n>ir:{ir}\n"}, {}),
    ],
)
def test_a_files_line_formats_read_true_at_a_rate_that_is_measured(board, settings):
    board = Board(**board).open(**settings)
    blocks = board.until(25)
    assert blocks[-1].rate_hz == pytest.approx(board.rate_hz, rel=0.005)
    assert not any(block.fault for block in blocks)
    assert_true(readings(blocks)[-1])


def test_one_channel_gives_a_pulse_and_no_spo2():
    last = readings(Board("{ir}\n").open().until(20))[-1]
    assert last.spo2 is None and last.pulse_bpm == pytest.approx(72, abs=1.5)


def assert_hypoxia_alarms(blocks):
    reading, alarms = seconds(blocks)[-1]
    assert reading.spo2 == pytest.approx(75, abs=2) and alarms.names == ["spo2_low"]
    assert not blocks[-1].fault


def assert_spo2_is_missed(blocks, words):
    reading, alarms = seconds(blocks)[-1]
    assert reading.spo2 is None and reading.pulse_bpm == pytest.approx(72, abs=1.5)
    assert alarms.names == ["poor_signal"] and words in blocks[-1].fault


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ("ir={ir}\n", NAMED),
        ("{ir}\n", NAMED),
        ("rd:{red}\xfe,ir:{ir}\n", "red:{red},ir:{ir}\n"),
        (">ir:{ir}\n", ">red:{red}\n>ir:{ir}\n"),
        ("ms={ms}, ir={ir}\n", "ms={ms}, red={red}, ir={ir}\n"),
    ],
)
def test_red_is_taken_up_whenever_it_comes(first, then):
    board = Board(first, finger=HYPOXIC).open()
    blocks, board.form = board.until(20), then
    blocks += board.until(45)
    assert_hypoxia_alarms(blocks)
    assert_time_is_kept(blocks, within_s=0.2)


@pytest.mark.parametrize("count", [20, 59, 60, 61, 150, 900])
@pytest.mark.parametrize("message", ["init step {}\n", "reg {0} = {0}7\n", "{0}: 0x{0:02x} ok\n"])
@pytest.mark.parametrize(("form", "names"), [(NAMED, ""), ("{ir},{red}\n", "IR,Red\n")])
def test_numbered_start_up_lines_do_no_harm(count, message, form, names):
    header = "".join(map(message.format, range(count))) + names
    assert_hypoxia_alarms(Board(form, header=header, finger=HYPOXIC).open().until(22))


@pytest.mark.parametrize(
    "first", ["settling {ms}\n", "dark: {red}\n", "{ms} {ms} {ms}\n", "\xfe7\n"]
)
def test_nor_do_those_that_come_for_seconds_at_a_steady_pace(first):
    board = Board(first, finger=HYPOXIC)

    def begin(data):
        board.form = NAMED if board.clock.now_s() > 6 else first
        return data

    board.spoil = begin
    assert_hypoxia_alarms(board.open().until(30))


def test_names_that_were_printed_once_outlast_a_spell_of_messages():
    board = Board("{ir},{red}\n", header="IR,Red\n", finger=HYPOXIC).open()
    blocks, form, board.form = board.until(10), board.form, "temperature: 31.5\n"
    blocks += board.until(14)
    board.form = form
    assert_hypoxia_alarms(blocks + board.until(40))


@pytest.mark.parametrize(
    ("form", "without"),
    [(NAMED, "ir={ir}\n"), (NAMED, "red=nan, ir={ir}\n"), ("{ir},{red}\n", "{ir},nan\n")],
)
def test_red_that_stops_is_a_problem_and_an_alarm_until_it_returns(form, without):
    board = Board(form, header="IR,Red\n", finger=HYPOXIC).open()
    blocks, board.form = board.until(4), without
    blocks += board.until(35)
    assert_spo2_is_missed(blocks, "red has stopped")
    board.form = form
    assert_hypoxia_alarms(blocks + board.until(55))


def test_wide_counts_give_spo2_once_the_pulse_shows_that_they_are_true():
    weak_at_first = Finger(Scenario(spo2=75, perfusion=((30, 0.08), (32, 2))))
    board = Board(finger=weak_at_first, gain=5e7).open()
    blocks = board.until(30)
    assert_spo2_is_missed(blocks, ":24")
    assert_hypoxia_alarms(blocks + board.until(60))


def test_counts_that_wrap_are_a_problem_and_an_alarm():
    board = Board(gain=2**16 / FINGER.light(np.arange(500) / 100)[1].mean())
    board.spoil = lambda data: re.sub(rb"\d+", lambda n: b"%d" % (int(n[0]) % 2**16), data)
    assert_spo2_is_missed(board.open().until(35), "16 bits")


@pytest.mark.parametrize("level", [63_630, 64_800, 110_000])
@pytest.mark.parametrize("kept", [2, -1])
def test_lines_that_are_cut_short_neither_hide_nor_withhold_spo2(level, kept):
    rng, light = np.random.default_rng(0), HYPOXIC.light(np.arange(500) / 100)[1]
    board = Board(finger=HYPOXIC, gain=level / light.max())
    board.spoil = lambda data: re.sub(
        rb"(?<=ir=)\d+", lambda n: n[0][:kept] if rng.random() < 0.01 else n[0], data
    )
    blocks = board.open().until(40)
    assert_hypoxia_alarms(blocks)
    assert all(r.spo2 == pytest.approx(75, abs=2) for r in readings(blocks)[8:])


def test_axes_are_taken_up_when_they_come_and_missed_when_they_go():
    board = Board(finger=HYPOXIC).open()
    blocks = board.until(6)
    board.form = "red={red}, ir={ir}, AcX=0.{ms}, AcY=-8192, AcZ=14189\n"
    blocks += board.until(14)
    assert blocks[0].axes is None and blocks[-1].axes[-1].tolist() == [0, -0.5, 0.866]
    board.form = NAMED
    blocks += board.until(30)
    assert "stopped coming" in blocks[-1].axes_fault
    assert_hypoxia_alarms(blocks)


def test_one_channel_is_calm_again_after_a_dropout():
    board = Board("{ir}\n").open()
    blocks, board.plugged = board.until(15), False
    blocks += board.until(20)
    board.plugged = True
    reading, alarms = seconds(blocks + board.until(60))[-1]
    assert reading.pulse_bpm == pytest.approx(72, abs=1.5) and not alarms.names


@pytest.mark.parametrize("sign", ["", "-"])
def test_the_polarity_found_first_outlasts_a_replug(sign):
    board = Board(f"red={sign}{{red}}, ir={sign}{{ir}}\n").open()
    found = board.sensor.polarity
    assert found == ("volume" if sign else "light")
    board.plugged = False
    board.until(8)
    board.plugged, board.form = True, NAMED
    last = board.until(20)[-1]
    assert board.sensor.polarity == found and (last.red is None) == bool(sign)
    assert ("no SpO2" in last.fault) == (Flag.RED_MISSING in last.flags) == bool(sign)


@pytest.mark.parametrize(
    ("board", "words"),
    [
        ({"form": "{red},{ir}\n"}, "--red and --ir"),
        ({"form": "\xfe\x80"}, "nothing readable.*115200 baud"),
        ({"form": ""}, "baud"),
        ({"rate_hz": 1500.0}, "Hz"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cure(board, words):
    with pytest.raises(DriverError, match=words):
        Board(**board).open()


@pytest.mark.parametrize("fault", ["plugged", "form"])
def test_a_board_that_is_unplugged_or_silent_alarms_and_its_readings_return(fault):
    board = Board().open()
    blocks, sound = board.until(20), getattr(board, fault)
    setattr(board, fault, "")
    blocks += board.until(40)
    reading, alarms = seconds(blocks)[-1]
    assert reading.status is Status.SENSOR_FAULT and "sensor_fault" in alarms.names
    setattr(board, fault, sound)
    blocks += board.until(62)
    assert_true(readings(blocks)[-1])
    assert_time_is_kept(blocks, within_s=0.2)


@pytest.mark.parametrize("rate_hz", [50.0, 85.0, 94.0, 200.0])
def test_a_change_of_rate_is_followed(rate_hz):
    board = Board().open()
    blocks = board.until(20)
    board.rate_hz = rate_hz
    blocks += board.until(55)
    assert blocks[-1].rate_hz == pytest.approx(rate_hz, rel=0.01)
    shown = readings(blocks)
    assert all(r.pulse_bpm is None or abs(r.pulse_bpm - 72) < 7 for r in shown)
    assert_true(shown[-1])


def test_the_boards_own_time_shows_which_samples_it_dropped():
    def keeps(times_s):
        return (times_s < 8) | (times_s % 2 > 0.1)

    blocks = Board("{ms},{red},{ir}\n", header="ms,red,ir\n", keeps=keeps).open().until(30)
    assert blocks[-1].rate_hz == pytest.approx(100, rel=0.005)


def test_time_is_kept_when_the_monitor_was_away():
    board = Board().open()
    blocks = board.until(10)
    board.clock.sleep(20)
    blocks += board.until(45)
    assert_time_is_kept(blocks, within_s=0.2)
    assert_true(readings(blocks)[-1])


def test_counts_at_full_scale_are_clipped():
    board = Board().open()
    board.form = "red={red}, ir=262143\n"
    assert board.until(8)[-1].flags & Flag.CLIPPED


@contextlib.contextmanager
def terminal(link):
    """A pseudo-terminal under a lasting name. Leaving unplugs it."""
    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    link.symlink_to(os.ttyname(theirs))
    try:
        yield ours
    finally:
        link.unlink()
        os.close(ours)
        os.close(theirs)


def test_a_port_is_read_by_one_program_and_its_loss_is_named(tmp_path):
    link = tmp_path / "port"
    with pytest.raises(DriverError, match="does not exist"):
        SerialPort(str(link), 115200)
    with terminal(link) as board:
        os.write(board, b"red,ir\n")
        port = SerialPort(str(link), 115200)
        assert port.read() == b"red,ir\n" and port.read() == b""
        with pytest.raises(DriverError, match="another program"):
            SerialPort(str(link), 115200)
    with pytest.raises(DriverError, match="has gone"):
        port.read()
    port.close()
    link.touch()
    with pytest.raises(DriverError, match="as a serial port"):
        SerialPort(str(link), 115200)


def test_run_reads_a_pseudo_terminal(tmp_path):
    done = threading.Event()

    def print_samples(board):
        os.write(board, CHATTER)
        os.set_blocking(board, False)
        began_s, count = time.monotonic(), 0
        while not done.wait(0.02):
            due = int((time.monotonic() - began_s) * 50)
            with contextlib.suppress(BlockingIOError):
                os.write(board, lines(NAMED, np.arange(count, due) / 50))
            count = due

    with terminal(tmp_path / "port") as board:
        printer = threading.Thread(target=print_samples, args=[board])
        printer.start()
        try:
            ran = oxipi(
                "run", "--sensor", "serial", "--port", tmp_path / "port", "--json", "--duration", 14
            )
        finally:
            done.set()
            printer.join()
    shown = [json.loads(line) for line in ran.stdout.splitlines()]
    assert ran.returncode == 0 and {reading["source"] for reading in shown} == {"sensor"}
    assert any(reading["spo2"] == pytest.approx(97, abs=1.5) for reading in shown)


@pytest.mark.parametrize(
    ("options", "words"),
    [(["--sensor", "serial"], "--port"), (["--sensor", "mcp3208", "--port", "x"], "serial")],
)
def test_a_port_and_the_serial_kind_go_together(options, words):
    ran = oxipi("run", *options)
    assert ran.returncode == 2 and words in ran.stderr
