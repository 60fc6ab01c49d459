"""What stored raw samples give: themselves, the pulse wave, and SpO2 on a short average."""

import logging
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby

import numpy as np
from numpy.typing import NDArray

from device.config.setup import Setup
from device.errors import RunFailure
from device.field.night.catalog import Part
from device.files.blocks import excerpt, regrouped
from device.monitor.pipeline import Pipeline
from device.store import samples
from device.store.archive import Archive
from device.store.cache import STRETCH_S
from drivers.block import Block, Flag
from dsp.kernel import COMPILED
from dsp.reading import RATE_HZ, Polarity, Reading, Signal, Status
from dsp.resample import Resampler
from dsp.sleep.dips import AVERAGING_S

log = logging.getLogger(__name__)

# A second is complete only a few samples after its end.
TAIL_S = 0.9
# The short average is worked out and cached in stretches that never move, each from a fresh start,
# so that a night's figures do not depend on who asked first, or when.
_RUN_IN_S = 40
_SHORT = "short average 1"
_FILTER_S = 10

Blocks = Iterable[Block]


def blocks_of(archive: Archive, parts: Iterable[Part], from_s: int) -> Iterator[Block]:
    """From second `from_s` of the whole. Samples that are not stored count as lost."""
    given_s = float(from_s)
    for part in parts:
        to_s = part.last + TAIL_S
        for at_s, blocks in _unbroken(archive, part.recording, part.first - 1, to_s):
            start_s = max(at_s, part.first - 1, given_s - part.offset)
            for block in regrouped(excerpt(blocks, at_s, start_s, to_s)):
                if (missing := round((start_s + part.offset - given_s) * block.rate_hz)) > 0:
                    hole = replace(block.part(0, 0), lost=missing, flags=Flag.NONE)
                    yield from regrouped([hole])
                    given_s += missing / block.rate_hz
                yield block
                given_s += (block.lost + len(block.ir)) / block.rate_hz


def _unbroken(
    archive: Archive, recording: str, from_s: int, to_s: float
) -> Iterator[tuple[float, Iterator[Block]]]:
    """Each run of commits that follow one another, and when it begins."""

    def timed() -> Iterator[tuple[float, list[Block]]]:
        at_s, expected = 0.0, 0
        for seq, first_sample, blocks in archive.commits(recording, from_s):
            if seq - 1 > to_s:
                return
            if blocks and first_sample != expected:
                # The count of samples is exact, unless their rate has changed since the first.
                at_s = first_sample / blocks[0].rate_hz
                at_s = at_s if -0.3 < at_s - (seq - 1) < 1.1 else seq - 1
            if blocks:
                expected = first_sample + samples.span(blocks)
                yield at_s, blocks

    for at_s, commits in groupby(timed(), lambda commit: commit[0]):
        yield at_s, chain.from_iterable(blocks for _, blocks in commits)


def wave_of(archive: Archive, part: Part, polarity: Polarity) -> NDArray[np.float32]:
    """A row for each second, NaN where there are no samples."""
    wave = np.full((part.last - part.first + 1, RATE_HZ), np.nan, np.float32)
    t, resampler = max(part.first - 1 - _FILTER_S, 0), None
    for block in blocks_of(archive, [replace(part, first=t + 1, offset=0)], t):
        resampler = resampler or Resampler(block.rate_hz, polarity)
        resampler.set_rate(block.rate_hz)
        seconds = (
            resampler.push(np.full((1, block.lost), np.nan), False, None) if block.lost else []
        )
        seconds += resampler.push(np.array([block.ir]), Flag.GAIN_CHANGED in block.flags, None)
        for second in seconds:
            t += 1
            if part.first <= t <= part.last and second.unusable is not Status.GAP:
                wave[t - part.first] = second.pleth
    return wave


def needs_short_average(setup: Setup) -> bool:
    """Not where there is no SpO2, or the one that is shown is quick enough."""
    return setup.polarity == "light" and setup.averaging_s > AVERAGING_S


def short_pipeline(setup: Setup) -> Pipeline:
    return Pipeline(replace(setup.settings, averaging_s=AVERAGING_S), setup.alarms)


def clean_spo2(reading: Reading) -> float:
    return reading.spo2 if reading.spo2 is not None and reading.status is Status.OK else np.nan


def keep_short_average(archive: Archive, recording: str, spo2: Signal) -> None:
    """One that was measured elsewhere, from the recording's first second on."""
    tenths = np.pad(np.nan_to_num(10 * spo2).round().astype("<u2"), (0, -len(spo2) % STRETCH_S))
    for index, stretch in enumerate(tenths.reshape(-1, STRETCH_S)):
        archive.cache.put(
            _SHORT, recording, 1 + index * STRETCH_S, zlib.compress(stretch.tobytes())
        )


class ShortAverage:
    """Of one part. It costs as much as analysing the night again, so it is cached."""

    def __init__(self, archive: Archive, part: Part, setup: Setup) -> None:
        self._archive, self._part, self._setup = archive, part, setup
        firsts = range(part.first - (part.first - 1) % STRETCH_S, part.last + 1, STRETCH_S)
        self._known = {first: archive.cache.get(_SHORT, part.recording, first) for first in firsts}
        kept = archive.sampled(part.recording, part.first, part.last)
        measurable = bool(kept) and needs_short_average(setup)
        self._missing = [
            first
            for first, known in self._known.items()
            if measurable and known is None and kept.start - STRETCH_S < first < kept.stop
            # Without numba, the last minutes of a running night are not worth the wait each time.
            if COMPILED or self._is_whole(first)
        ]

    @property
    def due(self) -> int:
        """How many stretches could be measured for good, and have not been."""
        return sum(map(self._is_whole, self._missing))

    @property
    def lacking(self) -> int:
        return len(self._missing)

    def measure(self, paced: Callable[[Blocks], Blocks] = iter) -> Iterator[None]:
        """Work out what is missing, with a pause after each stretch. `paced` may slow it down."""
        while self._missing:
            first = self._missing.pop(0)
            try:
                self._known[first] = packed = self._measured(first, paced)
                if self._is_whole(first):
                    self._archive.cache.put(_SHORT, self._part.recording, first, packed)
            except RunFailure as failure:
                log.warning("some dips are counted on the readings: %s", failure)
            yield

    def values(self) -> Signal:
        """One for each of the part's seconds, NaN where there is none."""
        stretches = [
            np.frombuffer(zlib.decompress(packed), "<u2") if packed else np.zeros(STRETCH_S)
            for packed in self._known.values()
        ]
        skipped = (self._part.first - 1) % STRETCH_S
        tenths = np.concatenate(stretches)[skipped:][: self._part.last - self._part.first + 1]
        return np.where(tenths > 0, tenths / 10, np.nan)

    def _is_whole(self, first: int) -> bool:
        return self._part.head is None or first + STRETCH_S <= self._part.head

    def _measured(self, first: int, paced: Callable[[Blocks], Blocks]) -> bytes:
        pipeline, tenths = short_pipeline(self._setup), np.zeros(STRETCH_S, "<u2")
        from_s = max(first - 1 - _RUN_IN_S, 0)
        stretch = replace(self._part, first=from_s + 1, last=first + STRETCH_S - 1, offset=0)
        for block in paced(blocks_of(self._archive, [stretch], from_s)):
            for reading, _ in pipeline.push(block):
                index, spo2 = from_s + reading.t - first, clean_spo2(reading)
                if 0 <= index < STRETCH_S and spo2 > 0:
                    tenths[index] = round(10 * spo2)
        return zlib.compress(tenths.tobytes())
