"""The guarantees of docs/alarms.md, over any order of readings, presses, commands and restarts.

The monitor loop, the button's menu, the sounder and the kept state are real. The readings are
scripted in the oximeter's place, and what counts as sound is what reaches the buzzer's pin.
"""

import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule

from device.config.alarms import AlarmSettings
from device.config.panel import BuzzerSettings
from device.errors import BadInput
from device.monitor.controls import PauseAudio, SetLimits, Standby
from device.monitor.loop import Monitor
from device.monitor.update import Run
from device.outputs.feed import Feed
from device.outputs.panel.menu import Menu
from device.outputs.panel.sounder import Sounder
from device.service.memory import Memory
from drivers.block import Block
from drivers.button import Press
from drivers.clock import VirtualClock
from drivers.mock.gpio import MockGpio
from dsp import Reading, Settings, Status
from ui.alarm_view import AlarmView

RUN = Run("bed", "0123abcd", "sensor")
SECOND = SimpleNamespace(blocks=lambda: [Block(0, 100, np.zeros(100), np.zeros(100))])
WELL = Reading(0, Status.OK, 97, 72, 15)
COVERED = ["searching", "motion", "low_perfusion", "no_pulse", "clipped"]
READINGS = st.sampled_from(
    [WELL, replace(WELL, spo2=None), replace(WELL, resp_bpm=40)]
    + [replace(WELL, spo2=spo2) for spo2 in (70, 88, 89.7)]
    + [replace(WELL, pulse_bpm=pulse) for pulse in (33, 48, 190)]
    + [Reading(0, Status(s)) for s in [*COVERED, "no_finger", "no_finger", "sensor_fault", "gap"]]
)
LIMITS = st.sampled_from(
    [
        {"spo2_low": 85},
        {"spo2_low": 90},
        {"pulse_low": None},
        {"pulse_low": 130},
        {"pulse_high": 150},
    ]
)
LONGEST_REST_S = 22  # between two bursts of low priority


class Node(RuleBasedStateMachine):
    name, problem = "witness", ""

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.limits, self.worn, self.reading = AlarmSettings().limits, False, None
        self.start()

    def start(self):
        self.clock, self.monitor = VirtualClock(), Monitor(RUN, Settings(), AlarmSettings())
        self.monitor._pipeline.oximeter = SimpleNamespace(
            push=lambda *_, **__: [self.reading], spoilt=0
        )
        self.memory = Memory(Path(self.folder.name) / "bed.state.json", AlarmSettings().limits)
        for control in self.memory.recall():
            self.monitor.submit(control)
        self.feed, self.gpio = Feed(RUN, self.clock), MockGpio(self.clock)
        self.menu = Menu(self.feed, self.submit)
        self.sounder = Sounder(BuzzerSettings(), lambda: self.gpio, self.feed)
        self.view, self.silenced = AlarmView(watching=False), set()
        self.t = self.pause_ends_t = self.danger_s = self.covered_s = self.unheard_s = 0
        self.standby_t, self.emptied, self.asked_limits = -100, True, dict(self.limits)

    def submit(self, control):
        self.monitor.submit(control)
        if isinstance(control, PauseAudio):
            self.silenced, self.pause_ends_t = set(self.view.active), self.t + 120
        elif isinstance(control, Standby):
            self.standby_t = self.t
        elif isinstance(control, SetLimits):
            self.asked_limits |= control.limits
            self.danger_s = 0

    @rule(reading=READINGS, duration_s=st.sampled_from([1, 2, 5, 12, 35, 125]))
    def wait(self, reading, duration_s):
        for _ in range(duration_s):
            self.t += 1
            self.reading = replace(reading, t=self.t)
            self.monitor.watch(SECOND, [self.memory, self])
            self.check(self.reading, self.update.alarms)
            self.view, self.limits = self.update.alarms, dict(self.update.alarms.limits)

    @rule(reading=READINGS)
    def relapse_during_a_pause(self, reading):
        """Chance alone seldom puts these four in a row."""
        self.wait(reading, 25)
        self.submit(PauseAudio("web"))
        self.wait(WELL, 3)
        self.wait(reading, 25)

    @rule(presses=st.sampled_from([[Press.SHORT], [Press.LONG], [Press.LONG, Press.HELD]]))
    def press(self, presses):
        standby_t = self.standby_t
        for press in presses:
            self.menu.press(press)
        assert Press.HELD in presses or self.standby_t == standby_t

    @rule(control=st.sampled_from([PauseAudio("mqtt"), PauseAudio("web"), Standby("mqtt")]))
    def command(self, control):
        self.submit(control)

    @rule(limits=LIMITS)
    def set_limits(self, limits):
        with suppress(BadInput):
            self.submit(SetLimits("web", limits))

    @rule()
    def restart(self):
        """What had been asked for, and not yet obeyed, is lost."""
        self.memory.close()
        self.start()

    def teardown(self):
        self.memory.close()
        self.folder.cleanup()

    def send(self, update, blocks):
        self.feed.put(update)
        self.update = update

    def check(self, reading, view):
        assert view.limits == self.asked_limits
        self.check_arming(reading, view)

        # Danger, or nothing to measure, never goes 30 s without an alarm.
        unanswered = view.armed and self.in_danger(reading) and not view.active
        self.danger_s = self.danger_s + 1 if unanswered else 0
        assert self.danger_s < 30

        # Only a pause silences an alarm: one that has stood ever since, for two minutes at most.
        self.silenced &= set(view.active)
        if not self.silenced.issuperset(view.active) or self.t > self.pause_ends_t:
            self.pause_ends_t = 0
            assert not view.audio_paused_s
        must_sound = view.active and not self.pause_ends_t
        self.unheard_s = 0 if self.hear_a_second() or not must_sound else self.unheard_s + 1
        assert self.unheard_s <= LONGEST_REST_S

    def check_arming(self, reading, view):
        if self.worn and not view.armed:
            assert self.t - self.standby_t <= 30 and reading.pulse_bpm is None
            self.emptied, self.covered_s = False, 0
        if view.check:  # somebody has chosen spot checks, which only standby allows
            self.worn, self.covered_s = False, 0
            return
        self.emptied |= reading.status is Status.NO_FINGER
        covered = self.emptied and reading.status in COVERED
        self.covered_s = self.covered_s + 1 if covered else 0
        if self.standby_t == self.t - 1 and self.worn:
            self.covered_s = self.danger_s = 0
        assert view.armed or reading.pulse_bpm is None
        assert view.active or self.covered_s < 30
        self.worn = view.armed

    def in_danger(self, reading):
        if reading.pulse_bpm is None or reading.spo2 is None:
            return True
        shown = {"spo2": round(reading.spo2), "pulse": reading.pulse_bpm}
        limits = self.asked_limits
        return any(
            not (limits[f"{vital}_low"] or 0) <= value <= (limits[f"{vital}_high"] or 999)
            for vital, value in shown.items()
        )

    def hear_a_second(self):
        self.gpio.tones.clear()
        while self.clock.now_s() < self.t:
            self.clock.sleep(self.sounder.step())
        return any(tone.duty_percent for tone in self.gpio.tones)


TestNode = Node.TestCase
TestNode.settings = settings(max_examples=60, stateful_step_count=40, phases=[Phase.generate])
