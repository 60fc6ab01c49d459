"""A story of one wearer, played from a board's printed samples to a guard and two phones.

The serial driver, monitor, state files, MQTT output, broker, guard and push are real, on the
story's clock. The guard changes nothing at the node, so it is played afterwards, on what the
broker passed on.
"""

import json
import random
import re
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import accumulate

from device.config.alarms import AlarmSettings
from device.config.mqtt import MqttSettings
from device.config.push import PushSettings
from device.config.sensor import SensorSettings
from device.monitor.controls import Standby
from device.monitor.loop import Monitor
from device.monitor.update import Run
from device.outputs.mqtt.connection import Message
from device.outputs.mqtt.fleet import Fleet
from device.outputs.mqtt.output import MqttOutput
from device.outputs.push.output import PushOutput
from device.outputs.push.pager import Pager
from device.service.memory import Memory
from device.service.watch import open_roll, read_roll, situations
from device.sources.serial import SerialSensor
from drivers.clock import VirtualClock
from drivers.mock.finger import Finger
from drivers.mock.scenarios import Scenario
from drivers.mock.scene import Scene
from drivers.mock.sketch import Sketch
from dsp import Settings
from tests.device.outputs.mqtt.brokers import Listener
from tests.device.outputs.push.services import PushService
from tests.device.store.made import failing_disk, wait_until
from ui.watch import Overview

# SpO2, whether the heart beats, and whether the finger is in.
STATES = {
    "well": (97, 1, 1),
    "hypoxic": (72, 1, 1),
    "arrested": (97, 0, 1),
    "slipped out": (97, 1, 0),
    "hypoxic and offline": (72, 1, 1),  # nothing reaches the broker
    "finished": (97, 1, 0),  # and ten seconds later somebody asks for standby
}
PULSE_BPM = 84
RESTARTS = ("crash", "stop", "crash that loses its files")
MISHAPS = (None, *RESTARTS, "guard restarts", "guard and broker restart", "messages are lost")


@dataclass(frozen=True)
class Spell:
    state: str
    duration_s: int
    mishap: str | None = None  # at its start


@dataclass(frozen=True)
class Story:
    spells: tuple[Spell, ...]
    spoilt: float = 0.0  # the share of lines that lose their last digit
    red_late_s: float = 0.0  # after each opening of the port
    disk: int | None = None  # the error that writing a state file meets, after the first start

    @property
    def starts_s(self):
        return [0, *accumulate(spell.duration_s for spell in self.spells)]

    def at(self, t):
        """The spell of that second, and how long it has lasted."""
        index = max(i for i, start_s in enumerate(self.starts_s[:-1]) if start_s <= t)
        return self.spells[index], t - self.starts_s[index]

    def finger(self):
        knots = [[], [], []]
        for spell, start_s in zip(self.spells, self.starts_s, strict=False):
            for course, value, edge_s in zip(
                knots, STATES[spell.state], (4, 0.3, 0.3), strict=True
            ):
                course += [(start_s + edge_s, value), (start_s + spell.duration_s, value)]
        spo2, beating, finger_in = map(tuple, knots)
        return Finger(Scenario(spo2, PULSE_BPM, beating=beating, finger_in=finger_in))


@dataclass
class Witnessed:
    """All by the story's second."""

    updates: dict = field(default_factory=dict)
    overviews: dict = field(default_factory=dict)
    node_sent: list = field(default_factory=list)  # (second, title)
    guard_sent: list = field(default_factory=list)


class Board(Sketch):
    def __init__(self, story, clock):
        super().__init__(Scene(story.finger()), clock)
        self.story, self.clock, self.opened_s = story, clock, clock.now_s()
        self.chance = random.Random(round(self.opened_s))

    def read(self):
        said = super().read()
        if self.clock.now_s() - self.opened_s < self.story.red_late_s:
            said = re.sub(rb"red:\d+,", b"", said)
        return re.sub(
            rb"\d\r", lambda end: end[0][self.chance.random() < self.story.spoilt :], said
        )


def tell(story, folder, broker):
    seen = Witnessed()
    with closing(Listener(broker.port)) as listener:
        with closing(PushService()) as phone:
            _play_node(story, folder, broker.url, phone, seen)
        published = [m for m in listener.catch_up().messages if not m.retain]
    with closing(PushService()) as phone:
        _play_guard(story, folder, published, phone, seen)
    return seen


def _collect(pager, phone, sent, t):
    wait_until(lambda: not pager.is_sending)
    sent += [(t, phone.messages.pop(0)["title"]) for _ in range(len(phone.messages))]


def _play_node(story, folder, url, phone, seen):
    clock, starts_s = VirtualClock(), story.starts_s
    ends = [
        (s, p.mishap) for s, p in zip(starts_s, story.spells, strict=False) if p.mishap in RESTARTS
    ]
    with ExitStack() as disk:
        for number, (end_s, how) in enumerate([*ends, (starts_s[-1], "crash")]):
            with ExitStack() as running:
                run = Run("bed", f"{number:04x}{folder.name[-4:]}", "sensor")
                monitor = Monitor(run, Settings(), AlarmSettings())
                memory = Memory(folder / "bed.state.json", AlarmSettings().limits)
                for control in memory.recall():
                    monitor.submit(control)
                if story.disk and not number:
                    disk.enter_context(failing_disk(folder, story.disk))
                push = PushOutput(PushSettings((phone.url,)), folder / "bed.push.json", clock)
                mqtt = MqttOutput(MqttSettings(url, discovery=False), run, None, print, True)
                for output in (memory, push, mqtt):
                    running.callback(output.close)
                board = SerialSensor(
                    SensorSettings("serial", polarity="light"),
                    False,
                    lambda: Board(story, clock),
                    clock,
                )
                witness = _Witness(story, seen, round(clock.now_s()), monitor, push, phone)
                monitor.watch(board, [memory, push, mqtt, witness], end_s - witness.began_s)
                time.sleep(0.05)  # for the state files, which are written in the background
                left = {path: path.read_bytes() for path in folder.glob("bed.*.json")}
            if how != "stop":  # it had no chance to say or write anything more
                phone.messages.clear()
                for path in folder.glob("bed.*.json"):
                    path.unlink()
                for path, content in left.items() if how == "crash" else ():
                    path.write_bytes(content)
            _collect(push.pager, phone, seen.node_sent, end_s)


@dataclass
class _Witness:
    story: Story
    seen: Witnessed
    began_s: int
    monitor: Monitor
    push: PushOutput
    phone: PushService
    name, problem = "witness", ""

    def send(self, update, blocks):
        t = self.began_s + update.seq
        self.seen.updates[t] = update
        spell, lasted_s = self.story.at(t)
        if (spell.state, lasted_s) == ("finished", 10):
            self.monitor.submit(Standby("button"))
        _collect(self.push.pager, self.phone, self.seen.node_sent, t)


def _play_guard(story, folder, published, phone, seen):
    seconds = {(u.run.recording, u.seq): t for t, u in seen.updates.items()}
    due, t = {}, 0
    for message in published:
        if message.topic.endswith(("status", "state", "alarm", "reading")):
            if not message.topic.endswith("status"):
                said = json.loads(message.payload)
                t = seconds[said["recording"], said["seq"]]
            due.setdefault(t, []).append(message)
    clock, retained, deaf = VirtualClock(), {}, False
    with ExitStack() as running:
        for t in range(story.starts_s[-1]):
            spell, lasted_s = story.at(t)
            mishap = spell.mishap or ""
            if t == 0 or (lasted_s == 0 and mishap.startswith("guard")):
                running.close()
                roll = running.enter_context(closing(open_roll(folder / "watch.state")))
                fleet, deaf = Fleet(read_roll(roll), t), True
                pager = Pager(PushSettings((phone.url,)), folder / "watch.push", clock=clock)
                running.callback(pager.close)
                if "broker" in mishap:
                    retained.clear()
            was_deaf, deaf = deaf, mishap == "messages are lost"
            for message in retained.values() if was_deaf and not deaf else ():
                fleet.hear(Message(message.topic, message.payload, True), t)
            for message in () if "offline" in spell.state else due.get(t, ()):
                if message.topic.endswith(("status", "state", "alarm")):
                    retained[message.topic] = message
                if not deaf:
                    fleet.hear(Message(message.topic, message.payload, False), t)
            seen.overviews[t] = Overview(fleet.views(t))
            roll.save(fleet.roll())
            pager.update(situations(seen.overviews[t]), t)
            _collect(pager, phone, seen.guard_sent, t)
            clock.sleep(1)
