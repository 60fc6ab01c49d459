"""Telling the formats apart. Workbooks and arrays are judged as a text table is."""

from pathlib import Path

from device.files.channels import ReadOptions, Samples
from device.files.formats.arrays import NUMPY, ArrayTable, read_numpy
from device.files.formats.edf import is_edf, read_edf
from device.files.formats.matlab import is_matlab, open_matlab
from device.files.formats.physionet import header_of, read_wfdb
from device.files.formats.raw import is_raw
from device.files.formats.workbook import is_workbook, open_workbook
from device.files.readings.columns import HoldsReadings
from device.files.readings.devices import is_device
from device.files.stream import Stream, Warn
from device.files.text.source import read_table
from device.files.text.table import Table


def read_samples(
    path: Path, options: ReadOptions, warn: Warn, stream: Stream | None = None
) -> Samples:
    if header := wfdb_header(path):
        return read_wfdb(header, options)
    stream = stream or Stream(path)
    if is_device(stream.head, path):
        raise HoldsReadings
    if is_edf(stream.head):
        return read_edf(stream, options, warn)
    wanted = options.ppg or options.ir
    return read_table(open_table(path, stream, warn, wanted), stream.share_read, options, warn)


def open_table(path: Path, stream: Stream, warn: Warn, wanted: str | None = None) -> Table:
    """Of several tables in one file, that with the column `wanted`."""
    if is_workbook(stream.head):
        return Table(open_workbook(stream, warn, wanted), warn)
    if is_matlab(stream.head, path):
        return ArrayTable(open_matlab(stream, wanted), warn)
    if stream.head.startswith(NUMPY):
        return ArrayTable(read_numpy(stream), warn)
    return Table(stream, warn)


def is_samples_only(path: Path, stream: Stream) -> bool:
    return is_raw(stream.head) or wfdb_header(path) is not None


def wfdb_header(path: Path) -> Path | None:
    try:
        return header_of(path)
    except OSError:  # opening it will say why
        return None
