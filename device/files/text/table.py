"""A text table as arrays of numbers, a piece at a time."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, Protocol

import numpy as np

from device.errors import BadInput
from device.files.names import role
from device.files.stream import Warn
from device.files.text import cells
from device.files.text.form import ARROW, DIGIT, Form
from device.files.text.layout import NO_SEPARATOR, SPACES, find_layout
from device.files.text.layouts import RECOGNISERS
from device.files.text.sideways import upright
from dsp.reading import Signal

# The layout is judged by this many lines with digits in them, or else by this much of the file.
_HEAD_ROWS, _HEAD_LINES, _HEAD_CHARS = 250, 50_000, 1_000_000
# So many empty rows together are missing samples, as pandas writes them; fewer are spacing.
_EMPTY_RUN = 5
_LETTER = re.compile(r"[^\W\d]")


class Lines(Protocol):
    """A text file, or another format that is spelt out as one."""

    def lines(self) -> Iterator[list[str]]: ...


class Table:
    def __init__(self, source: Lines, warn: Warn, form: Form | None = None) -> None:
        """`form` is what is known before the first line."""
        self._warn = warn
        self._rest = source.lines()
        self._read_ahead: list[str] = []
        self._rewrites: list[Callable[[list[str]], list[str]]] = []
        self.form = form or Form()
        if not self.form.names:
            self._rest = upright(self._rest)
        head = self._take_head()
        for recognise in RECOGNISERS:
            if not self.form.names and (found := recognise(head)):
                head = self._apply(found)
        try:
            self.layout = find_layout(head, self.form)
        except BadInput as error:
            raise BadInput(f"{error}{self.form.remark}") from None
        self.names = self.layout.names
        self._head = head[self.layout.first_row :]
        self._empty = self._skipped = self._damaged = 0
        self._examples: dict[str, str] = {}

    def _apply(self, form: Form) -> list[str]:
        """Rewrite all lines from here on, and give the new head."""
        self._rewrites.append(form.rewrite)
        self._rest = map(form.rewrite, chain([self._read_ahead[form.skip :]], self._rest))
        self._read_ahead = []
        self.form = replace(
            form,
            regroups=form.regroups or self.form.regroups,
            skip=form.skip + self.form.skip,
            rate_hz=form.rate_hz or self.form.rate_hz,
            start=form.start or self.form.start,
            remark=self.form.remark + form.remark,
        )
        return self._take_head()

    def _take_head(self) -> list[str]:
        count = rows = chars = 0
        for lines in self._rest:
            self._read_ahead += lines
            for line in lines:
                count, chars = count + 1, chars + len(line)
                rows += bool(DIGIT.search(line))
                if rows == _HEAD_ROWS or count == _HEAD_LINES or chars > _HEAD_CHARS:
                    return self._read_ahead[:count]
        return self._read_ahead

    def head_cells(self, column: int) -> list[str]:
        """A column's text in the first rows."""
        rows = map(self.layout.split, self._head)
        return [row[column].strip() for row in rows if len(row) > column]

    def head_values(self) -> Signal:
        """The first whole rows, with NaN where a cell holds no value."""
        layout, width = self.layout, len(self.names)
        rows = [row for row in map(layout.split, self._head) if self._is_whole(row)]
        padded = [(row + [""] * width)[:width] for row in rows]
        values = [[layout.value(i, cell) for i, cell in enumerate(row)] for row in padded]
        return np.array(values, dtype=float).reshape(-1, width)

    def cells(self) -> Iterator[list[str]]:
        """Every row's text, for a small table."""
        for row in map(self.layout.split, self._lines()):
            yield [cell.strip() for cell in row] + [""] * (len(self.names) - len(row))

    def rows(self) -> Iterator[list[str]]:
        """As `cells`, without blank lines, messages and damaged rows."""
        width = len(self.names)
        for line in self._lines():
            row = self.layout.split(line)
            valued = DIGIT.search(line) or all(map(cells.is_missing, row))
            if valued and line.strip() and self._is_whole(row):
                yield [cell.strip() for cell in row[:width]] + [""] * (width - len(row))

    def _lines(self) -> Iterator[str]:
        return chain(self._read_ahead[self.layout.first_row :], chain.from_iterable(self._rest))

    def values(self, columns: Sequence[int], needed: int | None = None) -> Iterator[Signal]:
        """These columns of every row, with NaN where a value is missing. It can be called once.

        A row counts as damaged if it lacks one of the first `needed`, or by default any.
        """
        number = self.layout.first_row
        for lines in chain([self._read_ahead[number:]], self._rest):
            yield from self._parse(lines, columns, needed, number + self.form.skip)
            number += len(lines)
        if "red" in self.form.unread and "red" not in map(role, self.names):
            self._warn("red begins too late to be read; for SpO2, remove the lines before it")
        if self._skipped:
            self._warn(f"skipped {_rows(self._skipped)} of text, {self._examples['skipped']}")
        if self._damaged:
            where = self._examples["damaged"]
            self._warn(f"skipped {_rows(self._damaged)} with a value missing or damaged, {where}")

    def more(self, lines: list[str], columns: Sequence[int]) -> Iterator[Signal]:
        """As `values`, for lines that arrive after the source has ended."""
        for rewrite in self._rewrites:
            lines = rewrite(lines)
        return self._parse(lines, columns, None, 0)

    def _parse(
        self, lines: list[str], columns: Sequence[int], needed: int | None, start: int
    ) -> Iterator[Signal]:
        clean = None if self._empty else self._parse_clean(lines, columns)
        return self._parse_any(lines, columns, needed, start) if clean is None else iter([clean])

    def _parse_clean(self, lines: list[str], columns: Sequence[int]) -> Signal | None:
        """The fast way, which gives up on anything out of the ordinary."""
        layout, text = self.layout, "\n".join(lines)
        if not DIGIT.search(text):
            return None
        if layout.stamped:
            if text.count(ARROW) != len(lines):
                return None
            text = text.replace(ARROW, layout.separator.replace(NO_SEPARATOR, SPACES))
            lines = text.split("\n")
        if layout.grouping not in ("", layout.separator) and layout.grouping in text:
            return None
        if '"' in text or (layout.separator != "," and "," in text):
            text = text.replace('"', "")
            text = text if layout.separator == "," else text.replace(",", ".")
            lines = text.split("\n")
        spaced = layout.separator in (SPACES, NO_SEPARATOR)
        converters: Any = dict.fromkeys(layout.clocks & set(columns), cells.clock_s) or None
        whole = not converters and not any(mark in text for mark in ".eEnN")  # twice as fast
        try:
            values = np.loadtxt(
                lines,
                np.int64 if whole else np.float64,
                delimiter=None if spaced else layout.separator,
                usecols=None if spaced else columns,
                converters=converters,
                comments=None,
                ndmin=2,
            )
        except (ValueError, TypeError):
            return None
        if layout.width == 1 and len(values) < len(lines):
            return None
        if spaced:
            if values.shape[1] != layout.width or max(columns) >= layout.width:
                return None
            values = values[:, columns]
        elif text.count(layout.separator) != len(values) * (layout.width - 1):
            return None
        return values.astype(float) if (np.abs(values) < 1e30).all() else None

    def _parse_any(
        self, lines: list[str], columns: Sequence[int], needed: int | None, start: int
    ) -> Iterator[Signal]:
        found: list[list[float]] = []
        for number, line in enumerate(lines, start + 1):
            if not line.strip(' \t,;|"\x1a'):
                # In a table of one column, a blank line is an empty cell.
                self._empty += self.layout.width == 1 or bool(line.strip(" \x1a"))
                continue
            values = self._parse_row(line, columns)
            if values is None:
                self._skipped += 1
                self._remember("skipped", number, line)
                continue
            if self._empty >= _EMPTY_RUN:
                self._damaged += self._empty
                self._remember("damaged", number - self._empty, "")
                yield np.array(found).reshape(-1, len(columns))
                found = []
                for done in range(0, self._empty, 65_536):
                    yield np.full((min(self._empty - done, 65_536), len(columns)), np.nan)
            self._empty = 0
            if math.isnan(sum(values[:needed])):
                self._damaged += 1
                self._remember("damaged", number, line)
            found.append(values)
        yield np.array(found).reshape(-1, len(columns))

    def _parse_row(self, line: str, columns: Sequence[int]) -> list[float] | None:
        """None for text between the rows. A damaged row still stands for a sample."""
        row = self.layout.split(line)
        if not self._is_whole(row):
            damaged = DIGIT.search(line) and not _LETTER.search(line)
            return [math.nan] * len(columns) if damaged else None
        chosen = [row[i] if i < len(row) else "" for i in columns]
        values = [self.layout.value(i, cell) for i, cell in zip(columns, chosen, strict=True)]
        if not math.isnan(sum(values)):
            return values
        texts = [cell for cell, value in zip(chosen, values, strict=True) if math.isnan(value)]
        if all(map(cells.is_missing, texts)):
            return values
        # Beside a number, a word is a damaged cell, unless it opens the line as a title does.
        titled = bool(re.match(r"\s*[^\W\d][^\d]*$", row[0]))
        return None if len(texts) == len(values) or (titled and 0 in columns) else values

    def _is_whole(self, row: list[str]) -> bool:
        """Neither cut short nor run into the next row. A remark may follow the last column."""
        extra = row[len(self.names) :]
        return len(row) >= self.layout.filled and not any(map(cells.is_number, extra))

    def _remember(self, kind: str, number: int, line: str) -> None:
        if kind not in self._examples:
            shown = f" ({line.strip()[:40]})" if line else ""
            self._examples[kind] = (
                f"first at {'row' if self.form.regroups else 'line'} {number}{shown}"
            )


def _rows(count: int) -> str:
    return f"{count} row{'s' * (count != 1)}"
