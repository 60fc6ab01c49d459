"""The learned filter: evidence in, a probability for each rate and for no pulse out.

One small cell is shared by all rates, so it cannot learn anyone's heart rate. training/pulse has
the same steps in a framework that can fit them, and writes the weights.
"""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from dsp.product import Floats, padded, products, rectify
from dsp.pulse.evidence import LIMIT, View
from dsp.pulse.grid import OCTAVE, RATES

Weights = dict[str, Floats]
WEIGHTS = Path(__file__).with_name("weights.npz")
MEMORY_S = 12  # of the believed pulse's size and colour
SHARPNESS = 4  # of the odds, so that small weights can give a sure belief

# What each rate is told of the last belief: how much lay around it, just under and over it, and
# an octave to either side. Each is a shift and a width, in steps of the grid.
_BELLS = ((0, 0.5), (0, 2), (-4, 2.5), (4, 2.5), (0, 10), (-OCTAVE, 1.5), (OCTAVE, 1.5))
_REACH = 52  # the widest has fallen to a millionth there


def neighbours(steps: Floats) -> Floats:
    """The weight, in each bell, of the rate so many steps away."""
    bells = np.exp([-0.5 * ((steps - at) / width) ** 2 for at, width in _BELLS])
    # A processor is slow at numbers that are nearly nothing.
    return np.where(bells < 1e-6, 0, bells).astype(np.float32)


# `products` takes its rows in fives.
_NEIGHBOURS = np.zeros((10, padded(2 * _REACH + 1)), np.float32)
_NEIGHBOURS[: len(_BELLS)] = neighbours(np.arange(_NEIGHBOURS.shape[1], dtype="f4") - _REACH)


class Belief(NamedTuple):
    rates: Floats  # the probability of each rate of the grid
    no_pulse: float  # what they leave of 1
    moving: float  # the probability that a movement lies on the signal


@cache
def shipped_weights() -> Weights:
    with np.load(WEIGHTS) as file:
        return dict(file)


class Cell:
    """The products of matrices are numpy's, so that they are as fast without numba as with it."""

    def __init__(self, weights: Weights) -> None:
        self._weights = {name: np.ascontiguousarray(x.T) for name, x in weights.items()}
        width, state = weights["see"].shape[1], weights["cell"].shape[1] // 2
        # What the second and third layers read. Each begins with the layer before it.
        self._to_weigh = np.zeros((len(weights["weigh"]), RATES), np.float32)
        self._to_cell = np.zeros((len(weights["cell"]), RATES), np.float32)
        self._seen, self._weighed = self._to_weigh[:width], self._to_cell[:width]
        # The cells, then for each rate those of the rate under it, and of that over it.
        self._cells, under, over = np.split(self._to_cell[width:], 3)
        self._passed_on = (under[:, 1:], self._cells[:, :-1]), (over[:, :-1], self._cells[:, 1:])
        self._to_rate = self._to_cell[: width + state]
        self._to_whole = np.zeros((len(weights["whole"]), 1), np.float32)
        self._overall, self._told = np.split(self._to_whole[:, 0], [len(weights["see_overall"])])
        self._whole = self._to_whole[-len(weights["verdict"]) :]  # it reads its own last state
        self._known = np.zeros(3, np.float32)
        self._among_zeros = np.zeros(RATES + _NEIGHBOURS.shape[1], np.float32)
        self._belief = self._among_zeros[_REACH:][:RATES]
        self._around = np.zeros((len(_NEIGHBOURS), RATES), np.float32)

    def update(self, view: View) -> Belief:
        w, whole, belief, cells = self._weights, self._whole[:, 0], self._belief, self._cells
        self._overall[:] = view.overall
        drive = w["see"].dot(view.at_rate)
        rectify(drive, w["see_overall"], view.overall, w["see_overall_bias"], self._seen)
        products(_NEIGHBOURS, self._among_zeros, 1, self._around)
        _recall(belief, self._around, view.lines, self._known, self._to_weigh, cells, self._told)
        _renew(self._whole, w["whole"].dot(self._to_whole), w["whole_bias"])

        drive = w["weigh"].dot(self._to_weigh)
        rectify(drive, w["weigh_whole"], whole, w["weigh_whole_bias"], self._weighed)
        _renew(cells, w["cell"].dot(self._to_cell), w["cell_bias"])
        for to, source in self._passed_on:
            to[...] = source

        rates = w["rate"].dot(self._to_rate)[0]
        no_pulse, moving = _conclude(rates, w["verdict"], whole, w["verdict_bias"])
        belief[:] = rates
        return Belief(rates, no_pulse, moving)


@kernel
def _recall(
    belief: Floats,
    around: Floats,
    lines: Floats,
    known: Floats,
    out: Floats,
    cells: Floats,
    summary: Floats,
) -> None:
    """Tell each rate of the last belief, and how its line differs from the pulse that is known.

    `known` is that pulse's size and colour, each times the third figure, which is how well it is
    known. The summary gets each row's rms, three figures of the belief, and the rows and cells as
    the belief weighs them.
    """
    width, rates = len(out) - len(_BELLS) - len(lines), len(belief)
    for k in range(width):
        power = believed = np.float32(0)
        for i in range(rates):
            power, believed = power + out[k, i] * out[k, i], believed + out[k, i] * belief[i]
        summary[k], summary[width + 3 + k] = math.sqrt(power / RATES + 1e-4), believed
    for k in range(len(cells)):
        believed = np.float32(0)
        for i in range(rates):
            believed += cells[k, i] * belief[i]
        summary[2 * width + 3 + k] = believed
    for k in range(len(_BELLS)):
        for i in range(rates):
            out[width + k, i] = 2 * math.sqrt(around[k, i] + 1e-4)
    total = sure = size = colour = 0.0
    for i in range(rates):
        for k in range(2):
            out[k - 2, i] = min(max(lines[k, i] * known[2] - known[k], -LIMIT), LIMIT)
        weight = belief[i] * around[1, i]
        total, sure = total + belief[i], sure + weight
        size, colour = size + weight * lines[0, i], colour + weight * lines[1, i]
    summary[width], summary[width + 1], summary[width + 2] = total, sure, known[2]
    known[0] += (size - sure * known[0]) / MEMORY_S
    known[1] += (colour - sure * known[1]) / MEMORY_S
    known[2] += (sure - sure * known[2]) / MEMORY_S


@kernel
def _renew(state: Floats, drive: Floats, bias: Floats) -> None:
    """A gated unit: the first half of the drive says how far to move toward the second."""
    n, one, half = len(state), np.float32(1), np.float32(0.5)
    for k in range(n):
        for i in range(state.shape[1]):
            gate, new = drive[k, i] + bias[k], drive[n + k, i] + bias[n + k]
            gate, new = gate / math.sqrt(one + gate * gate), new / math.sqrt(one + new * new)
            state[k, i] += (half + half * gate) * (new - state[k, i])


@kernel
def _conclude(odds: Floats, weights: Floats, whole: Floats, bias: Floats) -> tuple[float, float]:
    """Turn the rates' odds into probabilities. Gives those of no pulse and of a movement."""
    none, moving = float(bias[0]), float(bias[1])
    for j in range(len(whole)):
        none, moving = none + weights[0, j] * whole[j], moving + weights[1, j] * whole[j]
    top = none
    for i in range(len(odds)):
        top = max(top, odds[i])
    total = rest = math.exp(SHARPNESS * (none - top))
    for i in range(len(odds)):
        odds[i] = math.exp(max(SHARPNESS * (odds[i] - top), -40.0))
        total += odds[i]
    for i in range(len(odds)):
        odds[i] /= total
    return float(rest / total), 0.5 + 0.5 * math.tanh(SHARPNESS * moving / 2)
