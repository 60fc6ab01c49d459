"""`oxipi study`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from device.commands import groups, options
from device.errors import BadInput, require_extra

if TYPE_CHECKING:
    from device.field.analyze import Method
    from device.field.study.findings import Study
    from device.field.study.lag import Search
    from device.files.readings.columns import Columns

study = typer.Typer(help="A field study of many people against a reference.", no_args_is_help=False)

Name = Annotated[
    str,
    typer.Argument(
        metavar="STUDY",
        help="A stored study's name, or a CSV with person, recording, reference and any groups.",
    ),
]


@groups.with_method
@groups.with_search
def _opened(name: Name, search: "Search", method: "Method") -> "Study":
    from device.field.study.load import load_study

    return load_study(name, method, search)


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

    pairs = opened.pairs()
    found, text = findings.find(opened, pairs), ""
    if out or not as_json:
        require_extra("field", "matplotlib")
        from device.field.report import check_reports, save_report
        from ui.report.study import compose_study

        check_reports(paths := out or [Path("study-report.html")], opened.paths)
        composed = compose_study(found, pairs)
        text = f"{save_report(composed, paths)}\n{composed.caution}".strip()
    print(json.dumps(findings.as_json(found)) if as_json else text)


def export(
    opened: "Study",
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE.zip", help="The archive.")],
) -> None:
    """Write an archive to share: no names, notes, host name or dates."""
    from device.field.study.archive import write_archive
    from device.files.safe import atomic_write, printable

    if out.suffix.lower() != ".zip":
        raise BadInput(f"an archive is a ZIP file; end {out} in .zip")
    with atomic_write(out, opened.paths) as file:
        write_archive(opened, file)
    print(f"Wrote {printable(str(out))}")


@study.command()
@groups.with_columns
def attach(
    name: Annotated[str, typer.Argument(metavar="STUDY", help="A stored study's name.")],
    visit: Annotated[int, typer.Argument(help="The visit's number, as the page shows it.")],
    file: Annotated[Path, typer.Argument(readable=False, help="The reference's readings.")],
    columns: "Columns",
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
) -> None:
    """Give a stored visit its reference, from a file."""
    from device.field.study import stored
    from device.files.readings.read import read_readings
    from device.store.place import find_store

    reference = read_readings(file, columns)
    stored.attach(find_store(data_dir, config), name, visit, reference)
    print(f"Visit {visit} has its reference.")


@study.command()
def rehearse(
    data_dir: Annotated[
        Path, typer.Option(metavar="DIR", help="A new folder, for the store, report and archive.")
    ] = Path("rehearsal"),
    people: Annotated[int, typer.Option(min=1, max=200, help="How many volunteers.")] = 12,
) -> None:
    """Run a whole study on simulated volunteers."""
    require_extra("field", "matplotlib")
    from device.field.analyze import load_method
    from device.field.study.lag import Search
    from device.field.study.stored import read_stored
    from device.files import ReadOptions
    from device.service import rehearsal
    from device.store.archive import Archive

    rehearsal.rehearse(data_dir, people)
    method = load_method(ReadOptions(), None, None)
    opened = read_stored(Archive(data_dir), rehearsal.NAME, method, Search(0))
    report(opened, [data_dir / "report.html"])
    export(opened, data_dir / "archive.zip")


for _command in (report, export):
    study.command()(groups.group("opened", _opened)(_command))
