"""How much the hand moved in each second. It is for charts, and no dip is ever left out for it."""

from collections import defaultdict

import numpy as np

from drivers.block import Block
from dsp.reading import Signal


class MovementMeter:
    def __init__(self) -> None:
        self._at_s = 0.0
        self._axes: defaultdict[int, list[Signal]] = defaultdict(list)

    def see(self, block: Block) -> None:
        start_s = self._at_s + block.lost / block.rate_hz
        self._at_s = start_s + len(block.ir) / block.rate_hz
        if block.axes is not None:
            # The margin keeps rounding from moving a sample into the second before.
            ts = (start_s + np.arange(len(block.ir)) / block.rate_hz + 1e-6).astype(int) + 1
            for t in np.unique(ts).tolist():
                self._axes[t].append(block.axes[ts == t])

    def take(self, t: int) -> float | None:
        """The rms acceleration about its mean, in mg, in the second that ends at `t`."""
        if not self._axes:
            return None
        axes = np.concatenate([np.empty((0, 3)), *self._axes.get(t, ())])
        for passed in [each for each in self._axes if each <= t]:
            del self._axes[passed]
        axes = axes[np.isfinite(axes).all(axis=1)]
        return float(round(1000 * np.sqrt(axes.var(axis=0).sum()))) if len(axes) > 1 else None
