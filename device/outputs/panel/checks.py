"""The self-test of the display and the buzzer. Each says what it did, or raises DriverError."""

import contextlib

from device.config.panel import BuzzerSettings, DisplaySettings
from device.outputs.panel.display import Oled
from drivers.buzzer import Buzzer
from drivers.clock import Clock, SystemClock, VirtualClock
from drivers.gpio import open_gpio
from drivers.mock.gpio import MockGpio
from dsp.reading import Reading, Status
from ui.oled.scene import Scene
from ui.oled.screens import render
from ui.tones import START_UP

_SHOW_S = 1.0


def check_display(settings: DisplaySettings, mock: bool) -> str:
    if settings.kind == "none":
        return "none is configured"
    frame = render(Scene(Reading(0, Status.NO_FINGER)))
    if mock:
        return "a screen was drawn, but sent to no display (simulated)"
    with contextlib.closing(Oled(settings, open_gpio)) as oled:
        oled.show(frame)
        SystemClock().sleep(_SHOW_S)
    return f"a screen was sent to {oled.place}; it should have shown for a second"


def check_buzzer(settings: BuzzerSettings, mock: bool) -> str:
    if settings.kind == "none":
        return "none is configured, so alarms make no sound"
    clock: Clock = VirtualClock() if mock else SystemClock()
    gpio = MockGpio(clock) if mock else open_gpio()
    with contextlib.closing(Buzzer(gpio, settings.pin, settings.kind == "passive")) as buzzer:
        buzzer.sound(settings.pitch_hz or START_UP.pitch_hz)
        clock.sleep(START_UP.duration_s)
    if mock:
        return f"a tone was played on emulated pin BCM {settings.pin} (simulated)"
    return f"a tone was played on BCM {settings.pin}; if you heard none, check its wires and kind"
