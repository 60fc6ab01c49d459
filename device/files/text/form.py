"""What a recogniser makes of a file's first lines."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime

# Serial monitors put their time before each line: with an arrow, or in brackets.
ARROW = " -> "
STAMP = re.compile(r"\[?((?:\d{4}-\d\d-\d\d[T ])?\d\d:\d\d:\d\d(?:\.\d+)?)" rf"(?:{ARROW}|\] )")
DIGIT = re.compile(r"\d")
_NUMBERED = re.compile(rf"(?:{STAMP.pattern})?+\D*+\d")


@dataclass(frozen=True)
class Form:
    # Takes the lines in batches of any size, so it may hold a part of a row back.
    rewrite: Callable[[list[str]], list[str]] = list
    regroups: bool = False  # a line no longer makes one row
    skip: int = 0  # lines of header, which are not rewritten
    names: tuple[str, ...] = ()
    separator: str = ""  # found from the rewritten lines, if not stated
    rate_hz: float | None = None
    start: datetime | None = None
    remark: str = ""  # follows a complaint about the columns
    unread: set[str] = field(default_factory=set)  # filled with the roles of labels that come late


def each_line(rewrite: Callable[[str], str]) -> Callable[[list[str]], list[str]]:
    return lambda lines: [rewrite(line) for line in lines]


def all_lines(rewrite: Callable[[str], str]) -> Callable[[list[str]], list[str]]:
    """Faster than `each_line`, for a rewriting that can take many lines as one text."""
    return lambda lines: rewrite("\n".join(lines)).split("\n") if lines else []


def split_stamp(line: str) -> tuple[str, str]:
    """A serial monitor's time, if there is one, and what the board printed."""
    end = stamp.end() if (stamp := STAMP.match(line)) else 0
    return line[:end], line[end:]


def body(lines: Sequence[str]) -> list[str]:
    """The lines with numbers in them, past any preamble."""
    found = list(filter(_NUMBERED.match, lines))
    return found[(len(found) + 1) // 3 :]


def most_match(pattern: re.Pattern[str], lines: Sequence[str]) -> bool:
    sample = body(lines)[-40:]
    return 2 * sum(bool(pattern.search(split_stamp(line)[1])) for line in sample) > len(sample)
