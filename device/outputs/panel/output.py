"""The display, the buzzer and the button as one output of the monitor."""

from collections.abc import Callable
from dataclasses import replace

from device.config import Config
from device.config.mqtt import parse_url
from device.monitor.controls import Submit
from device.monitor.portable import Portable
from device.monitor.update import Update
from device.monitor.worker import Worker
from device.outputs.feed import Feed
from device.outputs.panel.display import Display, Oled, Painter
from device.outputs.panel.menu import Keypad, Menu, offers_standby
from device.outputs.panel.sounder import Sounder
from drivers import hotspot
from drivers.block import Block
from drivers.button import HELD_S
from drivers.errors import DriverError
from drivers.gpio import Gpio, open_gpio
from drivers.network import own_address
from dsp.reading import Status
from ui.oled.scene import Page, Scene

STANDBY_HINT = f"Done? Hold for {HELD_S:g} s"
CLOSE_TIMEOUT_S = 2.0


class Panel:
    """Drives the real pins and display unless it is handed others."""

    name = "panel"

    def __init__(
        self,
        config: Config,
        feed: Feed,
        submit: Submit,
        gpio: Gpio | None = None,
        display: Display | None = None,
        portable: Portable | None = None,
    ) -> None:
        self.menu = Menu(feed, submit, portable)
        self._config, self._feed, self._portable = config, feed, portable
        pins = (lambda: gpio) if gpio else real_gpio()
        parts: dict[str, Sounder | Keypad | Painter] = {}
        if config.buzzer.kind != "none" and not config.alarms.quiet:
            parts["buzzer"] = Sounder(config.buzzer, pins, feed)
        if config.button.enabled:
            parts["button"] = Keypad(config.button.pin, pins, feed, self.menu)
        if config.display.kind != "none":
            display = display or Oled(config.display, pins, self._is_resting)
            parts["display"] = Painter(display, self.scene, feed.clock)
        self.workers = [
            Worker(name, "panel", part.step, part.close, feed.clock) for name, part in parts.items()
        ]

    def start(self) -> None:
        for worker in self.workers:
            worker.start()

    @property
    def problem(self) -> str:
        return "; ".join(f"{w.name}: {w.problem}" for w in self.workers if w.problem)

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        self._feed.put(update)

    def close(self) -> None:
        for worker in self.workers:
            worker.close(CLOSE_TIMEOUT_S)

    def scene(self) -> Scene:
        scene, page = self._feed.scene(), self.menu.page()
        can_end = self._config.button.enabled and offers_standby(scene.reading, scene.alarms)
        facts = self._facts() if page.screen == "status" else {}
        if page.screen == "person":
            scene = replace(scene, choices=[words for words, _ in self.menu.choices()])
        if self.menu.has_hotspot:
            own, web = self._config.portable, self._config.web
            address = f"{hotspot.ADDRESS}:{web.address()[1] if web.listen else ''}"
            scene = replace(scene, wifi=(own.wifi_name, own.wifi_password or "", address))
            if not self._config.button.enabled and self._is_resting():
                page = Page("wifi")
        return replace(scene, page=page, hint=STANDBY_HINT * can_end, facts=facts)

    def _is_resting(self) -> bool:
        reading, alarms = self._feed.latest()
        empty = reading.status is Status.NO_FINGER
        return (
            empty and self.menu.is_idle and not (alarms.watching or alarms.active or alarms.check)
        )

    def _facts(self) -> dict[str, str]:
        url, problems = self._config.mqtt.url, self._feed.problems
        faults = [name for name in problems if name not in ("mqtt", self.name)]
        faults += [worker.name for worker in self.workers if worker.problem]
        facts = {"Node": self._feed.run.node, "IP": own_address() or "no network"}
        facts["MQTT"] = parse_url(url).host if url else "off"
        if self._portable and self._portable.percent is not None:
            facts["Batt."] = f"{self._portable.percent} %"
            faults += ["mqtt"] * ("mqtt" in problems)  # its own line has no room
        elif url:
            facts["Link"] = "down" if "mqtt" in problems else "up"
        return facts | {"Fault": ", ".join(faults) or "none"}


def real_gpio() -> Callable[[], Gpio]:
    """Load the library now, and leave any failure to the parts that need it.

    Loading changes the working directory for a moment, so it must not happen on a part's thread.
    """
    try:
        gpio = open_gpio()
    except DriverError as error:
        problem = str(error)

        def fail() -> Gpio:
            raise DriverError(problem)

        return fail
    return lambda: gpio
