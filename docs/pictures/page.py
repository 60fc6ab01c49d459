"""Make page.png: the live page on a desktop and a phone, as a simulated finger desaturates.

Run `python -m docs.pictures.page` with the test extra installed and chromium on the PATH.
"""

import io
import secrets
import shutil
from base64 import b64encode
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from PIL import Image

from device.config.alarms import AlarmSettings
from device.config.web import WebSettings
from device.monitor.controls import Note, SetPerson
from device.monitor.pipeline import Pipeline
from device.monitor.update import Run, Update
from device.outputs.web.output import WebOutput
from drivers.block import Block
from drivers.mock.finger import record
from drivers.mock.scenarios import Scenario, between
from dsp import Settings
from tests.device.outputs.web.chromium import DESKTOP, PHONE, chromium

RATE_HZ = 100
START = datetime(2026, 3, 1, 2, 0, tzinfo=UTC)
SCENARIO = Scenario(
    spo2=((170, 97), (200, 86), (215, 86), (235, 97), (610, 97), (640, 86)),
    pulse_bpm=((170, 64), (215, 82), (260, 62), (450, 70), (600, 64), (645, 88)),
    resp_bpm=((200, 13), (230, 18), (290, 14), (600, 14), (650, 18)),
    finger_in=between(310, 330, 0, 1),
)
PERSON = "Ann"
NOTES = {335: "Probe moved to the left hand"}
FRAME = """<!doctype html>
<body style="margin: 0; padding: 24px; display: flex; gap: 24px; width: max-content">
<img src="{}" height="960" style="border-radius: 16px">
<img src="{}" height="944" style="border: 8px solid #39434f; border-radius: 36px">"""


def play(output, run, duration_s):
    red, ir = record(SCENARIO, duration_s, RATE_HZ)
    pipeline = Pipeline(Settings(), AlarmSettings())
    pipeline.apply(SetPerson("web", PERSON))
    for reading, alarms in pipeline.push(Block(0.0, RATE_HZ, np.round(ir), np.round(red))):
        notes = (Note("web", NOTES[reading.t]),) if reading.t in NOTES else ()
        time = START + timedelta(seconds=reading.t)
        output.send(Update(run, time, reading, alarms, notes, people=("", PERSON)), ())


def photograph(browser, size, duration_s):
    run, token = Run("bedroom", "picture", "mock"), secrets.token_hex(8)
    # On a clock that stands still, the last reading stays fresh.
    output = WebOutput(
        WebSettings("0", token), run, lambda _: None, Path("unread"), now_s=lambda: 0.0
    )
    play(output, run, duration_s)
    look = {"color_scheme": "dark", "reduced_motion": "reduce", "timezone_id": "UTC"}
    page = browser.new_page(**size, **look, device_scale_factor=2)
    page.goto(f"{output.url}?token={token}")
    page.wait_for_selector(".fresh #log .note", state="attached")
    page.click("#sound-toggle")
    page.wait_for_selector("#sound.on")
    picture = page.screenshot()
    page.close()
    output.close()
    return f"data:image/png;base64,{b64encode(picture).decode()}"


def main():
    with chromium(shutil.which("chromium")) as browser:
        views = [photograph(browser, DESKTOP, 655), photograph(browser, PHONE, 590)]
        page = browser.new_page(viewport={"width": 1800, "height": 1100})
        page.set_content(FRAME.format(*views))
        picture = page.locator("body").screenshot(omit_background=True)
    Image.open(io.BytesIO(picture)).save(Path(__file__).with_suffix(".png"), optimize=True)


if __name__ == "__main__":
    main()
