"""A study in Chromium, on the real server and store."""

import time
import zipfile

import pytest
from playwright.sync_api import expect

from device.config.portable import PortableSettings
from device.monitor.controls import SetClock, Standby
from device.monitor.portable import Portable
from device.monitor.update import Run
from drivers.wall_clock import WallClock
from dsp import Status
from tests.carried import System
from tests.device.outputs.web.chromium import check_accessible
from tests.device.outputs.web.rig import BEARER, MARKUP, TOKEN, second, store
from tests.device.store.made import wait_until


def press(page, name):
    page.get_by_role("button", name=name).click()


def test_from_the_first_volunteer_to_the_archive(serve, visit, tmp_path):
    store(tmp_path, map(second, range(1, 100)))
    device = serve(token=TOKEN, data_dir=tmp_path)
    device.play(5, status=Status.MOTION)
    page = visit(f"{device.url}study.html?token={TOKEN}")
    page.get_by_label("Its name").fill(MARKUP[:34])
    page.get_by_label("Probes").fill("clip, ring")
    page.get_by_label("Other groups").fill("smoker")
    check_accessible(page)
    page.keyboard.press("Enter")
    expect(page.get_by_label("Code")).to_have_value("V01")
    expect(page.locator("#steady")).to_contain_text("Not steady")
    press(page, "Start recording")
    assert page.evaluate("document.activeElement.name") == "monk"
    for _ in range(7):
        page.keyboard.press("ArrowRight")
    page.get_by_label("smoker").fill("no")
    check_accessible(page)
    press(page, "Start recording")
    expect(page.locator("#visit-title")).to_have_text("Recording V01 with clip")

    page.reload()
    expect(page.locator("#steady")).to_contain_text("Not steady")
    for _ in range(2):
        device.play(10)
        expect(page.locator("#visit-time")).to_have_text(f"{device.t - 5} s")
    expect(page.locator("#steady")).to_have_text("Steady enough for a pair.")
    page.get_by_label("Reference SpO₂").fill("95")
    press(page, "Save this pair")
    expect(page.locator("#typed")).to_contain_text("At 20 s: 95 %")
    check_accessible(page)
    press(page, "Finish the visit")
    expect(page.get_by_label("Probe", exact=False).first).to_have_value("ring")
    expect(page.get_by_role("radio", name="8")).to_be_checked()
    expect(page.locator("#lacks")).to_contain_text("A visit with probe ring for V01.")
    wait_until(lambda: device.controls == [Standby("web")])
    press(page, "Start recording")
    expect(page.locator("#visit-title")).to_have_text("Recording V01 with ring")
    device.play(20)

    device.stop()
    device = serve(token=TOKEN, data_dir=tmp_path, run=Run("bedroom", "next", "mock"))
    device.play()
    page = visit(f"{device.url}study.html?token={TOKEN}")
    expect(page.locator("#lacks")).to_contain_text("A reference for visit 2.")
    for text, said in ((b"a,b\n1,2\n", "oximeter.csv"), (b"t,spo2\n1,96\n2,96\n", "is added")):
        with page.expect_file_chooser() as chooser:
            press(page, "Add file, visit 2")
        chooser.value.set_files({"name": "oximeter.csv", "mimeType": "text/csv", "buffer": text})
        expect(page.locator("#toast")).to_contain_text(said, timeout=60_000)
    press(page, "Exclude, visit 1")
    page.get_by_label("The reason").fill("The probe slipped")
    check_accessible(page)
    page.keyboard.press("Enter")
    expect(page.locator("#visits")).to_contain_text("excluded: The probe slipped")
    with page.expect_download(timeout=60_000) as download:
        press(page, "Archive")
    assert zipfile.ZipFile(download.value.path()).read("sessions.csv").decode().splitlines() == [
        "person,recording,reference,Monk scale,probe,skin tone,smoker,lag_s,excluded",
        "V01,,,8,clip,8 to 10,no,0,The probe slipped",
        "V01,readings/visit-2.csv,reference/visit-2.csv,8,ring,8 to 10,no,0,",
    ]
    with page.expect_download(timeout=60_000) as download:
        press(page, "Report, HTML")
    report = page.context.browser.new_page()
    report.set_content(download.value.path().read_text())
    check_accessible(report)
    assert page.evaluate("window.ran") is report.evaluate("window.ran") is None


@pytest.mark.parametrize("token", [None, TOKEN])
@pytest.mark.parametrize(
    "path",
    ["study", "study/reference", "device/time", "person", "walk/start", "history/import"],
)
def test_every_change_needs_the_token(token, path, serve, tmp_path):
    portable = Portable(PortableSettings(), print, WallClock())
    device = serve(token=token, data_dir=tmp_path, portable=portable)
    assert device.ask("POST", f"/page/{path}", {}).status == (401 if token else 403)


def test_only_a_stored_study_can_be_downloaded(serve, tmp_path):
    (listed := tmp_path / "s.csv").write_text("person,recording,reference\n")
    device = serve(token=TOKEN, data_dir=tmp_path)
    answer = device.ask("GET", f"/page/study/archive.zip?name={listed}", headers=BEARER)
    assert (answer.status, answer.text) == (400, "There is no such study.")


def test_the_phones_time_is_offered_only_to_a_clock_never_set(serve, visit, tmp_path, monkeypatch):
    system, told = System(tmp_path / "system", monkeypatch), []
    portable = Portable(PortableSettings(), told.append, WallClock())
    portable.percent = 64
    portable.wall.set(-86_400)
    device = serve(token=TOKEN, portable=portable)
    device.play()
    page = visit(f"{device.url}?token={TOKEN}")
    expect(page.get_by_text("Battery 64 %")).to_be_visible()
    check_accessible(page)
    press(page, "Use this phone's time")
    expect(page.locator("#wrong-time")).to_be_hidden()
    portable.send(second(2, controls=told), ())
    assert told == [SetClock("web", pytest.approx(0, abs=10))]
    assert portable.wall.now().timestamp() == pytest.approx(time.time(), abs=10)

    system.answers("timedatectl", "yes")
    assert not device.get("/page/device?phone_s=5")["wrong_time_s"]
    refused = device.ask("POST", "/page/device/time", "1800000000", BEARER)
    assert (refused.status, "from the network" in refused.text, len(told)) == (400, True, 1)
