"""Push messages as an output of the monitor."""

import math
from dataclasses import replace
from pathlib import Path

from device.config.push import PushSettings
from device.monitor.controls import Standby
from device.monitor.update import Update
from device.outputs.push.pager import Pager
from device.outputs.push.situation import Situation
from drivers.block import Block
from drivers.clock import Clock
from ui.alarm_view import Alarm, Priority

# The sender stays loaded for so long after the last sign of trouble.
UNEASY_S = 120
_BATTERY_LOW = Alarm("battery", Priority.MEDIUM, True, "BATTERY LOW")


class PushOutput:
    """With a `path`, what was sent outlives a restart."""

    name = "push"

    def __init__(
        self, settings: PushSettings, path: Path | None = None, clock: Clock | None = None
    ) -> None:
        self.pager = Pager(settings, path, clock=clock)
        self._uneasy_s = -math.inf
        self._was_watching, self._names = False, settings.names

    @property
    def problem(self) -> str:
        return self.pager.problem

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        run, reading, alarms = update.run, update.reading, update.alarms
        if alarms.quiet:
            return
        # Within a run only a person disarms the monitor. One that starts unarmed proves nothing.
        asked = any(isinstance(control, Standby) for control in update.controls)
        self._was_watching |= alarms.watching or asked
        now = Situation(
            run.node,
            run.source,
            alarms.active,
            paused=alarms.audio_paused_s > 0,
            standby=self._was_watching and not alarms.watching,
            spo2=reading.spo2,
            pulse_bpm=reading.pulse_bpm,
            resp_bpm=reading.resp_bpm,
            limits=alarms.limits,
            device=update.device,
            person=alarms.person * self._names,
        )
        # Every alarm waits some seconds on a missing pulse, or on a vital beyond its limit.
        if alarms.armed and (now.pulse_bpm is None or now.alarm_pending or now.alarms):
            self._uneasy_s = update.seq
        # A subject of its own, so that it does not hold back the end of another alarm.
        low = "battery" in update.problems
        advice = update.problems.get("battery", "")
        battery = Situation(run.node, run.source, (_BATTERY_LOW,) * low, advice=advice)
        # A silent device has not been charged, and "over" must not arrive during another alarm.
        is_well = now.pulse_bpm is not None and not now.alarms
        battery = replace(battery, is_sound=not low and is_well)
        calm = update.seq - self._uneasy_s > UNEASY_S
        self.pager.update({run.node: now, "/battery": battery}, update.seq, calm)

    def close(self) -> None:
        self.pager.close()
