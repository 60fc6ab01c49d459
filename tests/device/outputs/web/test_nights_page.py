import json
import os
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

from device.cli import app
from device.outputs.web.nights import routes
from device.store.archive import Archive
from device.store.cache import Cache
from device.store.filing import file_readings
from dsp import Status
from tests.device.outputs.web.chromium import DESKTOP, PHONE
from tests.device.outputs.web.rig import BEARER, RUN, SPO2_LOW, TOKEN, WITHHELD
from tests.device.store.made import stored_notes, wait_until


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A minute and a half through an emulated chip, with a fall to 82 % in it."""
    folder = tmp_path_factory.mktemp("recorded")
    mock = ["--mock", "tour", "--speed", "max", "--duration", "90", "--quiet"]
    CliRunner().invoke(app, ["run", *mock, "--data-dir", str(folder)], catch_exceptions=False)
    file_readings(Archive(folder))
    with Archive(folder).edit() as db:  # ten minutes would take too long
        db.execute("UPDATE sessions SET kind = 'night'")
    return folder


@pytest.fixture(autouse=True)
def lowered(monkeypatch):
    """Only noted: at the lowest priority, a process would hardly run on a busy machine."""
    asked = []
    monkeypatch.setattr(os, "setpriority", lambda _, pid, nice: asked.append((pid, nice)))
    return asked


@pytest.fixture
def folder(recorded, tmp_path):
    return Path(shutil.copytree(recorded, tmp_path / "it's a store"))


@pytest.mark.parametrize("size", [PHONE, DESKTOP], ids=["phone", "desktop"])
def test_from_the_list_to_the_waveform_and_a_note(serve, visit, folder, size):
    device = serve(token=TOKEN, data_dir=folder)
    device.play(alarms=[SPO2_LOW])
    page = visit(f"{device.url}?token={TOKEN}", size)
    page.click("#to-nights")
    expect(page.locator("#alarm")).to_contain_text("SpO₂ low")
    expect(page.locator("#last")).to_contain_text("Simulated data")
    expect(page.locator("#last")).to_contain_text("lowest SpO₂ 8")
    page.click("#last")
    expect(page.locator("#figures")).to_contain_text("1 desaturation")
    page.click("#lowest")
    with page.expect_response("**/stretch?*") as asked:
        page.get_by_role("button", name="Wave").click()
    expect(page.locator("#wave")).to_be_visible()
    assert asked.value.ok
    page.fill("#note", "on my back")
    page.click("#add-note")
    expect(page.locator("#notes input")).to_have_value("on my back")
    [(seq, _)] = stored_notes(Archive(folder), "latest")
    assert 20 < seq < 40
    assert not page.evaluate("document.documentElement.scrollWidth > innerWidth")


def test_the_figures_downloads_and_command_are_those_of_the_command_line(
    serve, folder, tmp_path, monkeypatch
):
    device = serve(data_dir=folder)
    name = device.get("/page/nights")["last"]["id"]
    night = f"/page/nights/{name}"
    csv = device.ask("GET", f"{night}/download/readings.csv")
    assert csv.text == CliRunner().invoke(app, ["export", name, "--data-dir", str(folder)]).stdout
    assert "attachment" in csv.getheader("Content-Disposition")
    assert "3 s average" in device.ask("GET", f"{night}/download/report.html").text

    wave = device.get(f"{night}/stretch?from_s=10&to_s=20")["wave"]
    assert (len(wave), max(map(abs, wave))) == (500, 1)
    monkeypatch.chdir(tmp_path)
    program, *arguments = shlex.split(device.get(night)["command"])
    figures = json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)
    assert program == "oxipi"
    assert Path("night.pdf").read_bytes().startswith(b"%PDF")
    assert device.get(night)["dips"] == [
        [d["start_s"], d["end_s"]] for d in figures["desaturations"]
    ]


def test_counting_runs_in_another_process_at_the_lowest_priority(serve, folder, lowered):
    device = serve(data_dir=folder)
    assert "odi_3" not in device.get("/page/nights")["rows"][0]
    wait_until(lambda: "odi_3" in device.get("/page/nights")["rows"][0])
    assert lowered
    assert all(pid != os.getpid() and nice == 19 for pid, nice in lowered)


def test_nights_are_behind_the_pages_guards_and_refuse_bad_requests(serve, folder):
    device, open_device = serve(token=TOKEN, data_dir=folder), serve(data_dir=folder)
    night = "/page/nights/last-night"
    for path in (night, f"{night}/stretch?to_s=9", f"{night}/download/readings.csv"):
        assert device.ask("GET", path).status == 401
    assert "<form" in device.ask("GET", "/nights.html").text
    assert open_device.ask("POST", f"{night}/note", {"text": "no token"}).status == 403
    assert device.ask("POST", f"{night}/note", {"text": " "}, BEARER).status == 400
    for path in ("/page/nights/--help", f"{night}/stretch?from_s=900&to_s=999"):
        assert device.ask("GET", path, headers=BEARER).status == 400
    assert device.ask("GET", f"{night}/download/oxipi.db", headers=BEARER).status == 404
    assert stored_notes(Archive(folder), "latest") == []
    assert "--data-dir" in serve().ask("GET", "/page/nights").text


def test_a_night_is_counted_unasked_once_its_finger_is_out(serve, folder, monkeypatch):
    monkeypatch.setattr(routes, "_WORN_S", 5)
    device = serve(data_dir=folder, run=replace(RUN, source="sensor"))
    device.play(5)
    device.play(60, status=Status.NO_FINGER, **WITHHELD)
    recording = Archive(folder).find("latest").id
    wait_until(lambda: Cache(folder).get("short average 1", recording, 1))


def test_counting_that_cannot_be_kept_says_so_and_rests(serve, folder):
    (folder / "nights.cache").mkdir()
    device = serve(data_dir=folder)
    assert "cannot be kept" in wait_until(lambda: device.get("/page/nights/s1")["problem"], 180)
