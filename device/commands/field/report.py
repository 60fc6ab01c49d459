"""`oxipi report`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from device.commands import groups, options
from device.errors import require_extra

if TYPE_CHECKING:
    from device.field.night.load import Request

Out = Annotated[
    list[Path] | None,
    Option(
        "--out",
        "-o",
        metavar="FILE",
        help="A .html or .pdf file; twice for both. Unless --json, one is written anyway.",
    ),
]
Split = Annotated[
    str | None,
    Option("--split", metavar="DATE", help="Compare the nights before this date with the rest."),
]
Tag = Annotated[
    str | None, Option("--tag", metavar="TAG", help="Compare the nights without and with it.")
]
Recordings = Annotated[
    list[str],
    Argument(
        metavar="RECORDING...",
        help=f"{groups.RECORDING_HELP} Several, or `nights` for all, give night-to-night trends.",
    ),
]


@groups.with_request
def report(
    recordings: Recordings,
    out: Out = None,
    as_json: options.Json = False,
    split: Split = None,
    tag: Tag = None,
    vessel_events: Annotated[
        bool, Option("--vessel-events", help="List the blood vessels' events too.")
    ] = False,
    *,
    request: "Request",
) -> None:
    """Write the report of a night, or of many, as HTML or PDF."""
    if out or not as_json:
        require_extra("field", "matplotlib")
    from device.field.night.times import day_of
    from device.field.report import Target, write_report

    target = Target(out or [], not as_json, day_of("--split", split), tag, vessel_events)
    figures, text = write_report(recordings, request, target)
    print(json.dumps(figures) if as_json else text)
