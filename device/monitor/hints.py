"""Things worth telling the user once, whichever command meets them."""

import logging
from collections import deque

import numpy as np

from drivers.block import Block
from dsp.kernel import COMPILED
from dsp.reading import Reading

log = logging.getLogger(__name__)

# Swapping inverts R: a healthy 0.4 to 0.7 becomes 1.4 to 2.5, which reads 75 % or less.
_SWAPPED_RATIO = 1.4
_SWAPPED_S = 10
# So many spoilt samples in a minute are no accident. The problem ends when next to none are left.
_MANY_SPOILT, _FEW_SPOILT = 10, 2
_SPOILT_CURE = "check the sensor's cable, and a serial board's baud rate"


class SwapHint:
    """Doubts a signal that has never had a plausible ratio. It swaps nothing: it may be hypoxia."""

    def __init__(self, cure: str) -> None:
        self._cure = cure
        self._high_s = 0
        self._decided = False
        self.standing = ""  # the hint, until a plausible ratio disproves it

    def update(self, reading: Reading) -> str | None:
        """The hint, at most once."""
        if reading.ratio is not None and reading.ratio < 1:
            self.standing = ""
        if self._decided or reading.ratio is None:
            return None
        self._high_s += reading.ratio >= _SWAPPED_RATIO
        self._decided = reading.ratio < 1 or self._high_s >= _SWAPPED_S
        if self._high_s < _SWAPPED_S:
            return None
        self.standing = (
            f"the ratio has been high from the start ({reading.ratio:.1f}): either SpO2 is truly "
            f"very low, or red and infrared are swapped; if the person is well, {self._cure}"
        )
        return self.standing


class SpoiltHint:
    """Blames the link once spoilt samples keep coming."""

    def __init__(self) -> None:
        self._totals = deque([0], maxlen=61)
        self._unreadable = 0
        self.standing = ""

    def see(self, block: Block) -> None:
        light = block.ir if block.red is None else block.ir + block.red
        self._unreadable += int(np.isnan(light).sum())

    def update(self, spikes: int) -> None:
        """Call it each second, with the count of all spikes so far."""
        self._totals.append(total := spikes + self._unreadable)
        if (recent := total - self._totals[0]) >= _MANY_SPOILT:
            self.standing = f"many samples arrive spoilt and are left out; {_SPOILT_CURE}"
        elif recent <= _FEW_SPOILT:
            self.standing = ""


def spoilt_warning(total: int) -> str | None:
    """For a whole recording."""
    many = total >= _MANY_SPOILT
    return f"left out {total} spoilt samples; {_SPOILT_CURE}" if many else None


def warn_if_slow() -> None:
    if not COMPILED:
        log.warning("numba is missing or switched off: same readings, but computed more slowly")
