"""The samples that every sensor, replay and file hands on."""

from dataclasses import dataclass, replace
from enum import IntFlag

import numpy as np
from numpy.typing import NDArray


class Flag(IntFlag):
    """The values are stored with raw samples, so they never change."""

    NONE = 0
    CLIPPED = 1
    GAIN_CHANGED = 2  # the block's first sample is the first at a new LED current or gain
    PROBE_FAULT = 4  # the probe or the chip has failed; `Block.fault` says how
    AMBIENT_OVERLOAD = 8
    NO_FINGER = 16  # the front end can tell from its light levels that the probe is empty
    RED_MISSING = 32  # the source should give red, but has none fit for a ratio; `fault` says why


@dataclass(frozen=True, eq=False)
class Block:
    """Evenly spaced samples, in which a source declares what it carries.

    That is each channel that the block holds, and each that a flag names as missing. A failed
    sensor sends empty blocks, which declare nothing: their `lost` only keeps time going.
    """

    time_s: float  # monotonic time of the first sample
    rate_hz: float  # the true rate, as well as it is known so far
    ir: NDArray[np.float64]  # or the only channel
    red: NDArray[np.float64] | None
    lost: int = 0  # samples missing just before this block
    flags: Flag = Flag.NONE
    fault: str = ""  # cause and cure, for people
    # An accelerometer's X, Y and Z for each sample of light, as `as_axes` gives them.
    axes: NDArray[np.float64] | None = None
    axes_fault: str = ""  # why they are missing, where the source should have them

    def part(self, start: int, stop: int | None) -> "Block":
        """Some of the samples, with all else as it is."""
        red, axes = (None if a is None else a[start:stop] for a in (self.red, self.axes))
        return replace(self, ir=self.ir[start:stop], red=red, axes=axes)


def as_axes(in_g: NDArray[np.float64]) -> NDArray[np.float64]:
    """In whole thousandths of a g, which are stored without loss. NaN is no sample."""
    return np.where(np.abs(in_g) < 32, np.round(in_g, 3) + 0.0, np.nan)
