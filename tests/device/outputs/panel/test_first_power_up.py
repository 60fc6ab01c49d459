"""What a new owner meets first: a faint buzzer, a swapped clone, and the service's limits."""

import errno
import socket

from device.config.alarms import AlarmSettings
from device.monitor.loop import Monitor
from device.sources.replay import Replay
from drivers.mock.buses import os_error
from dsp import Settings
from tests.device.outputs.panel.rig import RUN, DummyDisplay, Rig, alarm_view
from tests.drivers import rigs
from ui.alarm_view import Priority
from ui.oled.screens import draw


def test_every_alarm_sounds_at_the_chosen_pitch_and_silence_costs_little():
    rig = Rig(buzzer={"pitch_hz": 4000})
    for priority in Priority:
        rig.alarms = alarm_view(priority)
        rig.wait(5)
    assert {tone.frequency_hz for tone in rig.gpio.tones if tone.duty_percent} == {4000}
    assert rig.gpio.tones[-1].frequency_hz < 1000


def test_a_swapped_clone_alarms_and_says_so_on_the_vitals_screen_until_it_is_put_right():
    blocks = rigs.Rig("max30102", "steady,swapped@0-40").until(70)
    rig, shown = Rig(), {}

    class Watcher:
        name, problem = "watcher", ""

        def send(self, update, blocks):
            rig.panel.send(update, blocks)
            texts = [text for text, _ in draw(rig.panel.scene()).texts]
            shown[update.reading.t] = update, texts

    Monitor(RUN, Settings(), AlarmSettings()).watch(Replay(blocks, None), [Watcher()])
    update, texts = shown[35]
    assert "Red/IR swapped?" in texts and "swapped" in update.problems["probe"]
    assert update.reading.spo2 < 70 and "spo2_low" in update.alarms.names and update.alarms.sounding
    update, texts = shown[68]
    assert "Red/IR swapped?" not in texts and not update.problems


def test_the_status_screen_needs_no_netlink(monkeypatch):
    def forbidden():
        raise os_error(errno.EAFNOSUPPORT)

    monkeypatch.setattr(socket, "if_nameindex", forbidden)
    rig = Rig(stand_in=DummyDisplay(), display={"kind": "ssd1306"})
    rig.wait(2)
    rig.press()
    rig.press()
    assert rig.panel.scene().facts["IP"] and not rig.panel.problem
