"""The live page and the report in a real browser."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from playwright.sync_api import expect

from device.config.alarms import PRESETS
from device.field.night.load import Request
from device.field.report import Target, write_report
from device.files import ReadOptions
from device.monitor.controls import Note, PauseAudio, SetLimits, Standby
from device.monitor.update import Reference
from dsp import Event, Status
from tests.device.outputs.web.chromium import DESKTOP, LANDSCAPE, PHONE, check_accessible
from tests.device.outputs.web.rig import (
    BEARER,
    MARKUP,
    ORIGIN,
    RUN,
    SPO2_LOW,
    TOKEN,
    WITHHELD,
    second,
    store,
)
from tests.device.store.made import wait_until
from ui.alarm_view import Priority

DASHES = 4 * ["––"]
SIDEWAYS = "document.documentElement.scrollWidth > document.documentElement.clientWidth"
# Whether a canvas holds a fair number of pixels of this colour.
HAS_COLOUR = """(canvas, rgb) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const matches = (i) => rgb.every((level, c) => Math.abs(data[i + c] - level) < 8);
  return data.filter((_, i) => i % 4 === 0 && matches(i)).length > 100;
}"""
# Each answer takes `tripMs` more, and `shown` gathers every SpO2 that is on show meanwhile.
SLOW_LINK = """() => {
  const quick = fetch;
  Object.assign(window, { tripMs: 1300, answers: 0, shown: new Set() });
  window.fetch = async (path, options) => {
    await new Promise((resolve) => setTimeout(resolve, tripMs));
    answers += path.startsWith("page/live");
    return quick(path.replace(/after=\\d+/, "after=0"), options);
  };
  setInterval(() => shown.add(document.getElementById("spo2").textContent), 20);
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
    page.get_by_text("Signal details").click()
    wait_for_colour(page, "#scalogram", PULSE_GREEN)
    wait_for_colour(page, "#scalogram", BREATH_AMBER)
    wait_for_colour(page, "#trend", SPO2_BLUE)

    page.evaluate("scrollTo(0, 0)")
    event = Event("irregular_rhythm", 140, 5, 0.9, {}, {})
    device.play(spo2=100.0, pulse_bpm=240.0, pi=0.25, alarms=[SPO2_LOW], events=(event,))
    expect(page.locator(".value")).to_have_text(["100", "240", "15", "0.25"])
    expect(page.locator("#alarm.high")).to_contain_text("SpO₂ low")
    expect(page.locator("#log bdi")).to_have_text(["SpO₂ low", "Irregular rhythm"])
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
    expect(page.locator("#stale")).to_contain_text(re.compile(r"1 min \d+ s old"))
    expect(page.locator("#alarm.high")).to_contain_text("SpO₂ lowLast known")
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


@pytest.mark.parametrize("clock_s", [130, -4000], ids=["after a pause", "with the clock behind"])
def test_after_a_restart_it_shows_what_led_up_to_it(serve, visit, tmp_path, clock_s):
    fall = Event("desaturation_4", 40, 6, 1.0, {}, {})

    def before(t):
        spo2 = float(np.interp(t, [40, 55, 60, 70, 80, 90], [96, 87, 87, 96, 96, 80]))
        happened = {46: {"events": (fall,)}, 75: {"controls": [Note("web", "sat up")]}}
        return second(t, spo2=spo2, alarms=[SPO2_LOW] * (t > 85), **happened.get(t, {}))

    store(tmp_path, map(before, range(1, 101)))
    other = replace(RUN, node="hall", recording="aaaaaaaaaaaaaaaa")
    store(tmp_path, [second(1, other, controls=[Note("web", "elsewhere")])], other)
    device = serve(data_dir=tmp_path, run=replace(RUN, recording="fedcba9876543210"))
    device.play(time=ORIGIN + timedelta(seconds=clock_s))
    page = visit(device.url)
    told = ["Monitor stopped", "SpO₂ low", "sat up", "SpO₂ fell from 96 to 87 %"]
    expect(page.locator("#log bdi")).to_have_text(told)
    trend = device.get("/page/trend?span_s=600")
    spo2 = [bucket and bucket[1] for bucket in trend["vitals"]["spo2"]]
    assert spo2[:1] + spo2[99:] == [96, 80, *max(clock_s - 101, 0) * [None], 97]


def test_signing_in_and_using_each_control(serve, visit):
    device = serve(token=TOKEN)
    device.play(alarms=[SPO2_LOW])
    page = visit(f"{device.url}index.html?token=mistyped#live")
    expect(page.get_by_text("That is not the token.")).to_be_visible()
    assert "mistyped" not in page.url
    check_accessible(page)
    page.fill("#token", TOKEN)
    page.press("#token", "Enter")
    expect(page.locator("#spo2")).to_have_text("97")
    assert page.url == f"{device.url}index.html#live"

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
    limits = SetLimits("web", PRESETS["adult"] | {"pulse_low": 130, "pulse_high": None})
    assert device.controls == [PauseAudio("web", seen_seq=1), limits, Note("web", "sat up")]

    page.get_by_role("button", name="Sign out").click()
    expect(page.locator("#token")).to_be_visible()
    page.goto(device.url)
    expect(page.locator("#token")).to_be_visible()


@pytest.mark.parametrize("priority", Priority)
def test_it_is_accessible_in_any_alarm_with_everything_unfolded(serve, visit, priority):
    device = serve(token=TOKEN, run=replace(RUN, node=30 * "n"))
    device.play(20, controls=[Note("web", "sat up")], problems={"mqtt": "no broker"})
    alarm = replace(SPO2_LOW, priority=priority)
    device.play(alarms=[alarm], pulse_bpm=None, spo2=100.0, status=Status.MOTION)
    page = visit(f"{device.url}?token={TOKEN}")
    page.get_by_role("button", name="Child").click()
    page.get_by_text("Signal details").click()
    page.evaluate("scrollTo(0, 0)")
    check_accessible(page)


def test_a_double_tap_or_a_repeat_stores_a_note_once_and_keeps_what_is_typed_next(serve, visit):
    device, held = serve(token=TOKEN), []
    device.play()
    page = visit(f"{device.url}?token={TOKEN}")
    page.route("**/note?*", lambda route: held.append(route))
    page.fill("#note", "sat up")
    page.dblclick("#note-add")
    expect(page.locator("#note-add")).to_have_attribute("aria-busy", "true")
    (route,) = held
    path = route.request.url.removeprefix(device.url[:-1])
    assert device.ask("POST", path, route.request.post_data, BEARER).status == 202
    route.abort()  # only its answer is lost
    expect(page.locator("#toast")).to_contain_text("No answer")

    page.click("#note-add")
    page.fill("#note", "sat up coughed")
    held[1].continue_()
    expect(page.locator("#note")).to_have_value("coughed")
    assert device.controls == [Note("web", "sat up")]


def test_the_limits_that_the_form_shows_are_set_and_what_they_change_is_marked(serve, visit):
    device = serve(token=TOKEN)
    device.play(alarms=[SPO2_LOW], mode={"limits": PRESETS["adult"] | {"pulse_high": 135}})
    page = visit(f"{device.url}?token={TOKEN}")
    page.get_by_role("button", name="Sleep").click()
    marks = page.locator(".changed + small")
    expect(marks).to_have_text(["now 50", "now 135"])
    expect(page.locator("#limits")).to_contain_text("SpO₂ 97, pulse 72")
    page.click("#pause", trial=True)
    device.play(mode={"limits": PRESETS["sleep"] | {"spo2_low": None}})  # by somebody else
    expect(marks).to_have_text(["now off"])
    page.click("#limits-set")
    expect(page.locator("#toast")).to_contain_text("are set")
    assert device.controls == [SetLimits("web", PRESETS["sleep"])]


def test_a_slow_link_neither_flickers_nor_passes_old_numbers_for_live(serve, visit):
    device = serve()
    device.play(alarms=[SPO2_LOW])
    page = visit(device.url)
    expect(page.locator("#spo2")).to_have_text("97")
    page.evaluate(SLOW_LINK)
    expect(page.locator("#link")).to_have_text("Slow")
    page.evaluate("shown.clear(); window.answers = 0")
    wait_until(lambda: page.evaluate("answers") >= 3)
    assert page.evaluate("[...shown]") == ["97"]
    page.evaluate("window.tripMs = 3000")
    expect(page.locator("#stale")).to_contain_text("too slow")
    expect(page.locator(".value")).to_have_text(DASHES)
    expect(page.locator("#alarm.high")).to_be_visible()


def test_a_tap_or_an_arrow_key_leaves_a_value_on_the_trend(serve, visit):
    device = serve()
    device.play(100, spo2=93.0)
    device.play(20)
    page = visit(device.url)
    wait_for_colour(page, "#trend", SPO2_BLUE)
    page.tap("#trend")
    expect(page.locator("#trend")).to_contain_text("SpO₂ 93, Pulse 72")
    page.tap("#spo2")
    expect(page.locator("#trend")).to_have_text("")
    page.press("#trend", "ArrowLeft")
    expect(page.locator("#trend")).to_contain_text("SpO₂ 97")


def test_on_its_side_a_phone_keeps_most_of_its_screen_and_the_alarm(serve, visit):
    device = serve(token=TOKEN)
    device.play(alarms=[SPO2_LOW])
    page = visit(f"{device.url}?token={TOKEN}", LANDSCAPE)
    expect(page.locator("#spo2")).to_have_text("97")
    expect(page.locator("#spo2")).to_be_in_viewport(ratio=1)
    page.locator("#log").scroll_into_view_if_needed()
    expect(page.locator("#pause")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.querySelector('.top').getBoundingClientRect().bottom") < 80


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
    updates = (second(t, run, controls=[note] * (t == 9), spo2=96.0) for t in range(1, 601))
    store(tmp_path, updates, run)
    device = serve(run=run, data_dir=tmp_path)
    device.play(controls=[note], problems={"mqtt": MARKUP})

    page = visit(device.url)
    for holder in ("#node", "#log", "#problems"):
        expect(page.locator(holder)).to_contain_text(MARKUP)
    page.click("#to-nights")
    page.click("#list a")
    expect(page.locator("#notes input")).to_have_value(MARKUP)
    for holder in ("#node", "#when", "#one-hint"):
        expect(page.locator(holder)).to_contain_text(MARKUP)
    expect(page.locator("#figures")).to_contain_text("Mean SpO₂96.0 %")
    wait_for_colour(page, "#stretch", SPO2_BLUE)

    request = Request(ReadOptions(), data_dir=tmp_path)
    write_report(["latest"], request, Target([tmp_path / "night.html"], by_default=False))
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
    expect(page.locator("#question")).to_contain_text("SpO₂ low: check the person first")
    check_accessible(page)
    page.get_by_role("button", name="Cancel").click()
    page.click("#standby")
    with page.expect_response("**/standby?*"):
        page.get_by_role("button", name="End the alarms").click()
    assert device.controls == [Standby("web")]

    device.play(mode={"watching": False, "quiet": True, "limits": {"pulse_low": None}})
    said = "Alarms off: waiting for a finger · Quiet mode: only recording · Alarm off: pulse low"
    expect(page.locator("#cautions")).to_have_text(said)


def test_a_phone_offers_presets_and_standby_above_the_scalogram(serve, visit):
    device = serve(token=TOKEN)
    device.play()
    page = visit(f"{device.url}?token={TOKEN}")
    expect(page.locator("#presets [aria-pressed=true]")).to_have_text("Adult")
    parts = (".vitals", "#trend", "#presets", "#end-wearing", "#log", ".scalogram")
    *others, scalogram = (page.locator(part).bounding_box()["y"] for part in parts)
    assert max(others) < scalogram

    page.get_by_role("button", name="Sleep").click()
    with page.expect_response("**/limits?*"):
        page.get_by_role("button", name="Set limits").click()
    device.play(mode={"limits": PRESETS["sleep"]})
    expect(page.locator("#presets [aria-pressed=true]")).to_have_text("Sleep")
    page.click("#end-wearing")
    page.get_by_role("button", name="End the alarms").click()
    expect(page.locator("#standby-wait")).to_contain_text("if the finger leaves within 30 s")
    assert device.controls == [SetLimits("web", PRESETS["sleep"]), Standby("web")]
    device.play(30)
    expect(page.locator("#standby-wait")).to_contain_text("Standby did not begin")


def test_it_names_another_oximeter_and_shows_a_reference(serve, visit):
    device = serve()
    page = visit(device.url)
    for t, numbers, shown in [(1, (95.0, 70.0), "95, pulse 70"), (2, (), "––, pulse ––")]:
        update = second(t, pleth=np.zeros(50))
        device.output.send(
            replace(update, device="Ring", reference=Reference("Clip", *numbers)), ()
        )
        words = f"Measured by Ring Reference, Clip: SpO₂ {shown}"
        expect(page.locator("#devices")).to_have_text(words)
    assert [each["pleth"] for each in device.get("/page/live?after=0")["seconds"]] == [None, None]


def test_it_says_that_no_breathing_is_seen_and_lists_the_vessels_events_on_request(serve, visit):
    device = serve()
    events = tuple(Event(kind, 0, 1, 0.9, {}, {}) for kind in ("breathing_pause", "arousal"))
    device.play(resp_bpm=None, breathless=True, events=events)
    page = visit(device.url)
    expect(page.locator("#resp")).to_have_text("No breathing seen")
    expect(page.locator("#log")).to_contain_text("Breathing pause")
    expect(page.locator("#log")).not_to_contain_text("Arousal")
    page.get_by_role("button", name="Show the blood vessels").click()
    expect(page.locator("#log")).to_contain_text("Arousal")
    device.play()
    expect(page.locator("#resp")).to_have_text("15")
