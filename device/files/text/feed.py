"""Samples from text that arrives a little at a time, as from a serial port."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from device.errors import BadInput
from device.files import counts
from device.files.channels import ReadOptions
from device.files.text.form import DIGIT
from device.files.text.source import Choice, choose
from device.files.text.table import Table
from dsp.reading import Signal

_MAX_LINE_CHARS = 2000
_HEAD_ROWS, _HEAD_LINES, _TITLES = 60, 400, 20
_USUAL_SHARE = 0.15
_VALUE = re.compile(r"[-+]?(?:0x)?\d[\da-fA-F.]*")
_BARE_NUMBER = re.compile(r"\b\d+\b")


@dataclass(frozen=True)
class _Head:
    taken: list[str]

    def lines(self) -> Iterator[list[str]]:
        return iter([self.taken])


class LineFeed:
    """Reads any layout that a file may have. Make a new one for each connection.

    The layout is judged again whenever the usual lines change their shape, so start-up messages,
    garbage or a channel that begins late do no lasting harm.
    """

    def __init__(self, options: ReadOptions) -> None:
        options.check()
        self.choice: Choice | None = None  # the channels and the time, once they are known
        self.complaint = ""  # why the latest lines settle no layout
        self._options = options
        self._decoder = codecs.getincrementaldecoder("utf-8")("ignore")
        self._rest = ""
        self._titles: list[str] = []  # among them the names, which a board may print only once
        self._head: list[str] = []
        self._shapes: set[str] = set()
        self._table: Table | None = None

    def push(self, data: bytes) -> Signal:
        """The rows that these bytes complete: infrared, and any red, axes and time.

        There are none until the first lines have settled the layout.
        """
        text = self._rest + self._decoder.decode(data).replace("\0", "")
        *lines, rest = re.split(r"[\r\n]", text)
        self._rest = rest[: _MAX_LINE_CHARS + 1]
        lines = [line for line in lines if line.strip() and len(line) <= _MAX_LINE_CHARS]
        self._head = (self._head + lines)[-max(_HEAD_LINES, len(lines)) :]
        before = self._table
        self._review()
        if not (self._table and (choice := self.choice)):
            return np.empty((0, 1))
        if self._table is before:
            pieces = self._table.more(lines, choice.columns)
        else:
            pieces = self._table.values(choice.columns)
        values = np.concatenate([np.empty((0, len(choice.columns))), *pieces])
        if before and self._table is not before:  # the older rows have been given already
            values = values[max(len(values) - len(lines), 0) :]
        return counts.mask(choice.rows(values), choice.channels)

    def _review(self) -> None:
        rows = [line for line in self._head if DIGIT.search(line)]
        if len(rows) < _HEAD_ROWS:
            return
        seen = Counter(_VALUE.sub("0", line) for line in rows[-_HEAD_ROWS:])
        shapes = {shape for shape, count in seen.items() if count >= _USUAL_SHARE * _HEAD_ROWS}
        if self.complaint or not self._table or (shapes and shapes != self._shapes):
            try:
                if not self._settle():
                    return
                self._shapes, self.complaint = shapes, ""
            except BadInput as error:
                self.complaint = str(error)
        titles = [line for line in self._head if not _BARE_NUMBER.search(line)]
        titles = [line for line in titles if _VALUE.sub("0", line) not in shapes]
        self._titles, self._head = list(dict.fromkeys(self._titles + titles))[-_TITLES:], []

    def _settle(self) -> bool:
        """False if it needs more lines."""
        table, old = Table(_Head(self._titles + self._head), lambda problem: None), self._table
        if len(values := table.head_values()) < 8 and len(self._head) < _HEAD_LINES:
            return False  # most of its lines are other sensors'
        if not old or _outline(table) != _outline(old):
            self._table, self.choice = table, choose(table, values, self._options)
        return True


def _outline(table: Table) -> tuple[object, ...]:
    return table.names, table.layout.separator, table.form.regroups
