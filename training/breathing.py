"""What the breathing's network is shown, and what it is scored on."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dsp import RATE_HZ, Beat, Reading, Status
from dsp.breathing import MODULATIONS, features, network
from dsp.breathing.features import EVERY_S, FEATURES, PER_OCTAVE, RATES_BPM
from dsp.breathing.modulations import BeatTable
from dsp.breathing.rate import stretches_of
from dsp.network import Weights
from dsp.pulse.beats import GOOD_LIKENESS, find_beats
from dsp.reading import Signal
from training.mix import Arrays, Recipe
from training.simulation.chance import SECONDS, Dice
from training.simulation.scenes import Episode

_OUTCOMES = np.eye(len(RATES_BPM) + 2)
_STEPS_PER_UNIT = 16  # the inputs are stored in bytes
_LABEL_PLACES = 0.55  # the width of a label
_HOP_S = 8  # beats are sought in twice this time
_STRETCH = 18


def _readings(episode: Episode) -> list[Reading]:
    """The beats are found without the pulse's network, so that either can be trained alone."""
    seconds = episode.seconds()
    wave = np.concatenate([second.channels[0] for second in seconds])
    told: list[list[Beat]] = [[] for _ in range(SECONDS + 2)]
    for from_s in range(0, SECONDS, _HOP_S):
        start_s = max(from_s - _HOP_S // 2, 0)
        for beat in find_beats(wave[start_s * RATE_HZ :][: 2 * _HOP_S * RATE_HZ]):
            if from_s <= (time_s := start_s + beat["time"] / RATE_HZ) < from_s + _HOP_S:
                clean = beat["likeness"] >= GOOD_LIKENESS
                told[int(time_s + 0.6)].append(Beat(time_s, 0, 0, 0, beat["height"], 0, 0, clean))
    return [
        Reading(t, Status.OK, beats=tuple(beats), bridged=one.bridged, absorbance=one.channels[0])
        for t, (one, beats) in enumerate(zip(seconds, told, strict=False), 1)
    ]


def _example(dice: Dice, episode: Episode) -> Arrays:
    """A row for each estimate. Where there are too few beats, nothing can be told."""
    inputs = np.zeros((SECONDS // EVERY_S, len(FEATURES), len(RATES_BPM)), np.int8)
    labels = _OUTCOMES[[network.UNTOLD] * len(inputs)]
    if stretches := stretches_of(BeatTable(), _readings(episode)):
        values, _ = features.FeatureExtractor().features(stretches, episode.rate_hz)
        for stretch, row in zip(stretches, FEATURES.inputs(values, len(stretches)), strict=True):
            i, now_s = stretch.now_s // EVERY_S - 1, max(stretch.now_s, 12)
            inputs[i] = np.rint(row * _STEPS_PER_UNIT).clip(-127, 127)
            labels[i] = _label(episode.resp_bpm[now_s - 12 : now_s - 4])
    # Each modulation must work alone, and none may be relied on, so some episodes lack some.
    kept = [x for x in MODULATIONS if dice.chance(0.6)] if dice.chance(0.2) else MODULATIONS
    kept = [dice.rng.choice(MODULATIONS)] if dice.chance(0.12) else kept
    inputs[:, ~features.inputs_kept(kept)] = 0
    return {"inputs": inputs, "labels": labels.astype(np.float32)}


def _label(rates_bpm: Signal) -> Signal:
    """The truth's share in each outcome: all zero where it is not known, or is changing."""
    label = np.zeros(len(_OUTCOMES))
    if rates_bpm.max() <= 0:
        label[network.UNTOLD if rates_bpm.any() else network.STOPPED] = 1
    elif rates_bpm.min() > 0:
        places = PER_OCTAVE * np.log2(RATES_BPM / np.clip(rates_bpm.mean(), *RATES_BPM[[0, -1]]))
        label[:-2] = np.exp(-((places / _LABEL_PLACES) ** 2) / 2)
        label /= label.sum()
    return label


def _loss(weights: Weights, state: network.State, rows: Arrays) -> tuple[Any, network.State]:
    """The cross-entropy of the belief after each estimate."""

    def step(state: network.State, encoded: Any) -> Any:
        state = state._replace(usual=jax.lax.stop_gradient(state.usual))
        state = network.step(jnp, weights, state, *encoded)
        return state, state.belief

    encoded = network.encode(jnp, weights, rows["inputs"] / _STEPS_PER_UNIT)
    state, beliefs = jax.lax.scan(step, state, encoded)
    return -(rows["labels"] * jnp.log(beliefs + 1e-18)).sum(-1).mean(), state


RECIPE = Recipe(
    name="breathing",
    network=network,
    reference="resp_bpm",
    scenes={"recorded": 0.07, "rescaled": 0.13, "resting": 0.8},
    example=_example,
    loss=_loss,
    first_state=network.State(),
    first_biases={"cell": np.append(np.linspace(-3, 1, 10), np.zeros(10))},
    stretch=_STRETCH,
    episodes=4000,
    steps=10000,
)
