from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from device.config.alarms import PRESETS
from device.monitor.alarms.table import BATTERY_RULES, LIMIT_RULES, SIGNAL_RULES
from device.outputs.panel.display import FRAME_S
from device.outputs.panel.output import STANDBY_HINT
from dsp.reading import Reading, Status
from tests.device.outputs.panel.rig import WELL, alarm_view
from ui.alarm_view import Alarm, AlarmView, Priority
from ui.oled.canvas import HEIGHT, WIDTH
from ui.oled.scene import Page, Scene
from ui.oled.screens import draw, render
from ui.terminal import view
from ui.words import text_line

RULES = (*LIMIT_RULES, *SIGNAL_RULES, *BATTERY_RULES.values())
WIDEST = Reading(1, Status.OK, 100, 248, 88, 20.0, 0.4, 1.0)
WAVE = np.sin(np.arange(200) / 7)
PAGES = [
    Page(screen) for screen in ("vitals", "trend", "status", "problems", "limits", "power", "off")
]
FACTS = {"Node": "W" * 64, "IP": "255.255.255.255", "MQTT": "bü\x1b\n☃" * 20, "Link": "down"}


def texts(scene):
    return [text for text, _ in draw(scene).texts]


def assert_fits(scene):
    written = draw(scene).texts
    for text, (left, top, right, bottom) in written:
        assert 0 <= left < right <= WIDTH or not text, text
        assert 0 <= top < bottom <= HEIGHT, text
    for (one, a), (other, b) in combinations(written, 2):
        # Beside each other, texts need room for the pause's symbol or a space.
        room = 11 if ":" in other and a[1] < 10 else 2
        apart = a[2] + room <= b[0] or b[2] + 2 <= a[0] or a[3] <= b[1] or b[3] <= a[1]
        assert apart, (one, other)


@pytest.mark.parametrize("source", ["sensor", "mock", "replay"])
def test_every_alarm_and_status_fits_the_top_line_with_all_its_marks(source):
    for paused_s in (0, 48, 120):
        for rule in RULES:
            alarms = AlarmView((Alarm(rule.name, rule.priority, False, rule.text),), paused_s)
            scene = Scene(WIDEST, alarms, source=source)
            assert rule.text in texts(scene)
            assert_fits(scene)
            assert_fits(replace(scene, alarms=replace(alarms, quiet=True)))
        for status in Status:
            reading = replace(WIDEST, status=status)
            assert_fits(Scene(reading, AlarmView((), paused_s), source=source))
        assert_fits(Scene(WIDEST, AlarmView((), paused_s), source=source, problems={"W" * 9: ""}))


def test_every_screen_fits_its_widest_contents():
    readings = [WIDEST, Reading(1, Status.NO_FINGER), Reading(1, Status.OK, 0, 25, 4)]
    trends = [(), [np.nan] * 50, [100.0], np.linspace(0, 100, 3600)]
    limits = [*list(PRESETS.values())[-3:], dict.fromkeys(PRESETS["adult"], 188.888)]
    edits = [Page("limits", name, edit, 220) for name in PRESETS["adult"] for edit in (False, True)]
    for page, reading, (trend, limit) in product(
        PAGES + edits, readings, zip(trends, limits, strict=True)
    ):
        scene = Scene(
            reading, AlarmView(limits=limit), page, wave=WAVE, facts=FACTS | {"Fault": "-"}
        )
        assert_fits(replace(scene, spo2_trend=trend, pulse_trend=np.multiply(trend, 2.5)))
    assert_fits(Scene(WIDEST, hint=STANDBY_HINT))


def test_the_longest_address_is_shown_whole():
    assert "255.255.255.255" in texts(Scene(WELL, page=Page("status"), facts=FACTS))


def test_withheld_values_are_dashes_and_noise_is_not_drawn_as_a_pulse():
    assert {"97", "72", "15"} <= set(texts(Scene(WELL)))
    empty = Scene(Reading(1, Status.NO_FINGER))
    assert texts(empty).count("--") == 3
    assert render(replace(empty, wave=WAVE)) == render(empty)
    assert render(Scene(WELL, wave=WAVE)) != render(Scene(WELL))


@pytest.mark.parametrize("page", PAGES)
def test_alarm_pause_and_simulation_show_on_every_screen(page):
    scene = Scene(WELL, alarm_view(Priority.HIGH, paused_s=95), page, "mock")
    assert {"ALARM", "1:35", "SIM"} <= set(texts(scene))


@pytest.mark.parametrize(
    ("priority", "lowest_hz", "highest_hz"),
    [(Priority.HIGH, 1.4, 2.8), (Priority.MEDIUM, 0.4, 0.8), (Priority.LOW, 0, 0)],
)
def test_the_banner_flashes_at_its_priority_s_rate(priority, lowest_hz, highest_hz):
    times_s = np.arange(0.003, 24, FRAME_S)
    frames = (render(Scene(WELL, alarm_view(priority), time_s=t)) for t in times_s)
    lit = np.array([bool(frame.getpixel((80, 5))) for frame in frames])
    assert lowest_hz <= np.sum(lit[1:] & ~lit[:-1]) / 24 <= highest_hz
    assert 0.2 <= lit.mean() <= 0.6 if highest_hz else lit.all()


def test_alarms_take_turns_in_the_banner():
    alarms = AlarmView(tuple(Alarm(r.name, r.priority, False, r.text) for r in RULES[:3]))
    banners = [texts(Scene(WELL, alarms, time_s=t))[0] for t in (0, 2, 4, 6)]
    assert banners == [RULES[i].text for i in (0, 1, 0, 2)]


def test_the_picture_wanders_and_loses_no_pixel():
    frames = [np.asarray(render(Scene(WIDEST, wave=WAVE, time_s=60 * m))) for m in range(9)]
    assert len({frame.tobytes() for frame in frames}) == 9
    assert len({frame.sum() for frame in frames}) == 1


def test_one_second_s_dip_shows_in_an_hour_s_trend():
    def lowest_ink(trend):
        frame = np.asarray(render(Scene(WELL, page=Page("trend"), spo2_trend=trend)))
        return np.flatnonzero(frame[12:32, 52:].any(axis=1)).max()

    assert lowest_ink([97] * 1800 + [90] + [97] * 1799) > lowest_ink([97] * 3600) + 10


@pytest.mark.parametrize("size", [(80, 24), (200, 60), (40, 12), (64, 22)])
def test_the_terminal_view_fits_and_marks_its_source(size):
    scene = Scene(WELL, alarm_view(Priority.HIGH, paused_s=95), source="mock", wave=WAVE)
    text = view(scene, size, ["[bold]note", "two"], render(scene)).plain
    assert len(text.splitlines()) <= size[1]
    assert all(word in text for word in ("SIMULATED", "97 %", "ALARM", "1:35", "[bold]note"))


@pytest.mark.parametrize(
    ("alarms", "words"),
    [
        (AlarmView(watching=False), "alarms off"),
        (AlarmView(quiet=True), "quiet"),
        (replace(alarm_view(Priority.HIGH), quiet=True), "quiet"),
        (AlarmView(limits=PRESETS["adult"] | {"pulse_low": None}), "alarm off"),
    ],
)
def test_every_screen_says_why_an_alarm_cannot_sound(alarms, words):
    def said(alarms):
        scenes = [Scene(WELL, alarms, page, "replay") for page in PAGES]
        for scene in scenes:
            assert_fits(scene)
        seen = [" ".join(texts(scene)) for scene in scenes]
        seen += [view(scenes[0], (80, 24), [], None).plain, text_line(WELL, alarms, "sensor")]
        return {words in text.lower() for text in seen}

    assert (said(alarms), said(alarm_view())) == ({True}, {False})


@pytest.mark.parametrize("watching", [True, False])
def test_a_low_battery_is_named_whole_in_its_turn(watching):
    scene = Scene(WELL, AlarmView(watching=watching), problems={"battery": "Charge it."})
    assert any("Battery low" in texts(replace(scene, time_s=time_s)) for time_s in range(4))


@pytest.mark.parametrize("page", [Page(), Page("problems")])
def test_a_fault_s_cause_and_cure_can_be_read_whole(page):
    fault = " ".join(f"word{n}" for n in range(40)) + " /" + "long" * 40
    scene = Scene(Reading(1, Status.SENSOR_FAULT), page=page, problems={"sensor": fault})
    seen = set()
    for time_s in range(30):
        assert_fits(replace(scene, time_s=time_s))
        seen |= set(" ".join(texts(replace(scene, time_s=time_s))).split())
    assert seen >= set(fault.split()[:-1])


def test_a_pause_in_breathing_is_said_in_words_on_every_screen():
    reading = replace(WIDEST, resp_bpm=None, breathless=True)
    scene = Scene(reading, AlarmView())
    assert "No breathing seen" in texts(scene)
    assert_fits(scene)
    assert "no breathing seen" in text_line(reading, scene.alarms, "sensor")
    assert "no breathing seen" in view(scene, (80, 24), (), None).plain
