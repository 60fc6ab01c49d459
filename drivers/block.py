"""The samples that every sensor, replay and file hands on."""

from dataclasses import dataclass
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
