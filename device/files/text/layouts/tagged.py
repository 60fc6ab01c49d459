"""Lines that say in their own way which channel they hold. They are rewritten with labels."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from device.errors import BadInput
from device.files.looks import taking_turns
from device.files.names import VITALS, role
from device.files.text.cells import is_clock, is_number, number
from device.files.text.form import DIGIT, Form, all_lines, body, each_line, most_match, split_stamp
from device.files.text.layouts.labelled import LABELLED

_TELEPLOT = re.compile(r"^>([^:,]{1,40})[^:]*:([-+\d.:;e ]+)(?:\W?§[^|]*)?(?:\|\w*)?\s*$")
_PULSE_SENSOR = re.compile(r"^([SBQ])(?=\d+\s*$)")
_PULSE_SENSOR_LABELS = {"S": "signal=", "B": "BPM=", "Q": "IBI="}
_INITIAL = re.compile(r"(?<!\w)([RI])[:=\[,;\t]? ?(?=\d)")
_BETWEEN_CELLS = re.compile(r"""[,;\t|]["\s]*|(?<!\d) +| +(?!\d\d?:)""")
_TAG = re.compile(r"[$#]?[^\W\d]\w{0,20}")
_WORDS = re.compile(r"(?<![\w.:=])([^\W\d]\w{0,20}(?: [^\W\d]\w{0,20})?)[ ,;\t]{1,9}(?=[-+]?\d)")
_CHANNELS = ("red", "ir", "ppg")
_LEAST_ROWS, _MAX_LABELS = 30, 32


def _several(rewrite: Callable[[str], str]) -> Form:
    """For a line that may become several."""
    return Form(lambda lines: "\n".join(map(rewrite, lines)).splitlines(), regroups=True)


def teleplot(lines: Sequence[str]) -> Form | None:
    """`>red:5000:123`, with a time in ms. More points, a unit and flags may follow."""

    def rewrite(line: str) -> str:
        stamp, rest = split_stamp(line)
        if not (found := _TELEPLOT.match(rest)):
            return line
        name, points = re.sub(r"\W+", "_", found[1]), found[2].strip("; ").split(";")
        pairs = (point.rpartition(":") for point in points)
        return "\n".join(f"{stamp}{f'time={t} ' if t else ''}{name}={v}" for t, _, v in pairs)

    # Without a time, `>red:123` is a labelled line as it stands.
    timed = any(re.search(r":[\d.]+:", split_stamp(line)[1]) for line in body(lines)[-20:])
    return _several(rewrite) if timed and most_match(_TELEPLOT, lines) else None


def pulse_sensor(lines: Sequence[str]) -> Form | None:
    """`S512`, and after a beat `B72` and `Q833`, as the PulseSensor's sketches print them."""

    def rewrite(line: str) -> str:
        stamp, rest = split_stamp(line)
        return stamp + _PULSE_SENSOR.sub(lambda found: _PULSE_SENSOR_LABELS[found[1]], rest)

    return Form(each_line(rewrite)) if most_match(_PULSE_SENSOR, lines) else None


def initials(lines: Sequence[str]) -> Form | None:
    """`R123` and `I456`, or `R: 123, I: 456`. Without an R beside it, I counts the rows."""
    counts = Counter(letter for line in body(lines)[-20:] for letter in _INITIAL.findall(line))
    if min(counts["R"], counts["I"]) < 4:
        return None
    return Form(all_lines(partial(_INITIAL.sub, lambda m: "red=" if m[1] == "R" else "ir=")))


def words_before_values(lines: Sequence[str]) -> Form | None:
    """`Red 123 IR 456`, `red,123,ir,456`, or `IR value 123` on a line of its own."""
    sample = [split_stamp(line)[1] for line in body(lines)[-20:]]
    pairs = [(line, _WORDS.findall(line)) for line in sample if len(line) < 400]
    # Where a number stands without a word, the word is a tag.
    worded = [words for line, words in pairs if len(re.findall(r"\b\d[\d.]*", line)) == len(words)]
    roles = Counter(role(word) for words in worded for word in words)
    if min(roles["red"], roles["ir"]) < 4:
        return None
    # Each word that labels a number in the first lines, with the mark that follows it.
    found = (match for line in body(lines) for match in _WORDS.finditer(line[:400]))
    labels = Counter(match[0][: len(match[1]) + 1] for match in found).most_common(_MAX_LABELS)

    def rewrite(text: str) -> str:
        for label, _ in labels:
            text = text.replace(label, f"{label[:-1]}=")
        return text

    return Form(all_lines(rewrite))


def _cells(line: str) -> list[str]:
    """Without a unit or a remark at the end."""
    rest = split_stamp(line)[1][:2000].strip(" ,;\t")
    row = [cell.strip('"') for cell in _BETWEEN_CELLS.split(rest) if cell]
    return row[:-1] if row and not DIGIT.search(row[-1]) else row


def tag_column(lines: Sequence[str]) -> Form | None:
    """Rows of several kinds take turns, and one column tells them apart: `5000,IR,123`."""
    rows = [_cells(line) for line in body(lines)[-80:]]
    if len(rows) < _LEAST_ROWS or most_match(LABELLED, lines) or (at := _tag_place(rows)) is None:
        return None
    rows = [row for row in rows if len(row) > at + 1]
    tags = [tag for tag, count in Counter(row[at] for row in rows).items() if count >= 3]
    channels = [tag for tag in tags if role(tag) in _CHANNELS]
    payloads = [
        np.array([number(c) for c in r[at + 1 :]]) for r in rows if r[at] in (channels or tags)
    ]
    if np.median([len(values) for values in payloads]) == 1:
        return _several(lambda line: _with_labels(line, at, 1))
    if len(channels) == 1:
        return _only(channels[0], set(tags), at)
    if channels and np.median([np.ptp(v) / (np.abs(v).max() + 1e-9) for v in payloads]) < 0.1:
        return _several(lambda line: _with_labels(line, at, 1000, channels))
    if not channels and any(role(tag) in VITALS for tag in tags):
        return None  # readings, with a row for each quantity
    raise BadInput(
        f"its rows are packets of several kinds ({', '.join(tags[:6])}) in a layout that is not "
        "known; save the pulse wave alone, a sample a row"
    )


def _tag_place(rows: Sequence[list[str]]) -> int | None:
    for at in range(4):
        tags = [row[at] for row in rows if len(row) > at + 1]
        usual = [tag for tag, count in Counter(tags).items() if count >= 3]
        if len(tags) < 0.8 * len(rows) or not 2 <= len(usual) <= 16:
            continue
        # A column that names an activity or a person changes seldom.
        turns = sum(a != b for a, b in pairwise(tags)) / len(tags)
        if all(map(_TAG.fullmatch, usual)):
            if turns > (0.1 if any(role(tag) in _CHANNELS for tag in usual) else 0.9):
                return at
        elif turns > 0.9 and all(tag.isdecimal() for tag in usual) and len(rows[-1]) == at + 2:
            values = np.array([number(row[-1]) for row in rows if row])
            if taking_turns(values) == len(usual):
                return at
    return None


def _with_labels(line: str, at: int, most: int, only: Sequence[str] = ()) -> str:
    """A line for each value."""
    row = _cells(line)
    if (
        not 0 < len(row) - at - 1 <= most
        or not is_number(row[-1])
        or (only and row[at] not in only)
    ):
        return re.sub(r"[=:\[]", " ", line)
    time = next((cell for cell in row[:at] if is_number(cell) or is_clock(cell)), "")
    label = f"channel{row[at]}" if row[at].isdecimal() else row[at].lstrip("$#")
    lead = f"{split_stamp(line)[0] or f'{time} '}{label}=".lstrip()
    return "\n".join(lead + value for value in row[at + 1 :])


def _only(wanted: str, tags: set[str], at: int) -> Form:
    """Keeps the rows of one tag, which has several values: `$PPG,123,456` among `$ACC,1,2,3`."""
    others = tags - {wanted}
    return Form(
        lambda lines: [line for line in lines if others.isdisjoint(_cells(line)[at : at + 1])],
        regroups=True,
    )
