"""A file as blocks of samples, whatever its format."""

import logging
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Literal

import numpy as np

from device.errors import BadInput
from device.files import counts
from device.files.axes import Axes
from device.files.blocks import BLOCK_SAMPLES, LOST_S
from device.files.channels import Channel, ReadOptions, Samples, require_rate
from device.files.colours import WRAPPED, Colours
from device.files.formats import read_samples, wfdb_header
from device.files.formats.arrays import Arrays, ArrayTable
from device.files.formats.physionet import record_files
from device.files.formats.raw import RawSamples, is_raw, read_raw
from device.files.names import recording_name
from device.files.pairs import channel_file, read_pair
from device.files.polarity import LevelWatch, Sense, judge
from device.files.stream import Stream, about, naming
from device.files.text.source import read_table
from device.files.timeline import Stretch, Timeline
from drivers.block import Block
from dsp.reading import Polarity, Signal
from dsp.resample import RATE_TOLERANCE

log = logging.getLogger(__name__)

_LEVELLESS = (
    "it began like raw light but has no true level, so distrust any SpO2 or perfusion index "
    "so far; --polarity volume reads it as a pleth from the start"
)


class Recording:
    """Opening one reads only its first seconds, which settle the rate and the polarity.

    Light may still turn out to have no level. `polarity` then changes between two blocks.
    """

    polarity: Polarity
    raw: RawSamples | None = None  # where it is what a device stored, and says how it measured
    options = ReadOptions()
    _arrays: Arrays | None = None

    def __init__(
        self, path: Path, options: ReadOptions, quiet: bool = False, arrays: Arrays | None = None
    ) -> None:
        """With `arrays`, the path is only their name."""
        self._arrays = arrays
        options.check()
        self.name = recording_name(path)
        self._path, self.options, self._quiet = path, options, quiet
        self._said: set[str] = set()
        red, ir = channel_file(options.red), channel_file(options.ir)
        self._files = [path]
        if red or ir:
            if (ir or path) == (red or path):
                raise BadInput("red and infrared need a file each; give both --red and --ir")
            self._files = [ir or path, red or path]
        self.paths = tuple(chain.from_iterable(map(_files_of, [path, *self._files])))
        with naming(path):
            self._unread: Iterator[Block] | None = self._open()

    def _warn(self, message: str) -> None:
        kind = re.sub(r"[\d.]+ s into", "", message)
        if kind not in self._said and not self._quiet:
            self._said.add(kind)
            log.warning("%s", about(self._path, message))

    def _open(self) -> Iterator[Block]:
        options = self.options
        if self._arrays:
            samples = read_table(ArrayTable(self._arrays, self._warn), float, options, self._warn)
        elif len(self._files) == 2:
            samples = read_pair(self._files, options, self._warn)
        else:
            stream = None if wfdb_header(self._path) else Stream(self._path)
            as_written = not (options.names_channels or options.time)
            if stream and is_raw(stream.head) and as_written:
                raw = read_raw(chain.from_iterable(stream.lines()))
                return self._adopt(raw, stream.share_read)
            samples = read_samples(self._path, options, self._warn, stream)
        self.start, self.share_read = samples.start, samples.share_read
        self.channels = samples.channels
        stretches = self._in_time(samples)
        if self.share_read() is not None:  # a pipe's rows must not wait for later ones
            stretches = _joined(stretches)
        first, head = _take_head(stretches, round(counts.HEAD_S * self.rate_hz))
        if not len(head):
            raise BadInput("it holds no samples; give a file with one sample a line")
        width = len(self.channels)
        self._axes = Axes(head[:, width:], samples.axes, self.rate_hz) if samples.axes else None
        self._judge(counts.mask(head[:, :width], self.channels))
        return self._blocks(chain(first, stretches))

    def _adopt(self, raw: RawSamples, share_read: Callable[[], float | None]) -> Iterator[Block]:
        """There is nothing to judge in these."""
        first = next(raw.blocks)
        self.raw, self.start, self.share_read = raw, raw.start, share_read
        self.rate_hz, self.polarity = first.rate_hz, raw.setup.polarity
        self.has_red = first.red is not None
        self.channels = (Channel(2, "ir"), Channel(1, "red"))[: 1 + self.has_red]
        return chain([first], raw.blocks)

    def _in_time(self, samples: Samples) -> Iterator[Stretch]:
        stated, given = samples.rate_hz, self.options.fs
        if stated and given and abs(given / stated - 1) > RATE_TOLERANCE:
            raise BadInput(
                f"--fs says {given:g} Hz, but the file says {stated:g} Hz; leave out --fs"
            )
        rate_hz = stated or given
        if samples.clock:
            timeline = Timeline(samples.rows, samples.clock, rate_hz, self._warn)
            self.rate_hz = timeline.rate_hz
            if not timeline.stated:
                self.start = None
            return timeline.stretches()
        if not rate_hz:
            raise BadInput(
                "it has no time column; give the sample rate with --fs, or name one with --time"
            )
        require_rate(rate_hz, "that is by its header; if that is wrong, give --fs")
        self.rate_hz = rate_hz
        return (Stretch(rows, rate_hz) for rows in samples.rows)

    def _judge(self, head: Signal) -> None:
        """Settle the polarity, and whether the levels are good for a ratio."""
        given = self.options.polarity
        self.has_red = len(self.channels) == 2
        wraps = any(counts.Unwrapper().push(values)[1].any() for values in head.T)
        self._unwrapper = counts.Unwrapper() if wraps and given != "volume" else None
        if self._unwrapper:
            self._warn(WRAPPED)
            self.has_red = False
            self._take(Sense("volume", upturned=True))
        else:
            self._take(judge(head[:, 0], self.rate_hz, self.channels, given, self._warn))
        if self.polarity == "light":
            self._colours = Colours(head, self.channels, self.rate_hz, self._warn)
            self.has_red = self._colours.has_red

    def _take(self, sense: Sense) -> None:
        self.polarity = sense.polarity
        self._sign = -1 if sense.upturned else 1
        if sense.polarity == "volume" and self.has_red:
            self._warn("the signal has no true level, so there is no SpO2; that needs raw counts")
            self.has_red = False

    @property
    def source(self) -> Literal["mock", "replay"]:
        """Simulated samples stay marked as such."""
        return "mock" if self.raw and self.raw.source == "mock" else "replay"

    @property
    def repeatable(self) -> bool:
        return bool(self._arrays) or self.paths[0].is_file()

    def blocks(self) -> Iterator[Block]:
        """The whole signal. A second call reads the file again."""
        with naming(self._path):
            blocks, self._unread = self._unread, None
            if blocks is None and not self.repeatable:
                raise BadInput("a pipe cannot be read twice; save it as a file first")
            time_s = 0.0
            for block in blocks or self._open():
                time_s += block.lost / block.rate_hz
                yield replace(block, time_s=time_s)
                time_s += len(block.ir) / block.rate_hz

    def _blocks(self, stretches: Iterator[Stretch]) -> Iterator[Block]:
        none, width = np.empty(0), len(self.channels)
        for stretch in self._watched(stretches):
            rate_hz, lost = stretch.rate_hz, stretch.lost
            while lost > (piece := round(LOST_S * rate_hz)) or (lost and not len(stretch.samples)):
                yield Block(0.0, rate_hz, none, none if self.has_red else None, min(piece, lost))
                lost -= min(piece, lost)
            for start in range(0, len(stretch.samples), BLOCK_SAMPLES):
                samples = stretch.samples[start : start + BLOCK_SAMPLES]
                if self.polarity == "volume":
                    values = samples[:, 0]
                    values = self._unwrapper.push(values)[0] if self._unwrapper else values
                    blocks = iter([Block(0.0, rate_hz, self._sign * values, None)])
                else:
                    blocks = self._colours.blocks(samples[:, :width], rate_hz)
                for block in self._axes.onto(blocks, samples[:, width:]) if self._axes else blocks:
                    for fault in filter(None, (block.fault, block.axes_fault)):
                        self._warn(fault)
                    self.has_red = block.red is not None
                    yield replace(block, lost=lost)
                    lost = 0

    def _watched(self, stretches: Iterator[Stretch]) -> Iterator[Stretch]:
        """Masked, and cut where the polarity changes."""
        watch = LevelWatch(self.rate_hz, self.channels, self.options.polarity)
        for stretch in stretches:
            samples, lost = counts.mask(stretch.samples.copy(), self.channels), stretch.lost
            if self.polarity == "light" and (change := watch.push(samples[:, 0])):
                count, sense = change
                yield Stretch(samples[:count], stretch.rate_hz, lost)
                self._warn(_LEVELLESS)
                self._take(sense)
                samples, lost = samples[count:], 0
            yield Stretch(samples, stretch.rate_hz, lost)


def _files_of(path: Path) -> list[Path]:
    header = wfdb_header(path)
    return record_files(header) if header else [path]


def _joined(stretches: Iterator[Stretch]) -> Iterator[Stretch]:
    """Neighbours at one rate as one, since every later step is quicker on long blocks."""
    held: list[Stretch] = []  # one at most
    try:
        for stretch in stretches:
            fits = held and len(held[0].samples) + len(stretch.samples) <= BLOCK_SAMPLES
            if fits and not stretch.lost and stretch.rate_hz == held[0].rate_hz:
                held = [replace(held[0], samples=np.vstack((held[0].samples, stretch.samples)))]
            else:
                yield from held
                held = [stretch]
    except BadInput:  # what came before the damage still counts
        yield from held
        raise
    yield from held


def _take_head(stretches: Iterator[Stretch], count: int) -> tuple[list[Stretch], Signal]:
    """The stretches that hold the first `count` samples, and those, past any that are missing."""
    taken, have, known = [], 0, 0
    for stretch in stretches:
        if len(stretch.samples):
            taken.append(stretch)
        have, known = have + len(stretch.samples), known + np.isfinite(stretch.samples[:, 0]).sum()
        if known >= count or have >= 200 * count:
            break
    head = np.concatenate([s.samples for s in taken] or [np.empty((0, 1))])
    return taken, head[np.isfinite(head[:, 0]).argmax() if known else 0 :][:count]
