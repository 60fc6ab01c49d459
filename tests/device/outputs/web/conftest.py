import pytest
from playwright.sync_api import expect

from tests.device.outputs.web.chromium import EAR, PHONE, chromium
from tests.device.outputs.web.rig import Device
from tests.programs import need_program

expect.set_options(timeout=60_000)


@pytest.fixture
def serve():
    devices = []

    def start(**options):
        devices.append(Device(**options))
        return devices[-1]

    yield start
    for device in devices:
        device.stop()


@pytest.fixture(scope="module")
def browser():
    with chromium(need_program("chromium")) as started:
        yield started


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test if a script throws or anything is asked of another place."""
    pages, faults = [], []

    def open_page(url, size=PHONE, **more):
        look = {"color_scheme": "dark", "reduced_motion": "reduce"}
        page = browser.new_page(**size, **look, **more, ignore_https_errors=True)
        page.add_init_script(EAR)
        page.set_default_timeout(60_000)
        home = (url.partition("?")[0].rpartition("/")[0] + "/", "data:")
        page.on("pageerror", faults.append)
        page.on("request", lambda asked: asked.url.startswith(home) or faults.append(asked.url))
        page.goto(url)
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not faults
