"""Recordings in, a CSV row a second out."""

import logging
import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from device.config import Config, load_config
from device.config.setup import Setup
from device.errors import BadInput, RunFailure
from device.field.blank import BlankHint
from device.field.night.catalog import store_for
from device.field.night.recorded import StoredSamples
from device.files import ReadOptions, Recording, open_recording
from device.files.curves import load_curve
from device.files.pairs import pairs_by_name
from device.files.progress import blocks_with_progress, progress_bar
from device.files.recording import recording_name
from device.files.safe import atomic_write, printable, refuse_overwrite, standard_output
from device.files.stream import STDIN, about
from device.monitor.hints import SwapHint, spoilt_warning, warn_if_slow
from device.monitor.pipeline import Pipeline
from device.monitor.update import COLUMNS, DECIMALS
from drivers.block import Block
from dsp import Curve, Reading
from ui.alarm_view import AlarmView

log = logging.getLogger(__name__)

Failure = BadInput | RunFailure
_FORMS = {name: f".{decimals}f" for name, decimals in DECIMALS.items()}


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


@dataclass(frozen=True)
class Job:
    path: Path
    options: ReadOptions
    outputs: tuple[Path, ...]  # none for standard output


def measure(
    recording: Recording,
    method: Method,
    progress: bool = True,
    also: Callable[[Block], None] | None = None,
) -> Iterator[list[tuple[Reading, AlarmView]]]:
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
            if hint := swap.update(reading):
                log.warning("%s", about(recording.paths[0], hint))
        yield seconds
    for hint in filter(None, [spoilt_warning(pipeline.spoilt), blank.hint(recording)]):
        log.warning("%s", about(recording.paths[0], hint))


def _pipeline(recording: Recording, method: Method, start_s: float) -> Pipeline:
    """One that has sat out the time before `start_s`."""
    setup = method.setup_for(recording)
    pipeline, rate_hz = Pipeline(setup.settings, setup.alarms), recording.rate_hz
    lost, piece = int(start_s * rate_hz + 1e-6), round(60 * rate_hz)
    for at in range(0, lost, piece):
        pipeline.push(Block(0.0, rate_hz, np.empty(0), None, min(piece, lost - at)))
    return pipeline


def csv_line(reading: Reading, alarms: AlarmView) -> str:
    """The row of COLUMNS."""
    cells = [str(reading.t)]
    for name, form in _FORMS.items():
        value = getattr(reading, name)
        cells.append("" if value is None else format(value, form))
    events = "|".join([event.kind for event in reading.events])
    cells[-1:-1] = reading.status, "|".join(alarms.names), events
    return ",".join(cells) + "\n"


def plan(paths: Sequence[Path], options: ReadOptions, out_dir: Path | None) -> list[Job]:
    """A job for each file, or for each pair such as red.log and ir.log."""
    paths = list(dict.fromkeys(paths))
    targets = {path: out_dir / f"{recording_name(path)}.csv" for path in paths if out_dir}
    taken: dict[Path, Path] = {}
    for path, target in targets.items():
        if taken.setdefault(target, path) != path:
            clash = f"{taken[target]} and {path} would both be written to {target}"
            raise BadInput(printable(f"{clash}; analyze them into different folders"))
    chosen = (options.red, options.ir, options.ppg) != (None, None, None)
    named = {} if chosen else pairs_by_name(paths)
    reds = {ir: red for ir, red in named.items() if all(_is_single(p, options) for p in (ir, red))}
    jobs = []
    for path in (path for path in paths if path not in reds.values()):
        own, files = options, [path]
        if red := reds.get(path):
            log.warning("%s", about(path, f"joined with {red}; --ppg COLUMN keeps them apart"))
            own, files = replace(options, red=str(red.absolute())), [path, red]
        jobs.append(Job(path, own, tuple(targets[file] for file in files if out_dir)))
    return jobs


def _is_single(path: Path, options: ReadOptions) -> bool:
    try:
        return path.is_file() and len(open_recording(path, options, quiet=True).channels) == 1
    except (BadInput, OSError):
        return False


def write_beats_of(jobs: Sequence[Job], method: Method, path: Path, inputs: Sequence[Path]) -> None:
    from device.field.beats import write_beats

    job = jobs[0]
    if len(jobs) > 1:
        raise BadInput("--beats takes one recording; analyze the others separately")
    if path.resolve() in [output.resolve() for output in job.outputs]:
        raise BadInput("the readings would overwrite the beats; give --beats another name")
    recording = method.open(job.path, job.options, quiet=True)  # the readings will warn
    if not recording.paths[0].is_file():
        raise BadInput("--beats cannot read a pipe; save the recording as a file first")
    refuse_overwrite(path, [*inputs, *recording.paths])
    write_beats(recording, path)


def run_jobs(jobs: Sequence[Job], method: Method, inputs: Sequence[Path], workers: int) -> int:
    """Do them all, reporting each failure as it comes, and give the exit status."""
    status = 0
    workers = min(workers, len(jobs), os.cpu_count() or 1)
    work = partial(_attempt, method=method, inputs=inputs)
    parallel = workers > 1 and all(job.path != STDIN for job in jobs)
    for failure in _in_parallel(jobs, work, workers) if parallel else map(work, jobs):
        if failure:
            print(f"oxipi: {failure}", file=sys.stderr)
            status = max(status, 2 if isinstance(failure, BadInput) else 1)
    return status


def _attempt(
    job: Job, method: Method, inputs: Sequence[Path], progress: bool = True
) -> Failure | None:
    try:
        recording = method.open(job.path, job.options)
        for output in job.outputs:
            refuse_overwrite(output, [*inputs, *recording.paths])
        with atomic_write(job.outputs[0]) if job.outputs else standard_output() as file:
            file.write(f"{','.join(COLUMNS)}\n".encode())
            for seconds in measure(recording, method, progress and not file.isatty()):
                file.write("".join(csv_line(*second) for second in seconds).encode())
                file.flush()
        for twin in job.outputs[1:]:
            with atomic_write(twin) as file, job.outputs[0].open("rb") as first:
                shutil.copyfileobj(first, file)
    except (BadInput, RunFailure) as failure:
        return failure
    return None


def _in_parallel(
    jobs: Sequence[Job], work: Callable[..., Failure | None], workers: int
) -> Iterator[Failure | None]:
    """Readings for standard output wait in files, so that they come whole and in order."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(workers, initializer=_start_worker) as pool,
    ):
        waiting = [Path(scratch, str(i)) for i in range(len(jobs))]
        futures = [
            pool.submit(_work_until_interrupted, work, replace(job, outputs=job.outputs or (path,)))
            for job, path in zip(jobs, waiting, strict=True)
        ]
        try:
            wanted = bool(jobs[0].outputs) or not sys.stdout.isatty()
            with progress_bar(f"{len(jobs)} files", wanted) as show:
                for done, (future, path) in enumerate(zip(futures, waiting, strict=True), 1):
                    yield future.result()
                    if path.exists():
                        with path.open("rb") as file, standard_output() as output:
                            shutil.copyfileobj(file, output)
                        path.unlink()
                    show(done / len(jobs))
        except BrokenProcessPool:
            raise RunFailure("a worker was killed, perhaps for memory; try fewer --jobs") from None
        finally:
            pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    logging.basicConfig(format="oxipi: %(message)s")
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _work_until_interrupted(work: Callable[..., Failure | None], job: Job) -> Failure | None:
    """Ctrl-C ends a worker without a traceback, but only after it has removed its draft."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return work(job, progress=False)
    except KeyboardInterrupt:
        os._exit(1)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
