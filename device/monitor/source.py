"""What the monitor asks of wherever its blocks come from."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from drivers.block import Block
from dsp import Reading


@dataclass(frozen=True)
class Measured:
    """A second of another oximeter's own readings, which pass by `dsp`. The monitor numbers it."""

    device: str
    reading: Reading
    fault: str = ""
    battery: str = ""  # the warning, when it is low
    movement: float | None = None  # on the device's own scale


class BlockSource(Protocol):
    def blocks(self) -> Iterator[Block | Measured]:
        """Blocks of about 0.1 s, or whole seconds, from now on. A failed sensor's are empty."""

    def relevel(self) -> None:
        """Centre the signal in the range again, as after a change of posture."""

    def close(self) -> None: ...
