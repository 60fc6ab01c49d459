"""An accelerometer's three columns: finding them, and turning their numbers into g."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from device.files.channels import Channel
from device.files.counts import HEAD_S, Runs
from device.files.names import axis_of, words
from drivers.block import Block, as_axes
from dsp.reading import Signal

_M_S2 = 9.80665
_STATED = {r"\b(mg|milli g)\b": 1000.0, r"\b(m s|ms|mps|mss)\b": _M_S2, r"\bg\b": 1.0}
# What gravity reads in g, m/s², mg, and the counts of common chips at each of their ranges.
_GRAVITIES = np.array([1, _M_S2, 32, 64, 128, 256, 512, 1000, 2048, 4096, 8192, 16384])
_HELD_S = 0.2  # an accelerometer may be slower than the light, and leave its cells empty between
_ABSENT_S, _STUCK_S = 2.0, 30.0  # coarse numbers may rest for a while
ABSENT = "the accelerometer's axes have stopped coming; check its wires, and the sketch or logger"
STUCK = "the accelerometer is stuck at one value; check its wires, or replace it"


def find_axes(names: Sequence[str], taken: Iterable[int]) -> tuple[Channel, ...]:
    """X, Y and Z, or none. `taken` are the columns that hold something else."""
    free = [i for i in range(len(names)) if i not in {*taken}]
    for axis_in in (axis_of, lambda name: name.strip().lower()):
        found = {axis_in(names[i]): Channel(i, names[i]) for i in reversed(free)}
        if found.keys() >= set("xyz"):
            return tuple(found[axis] for axis in "xyz")
    return ()


class Axes:
    """Puts the columns of `axes`, which begin with `head`, on the blocks of their light."""

    def __init__(self, head: Signal, axes: Sequence[Channel], rate_hz: float) -> None:
        name = " ".join(words(axes[0].name))
        self._per_g = next((v for unit, v in _STATED.items() if re.search(unit, name)), np.nan)
        self._rate_hz, self._last = rate_hz, np.full((1, 3), np.nan)
        self._missing, self._resting, self._head = Runs(), Runs(), head[:0]
        self._judge_unit(head[np.isfinite(head).all(axis=1)])

    def onto(self, blocks: Iterable[Block], values: Signal) -> Iterator[Block]:
        known = np.isfinite(values.sum(axis=1))
        ages = self._missing.push(~known)
        places = np.maximum(np.arange(1, len(values) + 1) - ages, 0)
        held = np.concatenate((self._last, values))[places]
        same = np.asarray((np.diff(held, axis=0, prepend=self._last) == 0).all(axis=1))
        absent = (ages > _ABSENT_S * self._rate_hz) & ~np.isnan(held[:, 0])
        self._last, stuck = held[-1:], self._resting.push(same) > _STUCK_S * self._rate_hz
        if np.isnan(self._per_g):  # it began late
            self._head = np.concatenate((self._head, values[known & ~same]))
            if len(self._head) >= HEAD_S * self._rate_hz / 3:
                self._judge_unit(self._head)
        held = np.where((stuck | (ages > _HELD_S * self._rate_hz))[:, None], np.nan, held)
        end = 0
        for block in blocks:
            start, end = end, end + len(block.ir)
            fault = STUCK if stuck[start:end].any() else ""
            fault = ABSENT if absent[start:end].any() else fault
            yield replace(block, axes=as_axes(held[start:end] / self._per_g), axes_fault=fault)

    def _judge_unit(self, values: Signal) -> None:
        """By gravity. Where a logger has taken that out, only a name can tell the unit."""
        if np.isnan(self._per_g) and len(values) and np.ptp(values, axis=0).any():
            gravity = max(float(np.linalg.norm(values.mean(axis=0))), 1.0)
            self._per_g = _GRAVITIES[np.argmin(np.abs(np.log(_GRAVITIES / gravity)))]
