"""What the page knows of the running recording. Its size is fixed, however many are watching."""

from collections import deque
from typing import Any

import msgspec
import numpy as np

from device.config.alarms import PRESETS, SETTABLE
from device.field.night.marks import MarkLog
from device.monitor.alarms.table import LEAVING_S
from device.monitor.controls import Note
from device.monitor.update import Run, Update
from device.outputs.web.earlier import Earlier
from device.outputs.web.trend import MAX_MARKS, MAX_SPAN_S, VITALS, trend
from dsp import wavelet
from dsp.reading import Reading, Signal, Status
from ui.readings import Mark
from ui.report.words import SOURCE_BADGES, spell
from ui.words import cautions

# The scalogram's minute, and a little to spare.
_KEPT_S = 66
# A wavelet needs some signal from after its own time.
_SCALOGRAM_DELAY_S = 4
_FREQUENCIES_HZ = wavelet.log_frequencies(4 / 60, 256 / 60, 16)
# Amplitudes travel as whole steps on a logarithmic scale, which suits a signal of any size.
_STEPS_PER_OCTAVE = 16
# Scaled to fill the screen, the noise of these would look like a signal.
_NOTHING_TO_DRAW = {Status.NO_FINGER, Status.SENSOR_FAULT, Status.GAP, Status.AMBIENT_LIGHT}


class Feed:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._marks_changed_s = 0
        self.latest: Update | None = None
        self._seconds: deque[tuple[int, msgspec.Raw]] = deque(maxlen=_KEPT_S)
        self._vitals = np.full((len(VITALS), MAX_SPAN_S), np.nan)  # a ring, by second
        self._marks = MarkLog(MAX_MARKS)
        self._earlier_marks: list[Mark] = []
        self._first_s = 0
        self._scalogram: wavelet.LiveScalogram | None = None
        self._scalogram_start_s = 0

    @property
    def seq(self) -> int:
        return self.latest.seq if self.latest else 0

    def add(self, update: Update, still_queued: int = 0) -> None:
        """With many seconds queued behind it, this one's waveform would never be seen."""
        reading = update.reading
        if update.seq != self.seq + 1:
            self._scalogram = None
            self._vitals[:, np.arange(self.seq, update.seq)[-MAX_SPAN_S:] % MAX_SPAN_S] = np.nan
        alarms_before = self.latest.alarms.names if self.latest else []
        self.latest = update
        self._vitals[:, (update.seq - 1) % MAX_SPAN_S] = [getattr(reading, v) for v in VITALS]
        notes = [control.text for control in update.controls if isinstance(control, Note)]
        self._marks.add(update.seq, update.alarms.names, reading.events, notes)
        if notes or reading.events or update.alarms.names != alarms_before:
            self._marks_changed_s = update.seq
        second: dict[str, Any] = {"t": update.seq, "pleth": None, "columns": []}
        # Some oximeters send no wave, and a flat line would look like a stopped heart.
        unseen = still_queued >= 2 * _KEPT_S or (update.device and not reading.pleth.any())
        if reading.status in _NOTHING_TO_DRAW or unseen:
            self._scalogram = None
        else:
            second |= {"pleth": _short(reading.pleth), "columns": self._columns(reading)}
        self._seconds.append((update.seq, msgspec.Raw(msgspec.json.encode(second))))

    def add_earlier(self, earlier: Earlier) -> None:
        room_s = min(earlier.vitals.shape[1], max(MAX_SPAN_S - self.seq, 0))
        seconds = np.arange(-room_s, 0)
        self._vitals[:, seconds] = earlier.vitals[:, seconds]
        self._first_s, self._earlier_marks = -room_s, earlier.marks

    def live(self, after: int) -> dict[str, Any]:
        """The present state, with the waveform and scalogram of the seconds since `after`."""
        always = {
            "node": self._run.node,
            "recording": self._run.recording,
            "badge": SOURCE_BADGES.get(self._run.source),
            "seconds": [second for seq, second in self._seconds if seq > after],
        }
        if self.latest is None:
            return always
        alarms = self.latest.alarms
        return always | {
            "reading": self.latest.payload(),
            "reference": msgspec.to_builtins(self.latest.reference),
            "breathless": self.latest.reading.breathless,
            "status": spell(self.latest.reading.status),
            "alarms": [
                {
                    "text": spell(a.name),
                    "priority": a.priority.name.lower(),
                    "technical": a.technical,
                }
                for a in alarms.active
            ],
            "audio_paused_s": alarms.audio_paused_s,
            "cautions": cautions(alarms),
            "sounding": alarms.sounding,
            "watching": alarms.watching,
            "standby_wait_s": LEAVING_S,
            "settable": SETTABLE,
            "presets": PRESETS,
            **self.latest.state(),
            "scalogram": {
                "per_minute": (60 * _FREQUENCIES_HZ[[0, -1]]).tolist(),
                "steps_per_octave": _STEPS_PER_OCTAVE,
                "delay_s": _SCALOGRAM_DELAY_S,
            },
            "marks_changed_s": self._marks_changed_s,
        }

    def trend(self, span_s: int) -> dict[str, Any]:
        start_s = max(self.seq - min(span_s, MAX_SPAN_S), self._first_s)
        rows = self._vitals[:, np.arange(start_s, self.seq) % MAX_SPAN_S]
        marks = [*self._earlier_marks, *self._marks.marks()]
        found = trend(start_s, dict(zip(VITALS, rows, strict=True)), marks)
        return found | {"earlier": self._first_s < 0}

    def _columns(self, reading: Reading) -> list[dict[str, Any]]:
        if self._scalogram is None:
            self._scalogram = wavelet.LiveScalogram(_FREQUENCIES_HZ, delay_s=_SCALOGRAM_DELAY_S)
            self._scalogram_start_s = reading.t - 1
        columns = self._scalogram.push(reading.absorbance)
        levels = np.log2(np.fmax(columns.amplitude, 1e-30)) * _STEPS_PER_OCTAVE
        # A ridge is drawn only for a rate that is shown.
        pulse, resp = (
            columns.ridge_near(rate / 60) if rate else [None] * len(levels)
            for rate in (reading.pulse_bpm, reading.resp_bpm)
        )
        return [
            {
                "t": self._scalogram_start_s + time_s,
                "levels": levels[i].round().astype(int).tolist(),
                "pulse": _per_minute(pulse[i]),
                "resp": _per_minute(resp[i]),
            }
            for i, time_s in enumerate(columns.times_s.tolist())
            if time_s > 0
        ]


def _per_minute(frequency_hz: float | None) -> float | None:
    return frequency_hz and round(60 * frequency_hz, 1)


def _short(samples: Signal) -> list[float]:
    return [float(f"{sample:.4g}") for sample in np.nan_to_num(samples).tolist()]
