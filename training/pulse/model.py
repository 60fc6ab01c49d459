"""The cell of dsp/pulse/cell.py, for a batch of episodes and in a form that can be fitted."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dsp.pulse.cell import MEMORY_S, SHARPNESS, neighbours
from dsp.pulse.evidence import AT_RATE, LIMIT, OVERALL
from dsp.pulse.grid import RATES

Weights = dict[str, Array]
WIDTH, STATE, WHOLE = 32, 16, 32
_places = np.arange(RATES, dtype=np.float32)
NEIGHBOURS = neighbours(_places - _places[:, None])


class State(NamedTuple):
    cells: Array  # at each rate
    whole: Array
    belief: Array  # at each rate; what is missing from 1 is the chance of no pulse
    known: Array  # the believed pulse's size and colour times their weight, and that weight


def first_state(batch: int) -> State:
    shapes = (STATE, batch, RATES), (WHOLE, batch, 1), (1, batch, RATES), (3, batch, 1)
    return State(*map(jnp.zeros, shapes))


def first_weights(seed: int) -> Weights:
    at_rate, overall = sum(AT_RATE.values()), sum(OVERALL.values())
    shapes = {
        "see": (at_rate, WIDTH),
        "see_overall": (overall, WIDTH),
        "whole": (overall + 2 * WIDTH + STATE + WHOLE + 3, 2 * WHOLE),
        "weigh": (WIDTH + len(NEIGHBOURS) + 2, WIDTH),
        "weigh_whole": (WHOLE, WIDTH),
        "cell": (WIDTH + 3 * STATE, 2 * STATE),
        "rate": (WIDTH + STATE, 1),
        "verdict": (WHOLE, 2),
    }
    keys = jax.random.split(jax.random.key(seed), len(shapes))
    weights = {}
    for key, (name, shape) in zip(keys, shapes.items(), strict=True):
        weights[name] = 0.7 * jax.random.normal(key, shape) / shape[0] ** 0.5
        if name in ("see_overall", "whole", "weigh_whole", "cell", "verdict"):
            weights[f"{name}_bias"] = jnp.zeros(shape[1])
    # Some of the state starts slow, since a memory of minutes is hard to learn from nothing.
    weights["cell_bias"] = weights["cell_bias"].at[:STATE].set(jnp.linspace(-4, 1, STATE))
    weights["whole_bias"] = weights["whole_bias"].at[:WHOLE].set(jnp.linspace(-4, 2, WHOLE))
    return weights


def _layer(weights: Weights, name: str, *inputs: Array) -> Array:
    joined = jnp.concatenate(inputs)
    out = weights[name].T @ joined.reshape(len(joined), -1)
    if f"{name}_bias" in weights:
        out += weights[f"{name}_bias"][:, None]
    return out.reshape(-1, *joined.shape[1:])


def _renewed(state: Array, drive: Array) -> Array:
    gate, new = jnp.split(drive * jax.lax.rsqrt(1 + drive**2), 2)
    return state + (0.5 + 0.5 * gate) * (new - state)


def _total(x: Array) -> Array:
    return x.sum(-1, keepdims=True)


def step(
    weights: Weights, state: State, at_rate: Array, overall: Array, lines: Array
) -> tuple[State, tuple[Array, Array]]:
    """The next state, the belief's logarithm with no pulse last, and the log odds of movement."""
    cells, whole, belief, known = state
    seen = jax.nn.relu(_layer(weights, "see", at_rate) + _layer(weights, "see_overall", overall))
    around = belief[0] @ NEIGHBOURS.transpose(0, 2, 1)
    sure = belief * around[1]
    summary = jnp.sqrt(_total(seen**2) / RATES + 1e-4), _total(belief), _total(sure), known[2:]
    held = _total(belief * seen), _total(belief * cells)
    whole = _renewed(whole, _layer(weights, "whole", overall, *summary, *held, whole))

    change = jnp.clip(lines * known[2] - known[:2], -LIMIT, LIMIT)
    weighed = _layer(weights, "weigh", seen, 2 * jnp.sqrt(around + 1e-4), change)
    weighed = jax.nn.relu(weighed + _layer(weights, "weigh_whole", whole))
    padded = jnp.pad(cells, ((0, 0), (0, 0), (1, 1)))
    drive = _layer(weights, "cell", weighed, cells, padded[..., :-2], padded[..., 2:])
    cells = _renewed(cells, drive)

    none, moving = SHARPNESS * _layer(weights, "verdict", whole)
    odds = SHARPNESS * _layer(weights, "rate", weighed, cells)[0]
    log_belief = jax.nn.log_softmax(jnp.concatenate([odds, none], -1))
    belief = jnp.exp(log_belief[None, :, :-1])

    sure = jax.lax.stop_gradient(sure) / MEMORY_S
    known = known * (1 - _total(sure)) + _total(jnp.concatenate([sure * lines, sure]))
    return State(cells, whole, belief, known), (log_belief, moving[:, 0])


def run(
    weights: Weights, state: State, at_rate: Array, overall: Array, lines: Array
) -> tuple[State, tuple[Array, Array]]:
    """Every second in turn. The evidence has the axes second, figure, episode and rate."""
    # Working a step out again on the way back is faster than keeping it.
    again = jax.checkpoint(lambda state, x: step(weights, state, *x), prevent_cse=False)
    return jax.lax.scan(again, state, (at_rate, overall, lines))
