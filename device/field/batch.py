"""`oxipi analyze`: many recordings in, CSV out."""

import logging
import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from device.errors import BadInput, RunFailure
from device.field.analyze import Method, Seconds, measure
from device.files import ReadOptions, Recording, open_recording
from device.files.names import recording_name
from device.files.pairs import pairs_by_name
from device.files.progress import progress_bar
from device.files.safe import (
    atomic_write,
    csv_row,
    printable,
    refuse_overwrite,
    standard_output,
)
from device.files.stream import STDIN, about
from device.monitor.update import COLUMNS, DECIMALS
from dsp import Reading
from ui.alarm_view import AlarmView

log = logging.getLogger(__name__)

Failure = BadInput | RunFailure
Outcome = Failure | dict[str, Any] | None  # the second is a summary
_FORMS = {name: f".{decimals}f" for name, decimals in DECIMALS.items()}


@dataclass(frozen=True)
class Job:
    path: Path
    options: ReadOptions
    outputs: tuple[Path, ...]  # none for standard output
    summary: bool = False  # in the place of readings on standard output
    beats: Path | None = None  # where its beats wait for the others'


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
    named = {} if options.names_channels else pairs_by_name(paths)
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


def run_jobs(
    jobs: Sequence[Job],
    method: Method,
    inputs: Sequence[Path],
    workers: int,
    summary: bool = False,
    beats: Path | None = None,
) -> int:
    """Do them all, reporting each failure as it comes, and give the exit status."""
    if beats:
        if beats.resolve() in [output.resolve() for job in jobs for output in job.outputs]:
            raise BadInput("the readings would overwrite the beats; give --beats another name")
        refuse_overwrite(beats, inputs)
    status, headed = 0, False
    workers = min(workers, len(jobs), os.cpu_count() or 1)
    work = partial(_attempt, method=method, inputs=inputs, beats=beats)
    parallel = workers > 1 and all(job.path != STDIN for job in jobs)
    with tempfile.TemporaryDirectory() as scratch:
        parts = [Path(scratch, f"{i}.beats") for i in range(len(jobs))]
        jobs = [
            replace(j, summary=summary, beats=beats and p) for j, p in zip(jobs, parts, strict=True)
        ]
        for done in _in_parallel(jobs, work, workers, scratch) if parallel else map(work, jobs):
            if isinstance(done, Failure):
                print(f"oxipi: {done}", file=sys.stderr)
                status = max(status, 2 if isinstance(done, BadInput) else 1)
            elif done:
                with standard_output() as file:
                    file.write(csv_row(done) * (not headed) + csv_row(done.values()))
                headed = True
        if beats and (parts := [part for part in parts if part.exists()]):
            from device.field.beats import COLUMNS as BEAT_COLUMNS

            with atomic_write(beats) as file:
                file.write(csv_row([*BEAT_COLUMNS, "file"]))
                for part in parts:
                    _copy(part, file)
    return status


def _copy(path: Path, target: BinaryIO) -> None:
    with path.open("rb") as file:
        shutil.copyfileobj(file, target)


def _attempt(
    job: Job, method: Method, inputs: Sequence[Path], beats: Path | None, progress: bool = True
) -> Outcome:
    try:
        if job.summary and not (job.outputs or beats):
            from device.field.analysis import as_recorded

            if recorded := as_recorded(job.path, method):
                return recorded.summary() | {"file": str(job.path)}
        recording = method.open(job.path, job.options)
        for output in filter(None, (*job.outputs, beats)):
            refuse_overwrite(output, [*inputs, *recording.paths])
        with ExitStack() as files:
            file: BinaryIO | None = None
            if job.outputs or not job.summary:
                target = atomic_write(job.outputs[0]) if job.outputs else standard_output()
                file = files.enter_context(target)
                file.write(csv_row(COLUMNS))
            summary = _measure(job, recording, method, file, progress)
        for twin in job.outputs[1:]:
            with atomic_write(twin) as file:
                _copy(job.outputs[0], file)
    except (BadInput, RunFailure) as failure:
        return failure
    return summary


def _measure(
    job: Job, recording: Recording, method: Method, file: BinaryIO | None, progress: bool
) -> dict[str, Any] | None:
    """In one pass. Only a summary holds the recording in memory, and only beats need scipy."""

    def write(seconds: Seconds) -> None:
        if file:
            file.write("".join(csv_line(*second) for second in seconds).encode())
            file.flush()

    progress, summary = progress and not (file and file.isatty()), None
    if not (job.summary or job.beats):
        for seconds in measure(recording, method, progress):
            write(seconds)
        return None
    from device.field.analysis import analyse
    from device.field.beats import clean_rows, csv_cells
    from device.field.pieces import pieces, steps
    from dsp.contour import BeatShape

    beats: Iterable[BeatShape]
    if job.summary:
        found = analyse(recording, method, progress, write)
        summary, beats = found.summary() | {"file": str(job.path)}, found.beats.clean
    else:
        beats = (
            b for piece in pieces(steps(recording, method, progress, write)) for b in piece.beats
        )
    if job.beats:
        name = csv_row(["", str(job.path)])
        with atomic_write(job.beats) as part:
            rows = clean_rows(beats, recording.polarity == "light")
            part.writelines(csv_cells(row).encode() + name for row in rows)
            if not part.tell():
                log.warning("%s", about(job.path, "no clean beat was found"))
    return summary


def _in_parallel(
    jobs: Sequence[Job], work: Callable[..., Outcome], workers: int, scratch: str
) -> Iterator[Outcome]:
    """Readings for standard output wait in files, so that they come whole and in order."""
    with ProcessPoolExecutor(workers, initializer=_start_worker) as pool:
        waiting = [Path(scratch, str(i)) for i in range(len(jobs))]
        held = (
            replace(job, outputs=job.outputs or (path,) * (not job.summary))
            for job, path in zip(jobs, waiting, strict=True)
        )
        futures = [pool.submit(_work_until_interrupted, work, job) for job in held]
        try:
            wanted = (jobs[0].outputs and not jobs[0].summary) or not sys.stdout.isatty()
            with progress_bar(f"{len(jobs)} files", bool(wanted)) as show:
                for done, (future, path) in enumerate(zip(futures, waiting, strict=True), 1):
                    yield future.result()
                    if path.exists():
                        with standard_output() as output:
                            _copy(path, output)
                        path.unlink()
                    show(done / len(jobs))
        except BrokenProcessPool:
            raise RunFailure("a worker was killed, perhaps for memory; try fewer --jobs") from None
        finally:
            pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    logging.basicConfig(format="oxipi: %(message)s")
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _work_until_interrupted(work: Callable[..., Outcome], job: Job) -> Outcome:
    """Ctrl-C ends a worker without a traceback, but only after it has removed its draft."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return work(job, progress=False)
    except KeyboardInterrupt:
        os._exit(1)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
