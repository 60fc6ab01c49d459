"""Checks of another oximeter, of which only what it says can be judged."""

import contextlib
from collections.abc import Callable, Iterator
from itertools import islice

from device.errors import BadInput, RunFailure
from device.setup.doctor.finding import Finding
from device.sources.oximeter import OtherOximeter
from drivers.errors import DriverError
from ui.words import STATUS_TEXTS, shown

WATCH_S = 20


def check_oximeter(name: str, opened: Callable[[], OtherOximeter | None]) -> Iterator[Finding]:
    try:
        oximeter = opened()
    except (BadInput, RunFailure, DriverError) as error:
        yield Finding("FAIL", name, str(error))
        return
    if oximeter is None:
        return
    with contextlib.closing(oximeter):
        for second in islice(oximeter.blocks(), WATCH_S):
            if second.reading.spo2 and second.reading.pulse_bpm:
                break
    reading = second.reading
    if reading.spo2 and reading.pulse_bpm:
        numbers = f"SpO2 {shown(reading.spo2)} % and pulse {shown(reading.pulse_bpm)}"
        yield Finding("ok", name, f"{second.device} reads {numbers}; its own screen should agree")
    else:
        why = f"{second.device} gives no numbers ({STATUS_TEXTS[reading.status].lower()})"
        yield Finding("FAIL", name, second.fault or f"{why}; wear it, and keep still")
    if second.battery:
        yield Finding("warn", "battery", second.battery)
