"""Another oximeter's own readings, once a second, as the monitor's source or as its reference."""

import itertools
import math
import threading
from collections import deque
from collections.abc import Iterator

import numpy as np

from device.monitor.source import Measured
from device.monitor.worker import Worker
from drivers.clock import Clock, SystemClock, VirtualClock
from drivers.errors import DriverError
from drivers.oximeters.message import Link, Message, Vitals
from dsp.reading import RATE_HZ, Reading, Signal, Status

# A reading stands for a second, so numbers are gone within 3 s of the last that came.
FRESH_S = 1.9
PATIENCE_S = 10.0  # then a silent link is made afresh
BATTERY_S = 60.0  # a level that wavers on the limit stays low
_MOST_SAMPLES = 1000


class OtherOximeter:
    """A worker keeps the link up. On a virtual clock, it steps only when a second is asked for."""

    def __init__(
        self, link: Link, clock: Clock, speed: float | None = 1.0, is_open: bool = False
    ) -> None:
        self.link, self._clock, self._speed, self._is_open = link, clock, speed, is_open
        self._lock = threading.Lock()
        self._vitals, self._heard_s, self._opened_s = Vitals("searching"), *[clock.now_s()] * 2
        self._battery_low, self._low_s = False, -math.inf
        self._wave: deque[int] = deque(maxlen=_MOST_SAMPLES)
        self._level = math.nan
        self._due_s = clock.now_s()
        self._worker = Worker("", "sensor", self._step, self._release, clock)
        if not isinstance(clock, VirtualClock):
            self._worker.start()

    def blocks(self) -> Iterator[Measured]:
        clock = SystemClock()
        began_s = clock.now_s()
        for count in itertools.count(1):
            if self._speed:
                clock.sleep(began_s + count / self._speed - clock.now_s())
            yield self.next_second()

    def next_second(self) -> Measured:
        self._due_s += 1
        while isinstance(self._clock, VirtualClock) and self._clock.now_s() < self._due_s - 1e-6:
            self._clock.sleep(self._worker.wait_s or self._worker.tick())
        with self._lock:
            now, fault, wave = self._vitals, "", self._take_wave()
            if self._clock.now_s() - self._heard_s > FRESH_S:
                now, fault = Vitals("sensor_fault"), self._worker.problem or self._silence
            elif now.state == "sensor_fault":
                fault = f"{self.link.name} reports a fault; check its probe and its own screen"
        # The device does not say how sure it is, only whether it has a reservation.
        quality = 0.0 if now.pulse_bpm is None else 1.0 if now.state == "ok" else 0.5
        reading = Reading(
            *(0, Status(now.state), now.spo2, now.pulse_bpm),
            pi=now.pi,
            quality=quality,
            absorbance=wave,
            pleth=wave,
        )
        low = f"the battery of {self.link.name} is low; charge or replace it"
        return Measured(self.link.name, reading, fault, low * self._battery_low, now.movement)

    def relevel(self) -> None:
        """It sets its own LEDs."""

    def close(self) -> None:
        self._worker.closing = True
        self.link.interrupt()
        self._worker.close()
        if isinstance(self._clock, VirtualClock):
            self._release()

    @property
    def _silence(self) -> str:
        if not self._is_open or self._clock.now_s() - self._opened_s < FRESH_S:
            return f"waiting for {self.link.name}; switch it on, and bring it near"
        return f"{self.link.name} sends no readings; check that it is on, and bring it nearer"

    def _step(self) -> float:
        if self._worker.closing:
            return math.inf
        try:
            if not self._is_open:
                self.link.open()
                self._is_open, self._opened_s, self._low_s = True, self._clock.now_s(), -math.inf
            messages = self.link.read()
        except DriverError:
            self._heard_s = min(self._heard_s, self._clock.now_s() - FRESH_S)
            raise
        with self._lock:
            for message in messages:
                self._take(message, self._clock.now_s())
        if self._clock.now_s() - max(self._heard_s, self._opened_s) > PATIENCE_S:
            raise DriverError(self._silence)
        return 0.0

    def _release(self) -> None:
        self._is_open = False
        self.link.close()

    def _take(self, message: Message, now_s: float) -> None:
        if message.vitals:
            self._vitals, self._heard_s = message.vitals, now_s
        if message.battery_low:
            self._low_s = now_s
        if message.battery_low is not None:
            self._battery_low = now_s - self._low_s < BATTERY_S
        self._wave.extend(message.wave)

    def _take_wave(self) -> Signal:
        """Samples come in bursts, so up to a second of them is kept back."""
        waiting, rate_hz = len(self._wave), self.link.wave_hz
        count = min(waiting, max(rate_hz, waiting - rate_hz))
        if count < 2:
            return np.zeros(RATE_HZ)
        samples = np.array([self._wave.popleft() for _ in range(count)], float)
        before = samples.mean() if math.isnan(self._level) else self._level
        self._level = before + 0.2 * (samples.mean() - before)
        wave = np.interp(np.arange(RATE_HZ) * count / RATE_HZ, np.arange(count), samples)
        return np.asarray(wave - np.linspace(before, self._level, RATE_HZ))
