"""The demo: the whole device on an emulated sensor, with a scripted finger and thumb."""

import importlib.util
import logging
import secrets
import sys
import tempfile
import threading
from pathlib import Path

from PIL import Image

from device.config import Config
from device.config.store import StoreSettings
from device.config.web import WebSettings
from device.monitor.controls import SetMode, Submit
from device.monitor.update import Update
from device.outputs.console.lines import has_terminal
from device.outputs.panel.output import Panel
from device.service.inputs import sensor_input
from device.service.session import Session
from drivers.block import Block
from drivers.button import Press
from drivers.clock import SystemClock
from drivers.mock.finger import Finger
from drivers.mock.gpio import MockGpio
from drivers.mock.scenarios import SCENARIOS
from ui.alarm_view import Priority

log = logging.getLogger(__name__)

SCENARIO = "demo"
DURATION_S = 74
# The spot check has had its result by then, and the monitor begins to watch.
WATCH_FROM_S = 20
# The thumb lets the high-priority alarm sound for this long, and then pauses it.
PAUSE_AFTER_S = 4
# By second: to the trend, the status, the limits, and back to the vitals.
PRESSES = {46: Press.SHORT, 50: Press.SHORT, 52: Press.LONG, 55: Press.LONG}
_PRESS_SHOWN_S = 2


class _Pane:
    """Stands in for the OLED."""

    frame: Image.Image | None = None

    def show(self, frame: Image.Image) -> None:
        self.frame = frame

    def close(self) -> None:
        """The last frame stays in the terminal."""


class _Guide:
    """Presses the button, and says what is really happening to the finger."""

    name = "guide"
    problem = ""

    def __init__(self, panel: Panel, gpio: MockGpio, submit: Submit) -> None:
        self._panel, self._gpio, self._submit = panel, gpio, submit
        self._finger = Finger(SCENARIOS[SCENARIO])
        self._t = self._high_s = 0
        self._pressed_t = -_PRESS_SHOWN_S

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        self._t = update.seq
        if self._t == WATCH_FROM_S:
            self._submit(SetMode("demo", "monitor"))
        self._high_s += any(alarm.priority is Priority.HIGH for alarm in update.alarms.active)
        pause = self._high_s == PAUSE_AFTER_S and not update.alarms.audio_paused_s
        if press := Press.SHORT if pause else PRESSES.get(self._t):
            self._panel.menu.press(press)
            self._pressed_t = self._t

    def close(self) -> None:
        """It holds nothing."""

    def caption(self) -> str:
        truth = self._finger.truth(self._t)
        finger = f"SpO2 {truth.spo2 or 0:.0f}, pulse {truth.pulse_bpm or 0:.0f}"
        parts = [f"The simulated finger: {finger if truth.finger_in else 'out of the probe'}"]
        parts[0] += ", shaking" * truth.moving
        parts += ["button pressed"] * (self._t - self._pressed_t < _PRESS_SHOWN_S)
        parts += ["BEEP"] * bool(self._gpio.tones and self._gpio.tones[-1].duty_percent)
        return "  |  ".join(parts)


def give_tour(speed: float | None, stop: threading.Event) -> None:
    """It reads no configuration, so it can reach no real pin, store or broker."""
    has_web = all(map(importlib.util.find_spec, ("aiohttp", "matplotlib")))
    with tempfile.TemporaryDirectory() as data_dir:
        recording = _monitor(data_dir, has_web, speed, stop)
        if has_web and not stop.is_set():
            print(_report(recording, Path(data_dir)), file=sys.stderr)


def _monitor(data_dir: str, has_web: bool, speed: float | None, stop: threading.Event) -> str:
    """Gives the recording's id."""
    token = secrets.token_hex(8)
    web = WebSettings(listen="0" if has_web else None, token=token)
    config = Config(node="demo", web=web, store=StoreSettings(data_dir=data_dir))
    with Session(config, sensor_input(config, SCENARIO, speed), stop) as session:
        session.submit([SetMode("demo", "check")])
        urls: list[str] = []
        session.add_configured(urls.append)
        missing = "For the live page and the report: pip install '.[web]'"
        page = f"Live page: {urls[0]}?token={token}" if urls else missing
        gpio, pane = MockGpio(SystemClock()), _Pane()
        panel = session.add(session.new_panel(gpio, pane))
        guide = session.add(_Guide(panel, gpio, session.monitor.submit))
        if has_terminal():
            from device.outputs.console.live_view import LiveView

            session.add(
                LiveView(session.new_feed(), lambda: [guide.caption(), page], lambda: pane.frame)
            )
        else:
            log.warning("all of this data is simulated. %s", page)
            session.add_console(as_json=False)
        session.watch(DURATION_S)
    return session.run.recording


def _report(recording: str, data_dir: Path) -> str:
    """The report outlives the demo, in a temporary folder of its own."""
    from device.field.night.load import Request
    from device.field.report import Target, write_report
    from device.files import ReadOptions

    path = Path(tempfile.mkdtemp(prefix="oxipi-demo-"), "report.html")
    request = Request(ReadOptions(), data_dir=data_dir)
    _, figures = write_report([recording], request, Target([path], by_default=False))
    return f"{figures}\nOpen {path.as_uri()} in a browser."
