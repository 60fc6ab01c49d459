"""The live page as an output of the monitor."""

import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from device.config.web import WebSettings
from device.errors import cause_of
from device.monitor.controls import Submit
from device.monitor.portable import Portable
from device.monitor.update import Run, Update
from device.outputs.web.listener import listen
from drivers.block import Block

# Only a mock or a replay at full speed gets this far ahead.
_QUEUED_S = 2000


class WebOutput:
    name = "web"
    problem = ""

    def __init__(
        self,
        settings: WebSettings,
        run: Run,
        submit: Submit,
        data_dir: Path | None,
        now_s: Callable[[], float] = time.monotonic,
        portable: Portable | None = None,
    ) -> None:
        listener = listen(settings)
        from device.outputs.web.guard import Guard
        from device.outputs.web.history import History
        from device.outputs.web.nights.routes import Nights
        from device.outputs.web.portable import portable_routes
        from device.outputs.web.routes import Routes
        from device.outputs.web.server import Server
        from device.outputs.web.study import Studies

        self.url, self._now_s = listener.url, now_s
        guard = Guard(settings, listener.port)
        self._nights = Nights(data_dir, guard) if data_dir else None
        self._routes = Routes(run, guard, submit, self._nights, data_dir, now_s)
        self._studies = data_dir and self._nights and Studies(data_dir, guard, self._nights)
        self._history = data_dir and self._nights and History(data_dir, self._nights)
        more = [route for part in (self._studies, self._history) if part for route in part.routes()]
        more += portable_routes(portable, guard) if portable else []
        self._server = Server(self._routes.application(more), listener)
        self._queue: deque[tuple[Update, float]] = deque(maxlen=_QUEUED_S)
        self._server_woken = False

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        # Stamped here, so that any wait on the way to the page counts as age.
        self._queue.append((update, self._now_s()))
        if not self._server_woken:
            self._server_woken = True
            self._server.call_soon(self._deliver)

    def close(self) -> None:
        if self._nights:
            self._nights.close()
        self._server.close()

    def _deliver(self) -> None:
        """Runs on the server's thread."""
        self._server_woken = False
        try:
            for still_queued in reversed(range(len(self._queue))):
                update, sent_s = self._queue.popleft()
                self._routes.add(update, sent_s, still_queued)
                for part in (self._nights, self._studies, self._history):
                    if part:
                        part.add(update)
        except Exception as error:  # the page goes stale, and the next second tries again
            self.problem = cause_of(error)
        else:
            self.problem = ""
