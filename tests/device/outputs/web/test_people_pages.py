"""A carer's and a sleeper's jobs, in a browser at phone size, on the real monitor and store."""

import os
import re
import zipfile
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import msgspec
import pytest
from playwright.sync_api import expect

from device.config.alarms import AlarmSettings
from device.config.setup import Setup
from device.config.store import StoreSettings
from device.config.web import WebSettings
from device.field.history.listing import history
from device.monitor.loop import Monitor
from device.monitor.source import Measured
from device.outputs.web import history as routes
from device.outputs.web.output import WebOutput
from device.store.archive import Archive
from device.store.output import StoreOutput
from dsp import Reading, Settings, Status
from tests.device.field.night.made import DAY, HOUR, fill, ring_file
from tests.device.outputs.web.chromium import check_accessible
from tests.device.outputs.web.rig import MARKUP, RUN, SPO2_LOW, TOKEN

OUT = {"status": Status.NO_FINGER, "spo2": None, "pulse_bpm": None}
SETUP = msgspec.to_builtins(Setup("light", Settings().curve, 8, AlarmSettings()))


class Node:
    """Its time passes only when it is played, so its page never goes stale."""

    def __init__(self, folder):
        run = replace(RUN, source="sensor")
        self.archive, self.monitor = Archive(folder), Monitor(run, Settings(), AlarmSettings())
        self.store = StoreOutput(
            StoreSettings(str(folder)), run, SETUP, True, know=self.monitor.know
        )
        settings = WebSettings("127.0.0.1:0", TOKEN)
        self.web = WebOutput(settings, run, self.monitor.submit, folder, lambda: 0.0)
        self.url = f"{self.web.url}?token={TOKEN}"

    def play(self, seconds=1, **fields):
        reading = Reading(0, **{"status": Status.OK, "spo2": 96.0, "pulse_bpm": 70.0} | fields)
        self.blocks = lambda: [Measured("ring", reading)] * seconds
        self.monitor.watch(self, [self.store, self.web])
        self.store.undelivered(self.monitor.seconds + 1, 1).result(60)  # which commits them


@pytest.fixture
def node(tmp_path):
    made = Node(tmp_path)
    made.play(**OUT)
    yield made
    made.web.close()
    made.store.close()


@pytest.fixture(autouse=True)
def at_usual_priority(monkeypatch):
    monkeypatch.setattr(os, "setpriority", lambda *_: None)


def tap(page, name):
    """Press a button, and wait until the device has its command."""
    with page.expect_response(lambda r: r.request.method == "POST") as sent:
        page.get_by_role("button", name=name, exact=True).last.click()
    assert sent.value.ok, sent.value.text()


def saved(page, name):
    with page.expect_download() as download:
        page.get_by_role("button", name=name).click()
    return Path(download.value.path())


def test_a_carer_checks_two_people_and_prints_a_sheet(node, visit):
    page = visit(node.url)
    tap(page, "Spot checks")
    for name, spo2, words in (
        (MARKUP[:40], 97, "Within the limits"),
        ("王小明", 87, "SpO₂ is low"),
    ):
        page.select_option("#person", label="Add a person…")
        page.get_by_label("Name").fill(name)
        tap(page, "Add and choose")
        node.play(5, spo2=spo2)
        expect(page.locator("#check-progress")).to_be_visible()
        expect(page.locator("#cautions")).to_contain_text("alarms are off")
        node.play(10, spo2=spo2)
        node.play(20, **OUT)
        expect(page.locator("#check")).to_contain_text(f"SpO₂ {spo2} % · Pulse 70{words}")
        expect(page.locator("#alarm")).to_be_hidden()
    page.locator("#check").get_by_label("Oxygen").fill("2")
    page.locator("#check").get_by_label("Note").fill("after the stairs")
    tap(page, "Add to the check")
    check_accessible(page)

    page.goto(f"{node.web.url}history.html")
    expect(page.locator("#list li")).to_have_text([re.compile("87 %.*2 L/min.*after the stairs")])
    for summary in page.locator("#all summary").all():
        summary.click()
    page.locator("#typed").get_by_label("SpO₂").fill("91")
    tap(page, "Save")
    expect(page.locator("#list li")).to_have_count(2)
    check_accessible(page)
    sheet = saved(page, "As a web page").read_text()
    assert all(words in sheet for words in ("王小明", "2 L/min", "91 %", "typed in"))
    assert "97 %" not in sheet

    page.select_option("#person", MARKUP[:40])
    expect(page.locator("#list li")).to_have_text([re.compile("97 %")])
    assert len(zipfile.ZipFile(saved(page, "Export all")).namelist()) == 2
    page.click("#forget")
    tap(page, "Delete for good")
    assert {row["person"] for row in history(node.archive)} == {"王小明"}


def test_a_walk_is_guided_through_a_reload_and_says_how_much_was_measured(node, visit):
    page = visit(node.url)
    node.play(20)
    page.click("#walk-offer summary")
    tap(page, "Start")
    node.play(60, pulse_bpm=72.0)
    expect(page.locator("#walk")).to_contain_text(re.compile(r"Walk as far.*6:00", re.DOTALL))
    check_accessible(page)
    node.play(120, spo2=89.0, pulse_bpm=100.0)
    node.play(120, status=Status.MOTION, spo2=None, pulse_bpm=None)
    page.reload()
    expect(page.locator("#walk-time")).to_have_text("2:00")
    node.play(60, spo2=86.0, pulse_bpm=112.0)
    page.click("#walk-stop")
    tap(page, "Stop walking")
    node.play(130, pulse_bpm=90.0)
    page.locator("#walk").get_by_label("Distance").fill("310")
    page.locator("#walk").get_by_label("Breathless").fill("4")
    with page.expect_popup() as opened:  # the live page stays, since its sound is on
        page.get_by_role("button", name="Save and see").click()
    page = opened.value
    expect(page.locator("#result")).to_contain_text("60 % of the walk was measured, so lower")
    [walk] = history(node.archive)
    expected = {"kind": "walk", "walked_s": 300, "lowest_spo2": 86, "under_90_s": 180}
    expected |= {"under_88_s": 60, "pulse_rise_bpm": 40, "pulse_recovery_bpm": 22}
    assert walk.items() >= (expected | {"distance_m": 310, "breathlessness": 4}).items()


def test_old_nights_are_uploaded_tagged_and_compared(node, visit, tmp_path_factory, monkeypatch):
    folder, start = tmp_path_factory.mktemp("ring"), datetime(2026, 2, 1, 23)
    files = [
        ring_file(folder / f"{day}.csv", start + timedelta(day), dips)
        for day, dips in enumerate([30, 2])
    ]
    (folder / "bad.csv").write_text("nothing,here\n1,x\n")
    (folder / "huge.csv").write_bytes(bytes(1_100_000))
    monkeypatch.setattr(routes, "MAX_UPLOAD_MB", 1)
    page = visit(node.url)
    page.goto(f"{node.web.url}nights.html")
    page.get_by_text("Import from").click()
    page.set_input_files("#upload", [folder / "huge.csv", *files, folder / "bad.csv"])
    said = [
        "huge.csv: it is over",
        "0.csv: imported",
        "1.csv: imported",
        re.compile("bad.csv: [^…]*$"),
    ]
    expect(page.locator("#uploaded li")).to_contain_text(said)
    expect(page.locator("#last")).to_contain_text("2.0 dips an hour")
    page.click("#last")
    page.click("#change summary")
    page.get_by_label("Tags").fill("CPAP")
    tap(page, "Save")
    page.go_back()
    page.select_option("#compare select", "CPAP")
    expect(page.locator("#groups tr").nth(2)).to_have_text(re.compile("30.02.0"))
    page.get_by_label("Split at a date").fill("2026-02-03")
    expect(page.locator("#groups tr").nth(1)).to_have_text("Nights20")
    page.locator("#calendar").press("ArrowLeft")
    expect(page.locator("#open-pointed")).to_contain_text("Feb 2")
    check_accessible(page)
    assert not list(node.archive.path.parent.glob("upload-*"))


@pytest.fixture
def nights(tmp_path):
    fill(tmp_path, "aaaa", 0, (96, HOUR // 2), (88, HOUR // 2))
    fill(tmp_path, "bbbb", DAY, (93, 700))
    return tmp_path


def test_a_night_is_noted_split_given_joined_and_deleted(nights, serve, visit):
    device = serve(token=TOKEN, data_dir=nights)
    device.play()
    page = visit(f"{device.url}nights.html?token={TOKEN}#s1", timezone_id="Asia/Tokyo")
    page.fill("#note", "mask on")
    tap(page, "Add")
    start = datetime.fromisoformat(history(Archive(nights))[0]["start"]).astimezone()
    page.get_by_label(f"The note at {start:%H:%M}").fill("mask off")
    page.locator("#notes").get_by_role("button", name="Save").click()
    expect(page.locator("#one-hint")).to_have_text("mask off")
    page.click("#change summary")
    page.locator("#stretch").tap()
    check_accessible(page)
    tap(page, page.locator("#split").text_content())
    page.goto(f"{device.url}nights.html#s3")
    expect(page.locator("#join")).to_be_enabled()
    page.click("#join")
    tap(page, "Join")
    expect(page).to_have_url(re.compile("#s1$"))
    page.get_by_label("Whose it is").fill("Ann")
    tap(page, "Give it to them")
    expect(page.locator("#when")).to_contain_text("Ann")
    assert [row["duration_s"] for row in history(Archive(nights), "Ann")] == [HOUR]
    page.click("#delete")
    tap(page, "Delete")
    expect(page.locator("#list li")).to_have_count(1)
    assert len(history(Archive(nights))) == 1


def test_the_page_keeps_its_place_and_never_mixes_two_nights(nights, serve, visit):
    device = serve(token=TOKEN, data_dir=nights)
    device.play(alarms=[SPO2_LOW])
    page = visit(device.url)
    page.goto(f"{device.url}nights.html#s1/600/120")
    page.fill("input[name=token]", TOKEN)
    page.keyboard.press("Enter")
    zoomed = page.get_by_role("button", name="2 min")
    expect(zoomed).to_have_attribute("aria-pressed", "true")
    page.fill("#note", "a draft")

    held = []
    page.route("**/s2/stretch?*", held.append)
    page.evaluate("location.hash = 's2'")
    expect(page.locator("#figures")).to_contain_text("93.0")
    expect(page.locator("#note")).to_have_value("")
    drawn = "c => c.width && c.getContext('2d').getImageData(0, 0, c.width, 99).data.some(Boolean)"
    assert not page.locator("#stretch").evaluate(drawn)
    for go in (page.go_back, page.reload):
        go()
        expect(zoomed).to_have_attribute("aria-pressed", "true")

    page.evaluate("location.hash = ''")
    expect(page.locator("#list li")).to_have_count(2)
    fill(nights, "cccc", 2 * DAY, (95, 700))
    expect(page.locator("#list li")).to_have_count(3)
    device.stop()
    expect(page.locator("#alarm")).to_contain_text("SpO₂ lowWhen last heard from")
