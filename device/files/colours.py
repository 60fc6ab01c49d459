"""Counts of light as blocks, with red wherever it is good for a ratio, and else with the reason."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from device.files import counts
from device.files.channels import Channel
from device.files.stream import Warn
from drivers.block import Block, Flag
from dsp.reading import Signal

WRAPPED = "the counts wrap round at 16 bits, so their level is false: SpO2 is withheld"
NO_RED = "red has stopped coming, so there is no SpO2; check the sketch or logger, and the sensor"
RED_CLIPPED = "red rests on the converter's full scale, so there is no SpO2; give it less current"

_CLIPPED_S = 4.0  # red may reach the full scale only between beats
_ABSENT_S = 1.0  # a shorter hole in red is damage


class Colours:
    """For one or two `channels`, which begin with `head`. It goes on judging them to the end."""

    def __init__(
        self, head: Signal, channels: Sequence[Channel], rate_hz: float, warn: Warn
    ) -> None:
        self._two = len(channels) == 2
        self._clips = counts.ClipFinder(len(channels))
        self._unwrappers = [counts.Unwrapper() for _ in channels]
        self._bits = counts.StrayBits(head, channels, rate_hz, warn)
        self._absence, self._absent = counts.Runs(), _ABSENT_S * rate_hz
        self._clipped = round(_CLIPPED_S * rate_hz)
        self._unclipped = counts.Runs(self._clipped)

    @property
    def has_red(self) -> bool:
        """By the samples so far."""
        return self._two and not (self._bits.found or any(u.wrapped for u in self._unwrappers))

    def blocks(self, samples: Signal, rate_hz: float) -> Iterator[Block]:
        """Their times are left to the caller."""
        clipped, *red_clipped = self._clips.push(samples)
        pairs = zip(self._unwrappers, samples.T, strict=True)
        light, wraps = map(np.array, zip(*(u.push(values) for u, values in pairs), strict=True))
        light += counts.WRAP * (wrapped := wraps.any(axis=0))  # light must stay positive
        faults = np.zeros(len(samples), dtype=int)
        if self._two:
            absent = self._absence.push(np.isnan(light[1]) & ~np.isnan(light[0])) > self._absent
            full = self._unclipped.push(~red_clipped[0] | clipped) < self._clipped
            faults = np.select([absent, wrapped, self._bits.push(samples), full], [1, 2, 3, 4])
        changes = np.flatnonzero(np.diff(clipped) | (np.diff(faults) != 0)) + 1
        for start, end in pairwise([0, *changes, len(samples)]):
            causes = "", NO_RED, f"{WRAPPED} from there on", self._bits.fault, RED_CLIPPED
            fault = causes[faults[start]]
            flags = Flag.CLIPPED if clipped[start] else Flag.NONE
            red = light[1, start:end] if self._two and not fault else None
            flags |= Flag.RED_MISSING if fault else Flag.NONE
            yield Block(0.0, rate_hz, light[0, start:end], red, 0, flags, fault)
