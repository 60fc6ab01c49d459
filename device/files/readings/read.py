"""Any file of readings as the table of readings."""

import logging
from pathlib import Path

from device.errors import BadInput
from device.files.formats import is_samples_only, open_table
from device.files.formats.arrays import Arrays, ArrayTable
from device.files.formats.edf import Edf, is_edf
from device.files.readings import devices, edf, ours
from device.files.readings.columns import Columns, are_readings, is_ours
from device.files.readings.other import read_other
from device.files.readings.times import MAX_DAYS
from device.files.stream import Stream, Warn, about, naming
from device.files.text.clock import choose_time
from device.files.text.split_time import DAY_S
from ui.readings import Readings

log = logging.getLogger(__name__)


def on_own_clock(readings: Readings) -> Readings:
    """Our own seconds keep their numbers, so that an excerpt agrees with the whole."""
    return readings if readings.texts and readings.t[0] >= 1 else readings.from_first_row()


def holds_readings(path: Path, beside_wave: bool = True) -> bool:
    """By its first lines. False for a pipe, and for a file that cannot be read at all.

    `beside_wave` is the answer for a sleep laboratory's EDF, which has both SpO2 and a pleth.
    """
    try:
        if not path.is_file() or is_samples_only(path, stream := Stream(path)):
            return False
        if devices.is_device(stream.head, path) or ours.is_json(stream.head):
            return True
        if is_edf(stream.head):
            return Edf(stream, lambda problem: None).holds_readings(beside_wave)
        table = open_table(path, stream, lambda problem: None)
        head = table.head_values()
        return are_readings(table, head, choose_time(table, head, None, ""), None)
    except (BadInput, OSError):
        return False


def read_readings(
    path: Path, given: Columns | None = None, arrays: Arrays | None = None
) -> Readings:
    """Logs a warning for each thing that it guesses or leaves out. Raises BadInput."""

    def warn(message: str) -> None:
        log.warning("%s", about(path, message))

    with naming(path):
        given, table = given or Columns(), arrays and ArrayTable(arrays, warn)
        readings = read_other(path, table, given, warn) if table else _read(path, given, warn)
        if readings.duration_s > MAX_DAYS * DAY_S and not readings.about.timing.spot_checks:
            raise BadInput(f"it spans over {MAX_DAYS} days; split the file")
        return readings


def _read(path: Path, given: Columns, warn: Warn) -> Readings:
    stream = Stream(path)
    if devices.is_device(stream.head, path):
        return devices.read_device(stream.read(devices.MAX_BYTES + 1), path, warn)
    if is_edf(stream.head):
        return edf.read_edf(Edf(stream, warn), path, given, warn)
    if given == Columns() and ours.is_json(stream.head):
        return ours.read_rows(path, ours.json_rows(stream))
    table = open_table(path, stream, warn)
    if given == Columns() and is_ours(table.names):
        return ours.read_rows(
            path, (dict(zip(table.names, r, strict=False)) for r in table.cells())
        )
    return read_other(path, table, given, warn)
