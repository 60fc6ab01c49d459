"""Workbooks and MATLAB files."""

import gzip
import io
import struct
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import xlwt
from scipy.io import savemat

from device.errors import BadInput
from device.files.readings.read import read_readings
from tests.device.files.support import light, read, save
from tests.device.files.test_text import DATES, START

RED, IR = light()
ROWS = [("Time", "Red", "IR"), *zip(DATES, RED.tolist(), IR.tolist(), strict=True)]


def xlsx(rows=ROWS):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Subject", 12])
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append(row)
    book.save(data)
    return data.getvalue()


def xls():
    book, data = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("Data"), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm:ss")
    for r, row in enumerate(ROWS):
        for c, value in enumerate(row):
            sheet.write(r, c, value, *[dated] * (c == 0))
    book.save(data)
    return data.getvalue()


def mat(variables, **options):
    savemat(data := io.BytesIO(), variables, **options)
    return data.getvalue()


def mat73(chunks=None, **shapes):
    with h5py.File(data := io.BytesIO(), "w", userblock_size=512) as file:
        file["s/red"], file["s/ir"], file["s/fs"] = [RED], [IR], [[100.0]]
        for name, shape in shapes.items():
            limit = (None,) * len(shape)
            file.create_dataset(
                name, shape, "f8", compression="gzip", chunks=chunks, maxshape=limit
            )
    return b"MATLAB 7.3 MAT-file".ljust(512) + data.getvalue()[512:]


@pytest.mark.parametrize(
    "make", [xlsx, xls, lambda: gzip.compress(xlsx())], ids=["new", "old", "gz"]
)
def test_workbook(make, tmp_path, caplog):
    found = read(save(tmp_path / "a", make()))
    assert (found.rate_hz, found.start, caplog.messages) == (100, START, [])
    assert np.array_equal([found.red, found.ir], [RED, IR])


def test_samples_along_a_workbooks_rows_are_read_to_their_end(tmp_path):
    rows = [["red", *RED.tolist()], ["ir", *IR.tolist()]]
    found = read(save(tmp_path / "a.xlsx", xlsx(rows)), fs=100)
    assert np.array_equal([found.red, found.ir], [RED, IR])


def test_workbook_of_readings(tmp_path):
    rows = [("Date", "Time", "SpO2"), *((d.date(), d.time(), 97) for d in DATES[::100])]
    found = read_readings(save(tmp_path / "a.xlsx", xlsx(rows)))
    assert (found.about.origin, found.t.tolist()) == (START, list(range(8)))


VECTORS = {"red": RED, "ir": IR, "Fs": 100.0}
MATLAB = {
    "vectors": (mat(VECTORS | {"note": "left hand", "peaks": np.arange(9)}), {}),
    "compressed": (mat(VECTORS, do_compression=True), {}),
    "version 4": (mat(VECTORS, format="4"), {}),
    "version 7.3": (mat73(), {}),
    "with time": (mat({"t": np.arange(800) / 100, "red": RED, "ir": IR}), {}),
    "structures": (
        mat({"ecg": {"v": np.zeros(2000), "fs": 250}, "ppg": {"red": RED, "ir": IR, "fs": 100}}),
        {},
    ),
    "rows": (mat({"sig": [RED, IR]}), {"red": "1", "ir": "2", "fs": 100}),
    "columns": (mat({"sig": np.c_[RED, IR], "sampling_rate": 100}), {"red": "1", "ir": "2"}),
}


@pytest.mark.parametrize("name", MATLAB)
def test_matlab(name, tmp_path):
    content, options = MATLAB[name]
    found = read(save(tmp_path / "a.mat", content), **options)
    assert found.rate_hz == 100
    assert np.array_equal([found.red, found.ir], [RED, IR])


def many_cells():
    """A cell array within a structure, which declares a hundred million."""
    content = mat({"s": {"a": np.full((1, 77), 0.0, object)}})
    return content.replace(struct.pack("<ii", 1, 77), struct.pack("<ii", 10_000, 10_000))


def swollen(part, filler, size):
    source, data = zipfile.ZipFile(io.BytesIO(xlsx(ROWS[:9]))), io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            archive.writestr(name, source.read(name) + filler * size * (part in name))
    return data.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: swollen("styles", b" ", 9 << 20), "over the limit"),
        (lambda: swollen("sheet2", b" ", 3 << 20), "over the limit"),
        (lambda: swollen("sheet2", b"<c><v>arrow</v></c>", 1 << 18), "over the limit"),
        (lambda: mat73(chunks=(1 << 25,), small=(9,)), "64 MiB"),
        (lambda: mat73(chunks=(1,), crumbs=(10**6,)), "64 MiB"),
        (lambda: mat({"a": {"b": np.zeros(65 << 20, "u1")}}, do_compression=True), "64 MiB"),
        (many_cells, "cells.* over the limit"),
        (lambda: mat({"a": "a" * (9 << 20)}, do_compression=True), "text are over the limit"),
        (lambda: mat73(huge=(10**5, 10**5)), "64 MiB"),
        (lambda: xlsx()[:-900], "no sound workbook"),
        (lambda: xls()[:900], "no sound workbook"),
        (lambda: mat(VECTORS)[:900], "no sound MATLAB file"),
        (lambda: mat({"a": "text"}), "no vector"),
    ],
    ids=range(13),
)
def test_what_is_too_large_or_damaged_is_refused(make, message, tmp_path):
    with pytest.raises(BadInput, match=message):
        read(save(tmp_path / "a", make()))


def test_a_pleth_among_other_signals(tmp_path):
    signal = {"co2": {"y": RED}, "pleth": {"y": IR}, "ecg": {"y": RED}}
    content = mat({"signal": signal, "param": {"samplingrate": {"co2": 25, "pleth": 100}}})
    found = read(save(tmp_path / "a.mat", content))
    assert (found.rate_hz, found.ir.tolist()) == (100, IR.tolist())
