"""What a run watches: a sensor, a mock, a file or a stored recording."""

import logging
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import msgspec

from device.config import Config
from device.config.alarms import AlarmSettings
from device.config.setup import Setup
from device.errors import BadInput, RunFailure
from device.files import ReadOptions, open_recording
from device.files.curves import load_curve
from device.monitor.controls import Control, SetLimits, SetPerson
from device.monitor.source import BlockSource, Measured
from device.monitor.update import Source
from device.service.retry import AwaitedSource
from device.sources.bluetooth import open_reference
from device.sources.movement import with_movement
from device.sources.oximeter import OtherOximeter
from device.sources.replay import Replay
from device.sources.rig import parse_mock
from device.sources.sensor import open_sensor
from device.sources.serial import SerialSensor
from device.store.archive import Archive
from device.store.place import find_store
from dsp import Curve, Reading, Settings, Status

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Input:
    kind: Source
    source: BlockSource
    speed: float | None  # None is as fast as it goes
    settings: Settings
    alarms: AlarmSettings
    script: Sequence[tuple[int, Control]] = ()
    reference: OtherOximeter | None = None

    def setup(self, config: Config) -> dict[str, Any]:
        """What the store keeps, so that a replay can repeat the run."""
        more = {"alarms": msgspec.to_builtins(self.alarms), "config": config.without_secrets()}
        return dict(msgspec.to_builtins(self.settings) | more)


def sensor_input(config: Config, mock: str | None, speed: float | None) -> Input:
    curve = load_curve(config.probe.curve_spec)
    source = open_sensor(config.sensor, config.probe, mock, speed)
    polarity = source.polarity if isinstance(source, SerialSensor) else "light"
    source = with_movement(source, config.sensor, mock)
    with ExitStack() as opened:
        opened.callback(source.close)
        reference = open_reference(config.sensor, None if mock is None else parse_mock(mock))
        opened.pop_all()
    settings = Setup.configured(config, polarity, curve).settings
    return Input(_kind(mock), source, speed, settings, config.alarms, reference=reference)


def awaited_input(config: Config, mock: str | None, speed: float | None) -> Input:
    """As `sensor_input`, but what is missing is a sensor fault for as long as it is missing."""
    emulated = None if mock is None else parse_mock(mock)
    # The oximeter is built before a serial sensor can be heard, so nothing is left to infer.
    polarity = (config.sensor.polarity if config.sensor.bus == "serial" else None) or "light"
    sensor = msgspec.structs.replace(config.sensor, polarity=polarity)

    def open_source(start_s: float) -> BlockSource:
        source = open_sensor(sensor, config.probe, mock, speed, start_s, awaited=True)
        return with_movement(source, sensor, mock, start_s)

    def end_once_calibrated(start_s: float) -> BlockSource:
        """A recording has one curve, so another must begin when this one can be read."""
        load_curve(config.probe.curve_spec)
        return Replay((), None)

    try:
        curve, source = load_curve(config.probe.curve_spec), AwaitedSource(open_source, speed)
    except BadInput:
        curve, source = Settings().curve, AwaitedSource(end_once_calibrated, speed)
    settings = Setup.configured(config, polarity, curve).settings
    try:
        reference = open_reference(config.sensor, emulated)
    except (BadInput, RunFailure) as error:
        reference = None
        log.warning("monitoring goes on without the reference: %s", error)
    return Input(_kind(mock), source, speed, settings, config.alarms, reference=reference)


def _kind(mock: str | None) -> Source:
    return "sensor" if mock is None else "mock"


def replay_input(
    config: Config, name: str, options: ReadOptions, speed: float | None, recalibrate: bool
) -> Input:
    """A file, or else a stored recording, which keeps its own curve unless told to recalibrate."""
    curve = load_curve(config.probe.curve_spec)
    if re.fullmatch("latest|[0-9a-f]{4,32}", name) and not Path(name).exists():
        missing = f"there is no file {name}, and no store to look in"
        archive = find_store(config.store.data_dir, None, missing)
        return _stored(archive, archive.find(name).id, speed, curve if recalibrate else None)
    recording = open_recording(Path(name), options)
    settings = Setup.configured(config, recording.polarity, curve).settings
    return Input("replay", Replay(recording.blocks(), speed), speed, settings, config.alarms)


def _stored(archive: Archive, recording: str, speed: float | None, curve: Curve | None) -> Input:
    """The recording with its own calibration, limits and controls, so with the same readings."""
    if not (found := archive.find(recording)).node:
        raise BadInput(f"{found.id} was imported, without samples; `oxipi report` takes it")
    setup = Setup.of(archive.setup(recording))
    blocks, script = archive.blocks(found.id), archive.controls(found.id)
    if device := archive.setup(recording).get("device"):
        seconds = (Measured(device, _reading(stored)) for stored in archive.readings(found.id))
        return Input("replay", Replay(seconds, speed), speed, setup.settings, setup.alarms, script)
    first = next(blocks, None)
    if first is None:
        raise BadInput(
            f"the size cap has removed the raw samples of {found.id}; "
            "`oxipi export` still gives its readings"
        )
    if found.raw_s < found.last_seq:
        log.warning(
            "only %d of the %d seconds of %s have raw samples, so readings may differ",
            *(found.raw_s, found.last_seq, found.id),
        )
        skipped_s, first = round(first.lost / first.rate_hz), replace(first, lost=0)
        script = [
            (seq - skipped_s, control)
            for seq, control in script
            if seq > skipped_s or isinstance(control, SetLimits | SetPerson)
        ]
    settings = replace(setup.settings, curve=curve or setup.curve)
    source = Replay(chain([first], blocks), speed)
    return Input("replay", source, speed, settings, setup.alarms, script)


def _reading(stored: dict[str, Any]) -> Reading:
    numbers = {name: stored[name] for name in ("spo2", "pulse_bpm", "pi", "quality")}
    return Reading(stored["t"], Status(stored["status"]), **numbers)
