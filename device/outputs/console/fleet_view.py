"""The table of `oxipi watch`, and the terminal's bell, behind a thread: a stopped terminal or a
full pipe must not stop the guard."""

import contextlib
import math
import os
import select
import sys
import threading
from dataclasses import dataclass

from rich.console import Console
from rich.live import Live

from device.monitor.alarms.table import AUDIO_PAUSE_S
from device.monitor.worker import Queue
from ui.alarm_view import Priority
from ui.tones import BURSTS
from ui.watch import Call, Overview, table


class Bell:
    """Rings as often as the buzzer's burst for the most urgent call would."""

    def __init__(self) -> None:
        self.calling: Priority | None = None
        self._hushed_until_s: dict[str, float] = {}
        self._rung_s = -math.inf

    def is_due(self, calls: list[Call], hush: bool, now_s: float) -> bool:
        """`hush` silences these calls: one that is lost until it is back, others for a pause."""
        before, self._hushed_until_s = self._hushed_until_s, {}
        for call in calls:
            until_s = math.inf if call.lost else now_s + AUDIO_PAUSE_S
            self._hushed_until_s[call.id] = until_s if hush else before.get(call.id, -math.inf)
        loud = [c for c in calls if not c.paused and self._hushed_until_s[c.id] <= now_s]
        self.calling = max((call.priority for call in loud), default=None)
        if self.calling is None:
            return False
        is_new = any(call.id not in before for call in loud)
        due = is_new or now_s - self._rung_s >= BURSTS[self.calling].rest_s
        self._rung_s = now_s if due else self._rung_s
        return due


@dataclass(frozen=True)
class _Frame:
    overview: Overview
    title: str
    now_s: float


class FleetView:
    """With `tables`, a terminal gets one in place and a pipe gets one each second."""

    def __init__(self, tables: bool, stop: threading.Event) -> None:
        self._console, self._tables, self._stop = Console(), tables, stop
        in_place = tables and self._console.is_terminal and not self._console.is_dumb_terminal
        self._live = (
            Live(console=self._console, screen=True, auto_refresh=False) if in_place else None
        )
        self._terminal = next((number for number in (1, 2) if os.isatty(number)), None)
        self._bell = Bell()
        self._queue = Queue[_Frame]("terminal", self._draw, capacity=1)

    def show(self, overview: Overview, title: str, now_s: float) -> None:
        self._queue.put(_Frame(overview, title, now_s))

    def close(self) -> None:
        self._queue.close()
        if self._live:
            self._live.stop()

    def _draw(self, frame: _Frame) -> None:
        nodes, title = frame.overview.nodes, frame.title
        if self._terminal:
            if self._bell.is_due(frame.overview.calls(), _enter_was_pressed(), frame.now_s):
                os.write(self._terminal, b"\a")
            if self._bell.calling and os.isatty(0):
                title += " (Enter silences the bell)"
        if self._live:
            self._live.start()
            self._live.update(table(nodes, title, *self._console.size), refresh=True)
        elif self._tables:
            self._print(f"{table(nodes, title).plain}\n\n".encode())

    def _print(self, text: bytes) -> None:
        """Unbuffered, so that nothing is left to fail at exit."""
        try:
            while text:
                text = text[os.write(sys.stdout.fileno(), text) :]
        except BrokenPipeError:
            self._stop.set()


def _enter_was_pressed() -> bool:
    # A job in the background would be stopped for reading its terminal.
    with contextlib.suppress(OSError):
        if os.tcgetpgrp(0) == os.getpgrp() and select.select([0], [], [], 0)[0]:
            return bool(os.read(0, 4096))
    return False
