"""The learned filter: features in, a probability for each rate and for no pulse out.

One small recurrent cell is shared by all rates, so it cannot learn anyone's heart rate. Training
runs this same code. Arrays have a row for each unit, and a column for each rate or a single one.
"""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dsp.network import Array, Floats, Weights, gated, load_weights
from dsp.pulse.features import LIMIT, OVERALL, PER_RATE, Inputs
from dsp.pulse.grid import OCTAVE, RATES

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
LABELS = (*PER_RATE.labels, *OVERALL.labels)

_HIDDEN, _CELL, _SUMMARY = 32, 16, 32  # units
_MEMORY_S = 12  # of the believed pulse's size and ratio
_SHARPNESS = 4  # multiplies the log odds, so that small weights can give a sure belief

# Each rate sees the last belief through Gaussian windows: on itself, just under and over it, and
# an octave to either side. Each is a shift and a width, in steps of the grid.
_WINDOWS = ((0, 0.5), (0, 2), (-4, 2.5), (4, 2.5), (0, 10), (-OCTAVE, 1.5), (OCTAVE, 1.5))
_steps = np.arange(RATES) - np.arange(RATES)[:, None]
_windows = np.exp([-0.5 * ((_steps - shift) / width) ** 2 for shift, width in _WINDOWS])
# Subnormal numbers are slow to multiply, so the tails are cut.
_NEIGHBOURS = np.where(_windows < 1e-6, 0, _windows).astype(np.float32).reshape(-1, RATES)
_EDGE, _NOTHING = np.zeros((_CELL, 1), np.float32), np.zeros((_HIDDEN, RATES), np.float32)

# The outputs and inputs of each layer.
SHAPES = {
    "encode": (_HIDDEN, len(PER_RATE)),
    "encode_overall": (_HIDDEN, len(OVERALL)),
    "summary": (2 * _SUMMARY, len(OVERALL) + 2 * _HIDDEN + 6 + _CELL + _SUMMARY),
    "context": (_HIDDEN, _HIDDEN + len(_WINDOWS) + 5),
    "context_summary": (_HIDDEN, _SUMMARY),
    "cell": (2 * _CELL, _HIDDEN + 3 * _CELL),
    "rate": (1, _HIDDEN + _CELL),
    "verdict": (2, _SUMMARY),
}
BIASED = ("encode_overall", "summary", "context_summary", "cell", "verdict")


class State(NamedTuple):
    cells: Array = np.zeros((_CELL, RATES), np.float32)
    summary: Array = np.zeros((_SUMMARY, 1), np.float32)  # of all rates
    belief: Array = np.zeros(RATES, np.float32)
    # The running mean size and ratio of the believed pulse, each times a weight; and that weight.
    peak: Array = np.zeros((3, 1), np.float32)
    # At each rate: how clear a peak stood there while the pulse was elsewhere, which makes it a
    # movement; that times its size; and how much the pulse has lately been there.
    past: Array = np.zeros((3, RATES), np.float32)


class Belief(NamedTuple):
    rates: Floats  # the probability of each rate of the grid
    no_pulse: float  # what they leave of 1
    moving: float  # the probability that a movement lies on the signal
    passed_over: Floats  # the first two rows of the state's `past`


@cache
def shipped_weights() -> Weights:
    return load_weights(WEIGHTS_FILE, LABELS)


def encode(xp: Any, weights: Weights, inputs: Inputs) -> tuple[Array, Array, Array]:
    """The first layer has no memory, so it takes all seconds at once. `step` takes one of each."""
    overall = weights["encode_overall"] @ inputs.overall[..., None] + weights["encode_overall_bias"]
    encoded = xp.maximum(weights["encode"] @ inputs.per_rate + overall, _NOTHING)
    rms = xp.sqrt((encoded * encoded).sum(axis=-1) / RATES + 1e-4)
    return encoded, xp.concatenate([inputs.overall, rms], axis=-1), inputs.peaks


def step(
    xp: Any, weights: Weights, state: State, encoded: Array, overall: Array, peaks: Array
) -> tuple[State, Array, Array]:
    """The next state, the belief with no pulse last, and the log odds of a movement."""

    def layer(name: str, *inputs: Array) -> Array:
        out = weights[name].dot(xp.concatenate(inputs) if len(inputs) > 1 else inputs[0])
        return out + weights[f"{name}_bias"] if name in BIASED else out

    cells, summary, belief, peak, past = state
    nearby = xp.dot(_NEIGHBOURS, belief).reshape(len(_WINDOWS), RATES)
    focus = belief * nearby[1]  # large only where the belief is narrow
    total, certainty = belief.sum(keepdims=True), focus.sum(keepdims=True)
    grown = xp.minimum(xp.maximum(peaks[0] * past[0] - past[1], -LIMIT), LIMIT)
    recalled = 2 * xp.stack([past[0], grown, past[2]])
    believed = encoded.dot(belief), cells.dot(belief), recalled.dot(belief)
    pooled = overall, total, certainty, peak[2], *believed
    summary = gated(xp, summary, layer("summary", xp.concatenate(pooled)[:, None], summary))

    unlike_the_pulse = xp.minimum(xp.maximum(peaks[:2] * peak[2, 0] - peak[:2], -LIMIT), LIMIT)
    context = layer("context", encoded, xp.sqrt(4 * nearby + 4e-4), unlike_the_pulse, recalled)
    context = xp.maximum(context + layer("context_summary", summary), _NOTHING)
    padded = xp.concatenate([_EDGE, cells, _EDGE], axis=1)
    cells = gated(xp, cells, layer("cell", context, cells, padded[:, :-2], padded[:, 2:]))

    no_pulse, moving = layer("verdict", summary)
    scores = xp.concatenate([layer("rate", context, cells)[0], no_pulse])
    odds = xp.exp(_SHARPNESS * xp.maximum(scores - scores.max(), -10))
    chances = odds / odds.sum()

    newest = xp.concatenate([peaks[:2].dot(focus), certainty])[:, None]
    peak = peak + (newest - certainty[0] * peak) / _MEMORY_S
    at_an_octave = (nearby[1] + nearby[5] + nearby[6]) / (total + 1e-6)  # of the pulse, or at it
    elsewhere = certainty * xp.maximum(1 - 2 * at_an_octave, 0)
    paces = xp.stack([elsewhere / _MEMORY_S, elsewhere / _MEMORY_S, certainty.repeat(RATES) / 30])
    past = 0.998 * past + paces * (xp.stack([peaks[2], peaks[2] * peaks[0], nearby[1]]) - past)
    return State(cells, summary, chances[:-1], peak, past), chances, _SHARPNESS * moving[0]
