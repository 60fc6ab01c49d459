"""What a carried device looks after for itself: its battery, its own Wi-Fi and its date."""

import contextlib
import time

from device.config.portable import PortableSettings
from device.errors import BadInput
from device.monitor.controls import Battery, SetClock, Submit
from device.monitor.update import Update
from device.monitor.worker import Worker
from drivers import hotspot, power
from drivers.block import Block
from drivers.clock import Clock, SystemClock
from drivers.wall_clock import WallClock, is_synchronized

LOW_PERCENT, EMPTY_PERCENT = 15, 5
LAST_WARNING_S = 120
# NetworkManager gets so long to join a known network, before each start of the hotspot.
JOINING_S = 45
# A hotspot cannot see that the home network is back, so one that no page uses gives way.
UNUSED_S = 300
_LOOK_S = 10.0
_TREND_POINTS = 2  # a gauge wavers by one
_YEARS_S = (1_700_000_000, 7_000_000_000)  # 2023 to 2191


class _Chore(Worker):
    """An output too, so that its fault is shown as any other's is."""

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        pass


class Portable:
    """An output whose problem is the battery's level. The caller starts its `chores`."""

    name = "battery"

    def __init__(
        self,
        settings: PortableSettings,
        submit: Submit,
        wall: WallClock,
        clock: Clock | None = None,
    ) -> None:
        self.settings, self.wall, self.problem = settings, wall, ""
        self.percent: int | None = None
        self.on_hotspot = False
        self._submit, self._clock = submit, clock or SystemClock()
        self._level, self._trend, self._turn = "ok", 0, -1
        self._empty_s = self._used_s = self._linked_s = self._clock.now_s()
        steps = (
            ("gauge", self._gauge, settings.battery),
            ("Wi-Fi", self._wifi, settings.wifi_password),
        )
        self.chores = [_Chore(n, "system", step, clock=self._clock) for n, step, on in steps if on]

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        # From the next second on, so that the store knows which ones to date anew.
        for control in update.controls:
            if isinstance(control, SetClock) and update.run.source != "replay":
                self.wall.set(control.offset_s)

    def close(self) -> None:
        pass

    def page_is_open(self) -> None:
        self._used_s = self._clock.now_s()

    def set_time(self, epoch_s: float) -> None:
        """Take a phone's time. This waits for the system and the disk."""
        offset_s = epoch_s - time.time()
        if not _YEARS_S[0] < epoch_s < _YEARS_S[1]:
            raise BadInput("This phone's date cannot be right.")
        if is_synchronized():
            raise BadInput("The device has its time from the network, and keeps that.")
        with contextlib.suppress(OSError):  # on a failed disk, it holds for this run alone
            self.wall.keep(offset_s)
        self._submit(SetClock("web", offset_s))

    def _gauge(self) -> float:
        self.percent = None  # a gauge that fails must not leave its last level on show
        charge, now_s = power.read_charge(self.settings.battery or ""), self._clock.now_s()
        self.percent = percent = charge.percent
        # Where the gauge cannot say whether it is charging, the way that it last moved does.
        if self._turn < 0 or (percent - self._turn) * self._trend > 0:
            self._turn = percent
        elif abs(percent - self._turn) >= _TREND_POINTS:
            self._trend, self._turn = (1 if percent > self._turn else -1), percent
        trend = self._trend if charge.charging is None else 1 if charge.charging else -1
        if trend > 0 or percent > LOW_PERCENT + (self._level != "ok"):
            level, self.problem = "ok", ""
        # One that has just been started on its charger is empty too, and must stay on.
        elif trend < 0 and percent <= EMPTY_PERCENT + (self._level == "empty"):
            level = "empty"
            self.problem = "empty, so oxipi is shutting down and nobody will be watched; charge it"
        else:
            level, self.problem = "low", f"down to {percent} %; charge it"
        if level != self._level:
            self._submit(Battery("gauge", level))
            self._level, self._empty_s = level, now_s
        if level == "empty" and now_s - self._empty_s >= LAST_WARNING_S:
            power.power_off()
        return _LOOK_S

    def _wifi(self) -> float:
        link, now_s = hotspot.link(), self._clock.now_s()
        self.on_hotspot = link == "hotspot"
        if link != "none":
            self._linked_s = now_s
        if link == "none" and now_s - self._linked_s >= JOINING_S:
            hotspot.switch(on=True)
            self.on_hotspot, self._used_s = True, now_s
        elif self.on_hotspot and now_s - self._used_s >= UNUSED_S:
            hotspot.switch(on=False)
            self.on_hotspot = False
        return _LOOK_S
