"""What a push message says. Its title alone must be enough on a locked screen."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice

from device.outputs.push.episode import Told
from device.outputs.push.situation import Ending, Situation
from ui.alarm_view import Alarm, Priority
from ui.words import SOURCE_MARKS, minutes, shown

# Apprise's kinds of message, the least urgent first. Many services colour by them.
KINDS = ("success", "info", "warning", "failure")
_MAX_LINES = 10
_ENDINGS: dict[Ending, str] = {
    "limit changed": "limit changed or turned off during {}",
    "no longer measured": "{} can no longer be measured",
    "over": "alarm over ({})",
}
_HELD_UP = "\nThis message was held up"
_SOURCES = {"mock": "This is simulated data.", "replay": "This is replayed data."}


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    kind: str
    last: bool = False  # of its episode

    @property
    def is_urgent(self) -> bool:
        """Only these go out at the priority that the URL asks for."""
        return self.kind != KINDS[0] and not (self.last and self.kind == KINDS[1])


def alarm(now: Situation, repeated: bool) -> Message:
    priority = now.alarms[0].priority
    lead = f"Still a {priority.name.lower()}" if repeated else priority.name.capitalize()
    body = f"{lead} priority alarm at {_time()}: {_texts(now.alarms)}."
    return _message(now, _texts(now.alarms), body, KINDS[priority])


def ended(now: Situation, endings: Mapping[Alarm, Ending], lasted_s: float) -> Message:
    """It names the alarms, since it takes the place of any message that could not be sent."""
    parts = [
        wording.format(_texts(alarms))
        for ending, wording in _ENDINGS.items()
        if (alarms := [alarm for alarm, how in endings.items() if how == ending])
    ]
    headline = ", ".join(parts)
    body = f"At {_time()}, after {minutes(round(lasted_s))} min: {headline}."
    if now.alarms:
        headline += f", still on: {_texts(now.alarms)}"
        body += f" Still on, at {now.alarms[0].priority.name.lower()} priority: "
        body += f"{_texts(now.alarms)}."
    if now.standby:
        headline += ", in standby"
        body += " Somebody has put it in standby, so no alarm will sound."
    recovered = set(endings.values()) == {"over"}
    return _message(now, headline, body, KINDS[0 if recovered else 1], last=True)


def stopped(now: Situation, told: Told, program: str) -> Message:
    body = f"{program} stopped at {_time()} during an alarm: {_texts(told.alarms.values())}."
    return _message(
        now, f"{program} stopped during an alarm", body, KINDS[Priority.MEDIUM], last=True
    )


def unwatched(last_known: Situation, told: Told) -> Message:
    body = f"Since {_time()}, it is removed from the guard or in quiet mode. "
    body += f"Its alarm was not seen to end: {_texts(told.alarms.values())}."
    now = Situation(last_known.name, last_known.source)
    return _message(now, "no longer watched", body, KINDS[1], last=True)


def test(node: str) -> Message:
    body = f"This is a test, sent at {_time()}. An alarm will come the same way."
    return Message(f"{node}: test message from oxipi", body, KINDS[Priority.HIGH])


def digest(messages: Sequence[Message]) -> Message:
    """The messages about many nodes as one, the most urgent first."""
    first, *others = ordered = sorted(
        messages, key=lambda each: (-KINDS.index(each.kind), each.last)
    )
    if not others:
        return first
    lines = [message.title for message in ordered[:_MAX_LINES]]
    if left_out := len(ordered) - len(lines):
        lines.append(f"And {left_out} more.")
    return replace(first, title=f"{first.title}, and {len(others)} more", body="\n".join(lines))


def delayed(message: Message, delay_s: float | None) -> Message:
    """The delay is not known after a restart."""
    why = "by a restart" if delay_s is None else f"for {minutes(round(delay_s))} min"
    body = message.body.partition(_HELD_UP)[0]
    return replace(message, body=f"{body}{_HELD_UP} {why}.")


def _message(now: Situation, headline: str, body: str, kind: str, last: bool = False) -> Message:
    mark, vitals = SOURCE_MARKS.get(now.source), ""
    if now.spo2 is not None or now.pulse_bpm is not None:
        vitals = f"SpO2 {shown(now.spo2)} %, pulse {shown(now.pulse_bpm)}."
    person = now.person and " (" + re.sub(r"[^\w .'-]", "?", now.person) + ")"
    title = f"{f'[{mark}] ' if mark else ''}{_plain(now.name)}{person}: {headline}"
    parts = (
        body,
        vitals,
        now.advice,
        now.device and f"From {_plain(now.device)}.",
        _SOURCES.get(now.source),
    )
    return Message(title, " ".join(filter(None, parts)), kind, last)


def _texts(alarms: Iterable[Alarm]) -> str:
    return ", ".join(_plain(alarm.text) for alarm in islice(alarms, _MAX_LINES))


def _plain(text: str) -> str:
    """A name may have come from a stranger, and chat services act on markup and mentions."""
    return re.sub(r"[^A-Za-z0-9 ()_-]", "?", text)


def _time() -> str:
    return datetime.now().astimezone().strftime("%H:%M:%S %Z")
