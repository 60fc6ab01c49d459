"""The Viatom POD2 file that OSCAR imports: six bytes a second, named by its start."""

import logging
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from device.errors import BadInput
from device.field.night.load import Selection
from device.files.safe import atomic_write, refuse_overwrite
from ui.readings import Readings
from ui.report.words import SOURCE_BADGES

log = logging.getLogger(__name__)

# Byte, steps to a unit, and the range outside which OSCAR drops a value. Zero means missing.
_FIELDS = {"spo2": (0, 1, 61, 99), "pulse_bpm": (1, 1, 30, 250), "pi": (3, 10, 1, 200)}
_BATTERY_BYTE, _BATTERY_FULL = 5, 0xC0
_NAME_DIGITS = 13


def write_pod2(selection: Selection, folder: Path) -> Path:
    night, inputs = selection.night(), selection.inputs
    start = (night.about.origin or _origin_from_file(inputs[0], night)).timestamp() + night.start_s
    name = str(round(1000 * start))
    if len(name) != _NAME_DIGITS:
        raise BadInput("OSCAR takes no recording from before 2002; give a later --start")
    # OSCAR knows the format only by this folder.
    path = folder / "28" / "host" / f"{name}.dat"
    files = {path: _records(night)}
    if badge := SOURCE_BADGES.get(night.about.source):
        # The format has no room for the mark, so it lies beside it.
        files[folder / f"{name}.txt"] = f"28/host/{path.name}: {badge.lower()}\n".encode()
    for target in files:
        refuse_overwrite(target, inputs)
    for target, content in files.items():
        with atomic_write(target) as file:
            file.write(content)
    return path


def _records(night: Readings) -> bytes:
    """A value beyond OSCAR's range is held at its end: dropped, a deep fall would vanish."""
    records = np.zeros((night.duration_s, 6), np.uint8)
    records[:, _BATTERY_BYTE] = _BATTERY_FULL
    for name, (byte, steps, lowest, highest) in _FIELDS.items():
        values = np.floor(night.vitals[name] * steps + 0.5)
        records[:, byte] = np.nan_to_num(np.clip(values, lowest, highest))
        if name != "pi" and (count := np.sum(values < lowest)):
            log.warning(
                "%d s of %s under %d are written as that, OSCAR's least", count, name, lowest
            )
    return records.tobytes()


def _origin_from_file(path: Path, night: Readings) -> datetime:
    try:
        saved = datetime.fromtimestamp(path.stat().st_mtime, UTC)
    except OSError:
        raise BadInput("OSCAR needs the recording's date; give --start") from None
    log.warning("the file has no date, so it is taken to end when it was saved; --start sets one")
    return saved - timedelta(seconds=night.start_s + night.duration_s)
