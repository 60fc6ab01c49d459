"""The live page and the report in a real browser."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from device.config.alarms import PRESETS
from device.field.night.load import Request
from device.field.report import write_report
from device.files import ReadOptions
from device.monitor.controls import Note, PauseAudio, SetLimits, Standby
from dsp import Event, Status
from tests.device.outputs.web.chromium import DESKTOP, PHONE
from tests.device.outputs.web.rig import (
    BEARER,
    MARKUP,
    RUN,
    SPO2_LOW,
    TOKEN,
    WITHHELD,
    second,
    store,
)

DASHES = 4 * ["––"]
SIDEWAYS = "document.documentElement.scrollWidth > document.documentElement.clientWidth"
# Whether a canvas holds a fair number of pixels of this colour.
HAS_COLOUR = """(canvas, rgb) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const matches = (i) => rgb.every((level, c) => Math.abs(data[i + c] - level) < 8);
  return data.filter((_, i) => i % 4 === 0 && matches(i)).length > 100;
}"""
SPO2_BLUE, PULSE_GREEN, BREATH_AMBER = [76, 201, 245], [74, 222, 155], [245, 196, 94]


def wait_for_colour(page, canvas, rgb):
    assert any(page.locator(canvas).evaluate(HAS_COLOUR, rgb) for _ in range(500)), canvas


@pytest.mark.parametrize("size", [PHONE, DESKTOP], ids=["phone", "desktop"])
def test_it_shows_vitals_plots_alarms_and_reasons(serve, visit, size):
    device = serve(run=replace(RUN, node=64 * "n"))
    device.play(150)
    page = visit(device.url, size)
    expect(page.locator(".value")).to_have_text(["97", "72", "15", "2.0"])
    expect(page.locator("#badge")).to_have_text("Simulated data")
    expect(page.locator("#note")).to_be_disabled()
    wait_for_colour(page, "#waveform", SPO2_BLUE)
    wait_for_colour(page, "#scalogram", PULSE_GREEN)
    wait_for_colour(page, "#scalogram", BREATH_AMBER)
    wait_for_colour(page, "#trend", SPO2_BLUE)

    event = Event("posture_change", 140, 5, 0.9, {}, {})
    device.play(spo2=100.0, pulse_bpm=240.0, pi=0.25, alarms=[SPO2_LOW], events=(event,))
    expect(page.locator(".value")).to_have_text(["100", "240", "15", "0.25"])
    expect(page.locator("#alarm.high")).to_contain_text("SpO₂ low")
    expect(page.locator("#log bdi")).to_have_text(["SpO₂ low", "Posture change"])
    for wanted in ("#alarm", "#badge", "#spo2", "#pulse", "#resp", "#waveform"):
        expect(page.locator(wanted)).to_be_in_viewport(ratio=1)
    assert not page.evaluate(SIDEWAYS)
    assert page.evaluate(
        "[...document.querySelectorAll('.vital')].every(e => e.scrollWidth <= e.clientWidth)"
    )

    device.play(status=Status.NO_FINGER, **WITHHELD)
    expect(page.locator(".value")).to_have_text(DASHES)
    expect(page.locator("#status")).to_have_text("No finger")
    expect(page.locator("#alarm")).to_be_hidden()


def test_numbers_go_when_the_monitor_stalls_or_the_network_hangs_or_fails(serve, visit):
    device = serve()
    device.play(alarms=[SPO2_LOW])
    page = visit(device.url)

    def expect_live():
        expect(page.locator("#spo2")).to_have_text("97")
        expect(page.locator("#stale")).to_be_hidden()

    def expect_stale():
        expect(page.locator("#stale")).to_be_in_viewport()
        expect(page.locator(".value")).to_have_text(DASHES)

    expect_live()
    device.clock.sleep(65)
    expect_stale()
    expect(page.locator("#stale")).to_contain_text(re.compile(r"1 min \d+ s old.*SpO₂ low"))
    device.play()
    expect_live()

    # No answer and no error comes, so only the page's own clock can tell.
    page.evaluate("() => { window.fetch = () => new Promise(() => {}); }")
    expect_stale()

    page.reload()
    expect_live()
    page.context.set_offline(True)
    expect_stale()
    page.context.set_offline(False)
    expect_live()


def test_it_follows_the_device_into_a_new_recording(serve, visit):
    first = serve()
    first.play(90, alarms=[SPO2_LOW])
    page = visit(first.url)
    expect(page.locator("#log bdi")).to_have_count(1)
    first.stop()
    expect(page.locator("#stale")).to_be_visible()
    run = replace(RUN, recording="fedcba9876543210", source="sensor")
    serve(listen=first.port, run=run).play(3, spo2=93.0)
    expect(page.locator("#spo2")).to_have_text("93")
    expect(page.locator("#badge")).to_be_hidden()
    expect(page.locator("#log bdi")).to_have_count(0)


def test_signing_in_and_using_each_control(serve, visit):
    device = serve(token=TOKEN)
    device.play(alarms=[SPO2_LOW])
    page = visit(f"{device.url}?token=mistyped")
    expect(page.get_by_text("That is not the token.")).to_be_visible()
    page.fill("#token", TOKEN)
    page.press("#token", "Enter")
    expect(page.locator("#spo2")).to_have_text("97")
    assert page.url == device.url

    with page.expect_response("**/pause?*"):
        page.click("#pause")
    device.play(alarms=[SPO2_LOW], paused_s=119)
    expect(page.locator("#alarm")).to_contain_text("Audio paused for 1 min 59 s")

    page.click("#edit-limits")
    page.fill("[name=pulse_low]", "130")
    page.get_by_role("button", name="Set limits").click()
    expect(page.locator("#limits-refused")).to_contain_text("must be under")
    page.fill("[name=pulse_high]", "")
    page.get_by_role("button", name="Set limits").click()
    expect(page.locator("#limits")).to_be_hidden()

    page.fill("#note", "sat up")
    page.get_by_role("button", name="Add").click()
    expect(page.locator("#note")).to_have_value("")
    limits = SetLimits("web", {"pulse_low": 130, "pulse_high": None})
    assert device.controls == [PauseAudio("web", seen_seq=1), limits, Note("web", "sat up")]


def test_a_command_that_the_page_gave_up_is_not_carried_out_later(serve, visit):
    device, held = serve(token=TOKEN), []
    device.play()
    page = visit(f"{device.url}?token={TOKEN}")
    page.route("**/limits?*", lambda route: held.append(route.request))
    page.click("#edit-limits")
    page.fill("[name=spo2_low]", "")
    page.get_by_role("button", name="Set limits").click()
    expect(page.locator("#limits-refused")).to_contain_text("No answer")
    path = held[0].url.removeprefix(device.url[:-1])
    other = serve(token=TOKEN)  # as after a restart, with a clock that has gone back
    device.clock.sleep(10)
    for late in (device, other):
        assert late.ask("POST", path, held[0].post_data, BEARER).status == 409
        assert not late.controls


def test_names_and_notes_stay_text_live_in_the_past_and_in_the_report(serve, visit, tmp_path):
    run, note = replace(RUN, node=MARKUP), Note("web", MARKUP)
    updates = (second(t, run, controls=[note] * (t == 9), spo2=96.0) for t in range(1, 61))
    store(tmp_path, updates, run)
    device = serve(run=run, data_dir=tmp_path)
    device.play(controls=[note], problems={"mqtt": MARKUP})

    page = visit(device.url)
    for holder in ("#node", "#log", "#problems"):
        expect(page.locator(holder)).to_contain_text(MARKUP)
    page.click("#to-nights")
    page.click("#list a")
    for holder in ("#node", "#when", "#log"):
        expect(page.locator(holder)).to_contain_text(MARKUP)
    expect(page.locator("#figures")).to_contain_text("Mean SpO₂96.0 %")
    wait_for_colour(page, "#stretch", SPO2_BLUE)

    request = Request(ReadOptions(), data_dir=tmp_path)
    write_report(["latest"], request, [tmp_path / "night.html"], by_default=False)
    report = visit((tmp_path / "night.html").as_uri())
    expect(report.get_by_text(MARKUP)).to_have_count(2)
    assert report.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    for shown in (page, report):
        assert shown.evaluate("window.ran") is None
        assert shown.locator("img[onerror]").count() == 0
        assert not shown.evaluate(SIDEWAYS)


def test_standby_is_asked_for_twice_and_the_page_says_why_no_alarm_can_sound(serve, visit):
    device = serve(token=TOKEN)
    device.play(alarms=[SPO2_LOW])
    page = visit(f"{device.url}?token={TOKEN}")
    expect(page.locator("[data-vital=resp]")).to_contain_text("need a measured rate")
    expect(page.locator("#pause")).to_be_visible()
    expect(page.locator("#standby")).to_be_hidden()
    expect(page.locator("#cautions")).to_be_hidden()

    device.play(alarms=[SPO2_LOW], status=Status.NO_FINGER, **WITHHELD)
    page.click("#standby")
    page.get_by_role("button", name="Cancel").click()
    page.click("#standby")
    with page.expect_response("**/standby?*"):
        page.click("#standby-confirm")
    assert device.controls == [Standby("web")]

    device.play(mode={"watching": False, "quiet": True, "limits": {"pulse_low": None}})
    said = "Not armed · Quiet mode: only recording · Alarm off: pulse low"
    expect(page.locator("#cautions")).to_have_text(said)


def test_a_phone_offers_presets_and_standby_above_the_scalogram(serve, visit):
    device = serve(token=TOKEN)
    device.play()
    page = visit(f"{device.url}?token={TOKEN}")
    expect(page.locator("#presets [aria-pressed=true]")).to_have_text("Adult")
    parts = (".vitals", "#trend", "#presets", "#end-wearing", "#log", "#scalogram")
    *others, scalogram = (page.locator(part).bounding_box()["y"] for part in parts)
    assert max(others) < scalogram

    page.get_by_role("button", name="Sleep").click()
    with page.expect_response("**/limits?*"):
        page.get_by_role("button", name="Set limits").click()
    device.play(mode={"limits": PRESETS["sleep"]})
    expect(page.locator("#presets [aria-pressed=true]")).to_have_text("Sleep")
    page.click("#end-wearing")
    page.click("#standby-confirm")
    expect(page.locator("#toast")).to_contain_text("when the finger leaves")
    changed = {"pulse_low": PRESETS["sleep"]["pulse_low"]}
    assert device.controls == [SetLimits("web", changed), Standby("web")]
