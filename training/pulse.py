"""What the pulse's network is shown, and what it is scored on."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from dsp.network import Weights
from dsp.pulse import network, window
from dsp.pulse.detectors import column_of
from dsp.pulse.features import FeatureExtractor, Inputs, inputs_of
from dsp.pulse.grid import BPM
from training.mix import Arrays, Recipe
from training.simulation.chance import Dice
from training.simulation.scenes import Episode

_STEPS_PER_UNIT = 32  # the inputs at each rate are stored in bytes


def _example(_: Dice, episode: Episode) -> Arrays:
    seconds = window.Trail().windows([second.rows for second in episode.seconds()])
    extractor, parts = FeatureExtractor(), []
    for windows in map(window.windows_of, window.batches(seconds)):
        likeness = windows.counts.likeness[:, column_of("medium")]
        parts.append((*inputs_of(extractor.features(windows)), likeness))
    per_rate, overall, peaks, likeness = map(np.concatenate, zip(*parts, strict=True))
    # A real record does not say when it moves, but beats that are alike are still.
    moving = np.where(likeness > 0.75, 0, np.nan) if episode.moving is None else episode.moving
    per_rate = np.rint(per_rate * _STEPS_PER_UNIT).astype(np.int8)
    truth = {"bpm": episode.pulse_bpm, "moving": moving}
    return {"per_rate": per_rate, "overall": overall, "peaks": peaks} | truth


def _loss(weights: Weights, state: network.State, rows: Arrays) -> tuple[Any, network.State]:
    def step(state: network.State, encoded: Any) -> Any:
        state = state._replace(**jax.lax.stop_gradient({"peak": state.peak, "past": state.past}))
        state, *outputs = network.step(jnp, weights, state, *encoded)
        return state, outputs

    inputs = Inputs(rows["per_rate"] / _STEPS_PER_UNIT, rows["overall"], rows["peaks"])
    # Working a step out again on the way back is faster than keeping it.
    again = jax.checkpoint(step, prevent_cse=False)
    state, (belief, moving_odds) = jax.lax.scan(again, state, network.encode(jnp, weights, inputs))

    bpm = jnp.nan_to_num(rows["bpm"])[:, None]
    # The truth is shared between its neighbours on the grid, and blurred a little where those lie
    # closer than any reference is right.
    target = jax.nn.softmax(-0.5 * ((BPM - bpm) / (0.7 + 0.011 * bpm)) ** 2)
    exact = -(jnp.concatenate([target * (bpm > 0), bpm == 0], -1) * jnp.log(belief)).sum(-1)
    # What the rule needs is the chance of being near, so that is scored too.
    near = jnp.concatenate([(jnp.abs(BPM - bpm) < 6) & (bpm > 0), bpm == 0], -1)
    roughly = -jnp.log((near * belief).sum(-1) + 1e-18)
    moving = optax.sigmoid_binary_cross_entropy(moving_odds, jnp.nan_to_num(rows["moving"]))
    loss = (0.5 * exact + roughly) * (jnp.isfinite(rows["bpm"]) & near.any(-1))
    return (loss + 0.3 * moving * jnp.isfinite(rows["moving"])).mean(), state


def _slow_gates(layer: str, fastest: float) -> Any:
    """Some of the state starts slow, since a memory of minutes is hard to learn from nothing."""
    units = network.SHAPES[layer][0] // 2
    return np.append(np.linspace(-4, fastest, units), np.zeros(units))


RECIPE = Recipe(
    name="pulse",
    network=network,
    reference="pulse_bpm",
    scenes={"recorded": 0.17, "rescaled": 0.05, "worn": 0.03, "still": 0.19, "moving": 0.24}
    | {"walk": 0.07, "exercise": 0.07, "arrest": 0.08, "empty": 0.1},
    example=_example,
    loss=_loss,
    first_state=network.State(),
    first_biases={"cell": _slow_gates("cell", 1), "summary": _slow_gates("summary", 2)},
    stretch=28,
    episodes=7000,
    steps=30000,
)
