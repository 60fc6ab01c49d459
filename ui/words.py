"""Words and numbers that the OLED, the terminal and the page share."""

from collections.abc import Sequence

from dsp.reading import Reading, Status
from ui.alarm_view import AlarmView

SOURCE_MARKS = {"sensor": "", "mock": "SIMULATED", "replay": "REPLAY"}

NO_BREATHING = "no breathing seen"
STATUS_TEXTS = {
    Status.OK: "",
    Status.SEARCHING: "Searching",
    Status.MOTION: "Keep still",
    Status.LOW_PERFUSION: "Weak pulse",
    Status.NO_PULSE: "No pulse",
    Status.NO_FINGER: "No finger",
    Status.CLIPPED: "Overloaded",
    Status.AMBIENT_LIGHT: "Shield probe",
    Status.GAP: "No data",
    Status.SENSOR_FAULT: "Sensor fault",
}


def whole(value: float) -> int:
    """A vital as every screen shows it and the alarms judge it. The page has only one decimal."""
    return (round(10 * value) + 5) // 10


def shown(value: float | None, decimals: int = 0) -> str:
    """A vital, or dashes where it is withheld."""
    if value is None:
        return "--"
    return f"{value:.{decimals}f}" if decimals else str(whole(value))


def minutes(duration_s: int) -> str:
    return f"{duration_s // 60}:{duration_s % 60:02}"


def columns(rows: Sequence[Sequence[str]]) -> str:
    """A table as plain text, each column as wide as its widest cell."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def alarm_words(alarms: AlarmView) -> str:
    words = [f"{alarm.text} ({alarm.priority.name.lower()})" for alarm in alarms.active]
    parts = [f"ALARM: {', '.join(words)}"] if words else []
    if alarms.audio_paused_s:
        parts.append(f"audio paused {minutes(alarms.audio_paused_s)}")
    return "  ".join(parts)


def cautions(alarms: AlarmView) -> list[str]:
    """Each reason why danger might make no sound."""
    off = ", ".join(name.replace("spo2", "SpO2").replace("_", " ") for name in alarms.off)
    reasons = {
        "alarms off: waiting for a finger": not alarms.watching and not alarms.check,
        "spot checks: alarms are off": bool(alarms.check),
        "quiet mode: only recording": alarms.quiet,
        f"alarm off: {off}": bool(off),
    }
    return [words for words, holds in reasons.items() if holds]


def text_line(reading: Reading, alarms: AlarmView, source: str) -> str:
    """One second, for a person who reads a pipe or a log."""
    mark = SOURCE_MARKS[source].lower()
    parts = (
        mark and f"[{mark}]",
        f"{reading.t:4} s",
        f"SpO2 {shown(reading.spo2):>3} %",
        f"pulse {shown(reading.pulse_bpm):>3}",
        NO_BREATHING if reading.breathless else f"resp {shown(reading.resp_bpm):>2}",
        reading.status.replace("_", " "),
        alarm_words(alarms),
        *cautions(alarms),
        *(f"event: {event.kind.replace('_', ' ')}" for event in reading.events),
    )
    return "  ".join(filter(None, parts))
