"""`oxipi study`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from device.commands import groups, options
from device.errors import BadInput, require_extra

if TYPE_CHECKING:
    from device.field.study.findings import Study
    from device.files import ReadOptions

study = typer.Typer(help="A field study of many people against a reference.", no_args_is_help=False)

Name = Annotated[
    str,
    typer.Argument(
        metavar="STUDY",
        help="A stored study's name, or a CSV with person, recording, reference and any groups.",
    ),
]


@groups.with_reading
def _opened(
    name: Name,
    lag: options.Lag = None,
    max_lag: options.MaxLag = options.MAX_LAG_S,
    *,
    reading: "ReadOptions",
    calibration: options.Calibration = None,
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
) -> "Study":
    from device.field.analyze import load_method
    from device.field.study.lag import Search
    from device.field.study.load import load_study

    return load_study(
        name, load_method(reading, config, calibration, data_dir), Search(max_lag, lag)
    )


@study.command()
@groups.group("opened", _opened)
def report(
    opened: "Study",
    out: Annotated[
        list[Path] | None,
        typer.Option(
            "--out",
            "-o",
            metavar="FILE",
            help="A .html or .pdf file; twice for both. Default, unless --json: study-report.html.",
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Agreement overall and by group, with intervals that count people."""
    from device.field.study import findings
    from device.field.study.outputs import write_report

    pairs = opened.pairs()
    found, text = findings.find(opened, pairs), ""
    if out or not as_json:
        require_extra("field", "matplotlib")
        text = write_report(found, pairs, out or [Path("study-report.html")], opened.paths)
    print(json.dumps(findings.as_json(found)) if as_json else text)


@study.command()
@groups.group("opened", _opened)
def export(
    opened: "Study",
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE.zip", help="The archive.")],
) -> None:
    """Write an archive to share: no names, notes, host name or dates."""
    from device.field.study.archive import write_archive
    from device.files.safe import atomic_write, printable, refuse_overwrite

    if out.suffix.lower() != ".zip":
        raise BadInput(f"an archive is a ZIP file; end {out} in .zip")
    refuse_overwrite(out, opened.paths)
    with atomic_write(out) as file:
        write_archive(opened, file)
    print(f"Wrote {printable(str(out))}")
