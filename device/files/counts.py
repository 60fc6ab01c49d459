"""What the numbers are: whether they are whole, wrapped or clipped."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from device.files.channels import Channel
from device.files.stream import Warn
from dsp.reading import Signal

HEAD_S = 3.0

WRAP = 2.0**16
_BITS = 18  # of a MAX3010x sample, which comes in three bytes
# The full scales of common converters. A MAX3010x at 15 to 17 bits leaves its lowest bits clear.
_FULL_SCALES = [2**bits - 1 for bits in (10, 12, 16, 18, 19, 21)] + [262_136, 262_140, 262_142]
# Stray upper bits raise the level, so the signal seems to swing by less than a finger's does.
_ODD_SWING, _ABSURD_SWING = 0.005, 0.001
# Light through a finger swings by less than this share of its level.
_LIGHT_SWING = 0.15
# What fewer samples in a row show may be damage, such as a line that was cut short.
_SURE_RUN = 4


def _swing(values: Signal) -> float:
    low, high = np.sort(values)[[len(values) // 10, -1 - len(values) // 10]]
    return float((high - low) / high) if low > 0 else np.inf


def mask(samples: Signal, channels: Sequence[Channel]) -> Signal:
    """Keep the bits that the user asked for."""
    for i, channel in enumerate(channels):
        if channel.bits:
            samples[:, i] %= 2.0**channel.bits
    return samples


class Runs:
    """How many samples in a row something has been true for."""

    def __init__(self, before: int = 0) -> None:
        self._before = before

    def push(self, true: NDArray[np.bool_]) -> NDArray[np.intp]:
        places = np.arange(1, len(true) + 1)
        runs = places - np.maximum.accumulate(np.where(true, -self._before, places))
        self._before = int(runs[-1]) if len(runs) else self._before
        return runs


class StrayBits:
    """Whether counts have stray upper bits, so that their level can hardly be right.

    A pulse that is weak for a while looks the same, so every few seconds are judged. The verdict
    changes when two in a row say so.
    """

    def __init__(
        self, head: Signal, channels: Sequence[Channel], rate_hz: float, warn: Warn
    ) -> None:
        self.fault = ""  # the words for the last finding
        self._channels, self._size, self._warn = channels, round(HEAD_S * rate_hz), warn
        self._waiting, self._warned = head[:0], False
        self.found = self._last = len(channels) == 2 and self._judge(head)

    def push(self, samples: Signal) -> NDArray[np.bool_]:
        """The verdict at each sample."""
        before, values = len(self._waiting), np.concatenate((self._waiting, samples))
        self._waiting = values[len(values) // self._size * self._size :]
        found, wide = np.full(len(samples), self.found), (values >= 2**_BITS).any()
        for end in range(self._size, len(values) + 1, self._size):
            last, self._last = (
                self._last,
                bool(wide) and self._judge(values[end - self._size : end]),
            )
            if self._last == last != self.found:
                found[end - before :] = self.found = last
        return found

    def _judge(self, window: Signal) -> bool:
        for values, channel in zip(window.T, self._channels, strict=True):
            values = values[values < 2**24]
            if channel.bits or len(values) < 10 or (values % 1).any():
                continue
            upper, lower = np.divmod(values, 2.0**_BITS)
            swing = _swing(values)
            steady = 2 * np.count_nonzero(upper > 0) > len(upper) and 0 < swing < _ODD_SWING
            changes = np.count_nonzero(np.diff(upper)) > 0.05 * len(upper)
            changing = changes and _swing(lower) < min(_LIGHT_SWING, swing)
            if changing or (steady and swing <= _ABSURD_SWING):
                self.fault = _unmasked(channel, ", so that is withheld")
                return True
            if steady and not self._warned:
                self._warned = True
                self._warn(_unmasked(channel, ""))
        return False


def _unmasked(channel: Channel, outcome: str) -> str:
    number = channel.column + 1
    return (
        f"{channel.label} is above {_BITS} bits and may be unmasked, which would falsify "
        f"SpO2{outcome}; give the column as {number}:{_BITS} to mask it, or {number}:24 if the "
        "counts are right"
    )


class Unwrapper:
    """Follows one channel's counts where they overflow 16 bits. That restores no level."""

    def __init__(self) -> None:
        self.wrapped = False
        self._last, self._turns = np.nan, 0
        self._jumped = 0  # the place of the last jump that was no wrap, counted from this push
        self._wider = False  # the counts have shown that they have more bits
        self._beyond, self._turned = Runs(), Runs()

    def push(self, samples: Signal) -> tuple[Signal, NDArray[np.bool_]]:
        """The counts without their wraps, and whether they are known to have wrapped by then."""
        turns, turned = np.zeros(len(samples)), np.zeros(len(samples), dtype=bool)
        if self._wider:
            return samples, turned
        known = np.isfinite(samples)
        values = np.concatenate(([self._last], samples[known]))
        self._last, beyond = values[-1], (values >= WRAP) | (values < -WRAP / 2)
        # A jump to or from the very end of the range is a probe that opens or an LED that starts.
        inside = (values != 0) & (values != WRAP - 1) & ~beyond
        steps, before = np.diff(values), self._turns
        changes = np.zeros(len(steps))
        for i in np.flatnonzero(np.abs(steps) > WRAP / 2):
            turn = -int(np.sign(steps[i]))
            wraps = abs(steps[i]) > 0.97 * WRAP and inside[i] and inside[i + 1]
            # Of the two jumps around a cut line, only one may be large enough to pass for a wrap.
            if turn == -self._turns or (wraps and i - self._jumped >= _SURE_RUN):
                changes[i], self._turns = turn, self._turns + turn
            else:
                self._jumped = int(i)
        self._jumped -= len(steps)
        turns[known] = before + np.cumsum(changes)
        turned[known] = self._turned.push(turns[known] != 0) >= _SURE_RUN
        wider = np.zeros(len(samples), dtype=bool)
        wider[known] = self._beyond.push(beyond[1:]) >= _SURE_RUN
        narrow = ~np.logical_or.accumulate(wider)
        wrapped = (np.logical_or.accumulate(turned) | self.wrapped) & narrow
        self.wrapped, self._wider = bool(wrapped[-1]), not narrow[-1]
        return samples + WRAP * turns * narrow, wrapped


class ClipFinder:
    """Finds counts that rest on a full scale, with nothing ever above it."""

    def __init__(self, channels: int) -> None:
        self._last = np.full((1, channels), np.nan)
        self._highest = np.full((1, channels), np.nan)

    def push(self, samples: Signal) -> NDArray[np.bool_]:
        """A row for each channel."""
        last, before = self._last, self._highest
        self._last = samples[-1:]
        self._highest = np.fmax(before, [np.fmax.reduce(column) for column in samples.T])
        resting = samples == np.concatenate((last, samples[:-1]))
        resting[resting] = np.isin(samples[resting], _FULL_SCALES)
        if not resting.any():
            return np.asarray(resting.T)
        highest = np.fmax.accumulate(np.concatenate((before, samples)))[1:]
        return np.asarray(resting & (samples == highest)).T
