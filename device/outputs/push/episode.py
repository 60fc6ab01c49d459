"""When to tell of one node's alarms. Time is passed in, so there is no clock."""

import math
from collections.abc import Sequence
from typing import Literal

import msgspec

from device.outputs.push.situation import Ending, Situation
from ui.alarm_view import Alarm, Priority

# An episode can end after this long without an alarm.
CALM_S = 15
# An alarm that returns sooner than this is flapping, and its episode then needs this much calm.
FLAPPING_S = 300
# Repeats keep their pace for this long after news. Then each waits for a share of the time since
# the news, so that a day of alarm takes about 50 messages.
BRISK_S, SLOWING_SHARE, SLOWEST_REPEAT_S = 600, 0.2, 3600

Step = Literal["alarm", "repeat", "end"]


class Told(msgspec.Struct, frozen=True):
    """What has been sent of an open episode. This is all that a restart keeps."""

    began_s: float
    news_s: float
    sent_s: float
    alarms: dict[str, Alarm] = {}  # by name, at the highest priority that each has had
    limits: dict[str, float | None] = {}  # those at which they were raised
    had_spo2: bool = False
    stopped: bool = False  # the last message said that the program had stopped


class Episode:
    """From a first alarm until all are known to have ended. It then serves for the next."""

    def __init__(self, repeat_s: float, told: Told | None = None, now_s: float = 0.0) -> None:
        self.told = told
        self.last_alarm_s = now_s if told else -math.inf
        self._repeat_s, self._calm_s = repeat_s, CALM_S
        self._seen_s = dict.fromkeys(told.alarms if told else (), now_s)  # kept for FLAPPING_S
        self._standing = set(self._seen_s)
        self._returned = bool(told and told.stopped)
        self._had_spo2 = bool(told and told.had_spo2)

    def due(self, alarms: Sequence[Alarm], now: Situation, now_s: float) -> Step | None:
        """Take the standing alarms that are worth telling. A step stays due until it is `sent`."""
        before, self._standing = self._standing, {alarm.name for alarm in alarms}
        self._had_spo2 = (self._had_spo2 and not now.standby) or now.spo2 is not None
        if not alarms:
            if self.told and any(alarm.name in self.told.alarms for alarm in now.alarms):
                self.last_alarm_s = now_s  # it stands, though somebody else now tells of it
            calm = now.standby or now_s - self.last_alarm_s >= self._calm_s
            return "end" if calm and self.endings(now) else None
        if not before:
            self._calm_s = FLAPPING_S if now_s - self.last_alarm_s < FLAPPING_S else CALM_S
        self._returned |= bool(self._standing - before)
        # One that has stayed away for long is news again, though others kept the episode open.
        recent = {name for name, at_s in self._seen_s.items() if now_s - at_s < FLAPPING_S}
        self._seen_s = {n: self._seen_s[n] for n in recent} | dict.fromkeys(self._standing, now_s)
        self.last_alarm_s = now_s
        told = self.told or Told(now_s, now_s, now_s)
        if news := {
            alarm.name: alarm
            for alarm in alarms
            if alarm.name not in recent & told.alarms.keys()
            or alarm.priority > told.alarms[alarm.name].priority
        }:
            limits = told.limits | {name: now.limits.get(name) for name in news}
            self.told = Told(told.began_s, now_s, now_s, told.alarms | news, limits, self._had_spo2)
            return "alarm"
        high = any(alarm.priority is Priority.HIGH for alarm in alarms)
        wait_s = self._repeat_s if high else FLAPPING_S if self._returned else math.inf
        if (lasted_s := told.sent_s - told.news_s) >= BRISK_S:
            wait_s = max(wait_s, min(SLOWING_SHARE * lasted_s, SLOWEST_REPEAT_S))
        return "repeat" if not now.paused and now_s - told.sent_s >= wait_s else None

    def sent(self, step: Step | Literal["stop"], now_s: float) -> None:
        self._returned = False
        if self.told is None or step == "end":
            self.told = None
        else:
            self.told = msgspec.structs.replace(self.told, sent_s=now_s, stopped=step == "stop")

    def endings(self, now: Situation) -> dict[Alarm, Ending]:
        """How each alarm that was told has ended, or nothing until that is known of them all."""
        found: dict[Alarm, Ending] = {}
        for name, alarm in self.told.alarms.items() if self.told else ():
            assert self.told
            ending = now.ending(name, self.told.limits.get(name), self._had_spo2)
            if ending is None:
                return {}
            found[alarm] = ending
        return found
