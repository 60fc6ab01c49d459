"""A file or a stored recording in the place of a sensor."""

import math
from collections.abc import Iterable, Iterator

from device.files.blocks import cut
from device.monitor.source import Measured
from drivers.block import Block
from drivers.clock import Clock, SystemClock

# As a sensor's blocks are, for an even pace. At full speed larger ones cost less.
PACED_BLOCK_S = 0.1
LONGEST_BLOCK_S = 1.0


class Replay:
    """Gives each block when its last sample would have been taken, or with no speed at once."""

    def __init__(
        self, blocks: Iterable[Block | Measured], speed: float | None, clock: Clock | None = None
    ) -> None:
        self._blocks, self._speed, self._clock = blocks, speed, clock or SystemClock()

    def blocks(self) -> Iterator[Block | Measured]:
        due_s = self._clock.now_s()
        longest_s = LONGEST_BLOCK_S if self._speed is None else PACED_BLOCK_S
        for whole in self._blocks:
            for block, lasts_s in _timed(whole, longest_s):
                if self._speed is not None:
                    due_s += lasts_s / self._speed
                    self._clock.sleep(due_s - self._clock.now_s())
                yield block

    def relevel(self) -> None:
        """What is recorded cannot be levelled again."""

    def close(self) -> None:
        """The file closes with its iterator."""


def _timed(whole: Block | Measured, longest_s: float) -> Iterator[tuple[Block | Measured, float]]:
    if isinstance(whole, Measured):
        yield whole, 1.0
    else:
        for block in cut(whole, math.ceil(whole.rate_hz * longest_s)):
            yield block, (block.lost + block.ir.size) / block.rate_hz
