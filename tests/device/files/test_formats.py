"""EDF, WFDB and one file for each channel."""

import gzip
import re
from datetime import date, datetime, time

import edfio
import numpy as np
import pytest
import wfdb

from device.errors import BadInput
from device.files.formats import edf, physionet
from tests.device.files.support import light, lines, read, save

RED, IR = light()


def edf_bytes(labels=("ECG", "Red", "IR"), kinds=(edfio.Edf, edfio.EdfSignal)):
    columns = (np.sin(np.arange(1600)), RED, IR)
    signals = [
        kinds[1](values.astype(float), len(values) / 8, label=label)
        for values, label in zip(columns, labels, strict=True)
    ]
    about = edfio.Recording(startdate=date(2025, 3, 4))
    return kinds[0](signals, recording=about, starttime=time(22, 30), annotations=[]).to_bytes()


@pytest.mark.parametrize(
    "content",
    [edf_bytes(), gzip.compress(edf_bytes()), edf_bytes(kinds=(edfio.Bdf, edfio.BdfSignal))],
    ids=["edf", "gzip", "bdf"],
)
def test_edf(content, tmp_path, monkeypatch):
    monkeypatch.setattr(edf, "_BATCH_BYTES", 3000)
    found = read(save(tmp_path / "night.rec", content))
    assert (found.rate_hz, found.start) == (100, datetime(2025, 3, 4, 22, 30))
    assert np.allclose([found.red, found.ir], [RED, IR], rtol=0, atol=0.1)


def test_discontinuous_edf_keeps_its_gap(tmp_path):
    later = re.sub(rb"\+([5-7])\x14\x14", lambda m: b"+%d\x14\x14" % (int(m[1]) + 2), edf_bytes())
    found = read(save(tmp_path / "a.edf", later.replace(b"EDF+C", b"EDF+D")))
    assert np.flatnonzero(np.isnan(found.ir)).tolist() == list(range(500, 700))


def test_edf_cut_short_gives_its_whole_records(tmp_path, caplog):
    assert len(read(save(tmp_path / "a.edf", edf_bytes()[:-100])).ir) == 700
    assert "cut short" in caplog.text


def test_edf_with_damaged_annotations_is_still_read(tmp_path):
    found = read(save(tmp_path / "a.edf", edf_bytes().replace(b"+0\x14\x14", bytes(4))))
    assert (found.start, len(found.ir)) == (None, 800)


def test_edf_refusals(tmp_path):
    path = save(tmp_path / "a.edf", edf_bytes(("ECG", "A", "B")))
    for options, message in (
        ({}, r"2 \(A\), 3 \(B\)"),
        ({"red": "ECG", "ir": "A"}, "different rates"),
        ({"ppg": "A", "fs": 50}, "the file says 100 Hz"),
    ):
        with pytest.raises(BadInput, match=message):
            read(path, **options)


def test_wfdb_by_any_of_its_names(tmp_path, monkeypatch):
    monkeypatch.setattr(physionet, "_BATCH_SAMPLES", 300)
    pleth = np.where(np.arange(800) == 500, np.nan, (IR.max() - IR) / 1000)
    signals = np.column_stack((np.sin(np.arange(800)), pleth))
    names = ["II", "PLETH"]
    wfdb.wrsamp("rec", 125, ["mV", "NU"], names, signals, fmt=["16"] * 2, write_dir=str(tmp_path))
    for name in ("rec.hea", "rec.dat", "rec"):
        found = read(tmp_path / name)
        assert (found.rate_hz, found.polarity, found.red) == (125, "volume", None)
        assert np.allclose(found.ir, pleth, atol=1e-3, equal_nan=True)
    (tmp_path / "rec.dat").unlink()
    with pytest.raises(BadInput, match=r"rec\.dat; keep all files"):
        read(tmp_path / "rec.hea")
    with pytest.raises(BadInput, match="damaged"):
        read(save(tmp_path / "rec.hea", "?"))


def test_a_file_for_each_channel(tmp_path, caplog):
    red, ir = (
        save(tmp_path / "a.log", lines("{}", RED)),
        save(tmp_path / "b", lines("{}", IR[:700])),
    )
    found = read(ir, red=str(red), fs=100)
    assert np.array_equal([found.red, found.ir], [RED[:700], IR[:700]])
    assert {red, ir} == set(found.paths)
    assert "differ in length" in caplog.text


def test_channel_files_that_are_out_of_step_are_refused(tmp_path):
    ms = 10 * np.arange(800)
    red = save(tmp_path / "a.csv", "time,value\n" + lines("{},{}", ms + 50, RED))
    ir = save(tmp_path / "b.csv", "time,value\n" + lines("{},{}", ms, IR))
    with pytest.raises(BadInput, match="do not match"):
        read(ir, red=str(red))


def test_channel_files_with_other_columns(tmp_path):
    ms = 10 * np.arange(800)
    for name, values in (("a.csv", RED), ("b.csv", IR)):
        save(tmp_path / name, "time,gain,value,x\n" + lines("{},7,{},9", ms, values))
    for tag, values in (("PR", RED), ("PI", IR)):
        rows = lines(f"{{}},2,{tag},{{}}", ms, values)
        save(tmp_path / f"{tag}.csv", f"EmotiBitTimestamp,DataLength,TypeTag,{tag}\n{rows}")
    for main, red, ir in (
        ("b.csv", "a.csv", "value"),
        ("b.csv", "a.csv:3", None),
        ("PI.csv", "PR.csv", None),
        ("PI.csv", "a.csv:value", "PI"),
    ):
        found = read(tmp_path / main, red=str(tmp_path / red), ir=ir)
        assert np.array_equal([found.red, found.ir], [RED, IR])


def test_a_wfdb_record_without_a_count_is_read_only_if_it_is_small(tmp_path):
    header = save(tmp_path / "a.hea", "a 1 100\na.dat 16 1/NU 16 0 0 0 0 PLETH\n")
    save(tmp_path / "a.dat", np.arange(800, dtype="<i2").tobytes())
    assert len(read(header).ir) == 800
    save(tmp_path / "a.dat", bytes(5 << 20))
    with pytest.raises(BadInput, match="add the count"):
        read(header)
