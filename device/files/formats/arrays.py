"""Columns that are arrays already: a NumPy or MATLAB file's, or a program's own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from device.errors import BadInput
from device.files.stream import Stream, Warn, through_library
from device.files.text.form import Form
from device.files.text.table import Table
from dsp.reading import Signal

NUMPY = b"\x93NUMPY"
MAX_BYTES, MAX_COLUMNS = 64 << 20, 256  # they are held in memory
_BATCH = 16_384


@dataclass(frozen=True)
class Arrays:
    """Vectors of one length."""

    names: Sequence[str]
    columns: Sequence[Any]
    rate_hz: float | None = None

    def lines(self) -> Iterator[list[str]]:
        for start in range(0, len(self.columns[0]), 256):
            texts = (map(str, column[start : start + 256].tolist()) for column in self.columns)
            yield list(map("\t".join, zip(*texts, strict=True)))


class ArrayTable(Table):
    """Its first rows are judged as a text's are, and its samples come straight from the arrays."""

    def __init__(self, arrays: Arrays, warn: Warn) -> None:
        if not (arrays.columns and len(arrays.columns[0])):
            raise BadInput("it holds no samples")
        form = Form(names=tuple(arrays.names), separator="\t", rate_hz=arrays.rate_hz)
        super().__init__(arrays, warn, form)
        self._columns = arrays.columns

    def values(self, columns: Sequence[int], needed: int | None = None) -> Iterator[Signal]:
        if any(self._columns[i].dtype.kind not in "iuf" for i in columns):
            yield from super().values(columns, needed)
            return
        for start in range(0, len(self._columns[0]), _BATCH):
            rows = np.column_stack([self._columns[i][start : start + _BATCH] for i in columns])
            yield np.where(np.abs(rows := rows.astype(float)) < 1e30, rows, np.nan)


def vectors(array: Any) -> list[Any]:
    """A matrix runs along its longer side."""
    rows = np.atleast_2d(array)
    return list((rows if rows.shape[1] > rows.shape[0] else rows.T)[:MAX_COLUMNS])


def read_numpy(stream: Stream) -> Arrays:
    with through_library("NumPy file"):
        array = np.squeeze(np.load(stream.whole(MAX_BYTES), allow_pickle=False))
    names = (array.dtype.names or ())[:MAX_COLUMNS]
    columns = [array[name] for name in names] or vectors(array)
    if any(column.ndim != 1 or column.dtype.kind not in "iuf" for column in columns):
        raise BadInput("this NumPy file holds no vector or matrix of numbers; save it as one")
    return Arrays(names or [""] * len(columns), columns)
