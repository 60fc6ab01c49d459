"""`oxipi export`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from device.commands import groups

if TYPE_CHECKING:
    from device.field.night.load import Request

Format = Annotated[
    str | None,
    Option(
        "--format",
        metavar="csv|jsonl|edf|viatom|pod2|raw",
        help="Default: by the ending of --out, else csv. viatom and pod2 are for OSCAR; "
        "raw is the samples.",
    ),
]
Out = Annotated[
    Path | None,
    Option(
        "--out",
        "-o",
        metavar="PATH",
        help="The file; a folder for OSCAR or for many. Without it, text goes to standard output.",
    ),
]


Recordings = Annotated[
    list[str],
    Argument(metavar="RECORDING...", help=f"{groups.RECORDING_HELP} Several, or `nights` for all."),
]


@groups.with_request
def export(
    recordings: Recordings,
    kind: Format = None,
    out: Out = None,
    *,
    request: "Request",
) -> None:
    """Write readings or raw samples for other programs, like OSCAR."""
    from device.field.export import write_exports
    from device.files.safe import printable

    status = 0
    for done in write_exports(recordings, request, kind, out):
        lead, status = ("Wrote", status) if isinstance(done, Path) else ("oxipi:", 2)
        print(lead, printable(str(done)), file=sys.stderr)
    raise Exit(status)
