"""Sound and the wake lock, in a real browser."""

import itertools

import pytest
from playwright.sync_api import expect

from tests.device.outputs.web.chromium import (
    NAME,
    everyday_tab,
    hears,
    hears_nothing,
)
from tests.device.outputs.web.rig import SPO2_LOW, TOKEN, make_certificate
from tests.device.store.made import NO_FINGER
from tests.programs import need_program
from ui.alarm_view import Priority
from ui.tones import BURSTS

# Longer than the rest between two high bursts.
HIGH_REST_S = BURSTS[Priority.HIGH].rest_s + 0.5
# Whether each hundredth of a second is loud, in the last sound that was set to loop from now.
LOOPS = """
const start = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function (when) {
  const [x, step] = [this.buffer.getChannelData(0), this.buffer.sampleRate / 100];
  const isLoud = (_, i) => x.slice(i * step, (i + 1) * step).some((sample) => sample > 0.3);
  const loopsNow = this.loop && when <= this.context.currentTime;
  if (loopsNow) window.loop = Array.from({ length: x.length / step }, isLoud);
  start.call(this, when);
};
"""


def turn_on(page):
    expect(page.locator("#sound")).to_contain_text("This page cannot sound")
    expect(page.locator("#sound-toggle")).to_be_in_viewport(ratio=1)
    page.click("#link")  # any tap will do
    expect(page.locator("#sound-toggle")).to_have_text("Mute")


def test_after_a_tap_it_plays_the_devices_patterns_until_paused_or_muted(serve, visit):
    device = serve()
    device.play(alarms=[NO_FINGER])
    page = visit(device.url)
    page.evaluate(f"() => {{ {LOOPS} }}")
    turn_on(page)
    expect(page.locator("#sound")).to_contain_text("Sound is on")
    device.play(alarms=[SPO2_LOW, NO_FINGER])
    hears(page, Priority.HIGH)
    burst = BURSTS[Priority.HIGH]
    played_s = [len(list(run)) / 100 for _, run in itertools.groupby(page.evaluate("loop"))]
    wanted_s = [*(tone.duration_s for tone in burst.tones), burst.rest_s]
    assert played_s == pytest.approx(wanted_s, abs=0.025)

    device.play(alarms=[SPO2_LOW], paused_s=100)
    expect(page.locator("#alarm")).to_contain_text("Audio paused")
    hears_nothing(page, HIGH_REST_S)
    device.play(alarms=[NO_FINGER])
    hears(page, Priority.LOW)

    page.click("#sound-toggle")
    page.locator("#question").get_by_role("button", name="Mute").click()
    page.click("#link")
    expect(page.locator("#sound")).to_contain_text("This page cannot sound")
    device.play(alarms=[SPO2_LOW])
    page.click("#sound-toggle")
    hears(page, Priority.HIGH)

    device.play(alarms=[SPO2_LOW], mode={"quiet": True})
    expect(page.locator("#sound")).to_contain_text("Quiet mode")
    hears_nothing(page, HIGH_REST_S)


def test_it_sounds_for_a_stalled_monitor_until_silenced_and_again_for_the_next(serve, visit):
    device = serve()
    device.play()
    page = visit(device.url)
    turn_on(page)
    device.play(alarms=[SPO2_LOW], paused_s=100)
    expect(page.locator("#alarm")).to_be_visible()
    device.clock.sleep(60)
    hears(page, Priority.HIGH)
    page.click("#silence")
    hears_nothing(page, HIGH_REST_S)

    device.play()
    expect(page.locator("#stale")).to_be_hidden()
    # Not even a script that has stopped for good can keep it quiet.
    page.evaluate("() => { window.fetch = () => new Promise(() => {}); }")
    hears(page, Priority.MEDIUM)


def test_audio_whose_clock_stands_still_is_not_called_on_and_a_tap_cures_it(serve, visit):
    """As Safari's may after the page was in the background."""
    device = serve()
    device.play()
    page = visit(device.url)
    turn_on(page)
    page.evaluate("Object.defineProperty(ear.node.context, 'currentTime', { value: 1 }) && 0")
    turn_on(page)
    device.play(alarms=[SPO2_LOW])
    hears(page, Priority.HIGH)


@pytest.mark.parametrize("name", ["", "nights.html"])
def test_a_browser_that_is_too_old_is_told_so(serve, visit, name):
    page = visit(serve().url)
    expect(page.locator("body")).not_to_contain_text("too old")
    page.add_init_script("delete AbortSignal.timeout")
    page.goto(page.url + name)
    expect(page.get_by_text("needs Safari 16")).to_be_in_viewport()


def test_a_sign_in_that_has_run_out_does_not_leave_a_silent_form(serve, visit):
    device = serve(token=TOKEN)
    device.play()
    page = visit(f"{device.url}?token={TOKEN}")
    turn_on(page)
    page.context.clear_cookies()
    expect(page.locator("#stale")).to_contain_text("sign in again")
    hears(page, Priority.MEDIUM)


def test_a_background_tab_sounds_for_an_alarm_and_for_a_lost_node(serve, tmp_path):
    device = serve()
    device.play()
    with everyday_tab(need_program("chromium"), tmp_path) as page:
        page.open(device.url)
        page.turn_sound_on()
        page.hide()
        hears_nothing(page, 3)
        device.play(alarms=[NO_FINGER])
        hears(page, Priority.LOW)
        device.stop()
        hears(page, Priority.MEDIUM)
        assert page.evaluate("document.hidden")


def test_the_screen_stays_awake_over_https_and_the_page_says_when_it_cannot(serve, visit, tmp_path):
    plain = serve(hosts=(NAME,))
    page = visit(f"http://{NAME}:{plain.port}/")
    expect(page.locator("#awake")).to_have_text("The screen cannot stay awake without HTTPS")

    secure = serve(hosts=(NAME,), cert_file=make_certificate(tmp_path))
    secure.play()
    page = visit(f"https://{NAME}:{secure.port}/", permissions=["screen-wake-lock"])
    expect(page.locator("#spo2")).to_have_text("97")
    expect(page.locator("#awake")).to_have_text("The screen stays awake")
