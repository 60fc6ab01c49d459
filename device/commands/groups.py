"""Options that travel together, each group defined once and handed to a command as one value."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from device.commands import options

if TYPE_CHECKING:
    from device.field.analyze import Method
    from device.field.night.load import Request
    from device.field.study.lag import Search
    from device.files import ReadOptions
    from device.files.readings.columns import Columns
    from device.store.archive import Archive

Command = Callable[..., Any]


def group(name: str, build: Command, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Show `build`'s parameters in the place of a command's `name`, and pass it what they build."""
    members = [p for p in inspect.signature(build).parameters.values() if p.name not in without]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def spliced(**given: Any) -> Any:
            value = build(**{member.name: given.pop(member.name) for member in members})
            return command(**given, **{name: value})

        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for own in inspect.signature(command).parameters.values()
            for parameter in (members if own.name == name else [own])
        ]
        # typer reads both.
        spliced.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        spliced.__annotations__ = {p.name: p.annotation for p in parameters}
        return spliced

    return decorate


def read_options(
    fs: options.Fs = None,
    polarity: options.Polarity = None,
    red: options.Red = None,
    ir: options.Ir = None,
    ppg: options.Ppg = None,
    time: options.Time = None,
) -> "ReadOptions":
    from device.files import ReadOptions

    return ReadOptions(fs, polarity, red, ir, ppg, time)


with_reading = group("reading", read_options)


@with_reading
def find_method(
    reading: "ReadOptions",
    calibration: options.Calibration = None,
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
) -> "Method":
    from device.field.analyze import load_method

    return load_method(reading, config, calibration, data_dir)


with_method = group("method", find_method)


def lag_search(lag: options.Lag = None, max_lag: options.MaxLag = options.MAX_LAG_S) -> "Search":
    from device.field.study.lag import Search

    return Search(max_lag, lag)


with_search = group("search", lag_search)


def reference_columns(
    ref_time: options.RefTime = None,
    ref_spo2: options.RefSpo2 = None,
    ref_pulse: options.RefPulse = None,
    ref_resp: Annotated[str | None, Option(metavar="COLUMN", help="Its respiration.")] = None,
) -> "Columns":
    from device.files.readings.columns import Columns

    return Columns(ref_time, ref_spo2, ref_pulse, ref_resp)


with_columns = group("columns", reference_columns, without=["ref_resp"])


def find_archive(data_dir: options.DataDir = None, config: options.ConfigFile = None) -> "Archive":
    from device.store.place import find_store

    return find_store(data_dir, config)


def new_archive(data_dir: options.DataDir = None, config: options.ConfigFile = None) -> "Archive":
    from device.store.place import find_store

    return find_store(data_dir, config, create=True)


with_archive, with_new_archive = group("archive", find_archive), group("archive", new_archive)

RECORDING_HELP = (
    "A file; last-night, a night's date or a session's id; or a recording's id or latest."
)
Recording = Annotated[str, Argument(metavar="RECORDING", help=RECORDING_HELP)]
Start = Annotated[
    str | None,
    Option("--start", metavar="DATE", help="When a file began, such as 2026-03-01T22:30."),
]
From = Annotated[
    str | None,
    Option(
        "--from",
        metavar="TIME",
        help="Leave out what comes before: 22:00, yesterday, a date, or 90s, 15min or 2h from "
        "the start.",
    ),
]
To = Annotated[str | None, Option("--to", metavar="TIME", help="Leave out what comes after.")]


@with_reading
@with_columns
def night_request(
    data_dir: options.DataDir = None,
    person: options.Person = None,
    from_time: From = None,
    to_time: To = None,
    start: Start = None,
    *,
    reading: "ReadOptions",
    columns: "Columns",
    calibration: options.Calibration = None,
    config: options.ConfigFile = None,
) -> "Request":
    from device.field.night.load import Request

    return Request(
        reading, calibration, config, data_dir, start, from_time, to_time, columns, person
    )


with_request = group("request", night_request)
