"""The terminal's live view as an output of the monitor."""

import sys
from collections.abc import Callable, Sequence

from PIL import Image
from rich.console import Console
from rich.live import Live
from rich.text import Text

from device.monitor.update import Update
from device.monitor.worker import Worker
from device.outputs.console.lines import check_words
from device.outputs.feed import Feed
from drivers.block import Block
from ui.terminal import view

FRAME_S = 0.1


class _Screen:
    def __init__(self, console: Console, draw: Callable[[], Text]) -> None:
        self._draw = draw
        self._live = Live(console=console, auto_refresh=False, redirect_stderr=sys.stderr.isatty())

    def step(self) -> float:
        self._live.start()
        self._live.update(self._draw(), refresh=True)
        return FRAME_S

    def close(self) -> None:
        self._live.update(self._draw())
        self._live.stop()


class LiveView:
    name = "terminal"

    def __init__(
        self,
        feed: Feed,
        notes: Callable[[], Sequence[str]] = tuple,
        oled: Callable[[], Image.Image | None] = lambda: None,
    ) -> None:
        self._feed = feed
        console = Console()

        def draw() -> Text:
            scene = feed.scene()
            check = scene.alarms.check
            said = scene.alarms.person, check_words(check) if check else ""
            return view(scene, console.size, [*filter(None, said), *notes()], oled())

        screen = _Screen(console, draw)
        self._worker = Worker(self.name, "panel", screen.step, screen.close)
        self._worker.start()

    @property
    def problem(self) -> str:
        return self._worker.problem

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        self._feed.put(update)

    def close(self) -> None:
        self._worker.close()
