"""Battery, hotspot and power-off, above scripts that stand in for the system's programs."""

import numpy as np
import pytest
from segno.helpers import make_wifi

from device.config.portable import PortableSettings
from device.monitor.portable import Portable
from drivers.clock import VirtualClock
from drivers.wall_clock import WallClock
from dsp.reading import Reading, Status
from tests.carried import System
from tests.device.outputs.panel.rig import Rig, alarm_view
from tests.device.outputs.panel.test_display import Wires
from ui.alarm_view import AlarmView, Priority
from ui.oled.screens import draw


@pytest.fixture
def system(tmp_path, monkeypatch):
    return System(tmp_path / "system", monkeypatch)


def portable(submit=print, **settings):
    made = Portable(PortableSettings(**settings), submit, WallClock(), clock := VirtualClock())

    def wait(seconds):
        for _ in range(seconds // 10):
            for chore in made.chores:
                chore.tick()
            clock.sleep(10)

    return made, wait


@pytest.mark.parametrize(
    ("levels", "status", "told", "off"),
    [
        ([17, 15, 16, 15, 6], "", ["low"], False),
        ([8, 6, 5, 6, 5], "", ["low", "empty"], True),
        ([3, 3, 3], "Discharging", ["empty"], True),
        ([3, 3, 3], "Charging", [], False),
        ([2, 3, 2, 3, 4, 5], "", ["low", "ok"], False),  # started on its charger
        ([0, 0, 0], "", ["low"], False),  # a gauge without a cell
        ([9, 5, 7], "", ["low", "empty", "ok"], False),  # plugged in at the last warning
        ([80, 0, 80, 80], "", ["empty", "ok"], False),  # one false level
    ],
)
def test_only_a_battery_that_is_running_out_shuts_down(levels, status, told, off, system):
    controls = []
    device, wait = portable(controls.append, battery="battery")
    for level in levels:
        system.supply(capacity=level, status=status)
        wait(60)
    assert [control.level for control in controls] == told
    assert bool(system.asked("poweroff")) == ("shutting down" in device.problem) == off


def test_a_failed_gauge_is_a_fault_and_shows_no_level(system):
    device, wait = portable(battery="battery")
    for capacity in (50, ""):
        system.supply(capacity=capacity)
        wait(300)
    assert (device.percent, device.problem, system.asked("poweroff")) == (None, "", [])
    assert "gives no level" in device.chores[0].problem


def test_the_hotspot_stands_in_for_a_known_network_and_gives_it_another_chance(system):
    device, wait = portable(wifi_password="a-long-word")
    for active, seconds in (("802-11-wireless:Home", 100), ("loopback:lo", 40)):
        system.answers("nmcli", active)
        wait(seconds)
    assert not system.asked("up")
    wait(10)
    assert (len(system.asked("up")), device.on_hotspot) == (1, True)
    system.answers("nmcli", "802-11-wireless:oxipi-hotspot")
    for _ in range(10):
        device.page_is_open()
        wait(60)
    assert not system.asked("down")
    wait(250)
    assert (len(system.asked("down")), device.on_hotspot) == (1, False)


def resting(**given):
    rig = Rig(device=portable()[0], **given)
    rig.reading, rig.alarms = lambda t: Reading(t, Status.NO_FINGER), AlarmView(watching=False)
    rig.wait(2)
    return rig


def test_two_holds_in_standby_power_off(system):
    rig = resting()
    rig.press(60)  # as in a bag
    rig.press(3.5)
    rig.press()
    assert not system.asked("poweroff")
    rig.press(3.5)
    assert "Power off?" in [text for text, _ in draw(rig.panel.scene()).texts]
    rig.press(3.5)
    assert (len(system.asked("poweroff")), rig.panel.scene().page.screen) == (1, "off")


@pytest.mark.parametrize("alarms", [alarm_view(), alarm_view(Priority.HIGH, paused_s=60)])
def test_no_presses_power_off_while_somebody_is_watched(alarms, system):
    rig = resting()
    rig.press(3.5)
    rig.alarms = alarms
    rig.wait(1)
    for duration_s in np.random.default_rng(0).choice([0.2, 1.5, 3.5, 8], 60):
        rig.press(duration_s)
    assert not system.asked("poweroff")


def test_the_display_dims_in_standby_until_a_press_or_a_finger(monkeypatch):
    wires = Wires(monkeypatch)
    rig = resting(display={"kind": "ssd1306"})

    def contrast():
        return wires.commands[len(wires.commands) - wires.commands[::-1].index(0x81)]

    rig.wait(35)
    seen = [contrast()]
    rig.press()
    seen.append(contrast())
    rig.wait(35)
    seen.append(contrast())
    rig.reading = lambda t: Reading(t, Status.SEARCHING)
    rig.wait(2)
    assert [*seen, contrast()] == [1, 127, 1, 127]


def test_the_display_has_the_hotspots_code_until_an_alarm():
    device, keys = portable()[0], {"wifi_name": "x" * 20, "wifi_password": "abcdefgh2345"}
    device.on_hotspot = True
    rig = Rig(device=device, portable=keys, web={"listen": "8080"})
    rig.wait(1)
    for _ in range(8):
        if rig.panel.scene().page.screen != "wifi":
            rig.press()
    canvas = draw(rig.panel.scene())
    dark = ~np.array(canvas.image)[2:60:2, 2:60:2]
    assert np.array_equal(dark, make_wifi(*keys.values(), "WPA").matrix)
    assert [text for text, _ in canvas.texts][2:] == ["abcdef", "gh2345", "10.42.0.1", "port 8080"]
    rig.alarms = alarm_view(Priority.HIGH)
    rig.wait(1)
    assert rig.panel.scene().page.screen == "vitals"
