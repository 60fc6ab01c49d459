"""A microcontroller that prints its samples, as the monitor's source.

It needs no process of its own: the board keeps the time, and the kernel keeps what waits.
"""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from device.config.sensor import SensorSettings
from device.errors import BadInput
from device.files import looks
from device.files.axes import ABSENT, Axes
from device.files.channels import ReadOptions, require_rate
from device.files.colours import NO_RED, Colours
from device.files.names import role
from device.files.polarity import LevelWatch, Sense, judge
from device.files.text.feed import LineFeed
from device.files.text.source import Choice
from device.monitor.worker import Supervisor
from device.sources.printed import Lines, PrintedReadings, reading_in
from drivers.block import Block, Flag
from drivers.clock import Clock
from drivers.errors import DriverError
from drivers.sensors.acquisition import fault_block
from drivers.sensors.front_end import BLOCK_S
from drivers.sensors.rate import RateFit
from drivers.serial_port import Port
from dsp.reading import Polarity, Signal
from dsp.resample import MIN_RATE_HZ

log = logging.getLogger(__name__)

MEASURE_S = 2.0
SILENT_S = 0.75
# Samples that keep coming this much later or sooner than the rate says have another rate.
ASTRAY_S, ASTRAY_POLLS = 0.15, 5
# Time for a board to restart and print its first seconds. After it, its port is opened afresh.
PATIENCE_S = 14.0
# A step in the board's own time column that is this many times the largest usual one is a gap.
GAP = 1.6

NO_LEVEL = (
    "it began without a true level of light, so there is no SpO2; have it print raw counts and "
    'start again, or set sensor.polarity = "volume" to do without'
)
ANALOG = "it looks like an analog sensor; give --polarity volume"


class PrintsReadings(Exception):
    """The board has no samples to measure. Its port is handed on, open."""

    def __init__(self, link: PrintedReadings) -> None:
        self.link = link


class Stream:
    """An unbroken run of rows. Its first seconds give the rate, by the host's clock."""

    def __init__(self, choice: Choice) -> None:
        self.choice = choice
        self.fit: RateFit | None = None
        self.count = self._astray = 0
        self.head: list[Signal] = []
        self._points: list[tuple[float, int]] = []
        self._stamp = self._step = self._widest = np.nan

    def measure(self, now_s: float, rows: Signal) -> None:
        self.count += len(rows)
        self.head.append(rows)
        self._points.append((now_s, self.count))
        if now_s - self._points[0][0] < MEASURE_S or len(self._points) < 3:
            return
        times_s, totals = np.array(self._points).T
        rate_hz = float(np.polyfit(times_s - now_s, totals, 1)[0])
        require_rate(rate_hz, "have the board print one sample a line, at a steady pace")
        self.fit = RateFit(rate_hz)
        for point in self._points:
            self.fit.add(*point)
        if self.choice.time:
            stamps = np.concatenate(self.head)[:, -1]
            steps = np.diff(stamps[np.isfinite(stamps)])
            if len(steps) and (forward := steps[steps >= 0]).any():
                self._step, self._widest = forward.mean(), np.percentile(forward[forward > 0], 90)
            self._stamp = stamps[-1]

    def goes_on(self, choice: Choice) -> bool:
        """Whether other channels can be taken up without measuring the rate again."""
        return self.fit is not None and choice.time is None and self.choice.time is None

    def resume(self, fit: RateFit, now_s: float) -> None:
        """After a gap of unknown length. The rate still holds."""
        fit.interrupt()
        fit.add(now_s, self.count)

    def keeps_pace(self, fit: RateFit, now_s: float) -> bool:
        """Refine the rate, unless the samples have left it."""
        if abs(now_s - fit.time_of(self.count)) > ASTRAY_S:
            self._astray += 1
        else:
            self._astray = 0
            fit.add(now_s, self.count)
        return self._astray < ASTRAY_POLLS

    def samples(self, rows: Signal) -> Signal:
        """The channels and axes, with NaN for each row that the time column shows to be missing."""
        width = self.choice.width
        if not self._step > 0:
            return rows[:, :width]
        steps = np.diff(rows[:, -1], prepend=self._stamp)
        self._stamp = rows[-1, -1]
        missing = np.where(steps > GAP * self._widest, np.rint(steps / self._step) - 1, 0)
        # A longer gap is either a garbled stamp, or one that the host's clock shows too.
        missing[missing > SILENT_S * (self.fit.rate_hz if self.fit else 0)] = 0
        places = np.cumsum(missing + 1).astype(int) - 1
        filled = np.full((places[-1] + 1, width), np.nan)
        filled[places] = rows[:, :width]
        return filled


class SerialSensor:
    """Opening one waits until the columns and the rate are known.

    It raises DriverError, or PrintsReadings.
    """

    def __init__(
        self, sensor: SensorSettings, swapped: bool, connect: Callable[[], Port], clock: Clock
    ) -> None:
        self._options = ReadOptions(
            None, sensor.polarity, sensor.red, sensor.ir, sensor.ppg, sensor.time
        )
        self._name, self._baud = sensor.port or "the emulated board", sensor.baud
        self._swapped, self._connect, self._clock = swapped, connect, clock
        # Once judged it stays, as the oximeter is built for it.
        self._sense = Sense(sensor.polarity) if sensor.polarity else None
        self.rate_hz, self.found = 0.0, ""
        self._port: Port | None = None
        self._stream: Stream | None = None
        self._supervisor = Supervisor("", clock)
        self._complaint = ""  # why this connection's rows are of no use
        self._garbled = False  # it has sent bytes that are no text
        self._broken = False  # the next block does not follow on from the last
        self._silent = self._owes_red = self._owes_axes = False
        self._lines, self._readings_since_s, self._other_lines = Lines(), math.inf, 0
        self._polled_s = self._heard_s = self._next_s = clock.now_s()
        try:
            while not self.rate_hz:
                self._poll()
        except BaseException:
            self.close()
            raise

    @property
    def polarity(self) -> Polarity:
        return self._sense.polarity if self._sense else "light"

    def blocks(self) -> Iterator[Block]:
        self._next_s = self._clock.now_s()
        while True:
            yield from self._read()

    def relevel(self) -> None:
        """The board sets its own LEDs."""

    def close(self) -> None:
        port, self._port, self._stream = self._port, None, None
        if port:
            port.close()

    @property
    def _trouble(self) -> str:
        """Why an open port gives no samples."""
        if complaint := self._feed.complaint or self._complaint:
            what = f"{self._name}: {complaint}"
            return f"{what}; or it may not send at {self._baud} baud" if self._garbled else what
        if self._stream and not self._garbled:
            return f"{self._name} prints no steady run of samples; check its sketch and its sensor"
        return (
            f"{self._name} prints {'nothing readable' if self._garbled else 'no samples'}; check "
            f"its sketch, and that it sends at {self._baud} baud (--baud)"
        )

    def _read(self) -> Iterator[Block]:
        supervisor = self._supervisor
        try:
            samples = self._poll()
        except DriverError as error:
            self.close()
            supervisor.failed(str(error), "sensor")
            samples = None
        now_s = self._clock.now_s()
        if samples is not None:
            supervisor.worked()
            self._silent = False
            yield from self._blocks(samples, now_s)
        elif supervisor.problem or self._silent or now_s - self._next_s > SILENT_S:
            self._silent, fault = True, supervisor.problem or self._trouble
            block = fault_block(self._next_s, now_s, self.rate_hz, fault)
            self._next_s = block.time_s
            yield block

    def _poll(self) -> Signal | None:
        """Wait a block's time, and give the samples that follow on, if any."""
        self._clock.sleep(self._polled_s + BLOCK_S - self._clock.now_s())
        now_s = self._clock.now_s()
        away, self._polled_s = now_s - self._polled_s > SILENT_S, now_s
        if self._port is None:
            if not self._supervisor.wait_s:
                self._port, self._feed = self._connect(), LineFeed(self._options)
                self._heard_s, self._garbled, self._complaint = now_s, False, ""
            return None
        data = self._port.read()
        self._garbled |= not data.isascii()
        if not self.rate_hz and self._prints_readings(data, now_s):
            port, self._port = self._port, None
            raise PrintsReadings(PrintedReadings(self._name, self._connect, self._clock, port))
        try:
            samples = self._follow(self._feed.push(data), now_s, away)
        except BadInput as error:
            # To open the port again would restart the board, and with it its start-up messages.
            self._complaint, self._stream, samples = str(error), None, None
        if samples is not None:
            self._heard_s, self._garbled, self._complaint = now_s, False, ""
        elif now_s - self._heard_s > PATIENCE_S and not away:
            raise DriverError(self._trouble)
        return samples

    def _prints_readings(self, data: bytes, now_s: float) -> bool:
        """Whether it has printed them for a while, and too few other lines to be samples."""
        if self._options.red or self._options.ir or self._options.ppg:
            return False
        for line in self._lines.push(data):
            if reading_in(line):
                self._readings_since_s = min(self._readings_since_s, now_s)
            else:
                self._other_lines += 1
            if self._other_lines > MEASURE_S * MIN_RATE_HZ / 2:
                self._readings_since_s, self._other_lines = math.inf, 0
        return now_s - self._readings_since_s > MEASURE_S

    def _follow(self, rows: Signal, now_s: float, away: bool) -> Signal | None:
        stream, choice = self._stream, self._feed.choice
        unreadable = self._feed.complaint and np.isnan(rows[:, 0]).all()
        if not len(rows) or not choice or unreadable:
            return None
        if stream is None or (choice != stream.choice and not stream.goes_on(choice)):
            self._stream = Stream(choice)  # these rows waited, so they say nothing of the time
        elif stream.fit is None:
            stream.measure(now_s, rows)
            if stream.fit:
                self.rate_hz, self._broken = round(stream.fit.rate_hz, 3), True
                self._take_up(choice, np.concatenate(stream.head))
        elif choice != stream.choice:
            stream.choice, self._broken = choice, True
            self._take_up(choice, rows)
            stream.resume(stream.fit, now_s)
        else:
            samples = stream.samples(rows)
            stream.count += len(samples)
            if away:  # the port's buffer may have overflowed meanwhile
                stream.resume(stream.fit, now_s)
                self._broken, self._heard_s = True, now_s
            elif stream.keeps_pace(stream.fit, now_s):
                self.rate_hz = round(stream.fit.rate_hz, 3)
                return samples
            else:
                self._stream = Stream(choice)
        return None

    def _take_up(self, choice: Choice, rows: Signal) -> None:
        channels, axes = choice.channels, rows[:, len(choice.channels) : choice.width]
        self._axes = Axes(axes, choice.axes, self.rate_hz) if choice.axes else None
        self._owes_axes |= bool(choice.axes)
        head, two = rows[:, : len(channels)], len(channels) == 2
        if self._sense is None:
            # Two colours are light even if a finger is just arriving, which a file's would not be.
            # So are numbers in start-up messages, since a run begun as a pleth never gives SpO2.
            wave = looks.is_wave(head[:: math.ceil(self.rate_hz / 50), 0])
            if (two and np.mean(head < 0) <= 0.1) or not (wave or role(channels[0].name) == "ppg"):
                self._sense = Sense("light")
            else:
                self._sense = judge(head[:, 0], self.rate_hz, channels, None, self._warn)
        self._owes_red |= two and self._options.polarity != "volume"
        order = slice(None, None, -1 if self._swapped else 1)
        self._colours = Colours(head[:, order], channels[order], self.rate_hz, self._warn)
        doubtful = self.polarity == "light" and not two
        self._level = (
            LevelWatch(self.rate_hz, channels, self._options.polarity) if doubtful else None
        )
        self._doubt = ""
        names = " and ".join(channel.label for channel in reversed(channels))
        names += ", and an accelerometer's axes," * bool(choice.axes)
        lack = "" if two and self.polarity == "light" else ", which gives no SpO2"
        self.found = f"{self._name} prints {names} at {self.rate_hz:.1f} Hz{lack}"

    def _blocks(self, samples: Signal, now_s: float) -> Iterator[Block]:
        if self._level and self._level.push(samples[:, 0]):
            self._level, self._doubt = None, ANALOG
        samples, axes = (samples[:, :-3], samples[:, -3:]) if self._axes else (samples, samples)
        samples = samples[:, ::-1] if self._swapped else samples
        time_s = now_s - len(samples) / self.rate_hz
        if self.polarity == "light":
            blocks = self._colours.blocks(samples, self.rate_hz)
        else:
            sign = -1 if self._sense and self._sense.upturned else 1
            blocks = iter([Block(0.0, self.rate_hz, sign * samples[:, 0], None)])
        if self._axes:
            blocks = self._axes.onto(blocks, axes)
        elif self._owes_axes:
            blocks = (replace(block, axes_fault=ABSENT) for block in blocks)
        for block in blocks:
            flags, fault, lost = block.flags, block.fault or self._doubt, 0
            if self._owes_red and block.red is None:
                flags |= Flag.RED_MISSING
                fault = fault or (NO_RED if self.polarity == "light" else NO_LEVEL)
            if self._broken:
                flags |= Flag.GAIN_CHANGED
                lost = max(round((time_s - self._next_s) * self.rate_hz), 0)
            self._broken, self._next_s = False, now_s
            fault = fault and f"{self._name}: {fault}"
            yield replace(block, time_s=time_s, lost=lost, flags=flags, fault=fault)
            time_s += len(block.ir) / self.rate_hz

    def _warn(self, text: str) -> None:
        log.warning("%s: %s", self._name, text)
