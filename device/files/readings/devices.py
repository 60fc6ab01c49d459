"""The binary night files of Viatom's rings and of Contec's SpO2 Assistant."""

import contextlib
import re
import struct
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from device.errors import BadInput
from device.files import looks
from device.files.names import recording_name
from device.files.stream import Warn
from ui.readings import About, Readings

MAX_BYTES = 12 << 20
_RING_S, _RING_S_TRAILER, _CONTEC = b"\x01\x03\0\0", b"\x48\x12\x5a\xda", b"\x58\x03\0\0"
_NAMED_TIME = re.compile(r"(20\d\d)" + 5 * r"[-_:. T]?(\d\d)")

# The start, the seconds that a record stands for, and the records.
Night = tuple[datetime | None, int, np.ndarray]


def is_device(head: bytes, path: Path) -> bool:
    return _is_viatom(head) or head.startswith(_RING_S) or _is_contec(head, path)


def read_device(data: bytes, path: Path, warn: Warn) -> Readings:
    """A file that `is_device`. An O2Ring S gives its date only in the file's name."""
    if len(data) > MAX_BYTES:
        raise BadInput(f"it is over the limit of {MAX_BYTES >> 20} MiB for an oximeter's file")
    if _is_viatom(data):
        start, step_s, records = _viatom(data, warn)
    elif data.startswith(_RING_S):
        start, step_s, records = _ring_s(data, path, warn)
    else:
        start, step_s, records = _contec(data)
    values = {v: looks.plausible(v, records[v].astype(float)) for v in ("spo2", "pulse_bpm")}
    if np.isnan(list(values.values())).all():
        raise BadInput("this oximeter's file holds no readings; download the night again")
    if "motion" in (records.dtype.names or ()):  # an O2Ring S keeps two flags above it
        values["movement"] = (records["motion"] & (0x3F if records.itemsize == 3 else 0xFF)) * 1.0
    about = About(recording_name(path), origin=start, paths=(path,))
    lasts_s = np.full(len(records), float(step_s))
    return Readings(about, np.cumsum(lasts_s) - step_s, lasts_s, values)


def _moment(parts: Sequence[int | str]) -> datetime | None:
    with contextlib.suppress(ValueError, OverflowError):
        year, month, day, hour, minute, second = map(int, parts)
        return datetime(year, month, day, hour, minute, second) if 1990 < year < 2200 else None
    return None


def _records(data: bytes, *fields: tuple[str, str]) -> np.ndarray:
    form = np.dtype(list(fields))
    return np.frombuffer(data, form, len(data) // form.itemsize)


def _is_viatom(head: bytes) -> bool:
    versioned = len(head) >= 40 and head[0] in (3, 5) and head[1] <= 1
    return versioned and _moment(struct.unpack_from("<H5B", head, 2)) is not None


def _viatom(data: bytes, warn: Warn) -> Night:
    version, _, *time, size, duration_s = struct.unpack_from("<BBH5BII", data)
    fields = ("spo2", "u1"), ("pulse_bpm", "<u2"), ("motion", "u1"), ("flags", "u1")
    records = _records(data[40:], *fields)
    stated = (size - 40) // 5
    step_s = round(duration_s / stated) if stated > 0 else 0
    if not 1 <= step_s <= 4:
        raise BadInput("this Viatom file is unfinished or damaged; download the night again")
    # Some rings write every record twice, and count it once.
    if version == 3 and len(records) > 1.1 * stated:
        step_s = max(step_s // 2, 1)
    if len(records) * step_s < duration_s - 2 * step_s:
        warn(f"it is cut short, at {len(records) * step_s} s of {duration_s}")
    return _moment(time), step_s, records


def _ring_s(data: bytes, path: Path, warn: Warn) -> Night:
    step_s, end = 1, len(data)
    if data[-44:-40] == _RING_S_TRAILER:
        count, step_s = struct.unpack_from("<IB", data, end - 36)
        end = min(10 + 3 * count, end - 48)
    else:
        warn("the ring had not finished this file, so it is taken as one record a second")
    if not (start := (found := _NAMED_TIME.search(path.name)) and _moment(found.groups())):
        warn("its date was in its name, such as 20260301223000; --start gives one")
    records = _records(data[10:end], ("spo2", "u1"), ("pulse_bpm", "u1"), ("motion", "u1"))
    return start or None, step_s or 1, records


def _is_contec(head: bytes, path: Path) -> bool:
    return head.startswith(_CONTEC) or (path.suffix.lower() == ".spo2" and head[2:4] == b"\0\0")


def _contec(data: bytes) -> Night:
    """A CMS50D+ has no date, and a CMS50I puts two more bytes before each record."""
    at = int.from_bytes(data[:2], "little") + 200
    *time, count = struct.unpack("<7I", data[at : at + 28].ljust(28, b"\0"))
    if (width := (len(data) - at - 28) // max(count, 1)) not in (2, 4):
        raise BadInput("this SpO2 Assistant file is cut short or damaged; save it again")
    fields = ("other", f"V{width - 2}"), ("spo2", "u1"), ("pulse_bpm", "u1")
    return _moment(time), 1, _records(data[at + 28 :], *fields)[:count]
