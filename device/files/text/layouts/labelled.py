"""Values with labels, on one line or on a line each: `red=1`, `Red: 1`, `"red": 1` and `R[1]`."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from device.files.looks import likeness
from device.files.names import VITALS, role
from device.files.text.cells import number
from device.files.text.form import STAMP, Form, body
from device.files.text.layout import best_separator, digits

_NUMBER = r"[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?"
_VALUE = rf"\d{{4}}-[-\d]+[T ][\d:.+Z-]+|\d+:[\d:.]+|{_NUMBER}|nan"
LABELLED = re.compile(
    r"(?<![\w-])([^\W\d]\w{0,30}(?: ?[^\W\d]\w{0,30})?(?: ?\([\w%]+\))?)"
    rf"""["']?\s{{0,9}}[=:\[]\s{{0,9}}["']?({_VALUE})"""
)
# A time may open the line without a label. It goes by the empty one.
_DAY = r"\d\d?[-/.]\w{1,3}[-/.]\d{2,4},? +(?=\d\d?:)"
_LEAD = re.compile(rf"\s*[\[(]?(?:{_DAY})?({_VALUE})[^\w.]")
_MAX_LINE_CHARS = 2000

Values = dict[str, re.Match[str]]


def labelled(lines: Sequence[str]) -> Form | None:
    sample = [line for line in body(lines) if len(line) < _MAX_LINE_CHARS]
    if not any(map(LABELLED.search, sample[-20:])):
        return None
    lead = _opens_with_time(sample)
    if not _is_labelled([_LEAD.sub("", line, 1) if lead else line for line in sample[-40:]]):
        return None
    found = [_values(line, lead) for line in sample]
    counts = Counter(label for values in found for label in values)
    # A time that is printed on every line of a sample is no line of its own.
    alone = Counter(label for values in found for label in values if values.keys() <= {"", label})
    untimed = {
        label: count
        for label, count in counts.items()
        if not _is_time(label) or (label and 2 * alone[label] > count)
    } or counts
    usual = [label for label, count in untimed.items() if count >= 0.4 * max(untimed.values())]
    kind = Counter(tuple(values) for values in found if not values.keys().isdisjoint(usual))
    labels = kind.most_common(1)[0][0]
    if any(label not in labels and _never_with(label, labels, found) for label in usual):
        cycle = _cycle([_values(line, lead) for line in lines if len(line) < 400], usual)
        example = _one_turn(sample, found, cycle)
    else:
        cycle = []
        example = [next(s for s, v in zip(sample, found, strict=True) if tuple(v) == labels)]
    shown = list(dict.fromkeys(label for line in example for label in _values(line, lead)))
    # A board may print its own readings now and then.
    rest = [label for label in counts if label in usual or role(label) in VITALS]
    columns = list(dict.fromkeys([*shown, *rest]))
    rows = _Rows(columns, cycle, lead, _usual(example, lead), len(columns) - len(shown))
    return Form(
        rows,
        regroups=bool(cycle) or len(columns) > len(shown),
        names=tuple(label or "time" for label in columns),
        separator="\t",
        unread=rows.unread,
    )


def _is_time(label: str) -> bool:
    return not label or role(label) in ("time", "counter")


def _values(line: str, lead: bool) -> Values:
    """Each label's match, whose last group is the value."""
    first = _LEAD.match(line) if lead else None
    found = {match[1]: match for match in LABELLED.finditer(line, first.end(1) if first else 0)}
    return {"": first} | found if first and found else found


def _opens_with_time(sample: Sequence[str]) -> bool:
    leads = [found[1] for line in sample if (found := _LEAD.match(line))]
    if 2 * len(leads) <= len(sample):
        return False
    if ":" in leads[-1] or STAMP.match(sample[-1]):
        return True
    steps = np.diff([number(lead) for lead in leads])
    return bool(np.sum(steps >= 0) > 0.95 * len(steps) and np.mean(steps > 0) > 0.02)


def _is_labelled(sample: Sequence[str]) -> bool:
    values = "".join(value for line in sample for _, value in LABELLED.findall(line))
    return 2 * digits(values) > digits("".join(sample)) or best_separator(sample)[1] < 0.5


def _never_with(label: str, others: Sequence[str], found: Sequence[Values]) -> bool:
    untimed = [other for other in others if not _is_time(other)] or [*filter(None, others)]
    together = [not values.keys().isdisjoint(untimed) for values in found if label in values]
    return 2 * sum(together) < len(together)


def _cycle(found: Sequence[Values], usual: Sequence[str]) -> list[str]:
    """The labels in the order in which one sample's lines come."""
    order = list(dict.fromkeys(label for values in found for label in values if label in usual))
    pair = [label for label in order if role(label) in ("red", "ir")]
    if len(pair) == 2:
        # A capture may begin halfway through a sample. Red and infrared move together.
        a, b = (np.diff([number(v[label][2]) for v in found if label in v]) for label in pair)
        count = max(min(len(a) - 1, len(b)), 0)
        now, shifted = likeness(a[:count], b[:count]), likeness(a[1:][:count], b[:count])
        if shifted > 0.7 and 1 - shifted < (1 - now) / 2:
            at = order.index(pair[1])
            return order[at:] + order[:at]
    return order or list(usual)


def _one_turn(sample: Sequence[str], found: Sequence[Values], cycle: list[str]) -> list[str]:
    """The lines of one whole sample."""
    kept = [(s, v) for s, v in zip(sample, found, strict=True) if not v.keys().isdisjoint(cycle)]
    starts = [i for i, (_, values) in enumerate(kept) if cycle[0] in values]
    for start, end in pairwise(starts):
        if [label for _, v in kept[start:end] for label in v if label in cycle] == cycle:
            return [line for line, _ in kept[start:end]]
    return []


def _usual(example: Sequence[str], lead: bool) -> re.Pattern[str]:
    """The fast way: lines that differ from the example in their values alone."""
    pattern, taken = "", set[str]()
    for line in example:
        at = 0
        for label, match in _values(line, lead).items():
            start, end = match.span(match.lastindex or 0)
            if start < at:  # a label stands twice
                return re.compile("(?!)")
            value = _VALUE if ":" in line[start:end] else "[-0-9][.0-9]*+"
            pattern += f"{_loosely(line[at:start])}({'?:' * (label in taken)}{value})"
            at, taken = end, taken | {label}
        pattern += _loosely(line[at:]) + ("\n+" if len(example) > 1 else "\n")
    return re.compile(f"(?m)^{pattern}" if taken else "(?!)")


def _loosely(text: str) -> str:
    return " +".join(map(re.escape, re.split(" +", text)))


class _Rows:
    """Makes a row of each line, or of each turn through `cycle`."""

    def __init__(
        self, columns: list[str], cycle: list[str], lead: bool, usual: re.Pattern[str], more: int
    ) -> None:
        self._columns, self._lead, self._usual = columns, lead, usual
        self._places = {label: place for place, label in enumerate(cycle)}
        # What opens no row of its own waits for the next.
        self._extras = {c for c in columns[len(columns) - more :] if c not in cycle}
        self._padding = "\t" * more
        self._row: dict[str, str] = {}
        self._place = -1
        self.unread: set[str] = set()

    def __call__(self, lines: list[str]) -> list[str]:
        text, rows, at = "\n".join([*lines, ""]), [], 0
        for match in self._usual.finditer(text):
            start, end = match.span()
            if start > at or self._row:
                rows += self._any(text[at:end])
            else:
                rows.append("\t".join(match.groups()) + self._padding)
            at = end
        return rows + self._any(text[at:])

    def _any(self, text: str) -> list[str]:
        rows = []
        for line in text.split("\n")[:-1]:
            found = _values(line[:_MAX_LINE_CHARS], self._lead)
            values = {c: found[c].groups()[-1] for c in self._columns if c in found}
            self.unread.update(filter(None, map(role, found.keys() - values.keys())))
            untimed = {label for label in values if label in self._places or not _is_time(label)}
            places = [self._places[label] for label in values if label in self._places]
            if not untimed:
                if line.strip() or not self._places:
                    rows.append(line.replace("\t", " "))  # for the table to count as text
                continue
            if places and min(places) <= self._place:  # the last sample lacks a line
                rows.append(self._take())
            self._row = values | self._row if self._places else self._row | values
            self._place = max(places, default=self._place)
            if self._place == len(self._places) - 1 and not untimed <= self._extras:
                rows.append(self._take())
        return rows

    def _take(self) -> str:
        row, self._row, self._place = self._row, {}, -1
        return "\t".join(row.get(label, "") for label in self._columns)
