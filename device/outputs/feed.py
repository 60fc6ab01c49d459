"""The latest seconds, kept for parts that draw and sound at their own pace."""

import math
import threading
from collections import deque
from dataclasses import replace

import numpy as np

from device.monitor.update import Run, Update
from drivers.clock import Clock
from dsp.reading import RATE_HZ, Reading, Status
from ui.alarm_view import Alarm, AlarmView, Priority
from ui.oled.scene import Scene
from ui.oled.screens import TREND_SPANS_S

WAVE_S = 4
# With no reading for this long the monitor itself has stopped, and its last numbers are a lie.
STALE_S = 4.0
_STALLED = Alarm("sensor_fault", Priority.MEDIUM, True, "NO DATA")


class Feed:
    def __init__(self, run: Run, clock: Clock, speed: float = 1.0, quiet: bool = False) -> None:
        self.run, self.clock = run, clock
        self.problems: dict[str, str] = {}
        self.device = ""
        self.people: tuple[str, ...] = ("",)
        self._speed = speed
        self._lock = threading.Lock()
        self._reading, self._alarms = (
            Reading(0, Status.SEARCHING),
            AlarmView(watching=False, quiet=quiet),
        )
        self._arrived_s = clock.now_s()
        self._wave = np.zeros((WAVE_S + 1) * RATE_HZ)
        self._spo2: deque[float] = deque(maxlen=TREND_SPANS_S[-1])
        self._pulse: deque[float] = deque(maxlen=TREND_SPANS_S[-1])

    def put(self, update: Update) -> None:
        reading = update.reading
        with self._lock:
            self._reading, self._alarms = reading, update.alarms
            self.problems, self.device = dict(update.problems), update.device
            self._arrived_s, self.people = self.clock.now_s(), update.people
            self._wave = np.concatenate([self._wave[RATE_HZ:], reading.pleth])
            self._spo2.append(math.nan if reading.spo2 is None else reading.spo2)
            self._pulse.append(math.nan if reading.pulse_bpm is None else reading.pulse_bpm)

    def latest(self) -> tuple[Reading, AlarmView]:
        with self._lock:
            reading, alarms, age_s = self._reading, self._alarms, self._age_s()
        # The first reading also waits for the sensor to start.
        if age_s <= STALE_S * (1 if reading.t else 3):
            return reading, alarms
        active = sorted([_STALLED, *alarms.active], key=lambda alarm: -alarm.priority)
        return Reading(reading.t, Status.GAP), replace(
            alarms, active=tuple(active), audio_paused_s=0
        )

    def scene(self) -> Scene:
        """The waveform runs a second late, so that it scrolls evenly between readings."""
        now_s = self.clock.now_s()
        scene = Scene(*self.latest(), source=self.run.source, device=self.device, time_s=now_s)
        with self._lock:
            start = int(min(self._age_s(), 1.0) * RATE_HZ)
            wave = self._wave[start : start + WAVE_S * RATE_HZ]
            spo2, pulse = tuple(self._spo2), tuple(self._pulse)
        return replace(scene, wave=wave, spo2_trend=spo2, pulse_trend=pulse, problems=self.problems)

    def _age_s(self) -> float:
        return (self.clock.now_s() - self._arrived_s) * self._speed
