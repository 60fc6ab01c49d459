"""The fusion: a small learned network scores each rate, and a belief follows the rate in time.

One network serves every rate. Its score is the log odds of breathing at that rate just now, against
no breathing to be seen. Training runs these same `scores` and `follow`.
"""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dsp.breathing.features import FEATURES, PER_OCTAVE, RATES_BPM
from dsp.network import Array, Weights, load_weights
from dsp.reading import Signal

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
LABELS = FEATURES.labels

_FIRST, _SECOND = 32, 24  # units in each layer
# Each rate sees so many units of the rates this many places away: its flanks, and a third, a
# half, twice and three times itself.
_SHARED = 8
_OFFSETS = (-19, -PER_OCTAVE, -5, -2, 2, 5, PER_OCTAVE, 19)

# The outputs and inputs of each layer.
SHAPES = {
    "first": (_FIRST, len(FEATURES)),
    "second": (_SECOND, _FIRST),
    "neighbours": (_SECOND, _SHARED * len(_OFFSETS)),
    "overall": (_SECOND, _FIRST),
    "score": (1, _SECOND),
}
BIASED = ("first", "second", "score")

_RATES = RATES_BPM.size
_APART = np.abs(np.subtract.outer(np.arange(_RATES), np.arange(_RATES)))
_NEAR = (_APART <= 2).astype(float)  # rates within about 12 % are the same answer

# A belief is the probability of each rate, and last of no breathing to be seen.
FIRST_BELIEF = np.full(_RATES + 1, 1 / (_RATES + 1))
# The chance of moving from each of those to each, by the next estimate.
_TRANSITIONS = np.full((_RATES + 1, _RATES + 1), 0.003)
_TRANSITIONS[:-1, :-1] = np.exp(-((_APART / 0.7) ** 2) / 2) + 0.04 * np.exp(-_APART / 3) + 8e-4
_TRANSITIONS[-1] = [0.05 / _RATES] * _RATES + [0.95]
_TRANSITIONS /= _TRANSITIONS.sum(axis=1, keepdims=True)


class RateEstimate(NamedTuple):
    rate_bpm: float
    confidence: float  # the probability of this rate


@cache
def shipped_weights() -> Weights:
    return load_weights(WEIGHTS_FILE, LABELS)


def scores(xp: Any, weights: Weights, inputs: Array) -> Array:
    """By estimate and rate, from inputs by estimate, feature and rate."""
    first = xp.maximum(weights["first"] @ inputs + weights["first_bias"], 0)
    reach = max(_OFFSETS)
    edge = xp.zeros((len(first), _SHARED, reach), np.float32)
    padded = xp.concatenate([edge, first[:, :_SHARED], edge], axis=2)
    neighbours = xp.concatenate([padded[..., reach + at :][..., :_RATES] for at in _OFFSETS], 1)
    overall = weights["overall"] @ first.max(axis=2, keepdims=True) + weights["second_bias"]
    second = xp.maximum(weights["second"] @ first + weights["neighbours"] @ neighbours + overall, 0)
    return (weights["score"] @ second + weights["score_bias"])[:, 0]


def follow(xp: Any, belief: Array, scores: Array) -> Array:
    """The belief one estimate later. Scores of zero say nothing."""
    odds = xp.exp(xp.concatenate([scores.clip(-30, 30), xp.zeros(1)]))
    belief = (belief @ _TRANSITIONS) * odds
    return belief / belief.sum()


def likeliest(belief: Signal) -> RateEstimate:
    """The mean of the belief around the rate that has the most near it."""
    near = _NEAR[(_NEAR @ belief[:-1]).argmax()] * belief[:-1]
    confidence = float(near.sum())
    return RateEstimate(float(near @ RATES_BPM) / confidence, confidence)
