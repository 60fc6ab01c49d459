"""How a text table is laid out, judged by its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from device.errors import BadInput
from device.files.names import role
from device.files.text import cells
from device.files.text.form import STAMP, Form, body, split_stamp

SPACES, NO_SEPARATOR = " ", "\n"

_SPACED_CELL = re.compile(r'"[^"]*"|(?:\d[-/.\d]{7,9} (?=\d\d?:))?[^ \t]+(?: [(\[][^ \t]*[)\]])?')
_UNIT = re.compile(r"(?i)(?!nan$|n/?a$|null$|inf$)[^\d#]{0,15}")


@dataclass(frozen=True)
class Layout:
    separator: str
    names: tuple[str, ...] = ()  # one for each column, empty where it has none
    first_row: int = 0  # the lines before it are titles and headers
    width: int = 0  # cells in a usual row
    filled: int = 0  # cells up to the last one that nearly always has a value
    clocks: frozenset[int] = frozenset()  # columns of times such as 12:00:01
    grouping: str = ""
    stamped: bool = False  # by the serial monitor

    def split(self, line: str) -> list[str]:
        stamp = STAMP.match(line) if self.stamped else None
        line = line[stamp.end() :] if stamp else line
        if self.separator == SPACES:
            row = [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
        elif self.separator == NO_SEPARATOR:
            row = [line.strip(' \t"')]
        elif '"' in line:
            row = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            row = line.split(self.separator)
        return [stamp[1] if stamp else "", *row] if self.stamped else row

    def value(self, column: int, cell: str) -> float:
        return cells.clock_s(cell) if column in self.clocks else cells.number(cell, self.grouping)


def find_layout(lines: Sequence[str], form: Form) -> Layout:
    """`form` is what a recogniser already knows."""
    sample = body(lines)
    if form.separator:
        return _describe(Layout(form.separator, form.names, width=len(form.names)), lines, sample)
    stamped = 2 * sum(bool(STAMP.match(line)) for line in sample) > len(sample)
    layout = Layout(best_separator(sample[-20:])[0], form.names, stamped=stamped)
    if _has_decimal_commas_only(layout, [*form.names[:2], *lines], sample):
        layout = replace(layout, separator=NO_SEPARATOR)
    return _describe(layout, lines, sample)


def best_separator(sample: Sequence[str]) -> tuple[str, float]:
    """The one that cuts best, and the share of digits that then end up in values."""
    bare = [split_stamp(line)[1] for line in sample]
    merits = {s: _merit(Layout(s), bare) for s in ("\t", ";", "|", ",", SPACES)}
    best = max(merits, key=lambda separator: merits[separator])
    return best, merits[best][0]


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_clock(cell)


def _merit(layout: Layout, sample: Sequence[str]) -> tuple[float, int]:
    """How well a separator cuts: the share of digits that end up in values, and then how often."""
    rows = [layout.split(line) for line in sample]
    counts = [(digits(cell), cell) for row in rows for cell in row]
    good = sum(count for count, cell in counts if _is_value(cell))
    share = good / max(sum(count for count, _ in counts), 1)
    cuts = 2 * sum(len(row) > 1 for row in rows) > len(rows)
    # Text with digits in it, such as a label, can make spaces look a little better than they are.
    return share * (0.85 if layout.separator == SPACES else 1), cuts


def digits(text: str) -> int:
    return sum(map(str.isdecimal, text))


def _has_decimal_commas_only(layout: Layout, lines: Sequence[str], sample: Sequence[str]) -> bool:
    """Tell one column of 0,43 from two columns."""
    if layout.separator != "," or not sample:
        return False
    pairs = [re.fullmatch(r"\s*-?(?:0|[1-9]\d*)(?:,(\d+)([eE][-+]?\d+)?)?\s*", s) for s in sample]
    if sum(map(bool, pairs)) < 0.9 * len(sample):
        return False
    titles = [line for line in lines if re.search(r"[^\W\deE]", line)]
    if any("," in title for title in titles[-1:]):
        return False
    named = any(len(title) < 24 and role(title) in ("ppg", "red", "ir") for title in titles)
    return named or any(pair and re.match(r"0\d", pair[1] or "") for pair in pairs)


def _describe(layout: Layout, lines: Sequence[str], sample: Sequence[str]) -> Layout:
    rows = [[cell.strip() for cell in layout.split(line)] for line in sample]
    width = layout.width or (Counter(map(len, rows)).most_common(1)[0][0] if rows else 0)
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    full = [i for i, column in enumerate(columns) if _mostly(map(_is_value, column[-40:]))]
    if not full and not (layout.width and columns):
        cause = "no table of numbers" if any(map(str.strip, lines)) else "nothing"
        raise BadInput(f"it holds {cause}; give a CSV or text file with one row a line")
    clocks = [i for i in full if not _mostly(map(cells.is_number, columns[i][-40:]))]
    layout = replace(
        layout,
        width=width,
        filled=max(full, default=0) + 1,
        clocks=frozenset(clocks),
        grouping=cells.grouping_mark((cell for i in full for cell in columns[i]), layout.separator),
    )
    if layout.names:
        return replace(layout, names=layout.names + ("",) * (width - len(layout.names)))
    names, after = _header(layout, lines[: _first_run(layout, lines, full)], full)
    return replace(layout, names=names + ("",) * (width - len(names)), first_row=after)


def _mostly(flags: Iterable[bool]) -> bool:
    found = list(flags)
    return 2 * sum(found) > len(found)


def _first_run(layout: Layout, lines: Sequence[str], full: list[int]) -> int:
    """Where three rows first follow each other: a lone number in a preamble starts no table."""
    run: list[int] = []
    for number, line in enumerate(lines):
        row = layout.split(line)
        if len(row) >= layout.filled and all(_is_value(row[i]) for i in full):
            run.append(number)
            if len(run) == 3:
                return run[0]
        elif line.strip():
            run = []
    return len(lines)


def _header(layout: Layout, lines: Sequence[str], full: list[int]) -> tuple[tuple[str, ...], int]:
    """The names, with their units if the next line has those, and the line after them."""
    found: dict[int, list[str]] = {}
    summary = -1  # the last line with values: a header above that may be a summary's
    for number, line in enumerate(lines):
        row = [
            cell.strip(" \t'") for cell in layout.split(re.sub(r"^[#%/]+ ?(?!\S*[!?]$)", "", line))
        ]
        if layout.stamped:
            row[0] = "time"
        if sum(map(_is_value, row)) > 1:
            summary = number
        if len(row) < layout.filled or (layout.separator == SPACES and len(row) > layout.width):
            continue
        if '{"' in line:  # JSON about the recording
            continue
        texts = [row[i] for i in full if not cells.is_missing(row[i])]
        if texts[layout.stamped :] and not any(map(_is_value, texts)):
            found[number] = row
    if not found:
        return (), 0

    def known(number: int) -> tuple[float, int]:
        # A unit such as ms counts for less than a name. Of equals, the lowest line wins.
        worth = (
            0.5 if len(name) < 3 and name != "ir" else 1 for name in found[number] if role(name)
        )
        return sum(worth), number

    below = [number for number in found if number > summary and known(number)[0] >= 1]
    best = max((below or list(found))[-4:], key=known)
    names = found[best]
    units = [cell.strip(" ()[]") for cell in layout.split("".join(lines[best + 1 : best + 2]))]
    if len(units) == len(names) and any(units) and all(map(_UNIT.fullmatch, units)):
        pairs = zip(names, units, strict=True)
        return tuple(f"{n} ({u})" if u.strip("-") else n for n, u in pairs), best + 2
    return tuple(names), best + 1
