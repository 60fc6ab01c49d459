"""`oxipi recordings`."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from device.commands.groups import with_archive
from device.commands.options import ConfigFile, DataDir

if TYPE_CHECKING:
    from device.store.archive import Archive

recordings = typer.Typer(help="List, show, delete and salvage recordings.", rich_markup_mode=None)

AsJson = Annotated[bool, typer.Option("--json", help="One JSON object a line.")]
_ID_HELP = "A recording's id, its first four or more characters, or `latest`."


@recordings.callback(invoke_without_command=True)
def _list_by_default(
    context: typer.Context,
    data_dir: DataDir = None,
    config: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    # The options may stand before the subcommand or after it.
    given = {"data_dir": data_dir, "config": config, "as_json": as_json}
    if context.invoked_subcommand:
        context.default_map = {context.invoked_subcommand: given}
    else:
        list_all(**given)


@recordings.command("list")
@with_archive
def list_all(archive: "Archive", as_json: AsJson = False) -> None:
    """List them in the order in which they were made. This is the default."""
    from device.store.listing import recordings_table

    found = archive.recordings()
    if as_json:
        for recording in found:
            print(json.dumps(asdict(recording) | {"start": recording.start.isoformat()}))
    else:
        print(recordings_table(found) if found else f"No recordings in {archive.path.parent}.")
    for path in archive.set_aside():
        cure = "`oxipi recordings salvage` reads it"
        typer.echo(f"oxipi: a damaged store was set aside as {path}; {cure}", err=True)


@recordings.command()
@with_archive
def show(
    recording: Annotated[str, typer.Argument(metavar="ID", help=_ID_HELP)],
    archive: "Archive",
    as_json: AsJson = False,
) -> None:
    """Show a recording's alarms, events, notes and commands, in order."""
    from device.store.listing import journal_table, recordings_table

    found = archive.find(recording)
    entries = archive.journal(found.id)
    if as_json:
        for entry in entries:
            print(json.dumps(asdict(entry) | {"recording": found.id, "source": found.source}))
    else:
        print(recordings_table([found]), journal_table(entries), sep="\n\n")


@recordings.command()
@with_archive
def delete(
    ids: Annotated[list[str], typer.Argument(metavar="ID...", help=_ID_HELP)], archive: "Archive"
) -> None:
    """Delete recordings for good."""
    # All are checked first, so that a slip in one id deletes nothing.
    for recording in dict.fromkeys(archive.find_finished(given).id for given in ids):
        archive.delete(recording)
        print(f"Deleted {recording}.")


@recordings.command()
@with_archive
def salvage(archive: "Archive") -> None:
    """Copy all that can be read from damaged databases back into the store."""
    from device.store import salvage as salvaging
    from device.store.listing import salvage_text

    for outcome in salvaging.salvage(archive):
        print(salvage_text(outcome), flush=True)
    if archive.set_aside():
        print("The damaged files are unchanged. Delete them once you have checked the recordings.")
    else:
        print(f"Nothing in {archive.path.parent} is damaged.")
