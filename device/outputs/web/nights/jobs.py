"""Heavy work, as an `oxipi` command in a process of its own: one at a time, and last in line.

In the monitor's process it would compete for the interpreter's lock, and keep its memory. The one
exception is measuring a night's raw samples again: that needs numba, which the monitor has loaded,
and a second copy would take a quarter of a small Pi's memory.
"""

import contextlib
import math
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import chain
from pathlib import Path

import device
from device.errors import BadInput, RunFailure
from device.field.night.catalog import Catalog, find_stored
from device.field.night.samples import Blocks
from device.field.night.stored import StoredSource
from device.files.blocks import cut
from device.store.archive import Archive
from dsp.kernel import COMPILED

_PROGRAM = "from device.cli import main; main()"
# Drawing is as quick without it, in half the memory.
_NO_NUMBA = "import sys; sys.modules['numba'] = None; "
# Measured at once inside the monitor. More would leave it with tens of MB of working memory.
_STINT_SAMPLES = 1000
_MAX_DOWNLOADS = 3
_LONGEST_DOWNLOAD_S = 1800
# Counting that fails, or keeps ending with its work undone, is given a rest.
_RETRY_S, _MAX_ROUNDS = 60, 3


class Job:
    """`prepare` runs first, in this process, and is given an event that tells it to stop."""

    def __init__(
        self,
        arguments: list[str],
        timeout_s: float | None,
        numba: bool = False,
        prepare: Callable[[threading.Event], None] = lambda stopped: None,
    ) -> None:
        self._program, self._prepare = _PROGRAM if numba else _NO_NUMBA + _PROGRAM, prepare
        self.arguments, self._timeout_s = arguments, timeout_s
        self.ended_s = math.inf
        self.done: Future[str] = Future()
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = threading.Event()

    def stop(self) -> None:
        with self._lock:
            self._stopped.set()
            if self._process:
                self._process.kill()

    def run(self) -> str:
        """Gives the last line that it printed."""
        try:
            with contextlib.suppress(BadInput, RunFailure, _Stopped):  # the command says why
                self._prepare(self._stopped)
            return self._run_command()
        finally:
            self.ended_s = time.monotonic()

    def _run_command(self) -> str:
        if self._stopped.is_set():
            raise RunFailure("oxipi is stopping.")
        roots = filter(None, [str(Path(device.__file__).parents[1]), os.environ.get("PYTHONPATH")])
        with subprocess.Popen(
            [sys.executable, "-P", "-c", self._program, *self.arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL if "--json" in self.arguments else subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(roots)},
        ) as process:
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, process.pid, 19)
                # Short of memory, the kernel must end this and not the monitor.
                Path(f"/proc/{process.pid}/oom_score_adj").write_text("1000")
            with self._lock:
                self._process = process
                if self._stopped.is_set():
                    process.kill()
            try:
                printed, said = map(_last_line, process.communicate(timeout=self._timeout_s))
            except subprocess.TimeoutExpired:
                process.kill()
                raise RunFailure("That took too long. Try it on another computer.") from None
        if process.returncode < 0:
            raise RunFailure("The work was stopped, perhaps for want of memory.")
        if process.returncode:
            raise RunFailure(said.removeprefix("oxipi: "))
        return printed


class _Stopped(Exception):
    pass


def _measure(data_dir: Path, night: str | None, stopped: threading.Event) -> None:
    """Fill the cache for one night, or for all that are uncounted, the newest first."""

    def gently(blocks: Blocks) -> Blocks:
        for block in chain.from_iterable(cut(whole, _STINT_SAMPLES) for whole in blocks):
            began_s = time.thread_time()
            yield block
            if stopped.wait(time.thread_time() - began_s):
                raise _Stopped

    if not COMPILED:  # it would leave the monitor no time
        return
    archive = Archive(data_dir)
    with contextlib.closing(archive.cache):
        if night:
            nights = [find_stored(archive, night)]
        else:
            catalog = Catalog(archive)
            nights = [catalog.stored(each) for each in reversed(catalog.uncounted_nights())]
        for stored in nights:
            for _, average in StoredSource(archive, stored).averages(0, math.inf):
                list(average.measure(gently))


def _last_line(output: bytes | None) -> str:
    return (output or b"").decode(errors="replace").strip().rpartition("\n")[2]


def with_options(arguments: list[str], *options: str) -> list[str]:
    """What follows `--` is a person's own text, and stays last."""
    end = arguments.index("--") if "--" in arguments else len(arguments)
    return [*arguments[:end], *options, *arguments[end:]]


class Jobs:
    """For the server's thread."""

    def __init__(self, data_dir: Path) -> None:
        self._data_dir = data_dir
        self._store = ["--data-dir", str(data_dir.absolute())]
        self._runner = ThreadPoolExecutor(1, "web-jobs")
        self._counting: Job | None = None
        self._rounds = 0
        self._downloads: list[Job] = []

    def count(self, night: str | None) -> str:
        """Have one night counted before all else, or all in turn. Gives why that has failed."""
        wanted, job = self.counting(night), self._counting
        arguments = wanted.arguments
        rounds = 1
        if job and job.arguments == arguments and 0 <= time.monotonic() - job.ended_s < _RETRY_S:
            if job.done.done() and (error := job.done.exception()):
                return str(error)
            if self._rounds >= _MAX_ROUNDS:
                return "The counts cannot be kept. Check that the store's disk has room."
            rounds += self._rounds
        if job and not job.done.done() and (job.arguments == arguments or not night):
            return ""
        self._stop_counting()
        self._counting, self._rounds = self._start(wanted), rounds
        return ""

    def counting(self, night: str | None) -> Job:
        arguments = [*(["report", night] if night else ["history"]), "--json", *self._store]
        return Job(arguments, None, prepare=partial(_measure, self._data_dir, night))

    def command(self, arguments: list[str], numba: bool) -> Job:
        return Job(with_options(arguments, *self._store), _LONGEST_DOWNLOAD_S, numba)

    def download(self, job: Job) -> None:
        """Counting gives way. It loses little, since it keeps each stretch that it finishes."""
        self._downloads = [job for job in self._downloads if not job.done.done()]
        if len(self._downloads) >= _MAX_DOWNLOADS:
            raise RunFailure("Other downloads are being made. Try again in a moment.")
        self._stop_counting()
        self._downloads.append(self._start(job))

    def close(self) -> None:
        self._stop_counting()
        for job in self._downloads:
            job.stop()
        self._runner.shutdown(cancel_futures=True)

    def _start(self, job: Job) -> Job:
        job.done = self._runner.submit(job.run)
        return job

    def _stop_counting(self) -> None:
        if self._counting:
            self._counting.stop()
            self._counting = None
