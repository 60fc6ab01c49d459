"""The fusion: a small learned network scores each rate, and a belief follows the rate in time.

One recurrent cell serves every rate. The belief has two more outcomes: that no breathing can be
told, and that breathing which was seen has stopped. Training runs this same code.
"""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dsp.breathing.features import FEATURES, PER_OCTAVE, RATES_BPM
from dsp.network import Array, Weights, gated, load_weights
from dsp.reading import Signal

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
LABELS = FEATURES.labels

_FIRST, _SECOND, _CELL = 32, 32, 10  # units in each layer
# Each rate sees so many units of the rates this many places away: its flanks, its half, third
# and quarter, and its multiples likewise.
_SHARED = 8
_OFFSETS = (-24, -19, -PER_OCTAVE, -5, -2, 2, 5, PER_OCTAVE, 19, 24)

# The outputs and inputs of each layer.
SHAPES = {
    "first": (_FIRST, len(FEATURES)),
    "second": (_SECOND, _FIRST + _SHARED * len(_OFFSETS)),
    "recalled": (_SECOND, _CELL + 2),
    "overall": (_SECOND, 2 * _FIRST + _CELL + 3),
    "cell": (2 * _CELL, _SECOND),
    "score": (1, _SECOND),
    "stopped": (1, 2 * _SECOND),
}
BIASED = ("first", "second", "cell", "score", "stopped")

_RATES = RATES_BPM.size
_APART = np.abs(np.subtract.outer(np.arange(_RATES), np.arange(_RATES)))
_NEAR = (_APART <= 2).astype(np.float32)  # rates within about 12 % are the same answer

# A belief is the probability of each rate, and then of these.
UNTOLD, STOPPED = _RATES, _RATES + 1
# The chance of moving from each outcome to each, by the next estimate.
_TRANSITIONS = np.full((_RATES + 2, _RATES + 2), 0.005, np.float32)
_TRANSITIONS[:-2, :-2] = np.exp(-((_APART / 0.7) ** 2) / 2) + 0.04 * np.exp(-_APART / 3) + 8e-4
_TRANSITIONS[UNTOLD] = [0.05 / _RATES] * _RATES + [0.95, 0.001]
_TRANSITIONS[STOPPED] = [0.1 / _RATES] * _RATES + [0.02, 0.88]
_TRANSITIONS /= _TRANSITIONS.sum(axis=1, keepdims=True)


class State(NamedTuple):
    belief: Array = np.array([0.5 / _RATES] * _RATES + [0.5, 0], np.float32)
    cells: Array = np.zeros((_CELL, _RATES), np.float32)
    usual: Array = np.zeros(_RATES, np.float32)  # the sure beliefs so far, which a pause keeps


class RateEstimate(NamedTuple):
    rate_bpm: float
    confidence: float  # the probability of this rate


@cache
def shipped_weights() -> Weights:
    return load_weights(WEIGHTS_FILE, LABELS)


def encode(xp: Any, weights: Weights, inputs: Array) -> tuple[Array, Array]:
    """The layers without memory take all estimates at once. Inputs of zero say nothing."""
    first = xp.maximum(weights["first"] @ inputs + weights["first_bias"], 0)
    reach = max(_OFFSETS)
    edge = xp.zeros((len(first), _SHARED, reach), np.float32)
    padded = xp.concatenate([edge, first[:, :_SHARED], edge], axis=2)
    around = [first, *(padded[..., reach + at :][..., :_RATES] for at in _OFFSETS)]
    return first, weights["second"] @ xp.concatenate(around, axis=1) + weights["second_bias"]


def step(xp: Any, weights: Weights, state: State, first: Array, second: Array) -> State:
    """One estimate later."""
    belief, cells, usual = state
    near = _NEAR @ belief[:-2]
    pooled = first.max(axis=1), first @ usual, cells @ usual, belief[-2:], usual.sum(keepdims=True)
    recalled = weights["recalled"] @ xp.vstack([cells, near, _NEAR @ usual])
    overall = weights["overall"] @ xp.concatenate(pooled)
    second = xp.maximum(second + recalled + overall[:, None], 0)
    cells = gated(xp, cells, weights["cell"] @ second + weights["cell_bias"])
    stopped = weights["stopped"] @ xp.concatenate([second @ usual, second.max(axis=1)])
    rates = (weights["score"] @ second + weights["score_bias"])[0]
    scores = xp.concatenate([rates, xp.zeros(1, np.float32), stopped + weights["stopped_bias"][0]])
    sure = belief[:-2] * near**2
    belief = (belief @ _TRANSITIONS) * xp.exp(scores.clip(-30, 30))
    return State(belief / belief.sum(), cells, usual + (sure - sure.sum() * usual) / 4)


def likeliest(belief: Signal) -> RateEstimate:
    """The mean of the belief around the rate that has the most near it."""
    near = _NEAR[(_NEAR @ belief[:-2]).argmax()] * belief[:-2] + 1e-30
    confidence = float(near.sum())
    return RateEstimate(float(near @ RATES_BPM) / confidence, confidence)
