"""The `oxipi` command."""

import contextlib
import gc
import logging
import os
import sys
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from device.commands import (
    config,
    demo,
    doctor,
    history,
    note,
    people,
    push_test,
    recordings,
    run,
    setup,
    watch,
)
from device.commands.field import (
    analyze,
    calibrate,
    classify,
    compare,
    export,
    inspect,
    nights,
    report,
    study,
)
from device.errors import BadInput, RunFailure

SERVICE_CACHE = Path("/var/cache/oxipi")

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _command in (
    demo.demo,
    run.run,
    setup.setup,
    doctor.doctor,
    config.config,
    watch.watch,
    push_test.push_test,
    note.note,
    history.history,
    history.check,
    history.sheet,
    analyze.analyze,
    inspect.inspect,
    nights.nights,
    report.report,
    export.export,
    compare.compare,
    calibrate.calibrate,
):
    app.command()(_command)
app.command("import")(history.import_files)
app.add_typer(people.people, name="people")
app.add_typer(people.session, name="session")
app.add_typer(recordings.recordings, name="recordings")
app.add_typer(study.study, name="study")
app.add_typer(classify.classify, name="classify")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("oxipi", version("oxipi"))
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """A pulse oximeter for the Raspberry Pi. Not a medical device."""


def main() -> None:
    # Our matrices are tiny: more threads would only cost memory and spin on other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Our kernels run no faster at numba's higher levels, which take longer to compile.
    os.environ.setdefault("NUMBA_OPT", "1")
    # Importing and compiling make millions of objects that last, and each search walks them.
    gc.set_threshold(10_000)
    with contextlib.suppress(OSError):
        # The service's user, also under sudo, finds what the installer compiled.
        if SERVICE_CACHE.stat().st_uid == os.geteuid():
            os.environ.setdefault("NUMBA_CACHE_DIR", str(SERVICE_CACHE))
    logging.basicConfig(format="oxipi: %(message)s")
    try:
        sys.exit(app(sys.argv[1:] or ["--help"], standalone_mode=False) or 0)
    except typer.Abort:
        sys.exit(1)
    except typer.TyperException as error:
        # typer's own form takes four lines.
        usage: Any = error
        command = usage.ctx.command_path if getattr(usage, "ctx", None) else "oxipi"
        _fail(f"{usage.format_message().rstrip('.')}; see '{command} --help'", 2)
    except BadInput as error:
        _fail(str(error), 2)
    except (RunFailure, OSError) as error:
        _fail(str(error), 1)


def _fail(message: str, status: int) -> NoReturn:
    print(f"oxipi: {message}", file=sys.stderr)
    sys.exit(status)
