"""`oxipi analyze`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from device.commands import groups
from device.errors import BadInput

if TYPE_CHECKING:
    from device.field.analyze import Method


@groups.with_method
def analyze(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE",
            readable=False,
            help="Text, Excel, MATLAB, NumPy, EDF or WFDB; gzip is unpacked, and - is standard "
            "input. Or a stored night or recording, as for report.",
        ),
    ] = None,
    *,
    method: "Method",
    out_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write DIR/NAME.csv for each file, not standard output."),
    ] = None,
    beats: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write every clean beat and its shape."),
    ] = None,
    summary: Annotated[
        bool, typer.Option("--summary", help="Print a row for each file, not for each second.")
    ] = False,
    jobs: Annotated[int, typer.Option(metavar="N", help="Files to work on at once.")] = 1,
) -> None:
    """Readings from recordings: a CSV row for each second."""
    from device.field.batch import plan, run_jobs
    from device.files.pairs import channel_file

    named = method.options.ir, method.options.red
    channel_files = [path for path in map(channel_file, named) if path]
    if not files and len(channel_files) < 2:
        raise BadInput("name a file to analyze, or - for standard input")
    if jobs < 1:
        raise BadInput("--jobs must be 1 or more")
    if channel_files and len(set(files or ()) - set(channel_files)) > 2 - len(channel_files):
        raise BadInput("files in --red and --ir make one recording; analyze others separately")
    paths = [path for path in files or () if path not in channel_files] or channel_files[:1]
    todo = plan(paths, method.options, out_dir)
    inputs = [*paths, *method.paths]
    raise typer.Exit(run_jobs(todo, method, inputs, jobs, summary, beats))
