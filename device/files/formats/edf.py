"""EDF, EDF+ and BDF through edfio, which is handed a few records at a time to keep memory flat."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from device.errors import BadInput, require_extra
from device.files.axes import find_axes
from device.files.channels import Clock, ReadOptions, Samples, choose_channels, require_rate
from device.files.names import role
from device.files.readings.columns import HoldsReadings
from device.files.stream import Stream, Warn
from dsp.reading import Signal
from dsp.resample import MIN_RATE_HZ

_BATCH_BYTES = 1 << 18
_MAX_RECORD_BYTES = 1 << 26
_DAMAGED = "the EDF header is damaged; export the recording again"


def is_edf(head: bytes) -> bool:
    dated = re.match(rb"[\d ]{2}\D[\d ]{2}\D..[\d ]{2}\D[\d ]{2}\D[\d ]{2}", head[168:])
    return head.startswith(b"\xffBIOSEMI") or (head.startswith(b"0       ") and bool(dated))


class Edf:
    def __init__(self, stream: Stream, warn: Warn) -> None:
        require_extra("field", "edfio")
        self._stream, self._warn = stream, warn
        self._header, labels, sizes = _read_header(stream)
        self._size = size = sum(sizes)
        if not 0 < size <= _MAX_RECORD_BYTES or min(sizes) < 0:
            raise BadInput(f"an EDF record of {size} bytes is outside the limit of 64 MiB")
        self._batch_bytes = max(_BATCH_BYTES // size, 1) * size
        self._first = stream.read(self._batch_bytes)
        if len(self._first) < size:
            raise BadInput("this EDF file holds no whole record; export the recording again")
        edf = _parse(self._header + self._first)
        self.names = [signal.label for signal in edf.signals]
        self.samples = [int(signal.samples_per_data_record) for signal in edf.signals]
        self.record_s = float(edf.data_record_duration)
        if not (0 < self.record_s < 1e6 and self.samples):
            raise BadInput(_DAMAGED)
        try:
            self.start = edf.startdatetime
        except (ValueError, ArithmeticError, LookupError):  # anonymised, or damaged
            self.start = None
        ours = re.search(rb" oxipi source=(\w+)", self._header[88:168])
        self.source = ours[1].decode() if ours else ""  # of our own export
        # edfio joins a discontinuous file's records, so their onsets are read here.
        notes = [i for i, label in enumerate(labels) if label.endswith(b"DF Annotations")]
        self._notes = slice(sum(sizes[: notes[0]]), sum(sizes[: notes[0] + 1])) if notes else None
        self.broken = self._header[192:197] in (b"EDF+D", b"BDF+D") and bool(notes)

    def holds_readings(self, beside_wave: bool) -> bool:
        roles = set(map(role, self.names))
        least = 0.9 * MIN_RATE_HZ * self.record_s
        fast = {
            role(n) for n, count in zip(self.names, self.samples, strict=True) if count >= least
        }
        if self.source or (beside_wave and "spo2" in roles):
            return not {"red", "ir"} <= fast
        return bool(roles & {"spo2", "pulse_bpm"}) and not fast & {"red", "ir", "ppg", None}

    def rows(
        self, columns: Sequence[int], count: int, annotated: Callable[[bytes], object] = len
    ) -> Iterator[Signal]:
        """So many of each record, with the time last. `annotated` is handed the annotations."""
        data, done, size = self._first, 0, self._size
        while records := len(data) // size:
            signals, onsets = _parse(self._header + data).signals, done + np.arange(records)
            with warnings.catch_warnings(action="ignore"):
                found = [np.append(signals[i].data, np.nan) for i in columns]
            places = np.arange(records * count)
            found = [values[places * (len(values) - 1) // len(places)] for values in found]
            onsets_s: Any = onsets * self.record_s
            if self._notes:
                notes = [data[at * size : (at + 1) * size][self._notes] for at in range(records)]
                annotated(b"".join(notes))
                onsets_s = list(map(_onset_s, notes)) if self.broken else onsets_s
            within_s = np.arange(count) * self.record_s / count
            yield np.column_stack([*found, np.add.outer(onsets_s, within_s).ravel()])
            data = data[records * size :] + self._stream.read(self._batch_bytes)
            done += records
        if data:
            self._warn("skipped the last record, which is cut short")


def read_edf(stream: Stream, options: ReadOptions, warn: Warn) -> Samples:
    edf = Edf(stream, warn)
    if not options.names_channels and "Pleth" not in edf.names and edf.holds_readings(False):
        raise HoldsReadings
    channels = choose_channels(edf.names, range(len(edf.names)), options)
    count, *others = {edf.samples[channel.column] for channel in channels}
    if others:
        raise BadInput("red and infrared have different rates; choose one channel with --ppg")
    require_rate(rate_hz := count / edf.record_s, "choose the pulse waveform with --ppg")
    axes = find_axes(edf.names, [channel.column for channel in channels])
    rows = edf.rows([channel.column for channel in channels + axes], count)
    clock = Clock("the records' onsets", 1.0) if edf.broken else None
    rows = rows if clock else (batch[:, :-1] for batch in rows)
    return Samples(channels, rows, stream.share_read, clock, rate_hz, edf.start, axes)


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
