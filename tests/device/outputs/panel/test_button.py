from dataclasses import replace

import pytest

from device.monitor.controls import PauseAudio, SetLimits, SetMode, SetPerson, Standby
from dsp.reading import Reading, Status
from tests.device.outputs.panel.rig import Rig, alarm_view
from ui.alarm_view import Priority

LONG_S = 1.3


@pytest.fixture
def rig():
    rig = Rig()
    rig.wait(1)
    return rig


def screen(rig):
    return rig.panel.scene().page.screen


def press(rig, presses):
    for kind in presses:
        rig.press(LONG_S if kind == "-" else 0.2)


def test_short_presses_go_round_the_screens(rig):
    seen = []
    for _ in range(4):
        rig.press()
        seen.append(screen(rig))
    assert (seen, rig.controls) == (["trend", "status", "person", "vitals"], [])


@pytest.mark.parametrize(
    ("watching", "presses", "controls"),
    [
        (False, "...--", [SetMode("button", "check")]),
        (True, "...-.-", [SetPerson("button", "Person 1")]),
        (True, "...-..-", []),
    ],
)
def test_the_button_chooses_a_person_or_spot_checks(rig, watching, presses, controls):
    rig.alarms = replace(rig.alarms, watching=watching)
    rig.wait(2)
    press(rig, presses)
    assert (screen(rig), rig.controls) == ("vitals", controls)


def test_bounce_is_one_press_and_a_glitch_is_none(rig):
    rig.press(0.015)
    assert screen(rig) == "vitals"
    for level, duration_s in [(0, 0.021), (1, 0.02), (0, 0.2), (1, 0.02), (0, 0.02), (1, 0.2)]:
        rig.gpio.drive(16, level)
        rig.wait(duration_s)
    assert screen(rig) == "trend"


def test_a_button_that_is_stuck_down_presses_nothing():
    rig = Rig()
    rig.alarms = alarm_view(Priority.HIGH)
    rig.press(10)
    assert (screen(rig), rig.controls) == ("vitals", [])


def test_a_press_pauses_a_sounding_alarm_and_after_that_turns_the_page(rig):
    rig.alarms = alarm_view(Priority.MEDIUM)
    rig.wait(1)
    rig.press()
    assert (screen(rig), rig.controls) == ("vitals", [PauseAudio("button")])
    rig.alarms = alarm_view(Priority.MEDIUM, paused_s=119)
    rig.wait(1)
    rig.press()
    assert (screen(rig), len(rig.controls)) == ("trend", 1)


@pytest.mark.parametrize(
    ("held_s", "controls"),
    [
        (0.2, [PauseAudio("button")]),
        (2.5, [PauseAudio("button")]),
        (3.2, [PauseAudio("button"), Standby("button")]),
    ],
)
def test_on_an_empty_probe_only_a_deliberate_hold_asks_for_standby(rig, held_s, controls):
    rig.reading = lambda t: Reading(t, Status.NO_FINGER)
    rig.alarms = alarm_view(Priority.LOW, name="no_finger")
    rig.wait(1)
    assert "Hold" in rig.panel.scene().hint
    rig.press(held_s)
    assert (screen(rig), rig.controls) == ("vitals", controls)


def test_no_hold_asks_for_standby_over_a_measured_pulse(rig):
    rig.alarms = alarm_view(Priority.HIGH)
    rig.wait(1)
    rig.press(10)
    assert not rig.controls


def test_a_long_press_shows_the_limits_and_another_leaves_them(rig):
    rig.press(5)
    assert screen(rig) == "limits"
    press(rig, "-")
    assert (screen(rig), rig.controls) == ("vitals", [])


@pytest.mark.parametrize(
    ("presses", "limits"),
    [
        ("-.-..-", {"spo2_low": 92}),
        ("-.-" + "." * 7 + "-", {"spo2_low": None}),
        ("-..-.-", {"spo2_high": 91}),  # 90 is the low limit, so it is not offered
        ("-....-.-", {"pulse_high": 130}),
    ],
)
def test_a_limit_is_chosen_changed_and_saved(rig, presses, limits):
    press(rig, presses)
    assert rig.controls == [SetLimits("button", limits)]


def test_left_alone_it_drops_the_draft_and_shows_the_vitals(rig):
    press(rig, "-.-..")
    rig.wait(31)
    assert (screen(rig), rig.controls) == ("vitals", [])


def test_a_new_alarm_brings_the_vitals_back(rig):
    press(rig, "..")
    rig.alarms = alarm_view(Priority.HIGH)
    rig.wait(1)
    assert screen(rig) == "vitals"
