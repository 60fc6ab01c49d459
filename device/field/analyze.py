"""A recording in, its readings out."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from device.config import Config, load_config
from device.config.setup import Setup
from device.errors import BadInput
from device.field.blank import BlankHint
from device.field.night.catalog import store_for
from device.field.night.recorded import StoredSamples
from device.files import ReadOptions, Recording, open_recording
from device.files.blocks import regrouped
from device.files.curves import load_curve
from device.files.progress import blocks_with_progress
from device.files.stream import about
from device.monitor.hints import SwapHint, spoilt_warning, warn_if_slow
from device.monitor.pipeline import Pipeline
from drivers.block import Block
from dsp import Curve, Reading
from ui.alarm_view import AlarmView

log = logging.getLogger(__name__)

Seconds = list[tuple[Reading, AlarmView]]


@dataclass(frozen=True)
class Method:
    """What every file of a command is read and measured with."""

    options: ReadOptions
    config: Config
    curve: Curve
    paths: tuple[Path, ...]  # the files that these may have come from
    data_dir: Path | str | None = None
    # What the user gave stands before what stored samples were measured with.
    has_config: bool = False
    has_curve: bool = False
    hints: bool = True  # at why there are no numbers, or wrong ones

    def open(self, path: Path, options: ReadOptions, quiet: bool = False) -> Recording:
        """A file, or the raw samples of a stored night or recording."""
        if not (archive := store_for(str(path), self.data_dir, None)):
            return open_recording(path, options, quiet)
        if options != ReadOptions():
            raise BadInput(f"{path} is in the store; leave out the options for reading files")
        return StoredSamples(archive, str(path))

    def setup_for(self, recording: Recording) -> Setup:
        if recording.raw and not self.has_config:
            stored = recording.raw.setup
            return replace(stored, curve=self.curve) if self.has_curve else stored
        return Setup.configured(self.config, recording.polarity, self.curve)


def load_method(
    options: ReadOptions,
    config_path: Path | None,
    calibration: str | None,
    data_dir: Path | None = None,
) -> Method:
    options.check()
    config = load_config(config_path, {"probe": {"calibration": calibration}})
    paths = (Path(config.probe.calibration), *filter(None, [config_path]))
    warn_if_slow()
    curve, store = load_curve(config.probe.curve_spec), data_dir or config.store.data_dir
    return Method(options, config, curve, paths, store, bool(config_path), bool(calibration))


def measure(
    recording: Recording,
    method: Method,
    progress: bool = True,
    also: Callable[[Block], None] | None = None,
) -> Iterator[Seconds]:
    """The seconds of a recording, some at a time. `also` is handed each block."""
    polarity, pipeline = recording.polarity, _pipeline(recording, method, 0)
    ir, red = recording.channels[0].column + 1, recording.channels[-1].column + 1
    swap = SwapHint(f"give --red {ir} --ir {red}" if ir != red else "exchange --red and --ir")
    blank, done = BlankHint(), 0
    for block in blocks_with_progress(recording, progress):
        if also:
            also(block)
        blank.see(block)
        if recording.polarity != polarity:
            polarity = recording.polarity
            pipeline = _pipeline(recording, method, block.time_s - block.lost / block.rate_hz)
        # A new pipeline may repeat a second that was all but over.
        seconds = [second for second in pipeline.push(block) if second[0].t > done]
        for reading, _ in seconds:
            done = reading.t
            blank.update(reading)
            if (hint := swap.update(reading)) and method.hints:
                log.warning("%s", about(recording.paths[0], hint))
        yield seconds
    for hint in filter(
        None, [spoilt_warning(pipeline.spoilt), blank.hint(recording)] * method.hints
    ):
        log.warning("%s", about(recording.paths[0], hint))


def _pipeline(recording: Recording, method: Method, start_s: float) -> Pipeline:
    """One that has sat out the time before `start_s`."""
    setup = method.setup_for(recording)
    pipeline, rate_hz = Pipeline(setup.settings, setup.alarms), recording.rate_hz
    if lost := int(start_s * rate_hz + 1e-6):
        for block in regrouped([Block(0.0, rate_hz, np.empty(0), None, lost)]):
            pipeline.push(block)
    return pipeline
