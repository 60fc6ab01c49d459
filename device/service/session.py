"""One run from start to end: its outputs opened, its loop run, and everything closed in order."""

import logging
import math
import secrets
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeVar

from device.config import Config
from device.config.portable import PortableSettings
from device.errors import BadInput, RunFailure
from device.monitor.controls import Control, SetPerson
from device.monitor.hints import warn_if_slow
from device.monitor.loop import Monitor
from device.monitor.portable import Portable
from device.monitor.update import Output, Run
from device.outputs.console.lines import (
    LinesOutput,
    has_terminal,
    json_line,
    logging_in_background,
    plain_line,
)
from device.service.inputs import Input
from device.service.memory import Memory
from device.service.notify import Notifier
from device.service.retry import AwaitedOutput
from device.service.warm_up import warm_up
from device.store import people
from device.store.archive import Archive
from device.store.output import StoreOutput
from device.store.state_file import state_folder
from drivers.clock import SystemClock
from drivers.gpio import Gpio
from drivers.wall_clock import WallClock

if TYPE_CHECKING:  # they load the display's libraries, which a run without one does not need
    from device.outputs.feed import Feed
    from device.outputs.panel.display import Display
    from device.outputs.panel.output import Panel

log = logging.getLogger(__name__)

Added = TypeVar("Added", bound=Output)


class Session:
    """Outputs close in the reverse of the order in which they were added.

    With `keep_going`, an output that cannot be opened is waited for, and the node's state is
    taken over from its last run, unless this is a replay.
    """

    def __init__(
        self, config: Config, watched: Input, stop: threading.Event, keep_going: bool = False
    ) -> None:
        self.run = Run(config.node, secrets.token_hex(8), watched.kind)
        wall = WallClock(state_folder(config) / f"{config.node}.clock.json")
        self.monitor = Monitor(
            *(self.run, watched.settings, watched.alarms, wall.now),
            script=watched.script,
            reference=watched.reference.next_second if watched.reference else None,
        )
        # A mock or a replay leaves this computer's network and power alone.
        carried = config.portable if watched.kind == "sensor" else PortableSettings()
        self.portable = Portable(carried, self.monitor.submit, wall)
        self._config, self._input, self._stop = config, watched, stop
        self._keep_going = keep_going
        self._outputs: list[Output] = []
        self._open = ExitStack()
        self._source = ExitStack()  # closed as soon as the loop ends, so that the LEDs go dark

    def __enter__(self) -> Self:
        with ExitStack() as opened:
            opened.enter_context(logging_in_background())
            opened.push(self._source).callback(self._input.source.close)
            if self._input.reference:
                self._source.callback(self._input.reference.close)
            warn_if_slow()
            if self._input.speed is not None:
                warm_up(self._stop)
            self._open = opened.pop_all()
        if path := self._state_path("state"):
            memory = self.add(Memory(path, self._input.alarms.limits))
            self.submit(memory.recall())
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def submit(self, controls: Sequence[Control]) -> None:
        """Before the first second. A person's limits are read now, not when the store has begun."""
        folder = self._config.store.data_dir
        if folder and any(isinstance(control, SetPerson) for control in controls):
            with suppress(BadInput, RunFailure), Archive(folder).open() as db:
                self.monitor.know(people.everyone(db))
        for control in controls:
            try:
                self.monitor.submit(control)
            except BadInput as refusal:
                log.warning("%s", refusal)

    def add(self, output: Added) -> Added:
        self._open.callback(output.close)
        self._outputs.append(output)
        return output

    def new_feed(self) -> "Feed":
        from device.outputs.feed import Feed

        return Feed(self.run, SystemClock(), self._input.speed or 1.0, self._input.alarms.quiet)

    def open(self, name: str, open_output: Callable[[], Output]) -> None:
        self.add(AwaitedOutput(name, open_output) if self._keep_going else open_output())

    def add_console(self, as_json: bool) -> None:
        if not as_json and has_terminal():
            from device.outputs.console.live_view import LiveView

            self.open("terminal", lambda: LiveView(self.new_feed()))
        else:
            line = json_line if as_json else plain_line
            live, flat_out = self.run.source == "sensor", self._input.speed is None
            on_hang_up = None if self._keep_going else self._stop.set
            self.open("stdout", lambda: LinesOutput(line, on_hang_up, live, flat_out))

    def new_panel(self, gpio: Gpio | None = None, display: "Display | None" = None) -> "Panel":
        from device.outputs.panel.output import Panel

        portable = self.portable if self.run.source == "sensor" else None
        panel = Panel(self._config, self.new_feed(), self.monitor.submit, gpio, display, portable)
        panel.start()
        return panel

    def add_configured(self, announce: Callable[[str], None]) -> None:
        """Each output that the configuration sets. `announce` is told the page's address."""
        config, run, submit = self._config, self.run, self.monitor.submit
        blocking = self._input.speed is None
        store, portable = None, self.add(self.portable)
        for chore in portable.chores:
            self.add(chore).start()

        def page() -> Output:
            from device.outputs.web.output import WebOutput

            data_dir = Path(config.store.data_dir) if config.store.data_dir else None
            output = WebOutput(config.web, run, submit, data_dir, portable=portable)
            announce(output.url)
            return output

        def broker() -> Output:
            from device.outputs.mqtt.output import MqttOutput

            return MqttOutput(config.mqtt, run, store, submit, blocking)

        def push() -> Output:
            from device.outputs.push.output import PushOutput

            return PushOutput(config.push, self._state_path("push"))

        if config.web.listen is not None:
            self.open("web", page)
        if config.store.data_dir:  # it opens its file later, and never gives up
            clock = {"boot": portable.wall.boot, "clock_offset_s": portable.wall.offset_s}
            store = self.add(
                StoreOutput(
                    config.store,
                    run,
                    self._input.setup(config) | clock,
                    blocking,
                    _settle,
                    self.monitor.know,
                )
            )
        if config.mqtt.url:
            self.open("mqtt", broker)
        if config.push.urls:
            self.open("push", push)

    def watch(self, duration_s: float = math.inf) -> None:
        notifier = Notifier()

        def go_on() -> bool:
            notifier.alive()
            return not self._stop.is_set()

        with self._source:
            if not self._stop.is_set():
                notifier.ready()
                self.monitor.watch(self._input.source, self._outputs, duration_s, go_on)
            notifier.stopping()

    def _state_path(self, part: str) -> Path | None:
        if self._keep_going and self.run.source != "replay":
            return state_folder(self._config) / f"{self.run.node}.{part}.json"
        return None


def _settle(archive: Archive) -> None:
    """Loaded only once the store is full."""
    from device.field.history.listing import settle

    settle(archive)
