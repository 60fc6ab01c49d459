"""Spoilt samples: a lost digit, a flipped bit, a zero, a spike of static.

One is as large as many pulses and is seldom alike in both colours, so a few falsify the ratio. A
sample that lies much further from the last good one than the signal has lately moved becomes a
hole. A movement shows itself by going on in the same direction, and a step by staying, and both are
then followed. Nothing is delayed or smoothed: every other sample passes as it is.
"""

import math

import numpy as np

from dsp.kernel import in_kernels, kernel
from dsp.reading import Signal

_JUMP_FACTOR = 4.0  # times the speed
# What stays for longer than both of these is a step, and the resampler bridges its hole.
_LONGEST_S, _LONGEST_SAMPLES = 0.07, 3
# The speed is the change from one good sample to the next that only this share of them exceed.
# Unlike the greatest change, it is not driven up by the small spikes that get through.
_FASTEST_SHARE = 0.03
_MEMORY_S = 4.0
# Lest many spikes keep it high, it is at most this many times the usual change, a geometric mean.
# That is also what it starts from, until a whole beat has been seen.
_MOST_OVER_USUAL = 15.0
_FIRST_CHANGES, _LEARNING_S = 6, 1.5

# A channel's state. Its last two changes and newest sample, good or not:
_OLDER, _NEWER, _NEWEST = range(3)
# the speed, the usual change, and how many changes have taught them:
_SPEED, _USUAL, _TAUGHT = range(3, 6)
# the last good sample, the samples since, how many were left out, and how far off the last was:
_GOOD, _AGE, _LEFT_OUT, _JUMP, _STATE_SIZE = range(6, 11)


class SpikeFilter:
    def __init__(self) -> None:
        self.spoilt = 0  # samples so far; the first of a step are left out too, but do not count
        self._channels = np.zeros((2, _STATE_SIZE))
        self.interrupt()

    def interrupt(self) -> None:
        """The next sample may be at any level."""
        self._channels[:, _GOOD] = np.nan

    def push(self, counts: Signal, rate_hz: float) -> None:
        """Put NaN in the place of each spoilt sample in one or two rows."""
        if counts.size:
            self.spoilt += _filter(counts, 1 / rate_hz, self._channels)
            self._channels[len(counts) :, _GOOD] = np.nan


@in_kernels
def _reach(state: Signal, value: float, step_s: float) -> float:
    """How far from the last good sample this one may lie."""
    a, b, c = state[_OLDER], state[_NEWER], value - state[_NEWEST]
    state[_OLDER], state[_NEWER], state[_NEWEST] = b, c, value
    if state[_TAUGHT] < _FIRST_CHANGES or state[_AGE] >= max(_LONGEST_S / step_s, _LONGEST_SAMPLES):
        return math.inf
    speed = state[_SPEED]
    if a * b > 0 and b * c > 0:
        speed = max(speed, min(abs(a), abs(b), abs(c)))
    return float(speed * (_JUMP_FACTOR + state[_AGE]))


@in_kernels
def _learn(state: Signal, change: float, step_s: float) -> None:
    state[_TAUGHT] += 1
    pace, usual = step_s / _MEMORY_S, state[_USUAL] or change
    # The long rest between slow beats must not drag the mean down to the noise.
    ratio = max(change / usual, 0.5 if state[_TAUGHT] > _FIRST_CHANGES else 0.0)
    state[_USUAL] = usual * ratio ** max(pace, 1 / state[_TAUGHT])
    speed = state[_SPEED] * math.exp(pace / _FASTEST_SHARE if change > state[_SPEED] else -pace)
    most = _MOST_OVER_USUAL * state[_USUAL]
    state[_SPEED] = most if state[_TAUGHT] * step_s < _LEARNING_S else min(speed, most)


@in_kernels
def _take(state: Signal, value: float, step_s: float) -> int:
    """Judge a sample, which is good if it leaves no age. Says how many spoilt ones it ends."""
    if not abs(value) < 1e30:
        state[_AGE] += 1
        return 0
    jump, reach = abs(value - state[_GOOD]), _reach(state, value, step_s)
    if jump > reach:
        state[_AGE], state[_LEFT_OUT], state[_JUMP] = state[_AGE] + 1, state[_LEFT_OUT] + 1, jump
        return 0
    if jump > 0 and not state[_AGE]:  # a value that repeats says nothing of the speed
        _learn(state, jump, step_s)
    spoilt = int(state[_LEFT_OUT]) if jump < state[_JUMP] / 2 else 0  # it has come back
    state[_GOOD], state[_AGE], state[_LEFT_OUT] = value, 0.0, 0.0
    return spoilt


@kernel
def _filter(counts: Signal, step_s: float, channels: Signal) -> int:
    total = 0
    for i in range(counts.shape[1]):
        spoilt = 0
        for c in range(len(counts)):
            spoilt = max(spoilt, _take(channels[c], counts[c, i], step_s))
            if channels[c, _AGE]:
                counts[c, i] = np.nan
        total += spoilt
    return total
