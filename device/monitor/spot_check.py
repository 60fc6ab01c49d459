"""A spot check: a finger goes in, its numbers settle, and there is one result or some advice."""

from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import replace
from statistics import median

from device.monitor.alarms.table import LIMIT_RULES, has_doubtful_spo2
from dsp.reading import Reading, Status
from ui.alarm_view import Check

# The numbers have settled when they were clear for this long, and stayed this close together.
SETTLE_S, SPO2_RANGE, PULSE_RANGE_SHARE = 8, 2.0, 0.15
ADVICE_AFTER_S = 30
# Somebody who keeps the probe on for this long may think that they are being watched.
STAY_S = 180

# A flicker of light in an empty probe must not wipe the last result.
_NEW_FINGER_S = 3
_EMPTY = {Status.NO_FINGER, Status.SENSOR_FAULT, Status.GAP, Status.AMBIENT_LIGHT}
_ADVICE = {
    Status.OK: "The numbers keep changing. Rest and keep still.",
    Status.MOTION: "Keep the hand still. Rest it on a table.",
    Status.LOW_PERFUSION: "The pulse is weak. Warm the hand, or try another finger.",
    Status.NO_PULSE: "The pulse was lost. Check the person now.",
}
_WAITING = Check("waiting", 0.0, "Put a finger in.")
_OTHER_ADVICE = "No clear pulse. Put the finger right in, or try another."
_WORDS = {
    "spo2_low": "SpO2 is low",
    "spo2_high": "SpO2 is high",
    "pulse_low": "Pulse is slow",
    "pulse_high": "Pulse is fast",
}


class SpotCheck:
    def __init__(self) -> None:
        self._shown = _WAITING
        self._in_s = 0
        self._recent: deque[Reading] = deque(maxlen=SETTLE_S)
        self._clear_s = self._result_seq = 0

    def update(self, reading: Reading, limits: Mapping[str, float | None], has_spo2: bool) -> Check:
        if reading.status in _EMPTY:
            self._in_s = self._clear_s = 0
            self._recent.clear()
            if self._shown.phase == "measuring":
                self._shown = _WAITING
            return self._shown
        self._in_s += 1
        self._recent.append(reading)
        self._clear_s = self._clear_s + 1 if _is_clear(reading, has_spo2) else 0
        if self._in_s >= _NEW_FINGER_S:
            now, shown = self._judge(reading.t, limits), self._shown
            # A good result must not stand over a finger that has since gone beyond a limit.
            if self._in_s == _NEW_FINGER_S or not shown.seq or now.beyond > shown.beyond:
                self._shown, self._result_seq = now, now.seq or self._result_seq
        return replace(self._shown, overstayed=self._in_s >= STAY_S)

    def _judge(self, t: int, limits: Mapping[str, float | None]) -> Check:
        spo2, pulse = (
            [value for reading in self._recent if (value := getattr(reading, name)) is not None]
            for name in ("spo2", "pulse_bpm")
        )
        middle = {
            name: round(median(values), 1) if values else None
            for name, values in (("spo2", spo2), ("pulse_bpm", pulse))
        }
        beyond = [
            _WORDS[rule.name]
            for rule in LIMIT_RULES
            if (value := middle.get(rule.vital)) and (limit := limits[rule.name]) is not None
            if rule.depth(value, limit) > 0
        ]
        if (
            self._clear_s >= SETTLE_S
            and max(spo2, default=0) - min(spo2, default=0) <= SPO2_RANGE
            and max(pulse) - min(pulse) <= PULSE_RANGE_SHARE * median(pulse)
        ):
            words = ". ".join(beyond) or "Within the limits"
            first_seq = max(t - self._in_s, self._result_seq) + 1
            result = middle["spo2"], middle["pulse_bpm"], bool(beyond), t, first_seq
            return Check("done", 1.0, f"{words}.", *result)
        # It fills slowly while the pulse is sought, and is never full before there is a result.
        progress = min(0.02 * self._in_s, 0.2) + 0.7 * min(self._clear_s / SETTLE_S, 1)
        if self._in_s < ADVICE_AFTER_S:
            return Check("measuring", progress, "Keep still.")
        [(cause, _)] = Counter(reading.status for reading in self._recent).most_common(1)
        # Numbers that are too unsteady for a result may still be a warning.
        doubt = f"{beyond[0].replace(' is ', ' may be ')}. " if beyond else ""
        advice = doubt + _ADVICE.get(cause, _OTHER_ADVICE)
        return Check("advice", progress, advice, beyond=bool(beyond))


def _is_clear(reading: Reading, has_spo2: bool) -> bool:
    whole_set = reading.pulse_bpm is not None and (reading.spo2 is not None or not has_spo2)
    return reading.status is Status.OK and whole_set and not has_doubtful_spo2(reading)
