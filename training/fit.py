"""Fits a network to its mix, by gradient descent through short stretches of the episodes."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import jax
import numpy as np
import optax

from dsp.network import Weights
from training.mix import Arrays, Recipe, save, sources_digest

_BATCH, _LEARNING_RATE, _WARM_UP_STEPS, _SAVE_EVERY = 16, 0.012, 50, 200


def fit(
    recipe: Recipe,
    mix: list[Path],
    steps: int,
    leave_out: int | None,
    report: Callable[[int, float], None],
    start: Weights | None = None,
) -> Weights:
    """Goes on from its last checkpoint, to the same result as without an interruption."""
    digest = sources_digest((), *(x.tobytes() for x in (start or {}).values()))
    checkpoint = mix[0].with_name(f"fit_{digest}_{len(mix)}_{steps}_{leave_out}.npz")
    mix = [path for path in mix if np.load(path)["fold"] != leave_out]
    pace = _LEARNING_RATE * (0.5 if start else 1)
    rising = optax.linear_schedule(0, pace, _WARM_UP_STEPS)
    falling = optax.linear_schedule(pace, 0, steps)
    schedule = optax.join_schedules([rising, falling], [_WARM_UP_STEPS])
    muon = optax.contrib.muon(schedule, weight_decay=0.01)
    optimiser = optax.chain(optax.clip_by_global_norm(1), muon)

    def mean_loss(parameters: Any, state: Any, batch: Any) -> Any:
        losses, state = jax.vmap(recipe.loss, (None, 0, 0))(_weights(parameters), state, batch)
        return losses.mean(), state

    def restart(state: Any, anew: Any) -> Any:
        return jax.tree.map(lambda x, y: jax.numpy.where(anew, x, y), recipe.first_state, state)

    @jax.jit
    def learn(parameters: Any, moments: Any, state: Any, batch: Any, anew: Any) -> Any:
        state = jax.vmap(restart)(state, anew)
        (loss, state), slopes = jax.value_and_grad(mean_loss, has_aux=True)(
            parameters, state, batch
        )
        change, moments = optimiser.update(slopes, moments, parameters)
        return (optax.apply_updates(parameters, change), moments, state), loss

    parameters = _first_parameters(recipe)
    if start:
        parameters = {name: start[name].T.reshape(x.shape) for name, x in parameters.items()}
    state = jax.tree.map(lambda x: np.array([x] * _BATCH, np.float32), recipe.first_state)
    progress, done, losses = (parameters, optimiser.init(parameters), state), 0, []
    if checkpoint.exists():
        done, *leaves = np.load(checkpoint).values()
        progress = jax.tree.unflatten(jax.tree.structure(progress), leaves)
    for step in range(done + 1, steps + 1):
        progress, loss = learn(*progress, *_batch(mix, recipe.stretch, step))
        losses.append(loss)
        if step % _SAVE_EVERY == 0 or step == steps:
            save(checkpoint, {str(i): x for i, x in enumerate(jax.tree.leaves((step, progress)))})
            report(step, np.mean(losses))
            losses.clear()
    return {name: np.ascontiguousarray(x) for name, x in _weights(progress[0]).items()}


def _first_parameters(recipe: Recipe) -> Arrays:
    """The optimiser wants matrices by input and output, and biases as vectors."""
    rng, parameters = np.random.default_rng(0), {}
    for name, (outputs, inputs) in recipe.network.SHAPES.items():
        parameters[name] = rng.normal(0, 0.7 / inputs**0.5, (inputs, outputs))
        if name in recipe.network.BIASED:
            parameters[f"{name}_bias"] = recipe.first_biases.get(name, np.zeros(outputs))
    return {name: x.astype(np.float32) for name, x in parameters.items()}


def _weights(parameters: Arrays) -> Arrays:
    return {name: x.T if x.ndim == 2 else x[:, None] for name, x in parameters.items()}


def _batch(mix: list[Path], stretch: int, step: int) -> tuple[Arrays, Any]:
    """Each place in the batch follows one episode to its end. Also says which places begin anew."""
    rows, each = [], len(next(iter(_load(mix[0]).values()))) // stretch
    turns, parts = np.divmod(step + np.arange(_BATCH), each)
    for place, (turn, part) in enumerate(zip(turns, parts, strict=True)):
        example = _load(mix[np.random.default_rng((place, turn)).integers(len(mix))])
        rows.append({name: x[part * stretch :][:stretch] for name, x in example.items()})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}, parts == 0


@lru_cache(2 * _BATCH)
def _load(path: Path) -> Arrays:
    return {name: x for name, x in np.load(path).items() if name != "fold"}
