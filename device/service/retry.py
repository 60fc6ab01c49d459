"""For `--keep-going`: a sensor or an output that cannot be opened is a problem, not the end."""

import logging
import math
import threading
from collections.abc import Callable, Iterator
from typing import Generic, Protocol, TypeVar

from device.errors import RunFailure, cause_of
from device.monitor.source import BlockSource, Measured
from device.monitor.update import Output, Update
from device.monitor.worker import Worker
from drivers.block import Block
from drivers.clock import Clock, SystemClock, VirtualClock
from drivers.sensors.acquisition import fault_block
from drivers.sensors.front_end import BLOCK_S

log = logging.getLogger(__name__)

# Of the empty blocks that keep time. The sensor's own rate takes over when it comes.
_RATE_HZ = 100.0


class _Closable(Protocol):
    def close(self) -> None: ...


Part = TypeVar("Part", bound=_Closable)


class _Opener(Generic[Part]):
    """Tries once at once. Its worker makes the later attempts, since one may hang."""

    def __init__(self, name: str, open_part: Callable[[], Part], clock: Clock | None) -> None:
        self.part: Part | None = None
        self._open, self._lock = open_part, threading.Lock()
        self.worker = Worker(name, "opening", self._attempt, clock=clock)
        self.worker.tick()

    def close(self) -> None:
        with self._lock:
            self.worker.close(timeout_s=0)
        if self.part is not None:
            self.part.close()

    def _attempt(self) -> float:
        if self.part is None and not self.worker.closing:
            try:
                part = self._open()
            except Exception as error:
                raise RunFailure(cause_of(error).partition("\n")[0]) from None
            with self._lock:
                if self.worker.closing:
                    part.close()
                else:
                    self.part = part
        if self.part is None:  # closed, but no better
            raise RunFailure(self.worker.problem)
        return math.inf


class AwaitedOutput:
    def __init__(self, name: str, open_output: Callable[[], Output]) -> None:
        self.name = name
        self._opener = _Opener(name, open_output, None)
        if self._opener.part is None:
            self._opener.worker.start()

    @property
    def problem(self) -> str:
        output = self._opener.part
        return self._opener.worker.problem if output is None else output.problem

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        if (output := self._opener.part) is not None:
            output.send(update, blocks)

    def close(self) -> None:
        try:
            self._opener.close()
        except Exception as error:  # what follows may be another start
            log.warning("%s: %s", self.name, error)


class AwaitedSource:
    """Until the source opens, its blocks are empty and name the fault, so time and alarms run.

    `open_source` is told how many seconds of signal have passed.
    """

    def __init__(
        self,
        open_source: Callable[[float], BlockSource],
        speed: float | None,
        clock: Clock | None = None,
    ) -> None:
        self._speed, self._clock = speed, clock or SystemClock()
        self._signal = VirtualClock()
        # At full speed a thread would be outrun, so the delays are counted in signal.
        self._opener = _Opener(
            "",
            lambda: open_source(self._signal.now_s()),
            self._signal if speed is None else self._clock,
        )

    def blocks(self) -> Iterator[Block | Measured]:
        opener, worker, began_s = self._opener, self._opener.worker, self._clock.now_s()
        if opener.part is None and self._speed is not None:
            worker.start()
        while opener.part is None:
            time_s = self._signal.now_s()
            if self._speed is not None:
                self._clock.sleep(began_s + (time_s + BLOCK_S) / self._speed - self._clock.now_s())
            yield fault_block(time_s, time_s + BLOCK_S, _RATE_HZ, worker.problem)
            self._signal.sleep(BLOCK_S)
            if self._speed is None and not worker.wait_s:
                worker.tick()
        yield from opener.part.blocks()

    def relevel(self) -> None:
        if self._opener.part is not None:
            self._opener.part.relevel()

    def close(self) -> None:
        self._opener.close()
