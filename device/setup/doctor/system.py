"""Checks of the computer: Python, numba, and the device nodes with their groups."""

import grp
import os
import platform
import pwd
import sys
import sysconfig
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from device.config import Config
from device.setup.doctor.finding import Finding
from device.sources.rig import device_node
from drivers.board import explain_opening
from drivers.errors import DriverError
from drivers.gpio import gpio_node
from dsp import kernel

NEWEST_TESTED = (3, 13)


def check_python() -> Finding:
    found = f"Python {platform.python_version()} on {platform.machine()}"
    packages = metadata.distributions(path=[sysconfig.get_path("purelib")])
    installed = {str(package.name).lower() for package in packages}
    if {"rpi.gpio", "rpi-lgpio"} <= installed:
        cure = "pip uninstall RPi.GPIO rpi-lgpio && pip install rpi-lgpio"
        return Finding("FAIL", "python", f"RPi.GPIO and rpi-lgpio overwrite each other; {cure}")
    if sys.version_info[:2] > NEWEST_TESTED:
        return Finding("warn", "python", f"{found} is untested; if it misbehaves, use 3.11 to 3.13")
    return Finding("ok", "python", found)


def check_numba() -> Finding:
    if not kernel.COMPILED:
        if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
            cure = "unset NUMBA_DISABLE_JIT"
        elif sys.maxsize < 2**32:
            cure = "it needs the 64-bit Raspberry Pi OS"
        else:
            cure = "pip install --upgrade numba"
        return Finding(
            "warn", "numba", f"not in use, so the same readings come more slowly; {cure}"
        )

    if (folder := kernel.cache_folder()) is None:
        cure = "set NUMBA_CACHE_DIR to a writable folder"
        return Finding("warn", "numba", f"has no cache, so every start compiles afresh; {cure}")
    found = f"version {metadata.version('numba')}, cache in {folder}"
    if not any(folder.glob("*.nbc")):
        found += "; it is empty, so the last check of the finger compiles, for minutes on a Pi Zero"
    return Finding("ok", "numba", found)


def needed_nodes(config: Config) -> dict[str, str]:
    """The device nodes that this configuration needs, each with its kind of bus.

    The display's is not among them: it is optional, and its own check names what it lacks.
    """
    sensor = config.sensor
    nodes = {device_node(sensor): sensor.bus} if sensor.is_wired else {}
    if sensor.bus == "spi" or config.buzzer.kind != "none" or config.button.enabled:
        nodes[gpio_node()] = "gpio"
    return nodes


def check_nodes(nodes: dict[str, str]) -> Iterator[Finding]:
    for node, bus in nodes.items():
        try:
            yield Finding("ok", "device", _check_node(Path(node), bus))
        except DriverError as error:
            yield Finding("FAIL", "device", str(error))


def _check_node(node: Path, bus: str) -> str:
    if bus == "gpio" and not node.exists():
        raise DriverError(
            f"{node} does not exist; the pins need a Raspberry Pi, and on another computer "
            "oxipi setup turns the buzzer and the button off"
        )
    with explain_opening(str(node), bus):
        gid = node.stat().st_gid
    if os.access(node, os.R_OK | os.W_OK):
        return f"{node} can be read and written"
    group, user = grp.getgrgid(gid), pwd.getpwuid(os.getuid()).pw_name
    if gid == 0:
        cure = "install the rules that give it a group (sudo apt install raspberrypi-sys-mods)"
    elif user in group.gr_mem:
        cure = f"log in again, so that joining the group {group.gr_name} takes effect"
    else:
        cure = f"join its group (sudo adduser {user} {group.gr_name}) and log in again"
    raise DriverError(f"no permission for {node}; {cure}")
