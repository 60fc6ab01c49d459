"""The real panel on emulated pins, with its threads' work done in turn on a virtual clock."""

import heapq
from dataclasses import replace
from datetime import UTC, datetime

from luma.core.device import dummy

from device.config import load_config
from device.config.alarms import PRESETS
from device.monitor.update import Run, Update
from device.outputs.feed import Feed
from device.outputs.panel.output import Panel
from drivers.clock import VirtualClock
from drivers.mock.gpio import MockGpio
from dsp.reading import Reading, Status
from ui.alarm_view import Alarm, AlarmView

RUN = Run("bedroom", "0123abcd", "sensor")
WELL = Reading(0, Status.OK, 97, 72, 15, 1.2, 0.5, 0.9)


def alarm_view(*priorities, paused_s=0, name="spo2_low"):
    active = tuple(Alarm(name, priority, False, "ALARM") for priority in priorities)
    return AlarmView(active, paused_s, PRESETS["adult"])


class DummyDisplay:
    def __init__(self):
        self.device = dummy(mode="1")
        self.show = self.device.display

    def close(self):
        self.device.clear()


class Rig:
    def __init__(self, failure="", stand_in=None, device=None, **tables):
        self.clock = VirtualClock()
        self.gpio = MockGpio(self.clock, failure)
        self.controls = []
        config = load_config(None, {"display": {"kind": "none"}} | tables)
        feed = Feed(RUN, self.clock)
        self.panel = Panel(config, feed, self.controls.append, self.gpio, stand_in, device)
        self.reading, self.alarms = lambda t: WELL, alarm_view()
        self._t = 0
        self._work = [self.second, *(worker.tick for worker in self.panel.workers)]
        self._due = [(0.0, index) for index in range(len(self._work))]

    def wait(self, duration_s):
        end_s = self.clock.now_s() + duration_s
        while self._due[0][0] <= end_s:
            due_s, index = heapq.heappop(self._due)
            self.clock.sleep(due_s - self.clock.now_s())
            heapq.heappush(self._due, (due_s + max(self._work[index](), 1e-6), index))
        self.clock.sleep(end_s - self.clock.now_s())

    def press(self, duration_s=0.2):
        self.gpio.drive(16, 0)
        self.wait(duration_s)
        self.gpio.drive(16, None)
        self.wait(0.2)

    def second(self):
        self._t += 1
        if reading := self.reading(self._t):
            reading = replace(reading, t=self._t)
            self.panel.send(Update(RUN, datetime.now(UTC), reading, self.alarms), ())
        return 1.0
