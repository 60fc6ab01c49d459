"""The one way in for `report` and `export`: a file, a night or a recording, and a time in it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from device.errors import BadInput
from device.field.analyze import load_method
from device.field.night.catalog import find_stored, store_for
from device.field.night.filed import SampleFile
from device.field.night.readings import ReadingsFile
from device.field.night.source import Source
from device.field.night.stored import StoredSource
from device.field.night.times import date_of, span_s
from device.files import ReadOptions, open_recording
from device.files.readings.columns import Columns
from device.files.readings.read import holds_readings, read_readings
from device.files.stream import about
from device.store.archive import Archive
from device.store.place import named_store
from device.store.rows import Payload
from ui.readings import Readings


@dataclass(frozen=True)
class Request:
    """As given on the command line."""

    reading: ReadOptions
    calibration: str | None = None
    config: Path | None = None
    data_dir: Path | None = None
    start: str | None = None
    from_time: str | None = None
    to_time: str | None = None
    columns: Columns = field(default_factory=Columns)  # of a file of readings
    person: str | None = None  # whose night is meant


@dataclass(frozen=True)
class Selection:
    source: Source
    inputs: tuple[Path, ...]  # which no output may replace
    from_s: int
    to_s: float

    def seconds(self) -> Iterator[Payload]:
        seconds = self.source.seconds(self.from_s, self.to_s)
        if (first := next(seconds, None)) is None:
            raise self._empty()
        yield first
        yield from seconds

    def night(self, for_dips: bool = False) -> Readings:
        if night := self.source.night(self.from_s, self.to_s, for_dips):
            return night
        raise self._empty()

    def _empty(self) -> BadInput:
        cure = " in that time; check --from and --to" * bool(self.from_s or self.to_s < math.inf)
        return BadInput(f"{self.source.about.name!r} holds no whole second of signal{cure}")


def select(name: str, request: Request) -> Selection:
    source: Source
    if archive := store_for(name, request.data_dir, request.config):
        refuse_recomputing(request)
        source = StoredSource(archive, find_stored(archive, name, request.person))
    else:
        source = open_file(Path(name), request)
    store = named_store(request.data_dir, request.config)
    inputs = (
        *source.inputs,
        *filter(None, [request.config, Archive(store).path if store else None]),
    )
    span = span_s(request.from_time, request.to_time, source.about.origin, source.end_s)
    return Selection(source, inputs, *span)


def refuse_recomputing(request: Request) -> None:
    if request.reading != ReadOptions() or request.calibration or request.start:
        raise BadInput(
            "a stored recording keeps the readings that were shown; "
            "leave out --calibration, --start and the options for reading files"
        )


def open_file(path: Path, request: Request) -> Source:
    start = date_of("--start", request.start) if request.start else None
    named = request.reading.ppg or request.reading.ir
    if request.columns != Columns() or (not named and holds_readings(path)):
        return _readings(path, request, start)
    method = load_method(request.reading, request.config, request.calibration)
    return SampleFile(open_recording(path, request.reading), method, start)


def _readings(path: Path, request: Request, start: datetime | None) -> Source:
    if replace(request.reading, time=None) != ReadOptions() or request.calibration:
        cure = "leave out --calibration and the options for reading samples"
        raise BadInput(about(path, f"it holds readings, which are taken as they are; {cure}"))
    columns = replace(request.columns, time=request.columns.time or request.reading.time)
    return ReadingsFile(read_readings(path, columns), start)
