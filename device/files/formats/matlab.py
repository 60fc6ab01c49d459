"""MATLAB files: through scipy, and those of version 7.3, which are HDF5, through h5py."""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from device.errors import BadInput, require_extra
from device.files.formats.arrays import MAX_BYTES, MAX_COLUMNS, Arrays, vectors
from device.files.names import look_up, role, words
from device.files.stream import Stream, through_library

_MAX_VARIABLES = 5000
_MAX_ELEMENTS = 500_000  # each takes some 200 bytes of memory, however few in the file
_MATRIX, _COMPRESSED = 14, 15  # types of element
_TEXT = 4  # the class of matrix after cells, structures and objects
_ALONE = "save the signal alone, or as CSV"
_TOO_LARGE = f"unpacked, it is over the limit of {MAX_BYTES >> 20} MiB; {_ALONE}"
_RATE = re.compile(r"\b(fs|sf|sfreq|srate|sampl\w* ?(rate|freq\w*))\b|^(rate|freq\w*|hz)$")

Named = Iterator[tuple[str, Any]]


def is_matlab(head: bytes, path: Path) -> bool:
    """Version 4 has no mark, but begins with small binary numbers."""
    return head.startswith(b"MATLAB ") or (path.suffix == ".mat" and head[:20].count(0) > 11)


def open_matlab(stream: Stream, wanted: str | None) -> Arrays:
    data, hdf5 = stream.whole(MAX_BYTES), stream.head.startswith(b"MATLAB 7.3")
    if hdf5:
        require_extra("field", "h5py")
    with through_library("MATLAB file"):
        arrays = list(_from_hdf5(data) if hdf5 else _from_scipy(data))
    groups: dict[int, dict[str, Any]] = {}
    for name, column in _vectors(arrays):
        groups.setdefault(len(column), {})[name] = column
    if not groups:
        raise BadInput(
            "this MATLAB file holds no vector of numbers; save the signal as one, or as CSV"
        )

    def merit(length: int) -> tuple[bool, bool, int]:
        names = list(groups[length])
        named = wanted and not wanted.isdecimal() and look_up(names, wanted) is not None
        return bool(named), length > 50 and any(map(_is_signal, names)), length

    chosen = dict(list(groups[max(groups, key=merit)].items())[:MAX_COLUMNS])
    signal = wanted or next(filter(_is_signal, chosen), "")
    return Arrays(list(chosen), list(chosen.values()), _rate_hz(arrays, signal))


def _is_signal(name: str) -> bool:
    return role(name) in ("red", "ir", "ppg")


def _vectors(arrays: list[tuple[str, Any]]) -> Named:
    for name, array in arrays:
        if array.ndim == 1 and len(array) > 1:
            yield name, array
        elif array.ndim == 2 and array.size:
            yield from ((f"{name} {i}", row) for i, row in enumerate(vectors(array), 1))


def _rate_hz(arrays: list[tuple[str, Any]], signal: str) -> float | None:
    """Of several rates, that whose name shares most with the signal's; none if two do."""
    rates: dict[int, set[float]] = {}
    for name, array in arrays:
        if array.size == 1 and _RATE.search(" ".join(words(name))) and array.item() > 0:
            shared = len(set(words(name)) & set(words(signal)))
            rates.setdefault(shared, set()).add(float(array.item()))
    best = rates[max(rates)] if rates else set()
    return best.pop() if len(best) == 1 else None


def _from_scipy(data: io.BytesIO) -> Named:
    from scipy.io import loadmat

    _check_unpacked(data.getbuffer())
    variables = loadmat(data, simplify_cells=True)
    found = (pair for name, v in variables.items() if name[:2] != "__" for pair in _flat(name, v))
    for count, pair in enumerate(found):
        if count == _MAX_VARIABLES:
            raise BadInput(f"it has over {count} arrays; {_ALONE}")
        yield pair


def _flat(name: str, value: Any) -> Named:
    """The arrays of numbers within structures and cells, by their full names."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flat(f"{name}.{key}", inner)
    elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
        for i, inner in enumerate(getattr(value, "flat", value), 1):
            yield from _flat(f"{name}{i}", inner)
    elif (array := np.asarray(value)).dtype.kind in "iuf":
        yield name, array


def _check_unpacked(data: memoryview) -> None:
    """scipy would unpack a small file to any size, and make as many cells as it declares."""
    order = "<" if bytes(data[126:128]) == b"IM" else ">"
    parts, size, count = [data[128:]] if bytes(data[:6]) == b"MATLAB" else [], 0, 0
    while parts:
        part, at = parts.pop(), 0
        while at + 8 <= len(part):
            kind, length = struct.unpack_from(f"{order}II", part, at)
            at, count = at + 8, count + 1
            if kind == _COMPRESSED:
                room = MAX_BYTES + 1 - size
                unpacked = zlib.decompressobj().decompress(part[at : at + length], room)
                parts.append(memoryview(unpacked))
                at, size = at + length, size + len(unpacked)
            elif kind == _MATRIX:  # its elements follow
                count += _declared_cells(part[at : at + length], order)
            elif kind < 1 << 16:  # else the tag itself holds the value
                at += length + -length % 8
            if size > MAX_BYTES:
                raise BadInput(_TOO_LARGE)
            if count > _MAX_ELEMENTS:
                raise BadInput(f"its cells, structures or text are over the limit; {_ALONE}")


def _declared_cells(matrix: memoryview, order: str) -> int:
    """Numbers count for nothing, since their bytes must be in the file."""
    if len(matrix) < 32:
        return 0
    flags, length = struct.unpack_from(f"{order}8xI8xI", matrix)
    shape = struct.unpack_from(f"{order}{min(length // 4, 32)}I", matrix, 24)
    kind = flags & 0xFF
    return math.prod(shape) // (16 if kind == _TEXT else 1) if kind <= _TEXT else 0


def _held_bytes(item: Any) -> int:
    """A chunk is unpacked whole, however little of it is used, and each takes some kilobytes."""
    chunks = item.chunks or item.shape or ()
    count = math.prod(
        -(-size // max(c, 1)) for size, c in zip(item.shape or (), chunks, strict=True)
    )
    return int(count * max(math.prod(chunks) * item.dtype.itemsize, 4096))


def _from_hdf5(data: io.BytesIO) -> Named:
    import h5py

    with h5py.File(data) as file:
        found: list[tuple[str, Any]] = []
        file.visititems(lambda name, item: found.append((name, item)))
        arrays = [
            (name.replace("/", "."), item)
            for name, item in found[:_MAX_VARIABLES]
            if isinstance(item, h5py.Dataset) and item.dtype.kind in "iuf" and name[0] != "#"
            if item.attrs.get("MATLAB_class") != b"char" and "MATLAB_empty" not in item.attrs
            if not (item.external or item.is_virtual)  # those would read other files
        ]
        if sum(_held_bytes(item) for _, item in arrays) > MAX_BYTES:
            raise BadInput(_TOO_LARGE)
        for name, item in arrays:
            yield name, np.squeeze(item[()])
