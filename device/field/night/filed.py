"""A file as a source: its samples measured as `analyze` does."""

import sys
from array import array
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from device.field.analyze import Method, measure
from device.field.night.samples import TAIL_S, clean_spo2, needs_short_average, short_pipeline
from device.field.night.source import describe_settings, gather, row_of
from device.field.night.times import believable
from device.files import Recording
from device.files.blocks import excerpt
from device.files.formats.raw import RawSamples
from device.monitor.movement import MovementMeter
from device.monitor.update import Run, Update
from device.store.rows import Payload
from drivers.block import Block
from dsp.reading import RATE_HZ, Reading, Status
from ui.readings import About, Mark, Readings, Waves

_NO_SAMPLES = {Status.GAP, Status.SENSOR_FAULT}
_NO_WAVE = np.full(RATE_HZ, np.nan)


class SampleFile:
    def __init__(self, recording: Recording, method: Method, start: datetime | None) -> None:
        self._recording, self._method = recording, method
        self.setup = setup = method.setup_for(recording)
        described = describe_settings(setup)
        origin = start or believable(recording.start)
        self.inputs = (*recording.paths, *method.paths)
        self.about = About(
            recording.name, "", recording.source, origin, described, setup.averaging_s, self.inputs
        )
        self.end_s: int | None = None

    def seconds(self, from_s: int, to_s: float) -> Iterator[Payload]:
        # Rows that go to the terminal would be mixed up with a progress bar.
        for _, payload in self._measured(from_s, to_s, not sys.stdout.isatty()):
            yield payload

    def night(self, from_s: int, to_s: float, for_dips: bool) -> Readings | None:
        pleth, short = bytearray(), array("d")
        events: list[Mark] = []
        wanted = for_dips and self._recording.has_red and needs_short_average(self.setup)
        quick = short_pipeline(self.setup) if wanted else None

        meter = MovementMeter()

        def also(block: Block) -> None:
            meter.see(block)
            if quick:
                short.extend(clean_spo2(reading) for reading, _ in quick.push(block))

        def rows() -> Iterator[tuple[Any, ...]]:
            for reading, payload in self._measured(from_s, to_s, True, also):
                wave = _NO_WAVE if reading.status in _NO_SAMPLES else reading.pleth
                pleth.extend(wave.astype(np.float32).tobytes())
                events.extend(
                    Mark("event", e.kind, e.start_s, e.duration_s) for e in reading.events
                )
                yield row_of(payload | {"movement": meter.take(reading.t)})

        if not (night := gather(self.about, rows())):
            return None
        wave = np.frombuffer(pleth, np.float32).reshape(-1, RATE_HZ)
        if short:
            night = night.with_values(short_spo2=np.array(short[night.start_s :][: len(wave)]))
        waves = Waves(range(len(wave)), lambda first, end: wave[first:end])
        return replace(night.with_marks(events), waves=waves)

    def samples(self, from_s: int, to_s: float) -> RawSamples:
        start = self.about.origin and self.about.origin + timedelta(seconds=from_s)
        blocks = excerpt(self._recording.blocks(), 0, from_s, to_s + TAIL_S)
        return RawSamples(self.setup, self.about.source, start, blocks)

    def _measured(
        self, from_s: int, to_s: float, progress: bool, also: Callable[[Block], None] | None = None
    ) -> Iterator[tuple[Reading, dict[str, Any]]]:
        origin = self.about.origin
        run = Run(self._method.config.node, self.about.name, self._recording.source)
        for seconds in measure(self._recording, self._method, progress, also):
            for reading, alarms in seconds:
                if reading.t > to_s:
                    return
                if reading.t > from_s:
                    time = origin + timedelta(seconds=reading.t) if origin else datetime.min
                    payload = Update(run, time, reading, alarms).payload()
                    yield reading, payload if origin else payload | {"time": None}
