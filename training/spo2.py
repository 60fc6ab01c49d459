"""What the confidence of SpO2 is shown, and what it is scored on. Train it after the pulse."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from dsp.network import Weights
from dsp.pulse import confidence
from dsp.pulse.estimator import Estimator
from dsp.pulse.saturation import ESTIMATES, FEATURES
from training.mix import Arrays, Recipe
from training.simulation.chance import SECONDS, Dice
from training.simulation.scenes import Episode

_RIGHT = 3 / 25  # three points on the generic curve


def _example(_: Dice, episode: Episode) -> Arrays:
    """The seconds that have a pulse come first, since the device skips the others."""
    seconds = [second.rows for second in episode.seconds() if len(second.channels) > 1]
    estimates = zip(Estimator(8).update(seconds, np.inf), episode.ratio, strict=False)
    inputs = np.zeros((SECONDS, len(FEATURES)), np.float32)
    errors = np.full((SECONDS, len(ESTIMATES)), np.nan, np.float32)
    for i, (ratios, truth) in enumerate((x.ratios, truth) for x, truth in estimates if x.ratios):
        inputs[i], errors[i] = ratios.inputs, np.subtract(ratios.values, truth)
    return {"inputs": inputs, "errors": errors}


def _loss(weights: Weights, state: Any, rows: Arrays) -> tuple[Any, Any]:
    state, odds = jax.lax.scan(partial(confidence.step, jnp, weights), state, rows["inputs"])
    losses = optax.sigmoid_binary_cross_entropy(odds, abs(rows["errors"]) <= _RIGHT)
    return (losses * jnp.isfinite(rows["errors"])).mean(), state


RECIPE = Recipe(
    name="spo2",
    network=confidence,
    reference="pulse_bpm",
    scenes={"still": 0.14, "moving": 0.5, "walk": 0.27, "exercise": 0.05, "arrest": 0.04},
    example=_example,
    loss=_loss,
    first_state=confidence.FIRST_STATE,
    first_biases={"cell": np.append(np.linspace(-4, 2, 24), np.zeros(24))},
    stretch=56,
    episodes=3000,
    steps=4000,
)
