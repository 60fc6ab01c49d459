"""`oxipi history`, `import`, `check` and `sheet`: one person's record."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from device.commands import groups, options
from device.commands.field.report import Out, Split, Tag
from device.errors import BadInput, require_extra

if TYPE_CHECKING:
    from device.field.night.load import Request
    from device.store.archive import Archive

Oxygen = Annotated[
    float | None, Option("--oxygen", metavar="L/MIN", help="The oxygen flow; 0 is room air.")
]
NoteText = Annotated[str | None, Option("--note", metavar="TEXT", help="A note on it.")]


@groups.with_archive
def history(
    person: options.Person = None,
    as_json: Annotated[bool, Option("--json", help="One JSON object a line.")] = False,
    *,
    archive: "Archive",
) -> None:
    """List the checks, walks and nights, with their results."""
    from device.field.history import listing
    from ui.report.history import as_text

    rows = listing.history(archive, person)
    if as_json:
        sys.stdout.writelines(f"{json.dumps(row)}\n" for row in rows)
    else:
        print(
            as_text(rows)
            if rows
            else f"Nothing has been measured{f' for {person}' * bool(person)}."
        )


@groups.group("request", groups.night_request, without=("from_time", "to_time"))
def import_files(
    files: Annotated[
        list[Path] | None, Argument(metavar="FILE...", help="Any file that report reads.")
    ] = None,
    ring: Annotated[
        bool, Option("--ring", help="Fetch the nights that a Bluetooth ring in range has stored.")
    ] = False,
    address: Annotated[
        str | None, Option("--address", metavar="ADDRESS", help="Which ring, if there are several.")
    ] = None,
    *,
    request: "Request",
) -> None:
    """Bring other devices' files into the store. The same file twice changes nothing."""
    from device.config import load_config
    from device.field.history.importing import import_source
    from device.field.night.load import open_file
    from device.files.safe import printable
    from device.store.place import find_store

    if bool(files) == ring or (address and not ring):
        raise BadInput("give the files to import, or else --ring")
    if request.start and len(files or ()) != 1:
        raise BadInput("--start dates one file; import the others by themselves")
    archive = find_store(request.data_dir, request.config, create=True)
    max_mb, failed = load_config(request.config).store.max_mb, False
    for path in files or _ring_files(address):
        try:
            said = import_source(archive, open_file(path, request), request.person or "", max_mb)
            print(f"{printable(path.name)}: {said}", flush=True)
        except BadInput as error:
            named = "" if path.name in str(error) else f"{printable(path.name)}: "
            typer.echo(f"oxipi: {named}{error}", err=True)
            failed = True
    if failed:
        raise typer.Exit(2)


def _ring_files(address: str | None) -> Iterator[Path]:
    from tempfile import TemporaryDirectory

    from device.sources.bluetooth import ring_nights

    with TemporaryDirectory(prefix="oxipi-") as folder:
        for name, content in ring_nights(address):
            path = Path(folder, "".join(filter(str.isalnum, name)) or "night")
            path.write_bytes(content)
            yield path


@groups.with_new_archive
def check(
    spo2: Annotated[float | None, Option(metavar="PERCENT", help="The SpO2 shown.")] = None,
    pulse: Annotated[float | None, Option(metavar="RATE", help="The pulse shown.")] = None,
    at: Annotated[
        str | None, Option(metavar="DATE", help="When, such as 2026-03-01T09:30. Default: now.")
    ] = None,
    oxygen: Oxygen = None,
    note: NoteText = None,
    person: options.Person = None,
    *,
    archive: "Archive",
) -> None:
    """Type in a reading from another oximeter. To measure one, use run --check."""
    from datetime import UTC, datetime

    from device.field.history.changes import add_check
    from device.field.night.times import date_of

    when = date_of("--at", at) if at else datetime.now(UTC)
    vitals, details = {"spo2": spo2, "pulse_bpm": pulse}, {"oxygen_l_min": oxygen, "note": note}
    session = add_check(archive, person or "", when.timestamp(), vitals, details)
    print(f"Saved as s{session}.")


@groups.with_archive
def sheet(
    person: options.Person = None,
    out: Out = None,
    from_day: Annotated[str | None, Option("--from", metavar="DATE", help="The first day.")] = None,
    to_day: Annotated[str | None, Option("--to", metavar="DATE", help="The last day.")] = None,
    split: Split = None,
    tag: Tag = None,
    *,
    archive: "Archive",
) -> None:
    """Write a sheet for the doctor. It has checks, walks and nights on one or two pages."""
    require_extra("field", "matplotlib")
    from device.field.history.sheet import write_sheet
    from device.field.night.times import day_of

    days = day_of("--from", from_day), day_of("--to", to_day)
    paths = out or [Path("sheet.pdf")]
    print(write_sheet(archive, person, paths, days, day_of("--split", split), tag))
