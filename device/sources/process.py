"""The monitor's end of the acquisition process: starts it, and replaces it if it dies or hangs."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from multiprocessing import Pipe

import msgspec

from device.monitor.worker import Supervisor
from device.sources.child import GO, RELEVEL, Job
from device.sources.rig import device_node, sole_use
from drivers.block import Block, Flag
from drivers.errors import DriverError
from drivers.sensors.acquisition import end_s, fault_block
from drivers.sensors.front_end import BLOCK_S

HUNG_S = 2.5  # an AFE is rightly silent for 1.3 s when it restarts
START_S = 30.0  # a Pi Zero, loading numpy from a cold card
EXIT_S = 2.0

STOPPED = "the acquisition process stopped and is being restarted; if it recurs, run oxipi doctor"


class _Child:
    def __init__(self, job: Job) -> None:
        self._link, theirs = Pipe()
        self._started_s = time.monotonic()
        # Not multiprocessing: a fork would carry numba along, and a spawn the whole command.
        program = "from device.sources.child import main; main()"
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", program, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                pass_fds=[theirs.fileno()],
                process_group=0,  # Ctrl-C is for the parent, which then hangs up
            )
        self.tell(job)

    def tell(self, message: object) -> None:
        with contextlib.suppress(OSError):  # its death shows in what it fails to send
            self._link.send(message)

    def hear(self, timeout_s: float) -> object:
        """Its next message, or None."""
        try:
            return self._link.recv() if self._link.poll(timeout_s) else None
        except (EOFError, OSError):
            time.sleep(BLOCK_S)
            return None

    def failed_to_start(self) -> bool:
        return self.process.poll() is not None or time.monotonic() - self._started_s > START_S

    def end(self, patience_s: float) -> bool:
        """Whether it left in good order, which means with the LEDs off."""
        self._link.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            return self.process.wait(patience_s) == 0
        self.process.kill()
        with contextlib.suppress(subprocess.TimeoutExpired):  # stuck in a kernel driver
            self.process.wait(BLOCK_S)
        return False


class SensorProcess:
    def __init__(self, job: Job) -> None:
        self._job, self._speed = job, job.speed or 1.0
        with contextlib.ExitStack() as opening:
            if job.mock is None:
                opening.enter_context(sole_use(device_node(job.sensor)))
            self._child = _Child(job)
            opening.callback(self._end)
            answer = self._child.hear(START_S)
            if not isinstance(answer, float):
                raise DriverError(
                    answer or "the acquisition process does not start; run oxipi doctor"
                )
            self._rate_hz = answer
            if job.sensor.bus == "spi":  # a replacement must not choose another frame rate
                sensor = msgspec.structs.replace(job.sensor, frame_rate_hz=round(answer))
                self._job = replace(job, sensor=sensor)
            self._held = opening.pop_all()

    @property
    def pid(self) -> int:
        return self._child.process.pid

    def blocks(self) -> Iterator[Block]:
        self._child.tell(GO)
        next_s = time.monotonic() if self._job.speed is None else 0.0
        while True:
            asked_s = time.monotonic()
            heard = self._child.hear(HUNG_S / min(self._speed, 1.0))
            block = heard if isinstance(heard, Block) else (yield from self._mend(next_s, asked_s))
            next_s, self._rate_hz = end_s(block), block.rate_hz
            yield block

    def relevel(self) -> None:
        self._child.tell(RELEVEL)

    def close(self) -> None:
        self._held.close()

    def _mend(self, from_s: float, silent_since_s: float) -> Generator[Block, None, Block]:
        """Keep time going until a new process sends a block, and return that."""
        next_s, supervisor, failed = from_s, Supervisor(""), True
        while True:
            until_s = from_s + (time.monotonic() - silent_since_s) * self._speed
            filler = fault_block(next_s, until_s, self._rate_hz, STOPPED)
            next_s = filler.time_s
            yield filler
            if (failed or self._child.failed_to_start()) and not supervisor.wait_s:
                supervisor.failed(STOPPED, "sensor")
                self._child.end(patience_s=0.0)
                with contextlib.suppress(OSError):  # short of memory, perhaps: try again
                    self._child, failed = _Child(replace(self._job, start_s=next_s)), False
                    self._child.tell(GO)
            heard = self._child.hear(BLOCK_S)
            # Its first blocks may cover time that has already been counted as lost.
            while isinstance(heard, Block) and heard.time_s < next_s:
                heard = self._child.hear(HUNG_S / min(self._speed, 1.0))
            if isinstance(heard, Block):
                lost = round((heard.time_s - next_s) * heard.rate_hz)
                return replace(heard, lost=lost, flags=heard.flags | Flag.GAIN_CHANGED)

    def _end(self) -> None:
        if not self._child.end(EXIT_S):
            # It may have died with an LED lit. Identifying the chip ends with them all off.
            with contextlib.suppress(DriverError):
                self._job.prepare()[0].identify()
