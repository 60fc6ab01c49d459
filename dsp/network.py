"""What the learned networks share: named features, and weights that know their features."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import kernel
from dsp.reading import Signal

Floats = NDArray[np.float32]
Weights = Mapping[str, Floats]
# The values of features, by name. The first axis of each is time.
Features = dict[str, Any]
# A forward pass takes `xp`, which is numpy on the device and jax.numpy in training, and its arrays.
Array = Any


class Feature(NamedTuple):
    """An input of a network. It is `value * scale + offset`, or 0 where the value is NaN.

    Choose the two numbers to give a spread of about 1 around 0.
    """

    name: str
    scale: float = 1.0
    offset: float = 0.0
    parts: Sequence[str] = ("",)  # an array that holds several inputs has them on its second axis
    picks: NDArray[np.intp] | None = None  # or they are at these places in each flattened row


class FeatureTable:
    """A network's inputs in order, grouped by the method that gives them."""

    def __init__(self, rates: int = 0, limit: float = np.inf, **methods: Sequence[Feature]) -> None:
        """Each input has a value for each of so many rates, or just one, and lies within ±limit."""
        inputs = [(m, x, part) for m, group in methods.items() for x in group for part in x.parts]
        self.methods = np.array([method for method, _, _ in inputs])
        self.parts = np.array([part for _, _, part in inputs])
        self.labels = [f"{x.name}({part}) * {x.scale:g} {x.offset:+g}" for _, x, part in inputs]
        self._features = [one for group in methods.values() for one in group]
        self._shape = (len(inputs), rates) if rates else (len(inputs),)
        scaling = np.array([(x.scale, x.offset) for _, x, _ in inputs], np.float32).T
        self._scales, self._offsets = scaling[..., None] if rates else scaling
        self._limit = limit

    def __len__(self) -> int:
        return len(self.labels)

    def places(self, *names: str) -> list[int]:
        """Of the inputs whose labels begin so."""
        return [[label.startswith(name) for label in self.labels].index(True) for name in names]

    def inputs(self, values: Features, steps: int) -> Floats:
        """By step in time, input and rate. A value that lacks an axis is broadcast along it."""
        inputs, row = np.empty((steps, *self._shape), np.float32), 0
        for name, _, _, parts, picks in self._features:
            value = values[name]
            value = value if picks is None else value.reshape(steps, -1).take(picks, axis=1)
            inputs[:, row if len(parts) == 1 else slice(row, row + len(parts))] = value
            row += len(parts)
        inputs *= self._scales
        inputs += self._offsets
        inputs.clip(-self._limit, self._limit, out=inputs)
        inputs[np.isnan(inputs)] = 0
        return inputs


class RunningMean:
    """The mean of the values so far, which forgets with a time constant of so many steps."""

    def __init__(self, memory: float, from_zero: bool = False) -> None:
        self._memory, self._count = float(memory), int(memory) if from_zero else 0
        self._mean = np.zeros(0)

    def after_each(self, values: NDArray[Any]) -> Signal:
        means = values.astype(float, order="C").reshape(len(values), -1)
        if not self._mean.size:
            self._mean = np.zeros(means.shape[1])
        _average(means, self._mean, self._count, self._memory)
        self._count += len(values)
        return means.reshape(values.shape)


@kernel
def _average(rows: Signal, mean: Signal, count: int, memory: float) -> None:
    """Add each row to the mean of `count` earlier ones, and replace it by that mean."""
    for i in range(len(rows)):
        for k in range(len(mean)):
            mean[k] += (rows[i, k] - mean[k]) / min(count + i + 1.0, memory)
            rows[i, k] = mean[k]


def gated(xp: Any, state: Array, drive: Array) -> Array:
    """A gated unit: the first half of the drive says how far to move toward the second."""
    squashed = drive / xp.sqrt(1 + drive * drive)
    gate, goal = squashed[: len(state)], squashed[len(state) :]
    return state + (0.5 + 0.5 * gate) * (goal - state)


def save_weights(path: Path, weights: Weights, labels: Sequence[str]) -> None:
    arrays: dict[str, Any] = {name: np.asarray(x, np.float32) for name, x in weights.items()}
    with path.open("wb") as file:
        np.savez(file, features=np.array(labels), **arrays)


def load_weights(path: Path, labels: Sequence[str]) -> Weights:
    """Refuses weights that were trained on other features, or on these in another order."""
    with np.load(path) as file:
        weights = dict(file)
    trained_on = weights.pop("features", np.zeros(0)).tolist()
    if trained_on != list(labels):
        differing = ", ".join(sorted({*trained_on} ^ {*labels})[:3]) or "their order"
        raise ValueError(f"{path} was trained on other features ({differing}); train it again")
    return weights
