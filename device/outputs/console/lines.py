"""Standard output and standard error, behind threads: a reader who stalls stops no alarm."""

import contextlib
import json
import logging
import os
import select
import sys
from collections.abc import Callable, Iterator

from device.errors import RunFailure
from device.monitor.update import Update
from device.monitor.worker import Queue
from drivers.block import Block
from ui.alarm_view import Check
from ui.words import shown, text_line

# A day of lines waits for a reader who has stalled. Then a mock waits too, but a sensor cannot.
MAX_LINES = 86_400
# At full speed the run waits for its reader, so a short queue will do.
MAX_FLAT_OUT_LINES = 256
MAX_LOG_LINES = 1000


def has_terminal() -> bool:
    """Whether standard output can show the live view."""
    out = sys.stdout
    capable = os.environ.get("TERM") not in ("dumb", "unknown")
    return bool(out and out.isatty() and capable and "utf" in out.encoding.lower())


def json_line(update: Update) -> str:
    return json.dumps(update.payload())


def check_words(check: Check) -> str:
    result = f"SpO2 {shown(check.spo2)} %, pulse {shown(check.pulse_bpm)}. " * bool(check.seq)
    return result + check.words


def plain_line(update: Update) -> str:
    """Without the person, since it may go to a system log from which a name cannot be deleted."""
    line = text_line(update.reading, update.alarms, update.run.source)
    if check := update.alarms.check:
        line += f"  {check_words(check)}"
    if reference := update.reference:
        line += f"  reference {shown(reference.spo2)} %, {shown(reference.pulse_bpm)}"
    return f"{line}  from {update.device}" if update.device else line


class LinesOutput:
    """A line a second. When the reader has gone, it calls `on_hang_up`, or has a problem."""

    name = "stdout"

    def __init__(
        self,
        line: Callable[[Update], str],
        on_hang_up: Callable[[], None] | None,
        live: bool,
        flat_out: bool,
    ) -> None:
        self._line, self._on_hang_up = line, on_hang_up
        if sys.stdout is None:
            raise RunFailure("standard output is closed; give --quiet to run without it")
        # Unbuffered, so that each line goes out whole and none is left to fail at exit.
        self._stream = getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
        capacity = MAX_FLAT_OUT_LINES if flat_out else MAX_LINES
        self._queue = Queue(self.name, self._write, capacity, blocking=not live)

    @property
    def problem(self) -> str:
        return self._queue.problem

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        self._queue.put(f"{self._line(update)}\n".encode())

    def close(self) -> None:
        self._queue.close()
        if self.problem or self._queue.dropped:
            raise RunFailure("some lines could not be written; check where standard output goes")

    def _write(self, line: bytes) -> None:
        try:
            while line:
                written = self._stream.write(line)
                if written is None:  # a full pipe that its other end made non-blocking
                    select.select([], [self._stream], [])
                line = line[written:] if written else line
        except (BrokenPipeError, ConnectionResetError):
            if self._on_hang_up is None:
                raise
            self._on_hang_up()


class _LogLater(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        # `sys.stderr` is looked up late, since the live view puts its own in place.
        self.queue = Queue[str]("log", lambda line: print(line, file=sys.stderr), MAX_LOG_LINES)

    def emit(self, record: logging.LogRecord) -> None:
        self.queue.put(self.format(record))


@contextlib.contextmanager
def logging_in_background() -> Iterator[None]:
    root, later = logging.getLogger(), _LogLater()
    before = root.handlers
    later.setFormatter(logging.Formatter("oxipi: %(message)s"))
    others = [handler for handler in before if getattr(handler, "stream", None) is not sys.stderr]
    root.handlers = [*others, later]
    try:
        yield
    finally:
        root.handlers = before
        later.queue.close()
