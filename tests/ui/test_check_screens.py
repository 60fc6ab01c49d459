from dataclasses import replace
from itertools import product

import pytest

from device.config.alarms import PRESETS
from tests.ui.test_screens import PAGES, WIDEST, assert_fits, texts
from ui.alarm_view import AlarmView, Check
from ui.oled.scene import Page, Scene


@pytest.mark.parametrize("source", ["sensor", "mock"])
def test_spot_checks_are_plain_on_every_screen_and_fit(source):
    checks = [
        Check("waiting", 0, "Put a finger in."),
        Check("measuring", 0.5),
        Check("advice", 0.2, "SpO2 may be low. The pulse is weak. Warm the hand, or try another."),
        Check("done", 1, "SpO2 is high. Pulse is fast.", 100, 248, True, 1),
    ]
    for check, page, time_s in product(checks, [*PAGES, Page("person", choice=1)], (0, 2, 4)):
        alarms = AlarmView(limits=PRESETS["adult"], watching=False, person="Zoë" * 20, check=check)
        scene = Scene(replace(WIDEST, t=600), alarms, page, source, time_s=time_s)
        scene = replace(scene, choices=["Back", "W" * 60])
        assert_fits(scene)
        assert texts(scene)[0].startswith("ZoeZoe" if time_s == 4 else "Check")
        if check.phase == "done" and page == Page():
            assert {"100", "248", ("SpO2 is high", "Pulse is fast", "9 min ago")[time_s // 2]} <= {
                *texts(scene)
            }
