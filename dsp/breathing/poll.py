"""The poll: a small learned network weighs the ways, and a belief follows the rate through time.

One network serves every rate. It gives the odds of breathing at that rate just now, against no
breathing to be seen. training/breathing fits its weights.
"""

import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsp.breathing.evidence import PER_OCTAVE, RATES_BPM
from dsp.breathing.stretch import Singles
from dsp.kernel import kernel
from dsp.product import rectify
from dsp.reading import Signal

Weights = Mapping[str, Singles]
WEIGHTS_FILE = Path(__file__).with_name("weights.npz")

# Each rate hears so many units of the rates this many places away: its flanks, and a third, a
# half, twice and three times itself.
SHARED = 8
OFFSETS = (-19, -PER_OCTAVE, -5, -2, 2, 5, PER_OCTAVE, 19)
# Rates within this many places of each other, about 12 %, are the same answer.
NEAR = 2

_RATES = RATES_BPM.size
_APART = np.abs(np.subtract.outer(np.arange(_RATES), np.arange(_RATES)))
_NO_VOTES = np.zeros(_RATES, np.float32)


def _moves() -> Signal:
    """From each rate to each by the next count. The last state is no breathing to be seen."""
    moves = np.full((_RATES + 1, _RATES + 1), 0.003)
    moves[:-1, :-1] = np.exp(-((_APART / 0.7) ** 2) / 2) + 0.04 * np.exp(-_APART / 3) + 8e-4
    moves[-1] = 0.05 / _RATES
    moves[-1, -1] = 0.95
    return np.asarray(moves / moves.sum(axis=1, keepdims=True))


MOVES = _moves()


@cache
def shipped_weights() -> Weights:
    with np.load(WEIGHTS_FILE) as file:
        return dict(file)


def votes_of(evidence: Singles, weights: Weights) -> Singles:
    """The logarithm of the odds on each rate."""
    own = weights["first"].dot(evidence)
    heard = np.zeros((SHARED * len(OFFSETS), _RATES), np.float32)
    most = np.zeros(len(own), np.float32)
    _hear(own, weights["first_bias"], heard, most)
    second = weights["own"].dot(own) + weights["heard"].dot(heard)
    rectify(second, weights["overall"], most, weights["second_bias"].ravel(), second)
    return np.asarray(weights["vote"][0].dot(second) + weights["vote_bias"].item())


@kernel
def _hear(own: Singles, bias: Singles, heard: Singles, most: Singles) -> None:
    """Finish the first layer. Fill in what each rate hears of the others, and each unit's peak."""
    for unit in range(len(own)):
        for r in range(_RATES):
            own[unit, r] = max(own[unit, r] + bias[unit, 0], np.float32(0))
            most[unit] = max(most[unit], own[unit, r])
    for row in range(len(heard)):
        unit, offset = row // len(OFFSETS), OFFSETS[row % len(OFFSETS)]
        for r in range(max(-offset, 0), _RATES - max(offset, 0)):
            heard[row, r] = own[unit, r + offset]


class Opinion(NamedTuple):
    rate_bpm: float
    confidence: float  # the probability of this rate


class Belief:
    """The probability of each rate, and last of no breathing to be seen."""

    def __init__(self) -> None:
        self._shares = np.full(_RATES + 1, 1 / (_RATES + 1))

    @property
    def absent(self) -> float:
        return float(self._shares[-1])

    def count(self, votes: Singles | None) -> Opinion:
        """Move on by one count, with these votes or with none. Gives the likeliest rate."""
        self._shares = self._shares.dot(MOVES)
        return Opinion(*_likeliest(self._shares, _NO_VOTES if votes is None else votes, RATES_BPM))


@kernel
def _likeliest(shares: Signal, votes: Singles, rates_bpm: Signal) -> tuple[float, float]:
    """Weigh the shares by the votes. Gives the rate with the most near it, and how much that is."""
    total = shares[-1]
    for i in range(len(votes)):
        shares[i] *= math.exp(min(max(votes[i], -30.0), 30.0))
        total += shares[i]
    for i in range(len(shares)):
        shares[i] /= total
    rate_bpm = most = 0.0
    for i in range(len(votes)):
        mass = moment = 0.0
        for j in range(max(i - NEAR, 0), min(i + NEAR + 1, len(votes))):
            mass, moment = mass + shares[j], moment + shares[j] * rates_bpm[j]
        if mass > most:
            rate_bpm, most = moment / mass, mass
    return float(rate_bpm), float(most)
