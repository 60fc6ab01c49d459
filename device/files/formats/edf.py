"""EDF, EDF+ and BDF through edfio, which is handed a few records at a time to keep memory flat."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from device.errors import BadInput, require_extra
from device.files.axes import find_axes
from device.files.channels import Clock, ReadOptions, Samples, choose_channels, require_rate
from device.files.stream import Stream, Warn
from dsp.reading import Signal

_BATCH_BYTES = 1 << 18
_MAX_RECORD_BYTES = 1 << 26
_DAMAGED = "the EDF header is damaged; export the recording again"


def is_edf(head: bytes) -> bool:
    dated = re.match(rb"[\d ]{2}\D[\d ]{2}\D..[\d ]{2}\D[\d ]{2}\D[\d ]{2}", head[168:])
    return head.startswith(b"\xffBIOSEMI") or (head.startswith(b"0       ") and bool(dated))


def read_edf(stream: Stream, options: ReadOptions, warn: Warn) -> Samples:
    require_extra("field", "edfio")
    header, labels, sizes = _read_header(stream)
    record_bytes = sum(sizes)
    if not 0 < record_bytes <= _MAX_RECORD_BYTES or min(sizes) < 0:
        raise BadInput(f"an EDF record of {record_bytes} bytes is outside the limit of 64 MiB")
    batch_bytes = max(_BATCH_BYTES // record_bytes, 1) * record_bytes
    first = stream.read(batch_bytes)
    if len(first) < record_bytes:
        raise BadInput("this EDF file holds no whole record; export the recording again")
    edf = _parse(header + first)
    names = [signal.label for signal in edf.signals]
    channels = choose_channels(names, range(len(names)), options)
    rates = {float(edf.signals[channel.column].sampling_frequency) for channel in channels}
    if len(rates) > 1:
        raise BadInput("red and infrared have different rates; choose one channel with --ppg")
    (rate_hz,) = rates
    require_rate(rate_hz, "choose the pulse waveform with --ppg")
    axes = find_axes(names, [channel.column for channel in channels])
    if not all(edf.signals[axis.column].sampling_frequency for axis in axes):
        axes = ()
    # edfio joins a discontinuous file's records, so their onsets are read here.
    notes = [i for i, label in enumerate(labels) if label.endswith(b"DF Annotations")]
    broken = header[192:197] in (b"EDF+D", b"BDF+D") and bool(notes)

    def rows() -> Iterator[Signal]:
        data = first
        while len(data) >= record_bytes:
            signals = _parse(header + data).signals
            with warnings.catch_warnings(action="ignore"):
                columns = [signals[channel.column].data for channel in channels + axes]
            count = len(columns[0])  # the axes may have another rate
            columns = [values[np.arange(count) * len(values) // count] for values in columns]
            if broken:
                starts = range(sum(sizes[: notes[0]]), len(data), record_bytes)
                onsets = [_onset_s(data[at : at + 32]) for at in starts][
                    : len(data) // record_bytes
                ]
                within = np.arange(len(columns[0]) // len(onsets)) / rate_hz
                columns.append(np.add.outer(onsets, within).ravel())
            yield np.column_stack(columns).astype(float)
            data = data[len(data) // record_bytes * record_bytes :] + stream.read(batch_bytes)
        if data:
            warn("skipped the last record, which is cut short")

    try:
        start = edf.startdatetime
    except (ValueError, ArithmeticError, LookupError):  # anonymised, or damaged
        start = None
    clock = Clock("the records' onsets", 1.0) if broken else None
    return Samples(channels, rows(), stream.share_read, clock, rate_hz, start, axes)


def _read_header(stream: Stream) -> tuple[bytes, list[bytes], list[int]]:
    """The header, with each signal's label and its bytes in a record."""
    header = stream.read(256)
    try:
        count = int(header[252:256])
        fields = stream.read(256 * max(count, 0))
        width = 3 if header.startswith(b"\xff") else 2
        sizes = [width * int(fields[216 * count + 8 * i :][:8]) for i in range(count)]
    except ValueError:
        raise BadInput(_DAMAGED) from None
    return header + fields, [fields[16 * i :][:16].strip() for i in range(count)], sizes


def _parse(data: bytes) -> Any:
    import edfio

    read: Any = edfio.read_bdf if data.startswith(b"\xff") else edfio.read_edf
    try:
        with warnings.catch_warnings(action="ignore"):  # that the header counts more records
            edf = read(data, header_encoding="latin-1")
            for signal in edf.signals:
                _ = signal.physical_range, signal.digital_range, signal.sampling_frequency
    except (ValueError, ArithmeticError, LookupError):
        raise BadInput(_DAMAGED) from None
    return edf


def _onset_s(annotation: bytes) -> float:
    found = re.match(rb"[-+]\d+(\.\d+)?(?=\x14)", annotation)
    return float(found[0]) if found else np.nan
