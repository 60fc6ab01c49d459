"""Every check in order, from the computer to the disk."""

import contextlib
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import partial

from device.config import Config
from device.files.curves import load_curve
from device.outputs.mqtt.broker import check_broker
from device.outputs.panel.checks import check_buzzer, check_display
from device.outputs.push.check import check_push
from device.setup.doctor.finding import Finding, attempt
from device.setup.doctor.movement import check_movement
from device.setup.doctor.optics import CHECKS, check_optics, check_serial
from device.setup.doctor.oximeter import check_oximeter
from device.setup.doctor.system import check_nodes, check_numba, check_python, needed_nodes
from device.sources.bluetooth import open_bluetooth, open_reference
from device.sources.rig import EmulatedPi, Mock, device_node, make_front_end, sole_use
from device.sources.sensor import open_serial
from device.store.check import check_disk
from drivers.board import raspberry_pi
from drivers.clock import VirtualClock
from drivers.errors import DriverError


def examine(
    config: Config, mock: Mock | None, ask: Callable[[str], None]
) -> Generator[Finding, None, None]:
    """`ask` tells the person at the probe what to do."""
    yield check_python()
    yield check_numba()
    if mock:
        yield Finding("skip", "device", "an emulated chip needs no device nodes")
    else:
        yield from check_nodes(needed_nodes(config))
    yield from _check_hardware(config, mock, ask)
    yield attempt("calibration", lambda: _check_curve(config.probe.curve_spec))
    if config.mqtt.url:
        yield attempt("broker", lambda: check_broker(config.mqtt))
    else:
        yield Finding("skip", "broker", "none is configured")
    if config.push.urls:
        yield attempt("push", lambda: f"{check_push(config.push)}; oxipi push-test sends a test")
    if config.store.data_dir:
        yield attempt("disk", lambda: check_disk(config.store))
    else:
        yield Finding("skip", "disk", "no folder is configured, so nothing is stored")


def _check_hardware(
    config: Config, mock: Mock | None, ask: Callable[[str], None]
) -> Iterator[Finding]:
    sensor, probe = config.sensor, config.probe
    with contextlib.ExitStack() as held:
        if not mock and sensor.is_wired:
            try:
                held.enter_context(sole_use(device_node(sensor)))
            except DriverError as error:
                yield Finding("FAIL", CHECKS[0], str(error))
                for name in (*CHECKS[1:], "accelerometer", "display", "buzzer"):
                    yield Finding("skip", name, "in use")
                return
        board = EmulatedPi(sensor, mock, VirtualClock()).board if mock else raspberry_pi()
        if sensor.kind == "bluetooth":
            ask("Wear the oximeter, and close its app on every phone.")
            opened = partial(open_bluetooth, sensor.address, mock, None if mock else 1.0)
            yield from check_oximeter("oximeter", opened)
        elif sensor.kind == "serial":
            yield from check_serial(lambda: open_serial(sensor, probe.swapped, mock), probe, ask)
        else:
            yield from check_optics(make_front_end(sensor, board), board.clock, probe, ask)
        yield from check_oximeter("reference", lambda: open_reference(sensor, mock))
        yield from check_movement(config, board)
        display = attempt("display", lambda: check_display(config.display, mock is not None))
        # A monitor works without one.
        yield replace(display, verdict="warn") if display.verdict == "FAIL" else display
        yield attempt("buzzer", lambda: check_buzzer(config.buzzer, mock is not None))


def _check_curve(spec: str) -> str:
    curve = load_curve(spec)
    return f"ratios of 0.5 and 1.0 read {curve.spo2(0.5):.1f} and {curve.spo2(1.0):.1f} %"
