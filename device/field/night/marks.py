"""Alarm episodes, events and notes, gathered from readings a second at a time."""

from collections import deque
from collections.abc import Iterable, Sequence

from device.errors import BadInput
from device.monitor.alarms.table import BATTERY_RULES, NO_FINGER, POOR_SIGNAL, SENSOR_FAULT
from dsp.reading import Event
from ui.readings import Mark, MarkKind
from ui.report.words import printable

MAX_NOTE_LENGTH = 500

_TECHNICAL = {r.name for r in (NO_FINGER, POOR_SIGNAL, SENSOR_FAULT, *BATTERY_RULES.values())}


def clean_note(text: str) -> str:
    """A note as it is kept: one line of text."""
    cleaned = printable(text).strip()
    if not 0 < len(cleaned) <= MAX_NOTE_LENGTH:
        raise BadInput(f"a note needs 1 to {MAX_NOTE_LENGTH} characters, not {len(cleaned)}")
    return cleaned


class MarkLog:
    """With a `capacity`, it forgets the oldest marks, but never an alarm that is still on."""

    def __init__(self, capacity: int | None = None) -> None:
        self._closed: deque[Mark] = deque(maxlen=capacity)
        self._open: dict[str, Mark] = {}

    def add(
        self, t: int, alarms: Sequence[str], events: Iterable[Event], notes: Iterable[str]
    ) -> None:
        """Take the second that ends at `t`."""
        for name in [name for name in self._open if name not in alarms]:
            self._closed.append(self._open.pop(name))
        for name in alarms:
            start_s = self._open[name].start_s if name in self._open else t - 1
            kind: MarkKind = "technical" if name in _TECHNICAL else "alarm"
            self._open[name] = Mark(kind, name, start_s, t - start_s)
        self._closed.extend(Mark("event", e.kind, e.start_s, e.duration_s) for e in events)
        self._closed.extend(Mark("note", text, t) for text in notes)

    def marks(self) -> list[Mark]:
        return sorted([*self._closed, *self._open.values()], key=lambda mark: mark.start_s)
