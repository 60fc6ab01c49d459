"""Many nodes as one table. Every text in it may have come from a stranger."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from rich.text import Text

from ui.alarm_view import Alarm, AlarmView, Priority
from ui.words import SOURCE_MARKS, cautions, shown

Link = Literal["live", "stale", "offline", "garbled"]

_ALARM_STYLES = {
    Priority.HIGH: "bold white on red",
    Priority.MEDIUM: "bold black on yellow",
    Priority.LOW: "bold cyan",
}
_HEADINGS = ("NODE", "LINK", "SpO2", "PULSE", "RESP", "ALARMS", "STATUS", "SOURCE")
_NUMBER_COLUMNS = range(2, 5)
_MAX_CELL = 64
# On a narrow screen the widest text gives way, down to this, so that no column is lost.
_MIN_CELL = 9
_GAP = "  "

_DISARMED = Alarm("disarmed", Priority.MEDIUM, True, "ALARMS OFF AFTER A RESTART")
_SHARED_NAME = Alarm("shared_name", Priority.MEDIUM, True, "TWO NODES HAVE THIS NAME")
# A broker may leave out what its access list forbids, and give no sign.
NOBODY_HEARD = (
    "No node has been heard. Check that the nodes use this broker, and that its access list lets "
    "this login read oxipi/#."
)


@dataclass(frozen=True)
class NodeView:
    name: str
    link: Link
    age_s: float | None = None  # of the last reading
    spo2: float | None = None
    pulse_bpm: float | None = None
    resp_bpm: float | None = None
    status: str = ""
    source: str = ""
    alarms: tuple[Alarm, ...] = ()  # the last known, also of a node that is not live
    armed: bool = True
    paused: bool = False
    quiet: bool = False
    lost: bool = False  # it was armed, and has been silent for too long
    number: int = 1  # among those of its name
    shares_name: bool = False  # another of its name is being heard
    standby: bool = False  # a person is known to have ended the wearing
    disarmed: bool = False  # it was armed, and has come back unarmed with no standby
    limits: Mapping[str, float | None] = field(default_factory=dict)
    problems: tuple[str, ...] = ()
    troubled_s: float = 0.0  # when its newest trouble began
    device: str = ""  # another oximeter that does the measuring

    @property
    def id(self) -> str:
        """No name has a slash."""
        return self.name if self.number == 1 else f"{self.name}/{self.number}"

    @property
    def label(self) -> str:
        return self.name if self.number == 1 else f"{self.name} ({self.number})"

    @property
    def findings(self) -> tuple[Alarm, ...]:
        """The guard's own alarms about it."""
        found = {
            Alarm("lost", Priority.MEDIUM, True, f"NODE {self.link.upper()}"): self.lost,
            _DISARMED: self.disarmed,
            _SHARED_NAME: self.shares_name and self.armed,
        }
        return tuple(alarm for alarm, holds in found.items() if holds)

    @property
    def troubles(self) -> tuple[Alarm, ...]:
        """Its own alarms and the guard's, the most urgent first."""
        return tuple(sorted((*self.findings, *self.alarms), key=lambda alarm: -alarm.priority))

    @property
    def priority(self) -> Priority | None:
        return troubles[0].priority if (troubles := self.troubles) else None

    @property
    def is_calling(self) -> bool:
        """The alarms that a broker has kept for a node count only once it is heard, or lost."""
        return bool(self.findings or (self.alarms and not self.quiet and self.age_s is not None))

    @property
    def is_removable(self) -> bool:
        return self.link != "live" or self.disarmed

    @property
    def cautions(self) -> list[str]:
        """Each reason why danger might make no sound."""
        watching = self.armed or self.quiet or self.disarmed
        found = cautions(AlarmView(limits=self.limits, watching=watching, quiet=self.quiet))
        shared = self.shares_name and not self.armed
        return found + ["paused"] * self.paused + [_SHARED_NAME.text.lower()] * shared


@dataclass(frozen=True)
class Call:
    """A node, or the broker, that needs someone."""

    id: str  # changes with each new trouble, so that silencing one cannot hide the next
    text: str
    priority: Priority
    paused: bool
    lost: bool
    node: str = ""  # its id


@dataclass(frozen=True)
class Overview:
    """One second of watching."""

    nodes: Sequence[NodeView]
    problem: str = ""  # what is wrong with watching them
    trouble: Alarm | None = None  # that problem, once it has lasted
    troubled_s: float = 0.0  # when it began

    def calls(self) -> list[Call]:
        """The most urgent first."""
        calls = [_call(node) for node in by_urgency([n for n in self.nodes if n.is_calling])]
        if trouble := self.trouble:
            call_id = f"{trouble.name} {self.troubled_s}"
            calls.insert(0, Call(call_id, trouble.text, trouble.priority, False, True))
        return sorted(calls, key=lambda call: -call.priority)


def by_urgency(nodes: Sequence[NodeView]) -> list[NodeView]:
    """Alarms and lost nodes first, then silent nodes, then those with a problem or a limit off."""
    return sorted(nodes, key=_urgency)


def table(
    nodes: Sequence[NodeView], title: str, width: int | None = None, height: int | None = None
) -> Text:
    """Cut to the screen, if there is one."""
    ordered = by_urgency(nodes)
    room = len(ordered) if height is None else height - 3
    visible = ordered if len(ordered) <= room else ordered[: max(room - 1, 0)]
    rows = [_HEADINGS, *map(_cells, visible)]
    widths = _widths(rows, width)

    text = Text(no_wrap=True, overflow="crop")
    text.append(f"{plain(title)}\n", "bold")
    text.append(f"{summary(ordered) if nodes else NOBODY_HEARD}\n")
    text.append(_line(rows[0], widths), "underline")
    for node, cells in zip(visible, rows[1:], strict=True):
        lost = "" if node.link == "live" else "magenta"
        style = _ALARM_STYLES[node.priority] if node.priority else lost
        text.append("\n").append(_line(cells, widths), style)
    if hidden := ordered[len(visible) :]:
        text.append(f"\nnot shown: {summary(hidden)}", "bold")
    return text


def _call(node: NodeView) -> Call:
    texts = ", ".join(alarm.text for alarm in node.troubles)
    mark, priority = SOURCE_MARKS.get(node.source), node.troubles[0].priority
    text = plain(f"{node.label}: {texts}") + (f" ({mark})" if mark else "")
    paused = node.paused and not node.findings  # its pause is for its own alarms
    return Call(f"{node.id} {texts} {node.troubled_s}", text, priority, paused, node.lost, node.id)


def _urgency(node: NodeView) -> tuple[object, ...]:
    live = node.link == "live"
    # Runs of digits sort by value: bed2 comes before bed10.
    name = re.sub(r"[0-9]+", lambda digits: digits[0].zfill(8), node.label)
    if node.priority:
        return (0, not (live or node.is_calling), -node.priority, name)
    is_plain = not (node.problems or AlarmView(limits=node.limits).off)
    return (1, live, node.link == "offline", is_plain, name)


def summary(nodes: Sequence[NodeView]) -> str:
    links = Counter(node.link for node in nodes)
    counts = [
        f"{len(nodes)} node{'' if len(nodes) == 1 else 's'}",
        f"{sum(bool(node.priority) for node in nodes)} in alarm",
    ]
    return ", ".join(counts + [f"{count} {link}" for link, count in sorted(links.items())])


def link_words(node: NodeView) -> str:
    if node.link == "live":
        return "live"
    return node.link.upper() + ("" if node.age_s is None else f" {_age(node.age_s)}")


def _cells(node: NodeView) -> tuple[str, ...]:
    names = ", ".join(alarm.text for alarm in node.troubles)
    # The marks give the priority where there is no colour.
    alarms = f"{'!' * node.priority} {names}" if node.priority else ""
    parts = [problem.partition(":")[0] for problem in node.problems]
    notes = node.cautions + ["battery low" if p == "battery" else f"{p} fails" for p in parts]
    alarms = f"{alarms} ({', '.join(notes)})".strip() if notes else alarms
    vitals = map(shown, (node.spo2, node.pulse_bpm, node.resp_bpm))
    source = f"{SOURCE_MARKS.get(node.source, node.source)} {node.device}".strip()
    status = node.status.replace("_", " ")
    return tuple(map(plain, (node.label, link_words(node), *vitals, alarms, status, source)))


def _age(age_s: float) -> str:
    if age_s < 100:
        return f"{age_s:.0f}s"
    return f"{age_s / 60:.0f}m" if age_s < 6000 else f"{age_s / 3600:.0f}h"


def plain(text: str) -> str:
    """Without escape sequences, line ends, or characters that reorder or widen a line."""
    return re.sub(r"[^ -~]", "?", text)


def _widths(rows: Sequence[tuple[str, ...]], screen: int | None) -> list[int]:
    widths = [min(max(map(len, column)), _MAX_CELL) for column in zip(*rows, strict=True)]
    gaps = len(_GAP) * (len(widths) - 1)
    while screen and sum(widths) + gaps > screen and max(widths) > _MIN_CELL:
        widths[widths.index(max(widths))] -= 1
    return widths


def _line(cells: tuple[str, ...], widths: list[int]) -> str:
    fitted = []
    for column, (cell, width) in enumerate(zip(cells, widths, strict=True)):
        cut = cell if len(cell) <= width else f"{cell[: width - 1]}~"
        fitted.append(cut.rjust(width) if column in _NUMBER_COLUMNS else cut.ljust(width))
    return _GAP.join(fitted).rstrip()
