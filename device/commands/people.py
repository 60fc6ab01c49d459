"""`oxipi people` and `oxipi session`: who is measured, and changes made afterwards."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from device.commands import groups, options
from device.commands.history import NoteText, Oxygen
from device.errors import BadInput

if TYPE_CHECKING:
    from device.store.archive import Archive
    from device.store.sessions import Session

people = typer.Typer(help="List, add, export and delete people.", rich_markup_mode=None)
session = typer.Typer(
    help="Tag, give away, split, join and delete sessions.", rich_markup_mode=None
)

Name = Annotated[str, Argument(metavar="NAME", help='The person; "" is the unnamed one.')]
_ID_HELP = "A session's id from `oxipi history`, a night's date, or last-night."
Id = Annotated[str, Argument(metavar="ID", help=_ID_HELP)]
Ids = Annotated[list[str], Argument(metavar="ID...", help=_ID_HELP)]
Tags = Annotated[list[str] | None, Option(metavar="TAG", help="May be given several times.")]


@people.callback(invoke_without_command=True)
def _list(
    context: typer.Context, data_dir: options.DataDir = None, config: options.ConfigFile = None
) -> None:
    if context.invoked_subcommand:
        if data_dir or config:
            raise BadInput(f"put --data-dir and --config after {context.invoked_subcommand}")
        return
    from device.field.night.catalog import Catalog

    names = Catalog(groups.find_archive(data_dir, config)).people
    print("\n".join(names) or "Nobody has a name yet; `oxipi people add NAME` gives one.")


@people.command()
@groups.with_new_archive
def add(
    name: Name,
    preset: Annotated[
        str | None,
        Option(metavar="NAME", help="Their alarm limits: adult, sleep, copd, child or infant."),
    ] = None,
    *,
    archive: "Archive",
) -> None:
    """Add a person, or give one the limits of a preset."""
    from device.field.history.changes import add_person

    print(f"{add_person(archive, name, preset)} can be chosen with --person, or on the page.")


@people.command()
@groups.with_archive
def export(
    name: Name,
    out: Annotated[Path, Option("--out", "-o", metavar="FILE.zip", help="The archive to write.")],
    samples: Annotated[bool, Option(help="With the raw samples, which are large.")] = True,
    *,
    archive: "Archive",
) -> None:
    """Write all that the store holds of one person."""
    from device.field.history.takeout import write_takeout

    write_takeout(archive, name, out, samples)
    print(f"Wrote {out}")


@people.command("delete")
@groups.with_archive
def delete_person(
    name: Name,
    yes: Annotated[bool, Option("--yes", help="Do not ask first.")] = False,
    *,
    archive: "Archive",
) -> None:
    """Delete a person and all their sessions for good."""
    from device.field.history import changes

    if yes or typer.confirm(f"Delete all of {name or 'the unnamed person'} for good?", abort=True):
        changes.delete_person(archive, name)
        print("Deleted.")
        for path in archive.set_aside():
            typer.echo(f"oxipi: the damaged store {path} may hold their data too", err=True)


@session.command("set")
@groups.with_archive
def describe(
    ids: Ids,
    tag: Tags = None,
    untag: Tags = None,
    oxygen: Oxygen = None,
    note: NoteText = None,
    distance: Annotated[float | None, Option(metavar="METRES", help="Of a walk.")] = None,
    breathlessness: Annotated[float | None, Option(metavar="0-10", help="After a walk.")] = None,
    person: options.Person = None,
    *,
    archive: "Archive",
) -> None:
    """Add or remove tags, and set the oxygen flow and other details."""
    from device.field.history import changes

    given = {"oxygen_l_min": oxygen, "note": note, "distance_m": distance}
    details = {
        k: v for k, v in (given | {"breathlessness": breathlessness}).items() if v is not None
    }
    for found in _find(archive, ids, person):
        changes.describe(archive, found.id, {*found.tags, *(tag or ())} - {*(untag or ())}, details)


@session.command()
@groups.with_archive
def give(
    ids: Ids,
    to: Annotated[str, Option(metavar="NAME", help="Their new owner.")],
    person: options.Person = None,
    *,
    archive: "Archive",
) -> None:
    """Give sessions to another person."""
    from device.field.history import changes

    for found in _find(archive, ids, person):
        print(f"s{changes.give(archive, found.id, to)} is now {to or 'the unnamed person'}'s.")


@session.command()
@groups.with_archive
def split(
    name: Id,
    at: Annotated[str, Option(metavar="TIME", help="Such as 03:10, or 90s from its start.")],
    person: options.Person = None,
    *,
    archive: "Archive",
) -> None:
    """Make two sessions of one."""
    from device.field.history import changes
    from device.field.night.times import offset_s

    [found] = _find(archive, [name], person)
    later = changes.split(archive, found.id, offset_s("--at", at, found.start, found.duration_s))
    print(f"Split into {found.name} and s{later}.")


@session.command()
@groups.with_archive
def join(ids: Ids, person: options.Person = None, *, archive: "Archive") -> None:
    """Make one session of several."""
    from device.field.history import changes

    print(f"Joined as s{changes.join(archive, [each.id for each in _find(archive, ids, person)])}.")


@session.command()
@groups.with_archive
def delete(ids: Ids, person: options.Person = None, *, archive: "Archive") -> None:
    """Delete sessions for good, with their readings and notes."""
    from device.field.history import changes

    found = _find(archive, ids, person)
    changes.delete(archive, [each.id for each in found])
    print(f"Deleted {', '.join(each.name for each in found)}.")


def _find(archive: "Archive", names: list[str], person: str | None) -> "list[Session]":
    """All are found first, so that a slip in one changes nothing."""
    from device.field.night.catalog import find_session

    found = (find_session(archive, name, person) for name in names)
    return list({each.id: each for each in found}.values())
