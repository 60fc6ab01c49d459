"""Make nights.png and watch.png: the real pages, on made-up readings.

Run `python -m docs.pictures.guides` with the test extra installed and chromium on the PATH.
agreement.png is `oxipi compare --plot` on 120 s of `oxipi run --mock hypoxia`.
"""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from typer.testing import CliRunner

from bench.nights import add_days
from device.cli import app
from device.config.web import WebSettings
from device.outputs.web.fleet_page import FleetPage
from device.store.archive import Archive
from tests.device.outputs.web.chromium import chromium
from tests.device.outputs.web.rig import SPO2_LOW, TOKEN, Device, second, store
from ui.watch import NodeView, Overview

HERE = Path(__file__).parent
NODES = [
    NodeView("bedroom", "live", 0.5, 82.0, 91.0, 17.0, "ok", "mock", (SPO2_LOW,)),
    NodeView("attic", "offline", 20.0, source="mock", lost=True),
    NodeView("guest-room", "live", 0.5, 97.0, 62.0, 14.0, "ok", "mock"),
]


def visit(browser, url, height):
    look = {"color_scheme": "dark", "reduced_motion": "reduce"}
    page = browser.new_page(viewport={"width": 1200, "height": height}, **look)
    page.set_default_timeout(120_000)
    page.goto(f"{url}?token={TOKEN}")
    return page


def watch(browser):
    with closing(FleetPage(WebSettings("0", TOKEN), print, now_s=lambda: 0.0)) as fleet:
        fleet.show(Overview(NODES), {})
        page = visit(browser, fleet.url, 414)
        page.wait_for_selector("text=guest-room")
        page.click("#sound-toggle")
        page.wait_for_selector("#sound.on")
        page.screenshot(path=HERE / "watch.png")


def nights(browser, folder):
    store(folder, [second(1)])  # lends its settings to the made-up nights
    add_days(folder, 28)
    with closing(sqlite3.connect(Archive(folder).path)) as db, db:
        db.execute("UPDATE recordings SET source = 'mock'")
    for command in (["recordings", "delete", "latest"], ["nights"]):
        CliRunner().invoke(app, [*command, "--data-dir", str(folder)], catch_exceptions=False)
    device = Device(TOKEN, folder)
    device.play()
    page = visit(browser, device.url, 800)
    page.click("#to-nights")
    page.wait_for_selector("#last >> text=dips an hour")
    page.screenshot(path=HERE / "nights.png")
    device.stop()


if __name__ == "__main__":
    with chromium(shutil.which("chromium")) as started, tempfile.TemporaryDirectory() as scratch:
        watch(started)
        nights(started, Path(scratch))
