"""`oxipi note`."""

from typing import Annotated

from typer import Argument, Option

from device.commands import options
from device.errors import BadInput

Words = Annotated[list[str] | None, Argument(metavar="TEXT...", help="What happened.")]
On = Annotated[
    str | None,
    Option("--on", metavar="NIGHT", help="A past night: last-night, a date or an id."),
]
At = Annotated[
    str | None,
    Option("--at", metavar="TIME", help="When in that night, such as 03:10. Default: its start."),
]
Node = Annotated[
    str | None,
    Option("--node", metavar="ID", help="Which monitor, if several run: its node or recording."),
]


def note(
    words: Words = None,
    on: On = None,
    at: At = None,
    node: Node = None,
    edit: Annotated[int | None, Option(metavar="NUMBER", help="Give that note this text.")] = None,
    delete: Annotated[int | None, Option(metavar="NUMBER", help="Delete that note.")] = None,
    person: options.Person = None,
    data_dir: options.DataDir = None,
    config: options.ConfigFile = None,
) -> None:
    """Add, edit or delete a note. It goes on the running recording, unless you give --on."""
    from device.field.history.changes import rewrite_note
    from device.field.night.catalog import find_stored
    from device.field.night.marks import clean_note
    from device.field.night.times import offset_s
    from device.monitor.controls import Note
    from device.store.place import find_store

    if delete is not None:
        if words or edit is not None:
            raise BadInput("--delete takes only the note's number")
        rewrite_note(find_store(data_dir, config), delete, None)
        return
    text = clean_note(" ".join(words or ()))
    if edit is not None:
        rewrite_note(find_store(data_dir, config), edit, text)
        return
    if at and not on:
        raise BadInput("--at needs a night; add --on last-night")
    if node and on:
        raise BadInput("--node chooses a running monitor; for a past night give its id in --on")
    archive = find_store(data_dir, config, "a note needs the store of `oxipi run`")
    if on:
        night = find_stored(archive, on, person)
        t = round(offset_s("--at", at, night.origin, night.end_s)) if at else 0
        if not 0 <= t <= night.end_s:
            raise BadInput(f"{at} is not within {night.id}; `oxipi nights` gives its times")
        recording, seq = night.place_of(t)
        archive.add_note_at(recording, seq, Note("command line", text))
    else:
        recording, seq = archive.add_note(text, node)
    print(f"Noted at {seq} s of recording {recording}.")
