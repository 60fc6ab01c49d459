"""What is known of a node at one moment, and whether that shows an alarm to have ended."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from device.monitor.alarms.table import LIMIT_RULES, NO_BREATHING, LimitRule
from ui.alarm_view import Alarm

# Only the first is good news.
Ending = Literal["over", "limit changed", "no longer measured"]

_RULES = {rule.name: rule for rule in LIMIT_RULES}


@dataclass(frozen=True)
class Situation:
    """A node, or the broker. A vital is None unless it is being measured now."""

    name: str
    source: str = "sensor"
    alarms: tuple[Alarm, ...] = ()  # the most urgent first
    paused: bool = False
    standby: bool = False  # a person is known to have ended the wearing
    spo2: float | None = None
    pulse_bpm: float | None = None
    resp_bpm: float | None = None
    limits: Mapping[str, float | None] = field(default_factory=dict)  # as far as they are known
    lost: bool = False  # the guard's own finding, which is told whatever the lowest priority is
    is_sound: bool = False  # of the broker, which has no vitals to show it
    advice: str = ""
    device: str = ""  # the other oximeter that measures, if any
    person: str = ""  # only if the owner wants names sent

    @property
    def alarm_pending(self) -> bool:
        """A vital is beyond its limit, and its alarm has not begun yet."""
        waiting = _RULES.keys() - {alarm.name for alarm in self.alarms}
        return any(self._is_beyond(_RULES[name], self.limits.get(name)) for name in waiting)

    def ending(self, name: str, limit: float | None, had_spo2: bool) -> Ending | None:
        """How the alarm `name`, which was raised at `limit`, has ended. None if nothing shows it.

        That an alarm is no longer listed shows nothing, since its node may have forgotten it.
        """
        if any(alarm.name == name for alarm in self.alarms):
            return None
        if self.standby or self.is_sound:
            return "over"
        rule, limit_now = _RULES.get(name), self.limits.get(name, limit)
        value = getattr(self, rule.vital) if rule else None
        changed = limit is not None and limit_now != limit
        if rule and changed and (value is None or self._is_beyond(rule, limit)):
            return "limit changed"
        if self.pulse_bpm is None or (had_spo2 and self.spo2 is None) or self.alarm_pending:
            return None
        unseen = self.resp_bpm is None if name == NO_BREATHING.name else rule and value is None
        return "no longer measured" if unseen else "over"

    def _is_beyond(self, rule: LimitRule, limit: float | None) -> bool:
        value = getattr(self, rule.vital)
        return value is not None and limit is not None and rule.depth(value, limit) > 0
