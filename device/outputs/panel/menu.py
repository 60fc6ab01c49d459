"""What the one button does."""

import contextlib
import itertools
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace

from device.config.alarms import check_limits
from device.errors import BadInput
from device.monitor.controls import (
    Control,
    PauseAudio,
    SetLimits,
    SetMode,
    SetPerson,
    Standby,
    Submit,
)
from device.monitor.portable import Portable
from device.outputs.feed import Feed
from drivers.button import POLL_S, Button, Press
from drivers.gpio import Gpio
from drivers.power import power_off
from dsp.reading import Reading
from ui.alarm_view import AlarmView
from ui.oled.scene import Page, Screen

# Left alone for this long, any other screen gives way to the vitals, and a draft is dropped.
IDLE_S = 30.0

_NEXT_SCREEN: dict[Screen, Screen] = {
    "vitals": "trend",
    "trend": "status",
    "status": "person",
    "person": "wifi",
    "wifi": "problems",
    "problems": "vitals",
    "power": "vitals",
    "off": "off",
}
# What the button offers for each limit, besides "off". The file and the page take any value.
_CHOICES = {
    "spo2_low": range(80, 97),
    "spo2_high": range(90, 100),
    "pulse_low": range(30, 125, 5),
    "pulse_high": range(80, 230, 10),
    "resp_low": range(4, 32, 2),
    "resp_high": range(20, 85, 5),
}


class Menu:
    def __init__(self, feed: Feed, submit: Submit, portable: Portable | None = None) -> None:
        """Without `portable`, as in a mock, the button cannot power off."""
        self._feed, self._submit, self._portable = feed, submit, portable
        self._lock = threading.RLock()
        self._page = Page()
        self._pressed_s = feed.clock.now_s()
        self._seen: set[str] = set()
        self._watching = False

    @property
    def is_idle(self) -> bool:
        return self._feed.clock.now_s() - self._pressed_s > IDLE_S

    @property
    def has_hotspot(self) -> bool:
        return bool(self._portable and self._portable.on_hotspot)

    def page(self) -> Page:
        """What to show now. A new alarm brings the vitals back."""
        with self._lock:
            alarms = self._feed.latest()[1]
            names, guarding = set(alarms.names), self._page.screen == "power" and alarms.watching
            # Its choices depend on whether somebody is watched, and must not move under the thumb.
            shifted = self._page.choice is not None and alarms.watching != self._watching
            if names - self._seen or self.is_idle or guarding or shifted:
                self._page = Page()
            self._seen, self._watching = names, alarms.watching
            return self._page

    def press(self, press: Press) -> None:
        with self._lock:
            page, (reading, alarms) = self.page(), self._feed.latest()
            self._pressed_s = self._feed.clock.now_s()
            ending = page.screen == "vitals" and offers_standby(reading, alarms)
            if press is Press.HELD:
                if ending:
                    self._submit(Standby("button"))
                elif self._portable and not alarms.watching and page == Page("limits"):
                    self._page = Page("power")
            elif press is Press.LONG and page.screen in ("power", "off"):
                power_off()
                self._page = Page("off")
            elif press is Press.LONG and page.screen == "person":
                self._page = self._choose(page)
            elif press is Press.LONG and not ending:
                self._page = self._hold(page, alarms.limits)
            elif alarms.sounding:
                self._submit(PauseAudio("button"))
            elif press is Press.SHORT and page.choice is not None:
                self._page = replace(page, choice=(page.choice + 1) % len(self.choices()))
            elif press is Press.SHORT:
                self._page = _tap(page, alarms.limits)
                if self._page.screen == "wifi" and not self.has_hotspot:
                    self._page = Page("problems")
                if self._page.screen == "problems" and not self._feed.problems:
                    self._page = Page()

    def choices(self) -> list[tuple[str, Control | None]]:
        """What the person screen offers. Spot checks are left out while somebody is watched."""
        alarms, people = self._feed.latest()[1], self._feed.people
        found: list[tuple[str, Control | None]] = [("Back", None)]
        if alarms.check:
            found.append(("Watch with alarms", SetMode("button", "monitor")))
        elif not alarms.watching:
            found.append(("Spot checks", SetMode("button", "check")))
        new = next(name for n in itertools.count(1) if (name := f"Person {n}") not in people)
        names = [(name or "Nobody named", name) for name in sorted(people, key=str.casefold)]
        return found + [(w, SetPerson("button", name)) for w, name in [*names, ("New person", new)]]

    def _choose(self, page: Page) -> Page:
        if page.choice is None:
            return replace(page, choice=1)
        choices = self.choices()
        if control := choices[page.choice % len(choices)][1]:
            with contextlib.suppress(BadInput):  # a finger has just gone in
                self._submit(control)
        return Page()

    def _hold(self, page: Page, limits: Mapping[str, float | None]) -> Page:
        if page.screen != "limits":
            return Page("limits")
        if page.selected is None:
            return Page()
        if not page.editing:
            return replace(page, editing=True, draft=limits.get(page.selected))
        # Refused only if someone else has just moved its partner; the old value then shows.
        with contextlib.suppress(BadInput):
            self._submit(SetLimits("button", {page.selected: page.draft}))
        return Page("limits", page.selected)


def offers_standby(reading: Reading, alarms: AlarmView) -> bool:
    return alarms.watching and bool(alarms.active) and reading.pulse_bpm is None


def _tap(page: Page, limits: Mapping[str, float | None]) -> Page:
    if page.screen != "limits":
        return Page(_NEXT_SCREEN[page.screen])
    if page.editing and page.selected:
        return replace(page, draft=_next_choice(page.selected, page.draft, limits))
    order = [None, *_CHOICES, None]
    return Page("limits", order[order.index(page.selected) + 1])


def _next_choice(name: str, value: float | None, limits: Mapping[str, float | None]) -> int | None:
    for choice in _CHOICES[name]:
        if value is None or choice > value:
            with contextlib.suppress(ValueError):
                check_limits({**limits, name: choice})
                return choice
    return None


class Keypad:
    """Polls the button for the menu."""

    def __init__(self, pin: int, gpio: Callable[[], Gpio], feed: Feed, menu: Menu) -> None:
        self._pin, self._gpio, self._clock, self._menu = pin, gpio, feed.clock, menu
        self._button: Button | None = None

    def step(self) -> float:
        if self._button is None:
            self._button = Button(self._gpio(), self._pin)
        if press := self._button.poll(self._clock.now_s()):
            self._menu.press(press)
        return POLL_S

    def close(self) -> None:
        button, self._button = self._button, None
        if button:
            button.close()
