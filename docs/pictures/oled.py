"""Make oled.png from the real drawing code, on a simulated finger.

Run `python -m docs.pictures.oled`.
"""

from dataclasses import replace
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont, ImageOps

from device.config import Config
from device.monitor.controls import Control, PauseAudio, SetMode, SetPerson
from device.monitor.loop import Monitor
from device.monitor.update import Run, Update
from device.outputs.feed import Feed
from device.outputs.panel.output import Panel
from device.service.inputs import sensor_input
from drivers.block import Block
from drivers.clock import VirtualClock
from drivers.mock.gpio import MockGpio
from ui.alarm_view import AlarmView
from ui.oled.canvas import PANEL_SIZE
from ui.oled.scene import Page, Scene
from ui.oled.screens import render

ZOOM, MARGIN_PX, BEZEL_PX, CAPTION_PX, COLUMNS = 3, 16, 10, 30, 3
# A made-up address, so that the picture does not depend on the machine that made it.
FACTS = {"Node": "bedroom", "IP": "192.168.1.23", "MQTT": "off", "Fault": "none"}
QUIET = AlarmView(limits={"pulse_low": None, "resp_high": None}, quiet=True)


class Camera:
    """Keeps what the panel would show in each second."""

    name, problem = "camera", ""

    def __init__(self, monitor: Monitor) -> None:
        self.scenes: dict[int, Scene] = {}
        clock = VirtualClock()
        self._panel = Panel(Config(), Feed(monitor.run, clock), monitor.submit, MockGpio(clock))

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        self._panel.send(update, blocks)
        self.scenes[update.seq] = self._panel.scene()

    def close(self) -> None: ...


def film(scenario: str, duration_s: int, *script: tuple[int, Control]) -> dict[int, Scene]:
    watched = sensor_input(Config(), scenario, None)
    monitor = Monitor(Run("bedroom", "0", "mock"), watched.settings, watched.alarms, script=script)
    camera = Camera(monitor)
    monitor.watch(watched.source, [camera], duration_s)
    watched.source.close()
    return camera.scenes


def main() -> None:
    steady, out = film("steady", 60), film("finger_out", 40)
    hypoxia = film("hypoxia", 110, (62, PauseAudio("button")))
    check = film("steady", 20, (1, SetPerson("button", "Ann")), (1, SetMode("button", "check")))
    shots = {
        "Vitals": steady[60],
        "An alarm, with its audio paused": hypoxia[66],
        "Nothing to measure": out[40],
        "In standby": film("no_finger", 5)[5],
        "Quiet mode, with two limits off": replace(steady[60], alarms=QUIET),
        "A fault and its cure": film("steady,unplugged@5", 10)[10],
        "A spot check": check[8],
        "Its result": check[20],
        "Person": replace(check[20], page=Page("person")),
        "Trend": replace(hypoxia[110], page=Page("trend")),
        "Status": replace(steady[60], page=Page("status"), facts=FACTS),
        "Limits": replace(steady[60], page=Page("limits", "pulse_high")),
    }
    size = (PANEL_SIZE[0] * ZOOM, PANEL_SIZE[1] * ZOOM)
    step_x, step_y = size[0] + 2 * BEZEL_PX + MARGIN_PX, size[1] + 2 * BEZEL_PX + CAPTION_PX + 8
    rows = len(shots) // COLUMNS
    sheet = Image.new("RGB", (COLUMNS * step_x + MARGIN_PX, rows * step_y + MARGIN_PX), "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(18)
    for index, (caption, scene) in enumerate(shots.items()):
        x, y = MARGIN_PX + index % COLUMNS * step_x, MARGIN_PX + index // COLUMNS * step_y
        frame = render(scene).convert("L").resize(size, Image.Resampling.NEAREST)
        glass = ImageOps.expand(ImageOps.colorize(frame, "black", "#d8f2ff"), BEZEL_PX, "black")
        sheet.paste(glass, (x, y))
        pen.text((x, y + glass.height + 5), caption, "#333333", font)
    sheet.quantize(32).save(Path(__file__).with_suffix(".png"), optimize=True)


if __name__ == "__main__":
    main()
