"""The learned confidence of SpO2: how likely each estimate of the ratio is within 3 points.

It is never told the ratio itself, so it cannot prefer a normal saturation. Training runs this code.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dsp.network import Array, Weights, gated, load_weights
from dsp.pulse.saturation import ESTIMATES, FEATURES, Ratios

WEIGHTS_FILE = Path(__file__).with_name("confidence.npz")
LABELS = FEATURES.labels
SHOWN_OVER = 0.5  # the one threshold
_LEAD = np.array([0.2, 0, 0])  # the first estimate is the steadiest, so another must be surer

_HIDDEN, _CELL = 48, 24  # units
SHAPES = {
    "first": (_HIDDEN, len(FEATURES) + _CELL),
    "cell": (2 * _CELL, _HIDDEN),
    "odds": (len(ESTIMATES), _HIDDEN + _CELL),
}
BIASED = tuple(SHAPES)
FIRST_STATE = np.zeros(_CELL, np.float32)


@cache
def shipped_weights() -> Weights:
    return load_weights(WEIGHTS_FILE, LABELS)


def step(xp: Any, weights: Weights, state: Array, inputs: Array) -> tuple[Array, Array]:
    """The next state, and the log odds of each estimate."""

    def layer(name: str, *parts: Array) -> Array:
        return weights[name] @ xp.concatenate(parts) + weights[f"{name}_bias"][:, 0]

    hidden = xp.maximum(layer("first", inputs, state), 0)
    state = gated(xp, state, layer("cell", hidden))
    return state, layer("odds", hidden, state)


class Confidence:
    def __init__(self, weights: Weights | None = None) -> None:
        self._weights, self._state = weights or shipped_weights(), FIRST_STATE

    def choose(self, ratios: Ratios) -> tuple[float, float] | tuple[None, None]:
        """The ratio to show and its probability, if one is sure enough."""
        state = FIRST_STATE if ratios.first else self._state
        self._state, odds = step(np, self._weights, state, ratios.inputs)
        chances = 0.5 + 0.5 * np.tanh(odds / 2)
        best = (chances + _LEAD * (chances > SHOWN_OVER)).argmax()
        sure = chances[best] > SHOWN_OVER and ratios.possible
        return (ratios.values[best], float(chances[best])) if sure else (None, None)
