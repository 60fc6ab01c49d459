"""`oxipi doctor`"""

import contextlib
import os
import shutil
import sys
import textwrap
from typing import Annotated

from typer import Option

from device.commands import options
from device.errors import RunFailure

NAME_WIDTH = 13


def doctor(
    config: options.ConfigFile = None,
    sensor: options.Sensor = None,
    address: options.Address = None,
    port: options.Port = None,
    baud: options.Baud = None,
    red: options.Red = None,
    ir: options.Ir = None,
    ppg: options.Ppg = None,
    mock: Annotated[
        str | None,
        Option(metavar="SCENARIO", help="Check an emulated sensor: try steady or steady,red-open."),
    ] = None,
    mqtt: Annotated[str | None, Option(metavar="URL", help="A broker to check.")] = None,
    data_dir: options.DataDir = None,
) -> None:
    """Check each part of the set-up, and name the cures."""
    from device.config import load_config
    from device.setup.doctor.examine import examine
    from device.setup.interrupt import end_by_exception
    from device.sources.rig import parse_mock
    from device.store.place import SERVICE_CONFIG

    # The defaults would fail a sound service that has another sensor.
    if config is None and mock is None and os.access(SERVICE_CONFIG, os.R_OK):
        config = SERVICE_CONFIG
        print(f"Checking the service's settings, in {config}.")
    serial = {"port": port, "baud": baud, "red": red, "ir": ir, "ppg": ppg}
    kind = sensor or (port and "serial") or (address and "bluetooth")
    flags = {
        "sensor": {"kind": kind, "address": address, **serial},
        "mqtt": {"url": mqtt},
        "store": {"data_dir": data_dir and str(data_dir)},
    }
    settings = load_config(config, flags)
    emulated = None if mock is None else parse_mock(mock)
    if emulated:
        print(f"The {settings.sensor.kind} sensor is emulated, and the finger simulated.")
    end_by_exception()
    failed = []
    findings = examine(settings, emulated, lambda ask: None if emulated else print(f"\n{ask}\n"))
    with contextlib.closing(findings):
        for finding in findings:
            _show(f"{finding.verdict:<5} {finding.name:<{NAME_WIDTH}} ", finding.text)
            if finding.verdict == "FAIL":
                failed.append(finding.name)
    if failed:
        raise RunFailure(f"failed: {', '.join(dict.fromkeys(failed))}; the cures are above")
    print("Nothing failed.")


def _show(label: str, text: str) -> None:
    # Piped, each finding stays on one line, for grep.
    width = max(shutil.get_terminal_size().columns, 50) if sys.stdout.isatty() else sys.maxsize
    lines = textwrap.wrap(text, width - len(label), break_long_words=False, break_on_hyphens=False)
    print(label + f"\n{' ' * len(label)}".join(lines), flush=True)
