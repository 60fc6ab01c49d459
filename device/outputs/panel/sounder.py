"""Plays the most urgent alarm's burst, or else the beats."""

from collections import deque
from collections.abc import Callable

from device.config.panel import BuzzerSettings
from device.outputs.feed import Feed
from drivers.buzzer import Buzzer
from drivers.gpio import Gpio
from dsp.reading import Reading
from ui.alarm_view import Priority
from ui.tones import BREAK, BURSTS, CHECK_BEYOND, CHECK_DONE, START_UP, Tone, beat_tone

POLL_S = 0.05
# Beats are found a little late, a second's worth at a time. One steady lag keeps their rhythm.
BEAT_LAG_S = 2.0


class Sounder:
    def __init__(self, settings: BuzzerSettings, gpio: Callable[[], Gpio], feed: Feed) -> None:
        self._settings, self._gpio, self._feed = settings, gpio, feed
        self._buzzer: Buzzer | None = None
        self._tones = deque([START_UP, BREAK])
        self._priority: Priority | None = None
        self._burst_due_s = 0.0
        self._beats_due_s: deque[float] = deque()
        self._last_t = self._check_seq = 0

    def step(self) -> float:
        if self._buzzer is None:
            passive = self._settings.kind == "passive"
            self._buzzer = Buzzer(self._gpio(), self._settings.pin, passive)
        tone = self._next_tone(self._feed.clock.now_s())
        self._buzzer.sound(tone.pitch_hz)
        return tone.duration_s

    def close(self) -> None:
        buzzer, self._buzzer = self._buzzer, None
        if buzzer:
            buzzer.close()

    def _next_tone(self, now_s: float) -> Tone:
        """Tones follow each other rather than a timetable, so a late thread skips none."""
        reading, alarms = self._feed.latest()
        priority = alarms.active[0].priority if alarms.sounding else None
        if priority != self._priority:
            self._priority, self._burst_due_s = priority, now_s
            self._tones = deque([BREAK])
            self._beats_due_s.clear()
        if priority and not self._tones and now_s >= self._burst_due_s:
            burst = BURSTS[priority]
            self._tones.extend(burst.tones)
            self._burst_due_s = now_s + sum(t.duration_s for t in burst.tones) + burst.rest_s
        if (check := alarms.check) and check.seq > self._check_seq:
            self._check_seq = check.seq
            self._tones.extend(CHECK_BEYOND if check.beyond else CHECK_DONE)
        if self._tones:
            tone = self._tones.popleft()
            # At one pitch the priorities still differ by their rhythms.
            pitch_hz = tone.pitch_hz and (self._settings.pitch_hz or tone.pitch_hz)
            return Tone(pitch_hz, tone.duration_s)
        if self._settings.beat_tone and not priority:
            return self._next_beat(reading, now_s)
        return Tone(None, POLL_S)

    def _next_beat(self, reading: Reading, now_s: float) -> Tone:
        due_s = self._beats_due_s
        if reading.pulse_bpm is None:
            due_s.clear()
        elif reading.t != self._last_t:
            beats_s = (beat.time_s for beat in reading.beats if beat.accepted)
            due_s.extend(now_s + beat_s - reading.t + BEAT_LAG_S for beat_s in beats_s)
        self._last_t = reading.t
        while due_s and due_s[0] < now_s - POLL_S:  # too late to be in rhythm
            due_s.popleft()
        if due_s and due_s[0] <= now_s:
            due_s.popleft()
            return beat_tone(reading.spo2)
        return Tone(None, min(POLL_S, due_s[0] - now_s) if due_s else POLL_S)
