"""Choosing a person, and spot checks, on the real monitor."""

import json

import pytest
from typer.testing import CliRunner

from device.cli import app
from device.config.alarms import PRESETS, AlarmSettings
from device.errors import BadInput
from device.monitor.controls import Arm, SetLimits, SetMode, SetPerson, Standby
from device.monitor.loop import Monitor
from device.monitor.source import Measured
from device.monitor.spot_check import STAY_S
from device.monitor.update import Run
from device.outputs.mqtt import payloads
from dsp import Reading, Settings, Status

OUT = Reading(0, Status.NO_FINGER)


def finger(spo2=97.0, pulse_bpm=70.0, status=Status.OK):
    return Reading(0, status, spo2, pulse_bpm)


class Node:
    """Is its own source and output."""

    name, problem = "test", ""

    def __init__(self, *controls):
        self.monitor = Monitor(Run("bed", "aaaa", "sensor"), Settings(), AlarmSettings())
        self.monitor.know({"Ann": PRESETS["copd"], "Bob": {"spo2_low": None}})
        self.updates = []
        for control in controls:
            self.monitor.submit(control)

    def play(self, *readings, times=1):
        self.blocks = lambda: (Measured("ring", reading) for reading in readings * times)
        self.monitor.watch(self, [self])
        return self.updates[-1].alarms

    def send(self, update, blocks):
        self.updates.append(update)


def test_each_person_has_their_own_limits():
    node = Node(SetLimits("web", {"pulse_low": 45}), SetPerson("web", " ann"))
    view = node.play(finger(89), times=60)
    assert (view.person, view.limits, view.active) == ("Ann", PRESETS["copd"], ())
    node.monitor.submit(SetPerson("web", ""))
    view = node.play(finger(89), times=60)
    assert (view.limits["pulse_low"], view.names) == (45, ["spo2_low"])


@pytest.mark.parametrize("name", ["Ann", "Bob", "Somebody new"])
def test_a_change_of_person_never_silences_an_alarm(name):
    node = Node()
    node.play(finger(89), times=60)
    node.monitor.submit(SetPerson("web", name))
    node.play(finger(89), times=60)
    assert all(update.alarms.sounding for update in node.updates[59:])
    view = node.play(finger(97), times=5)
    assert (view.active, view.limits["spo2_low"]) == ((), {"Ann": 88, "Bob": None}.get(name, 90))


def test_a_name_reaches_the_broker_only_when_asked():
    node = Node(SetPerson("web", "Ann"))
    node.play(finger())
    [update] = node.updates
    assert "Ann" not in json.dumps([update.payload(), payloads.state(update, None)])
    assert payloads.state(update, None, names=True)["person"] == "Ann"


@pytest.mark.parametrize(
    ("reading", "words"),
    [
        (finger(97), "Within the limits."),
        (finger(89.6), "Within the limits."),
        (finger(80, 130), "SpO2 is low. Pulse is fast."),
    ],
)
def test_a_check_gives_one_result_that_stays_and_no_alarm(reading, words):
    node = Node(SetMode("web", "check"))
    assert node.play(OUT).check.phase == "waiting"
    assert node.play(reading, times=5).check.phase == "measuring"
    result = node.play(reading, times=5).check
    assert (result.spo2, result.words, result.first_seq) == (reading.spo2, words, 2)
    node.play(finger(93), times=30)
    assert node.play(OUT, OUT, Reading(0, Status.SEARCHING), times=100).check == result
    assert not any(update.alarms.active or update.alarms.armed for update in node.updates)
    node.play(OUT)
    assert node.play(finger(95), times=10).check.spo2 == 95


@pytest.mark.parametrize(
    ("readings", "advice"),
    [
        ([finger(status=Status.MOTION)], "Keep the hand still"),
        ([Reading(0, Status.LOW_PERFUSION)], "Warm the hand"),
        ([finger(None)], "keep still"),
        ([finger(97), finger(92)], "keep changing"),
        ([finger(80), finger(85)], "SpO2 may be low"),
    ],
)
def test_a_poor_signal_gives_advice_until_it_settles(readings, advice):
    node = Node(SetMode("web", "check"))
    check = node.play(*readings, times=40).check
    assert (check.phase, check.spo2, advice in check.words) == ("advice", None, True)
    assert node.play(finger(), times=8).check.phase == "done"


@pytest.mark.parametrize("guarding", [[finger()], [finger(), OUT], []])
def test_a_monitor_that_guards_never_takes_up_checks(guarding):
    node = Node() if guarding else Node(Arm("restart"))
    if guarding:
        node.play(*guarding)
    with pytest.raises(BadInput, match="Standby first"):
        node.monitor.submit(SetMode("web", "check"))
    node.play(OUT)
    node.monitor.submit(Standby("web"))
    node.play(OUT)
    node.monitor.submit(SetMode("web", "check"))
    assert node.play(OUT).check


def test_a_fall_after_a_good_result_takes_its_place():
    node = Node(SetMode("web", "check"))
    good = node.play(finger(97), times=10).check
    low = node.play(finger(82), times=10).check
    assert (low.spo2, low.words, low.first_seq) == (82, "SpO2 is low.", good.seq + 1)


def test_somebody_who_keeps_the_probe_on_is_watched():
    node = Node(SetMode("web", "check"))
    view = node.play(finger(80), times=STAY_S + 3)
    assert (view.check, view.names) == (None, ["spo2_low"])


def test_the_person_their_limits_and_the_mode_outlive_a_run(tmp_path):
    def oxipi(*arguments):
        command = [*arguments, "--data-dir", str(tmp_path)]
        return CliRunner().invoke(app, command, catch_exceptions=False).stdout

    run = ("run", "--mock", "steady", "--speed", "max", "--duration", "40", "--keep-going")
    oxipi("people", "add", "Ann", "--preset", "infant")
    for more in (("--person", "ann", "--check"), ()):
        assert "Pulse is slow" in oxipi(*run, *more).splitlines()[-1]
    rows = [json.loads(line) for line in oxipi("history", "--json").splitlines()]
    assert [(row["person"], row["kind"], round(row["spo2"])) for row in rows] == [
        ("Ann", "check", 97)
    ] * 2
    assert "Ann (by restart)" in oxipi("recordings", "show", "latest")
    oxipi("people", "delete", "Ann", "--yes")
    assert not any(b"Ann" in path.read_bytes() for path in tmp_path.iterdir())
