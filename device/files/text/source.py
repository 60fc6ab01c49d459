"""The signal and the time in a text table."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from device.errors import BadInput
from device.files import looks
from device.files.axes import find_axes
from device.files.channels import Channel, Clock, ReadOptions, Samples, choose_channels
from device.files.names import listed, role
from device.files.readings.columns import HoldsReadings, are_readings
from device.files.stream import Warn
from device.files.text import turns
from device.files.text.clock import Time, choose_time, counts_rows
from device.files.text.table import Table
from dsp.reading import Signal
from dsp.resample import RATE_TOLERANCE


@dataclass(frozen=True)
class Choice:
    """The columns of a table that are read."""

    channels: tuple[Channel, ...]
    time: Time | None
    axes: tuple[Channel, ...] = ()

    @property
    def width(self) -> int:
        """Of the rows, without their time."""
        return len(self.channels) + len(self.axes)

    @property
    def columns(self) -> list[int]:
        return [c.column for c in self.channels + self.axes] + list(
            self.time.columns if self.time else ()
        )

    def rows(self, values: Signal) -> Signal:
        """From `columns` to a column for each channel and axis, and one for the time."""
        count = self.width
        if not self.time:
            return values
        return np.column_stack((values[:, :count], self.time.join(values[:, count:])))


def read_table(
    table: Table, share_read: Callable[[], float | None], options: ReadOptions, warn: Warn
) -> Samples:
    head, form = table.head_values(), table.form
    rate_hz = form.rate_hz
    if rate_hz and options.fs:
        if abs(options.fs / rate_hz - 1) > RATE_TOLERANCE:
            warn(f"its header says {rate_hz:g} Hz; --fs {options.fs:g} is used instead")
        rate_hz = None
    if len(table.names) == 1 and options.ppg is None and (count := looks.taking_turns(head[:, 0])):
        channels = turns.choose(count, options)
        rows = turns.regroup(table.values([0]), count, channels, head[:, 0])
        return Samples(channels, rows, share_read, None, rate_hz, form.start)
    choice = choose(table, head, options)
    time = choice.time
    rows = map(choice.rows, table.values(choice.columns, len(choice.channels)))
    clock, start = time.clock if time else None, form.start
    if time and not time.clock.counter:  # stamps know better than a header
        rate_hz, start = None, time.start
    return Samples(choice.channels, rows, share_read, clock, rate_hz, start, choice.axes)


def choose(table: Table, head: Signal, options: ReadOptions) -> Choice:
    names, present = table.names, np.isfinite(head).sum(axis=0)
    time = choose_time(table, head, options.time, "--time")
    unnamed = not options.names_channels
    if unnamed and are_readings(table, head, time, options.fs):
        raise HoldsReadings
    numeric = list(_numeric(table, head, time))
    try:
        channels = choose_channels(names, numeric, options)
    except BadInput as error:
        if not (unnamed and (channels := _misnamed(names, numeric, head))):
            has_rate = time or options.fs or table.form.rate_hz
            also = ", and give --fs" if unnamed and not has_rate else ""
            raise BadInput(f"{error}{also}{table.form.remark}") from None
    columns = [channel.column for channel in channels]
    if time and set(time.columns) & set(columns):
        if options.time is not None:
            raise BadInput(f"{time.clock.label} cannot be both the time and the signal")
        time = None
    for channel in channels:
        if not present[channel.column] and (present[columns].any() or len(head) < 3):
            raise BadInput(
                f"{channel.label} holds no numbers; choose others with --red, --ir or --ppg"
            )
    if unnamed and len(channels) == 1 and looks.taking_turns(head[:, columns[0]]):
        raise BadInput(
            f"{channels[0].label} seems to hold several channels that take turns; give each a "
            f"column of its own, or if it is one channel, --ppg {columns[0] + 1}"
        )
    axes = find_axes(names, [*columns, *(time.columns if time else ())])
    columns += [axis.column for axis in axes]
    if time is None and options.time is None:
        counters = (i for i in range(len(names)) if i not in columns and _shows_gaps(head[:, i]))
        if (column := next(counters, None)) is not None:
            time = Time((column,), Clock(listed(names, [column]), None, counter=True))
    return Choice(channels, time, axes)


def _numeric(table: Table, head: Signal, time: Time | None) -> Iterator[int]:
    """The columns that may be a signal."""
    present = np.isfinite(head).sum(axis=0)
    clocks = {*table.layout.clocks, *(time.columns if time else ())}
    for i, name in enumerate(table.names):
        if 2 * present[i] <= present.max() or i in clocks or role(name) == "time":
            continue
        # A lone column of zeros is a sensor that has yet to start.
        flag = looks.is_flag(head[:, i]) and (
            head[:, i].any() or len(table.names) > len(clocks) + 1
        )
        if role(name) or not (flag or counts_rows(head[:, i])):
            yield i


def _shows_gaps(counter: Signal) -> bool:
    """A counter that starts again every few rows says nothing of what was lost."""
    return counts_rows(counter) and int(np.count_nonzero(np.diff(counter) < 0)) < 2


def _misnamed(names: Sequence[str], numeric: Sequence[int], head: Signal) -> tuple[Channel, ...]:
    """The only signal, where it bears the name of what is made from it, such as `hr`."""
    if any(role(names[i]) is None for i in numeric):
        return ()
    found = [i for i in numeric if role(names[i]) in ("spo2", "pulse_bpm", "counter")]
    found = [i for i in found if not counts_rows(head[:, i])]
    lone = [i for i in found if looks.is_wave(head[:, i]) or len(numeric) == 1]
    return (Channel(lone[0], names[lone[0]]),) if len(lone) == 1 else ()
