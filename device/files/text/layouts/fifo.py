"""A sensor's whole buffer on each row: a block of one channel's samples, then the other's."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from device.files.looks import is_wave
from device.files.names import role
from device.files.text.cells import number
from device.files.text.form import Form

_BETWEEN_CELLS = re.compile(r"\s*[,;\t]\s*| +")
_LEAST_SAMPLES, _MAX_CHARS = 16, 32_768


def blocks(lines: Sequence[str]) -> Form | None:
    split = [_cells(line) for line in lines[:40] if 4 * _LEAST_SAMPLES < len(line) < _MAX_CHARS]
    rows = [row for row in split[1:] if len(row) == len(split[len(split) // 2])]
    if len(rows) < 4 or not (spans := _spans(np.array([[*map(number, row)] for row in rows]))):
        return None
    width, size, top = len(rows[0]), spans[0].stop - spans[0].start, split[0]
    names = tuple(top[span.start] if len(top) == width else "" for span in spans)
    header = top if len(top) != width or not number(names[0]) > 1 else None
    if {"Ratio", "Corr"} <= set(top) and len(spans) == 2:  # the MAX30102_by_RF sketch
        names = "red", "ir"
    elif not all(role(name) in ("red", "ir") for name in names):
        names = (*[""] * (len(spans) - 1), "signal")

    def rewrite(batch: list[str]) -> list[str]:
        found: list[str] = []
        for row in map(_cells, batch):
            if len(row) > _LEAST_SAMPLES and row != header:
                cells = [row[span] if len(row) == width else ["nan"] * size for span in spans]
                found += map("\t".join, zip(*cells, strict=True))
        return found

    return Form(rewrite, regroups=True, names=names, separator="\t")


def _cells(line: str) -> list[str]:
    return _BETWEEN_CELLS.split(line.strip(" ,;\t[]"))


def _spans(values: np.ndarray) -> list[slice]:
    """Runs of columns along which a wave goes smoothly, and on into the next row."""
    steps = np.nan_to_num(np.abs(np.diff(values)), nan=np.inf).mean(axis=0)
    usual = np.median(steps) if len(steps) else 0
    edges = [0, *(np.flatnonzero(steps > 5 * usual) + 1), values.shape[1]]
    spans = [slice(start, end) for start, end in pairwise(edges) if end - start >= _LEAST_SAMPLES]
    for block in (values[:, span] for span in spans):
        onward = np.median(np.abs(block[1:, 0] - block[:-1, -1])) <= 4 * usual < np.inf
        if not (onward and is_wave(block.ravel()) and block.shape == values[:, spans[0]].shape):
            return []
    return spans if len(spans) <= 3 else []
