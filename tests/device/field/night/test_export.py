import csv
import io
import json
import os
import struct
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pyedflib
import pytest
from typer.testing import CliRunner

from device.cli import app
from device.errors import BadInput
from device.monitor.update import COLUMNS
from device.store.archive import Archive
from tests.device.outputs.web.rig import ORIGIN, RUN, second, store


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_files_csv_is_what_analyze_gives_and_is_marked(command, dip_file):
    options = (dip_file, "--fs", 100, "--calibration", "104,-17")
    exported = rows_of(command("export", *options))
    analysed = rows_of(command("analyze", *options))
    assert [{name: row[name] for name in COLUMNS} for row in exported] == analysed
    assert {(row["source"], row["time"]) for row in exported} == {("replay", "")}


def test_json_lines_are_the_stored_readings_with_their_notes(command, data_dir):
    command("export", RUN.recording[:4], "--data-dir", data_dir, "-o", "night.jsonl")
    lines = [json.loads(line) for line in Path("night.jsonl").read_text().splitlines()]
    assert lines[499].pop("notes")[0].startswith("=1+1")
    assert lines == list(Archive(data_dir).readings(RUN.recording))


def test_no_cell_is_a_formula_whichever_separator_a_spreadsheet_uses(command, data_dir):
    text = command("export", "latest", "--data-dir", data_dir)
    assert rows_of(text)[499]["notes"] == "'=1+1;'@A1,\"Größe\"  +2"
    for separator in ",;\t":
        cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))]


def test_a_second_library_reads_the_edf_with_its_annotations(command, data_dir):
    command("export", "latest", "--data-dir", data_dir, "--from", "100s", "-o", "night.edf")
    with pyedflib.EdfReader("night.edf") as edf:
        assert edf.filetype == pyedflib.FILETYPE_EDFPLUS
        assert edf.getSignalLabels() == ["SpO2", "Pulse", "Resp rate", "PI"]
        assert edf.getStartdatetime() == datetime(2026, 3, 1, 23, 1, 40)
        stored = [r["spo2"] or 0 for r in Archive(data_dir).readings(RUN.recording, 100)]
        assert edf.readSignal(0) == pytest.approx(stored, abs=1e-9)
        assert list(zip(*edf.readAnnotations(), strict=True)) == [
            (0, -1, "Simulated data"),
            (100, 30, "alarm: spo2_low"),
            (188.5, 8, "event: arousal"),
            (300, 10, "withheld: motion"),
            (400, -1, 'note: =1+1;@A1,"Größe"  +2'),
        ]


def test_a_stored_recordings_pleth_is_that_of_its_file_from_any_start(command, dip_file):
    stored = ("--data-dir", "store")
    command("run", "--replay", dip_file, "--fs", 100, "--speed", "max", "--quiet", *stored)
    command("export", dip_file, "--fs", 100, "-o", "file.edf")
    command("export", "latest", *stored, "--from", 77, "-o", "stored.edf")
    waves = []
    for name in ("file.edf", "stored.edf"):
        with pyedflib.EdfReader(name) as edf:
            waves.append(edf.readSignal(edf.getSignalLabels().index("Pleth")))
    assert np.corrcoef(waves[0][77 * 50 :], waves[1])[0, 1] > 0.99
    spectrum = np.abs(np.fft.rfft(waves[0]))
    assert 60 * np.argmax(spectrum) / 150 == pytest.approx(72, abs=2)


def as_oscar_imports(folder):
    """SpO2 and pulse by their second. It times a value by its place in an unbroken list."""
    found = {}, {}
    for path in Path(folder).rglob(
        "*20[0-5][0-9][01][0-9][0-3][0-9][012][0-9][0-5][0-9][0-5][0-9]*"
    ):
        data = path.read_bytes()
        if path.parent.match("28/host"):
            start_s, step_s = int(path.name.split(".")[0]) / 1000, 1
            records = [(data[i], data[i + 1]) for i in range(0, len(data), 6)]
            assert set(data[5::6]) == {0xC0}
        else:
            version, *time, size, duration_s = struct.unpack_from("<HH5BII", data)
            start_s, step_s = datetime(*time).timestamp(), 4
            records = [(data[i], data[i + 1]) for i in range(40, len(data), 5)]
            assert (version, size, duration_s) == (3, len(data), 4 * len(records))
        for shown, values, (low, high) in zip(
            found, zip(*records, strict=True), RANGES, strict=True
        ):
            place = None
            for i, value in enumerate(values):
                if low <= value <= high:
                    place = i if place is None else place + 1
                    shown[start_s + step_s * place - ORIGIN.timestamp()] = value
                elif value == 255:
                    place = None
    return found


RANGES = (61, 99), (30, 250)


@pytest.mark.parametrize(("kind", "step_s"), [("pod2", 1), ("viatom", 4)])
def test_oscar_shows_every_value_at_its_time(kind, step_s, command, data_dir, caplog):
    command("export", "latest", "--data-dir", data_dir, "--format", kind, "-o", "oscar")
    spo2, pulse = as_oscar_imports("oscar")
    gap = range(400, 411 - step_s)
    assert sorted(spo2) == sorted(pulse) == [t for t in range(0, 900, step_s) if t not in gap]
    assert [spo2[0], pulse[0], spo2[200], spo2[600 - step_s]] == [97, 72, 84, 99]
    assert "1 s of spo2 under 61" in caplog.text
    assert "simulated" in Path(f"oscar/{round(1000 * ORIGIN.timestamp())}.txt").read_text()


def test_our_edf_reads_back_as_the_night_that_it_holds(command, data_dir):
    command("export", "latest", "--data-dir", data_dir, "-o", "night.edf")
    direct = json.loads(
        command("report", "--vessel-events", "latest", "--data-dir", data_dir, "--json")
    )
    again = json.loads(
        command("report", "--vessel-events", "night.edf", "--json", "-o", "night.html")
    )
    assert again | {"id": "", "node": ""} == direct | {"id": "", "node": ""}
    for wanted in ("Simulated data", "Größe", "SpO₂ low", "Arousal", "Motion"):
        assert wanted in Path("night.html").read_text()


def test_many_nights_in_one_command(command):
    hours = [*range(1, 701), *range(90_001, 90_701)]
    store("store", map(second, hours))
    for kind, pattern in (("viatom", "2026*"), ("csv", "*.csv")):
        command("export", "nights", "--data-dir", "store", "--format", kind, "-o", kind)
        assert len(list(Path(kind).glob(pattern))) == 2
    done = CliRunner().invoke(
        app, ["export", "lost.csv", *map(str, Path("csv").iterdir()), "--format", "edf"]
    )
    assert (done.exit_code, "lost.csv" in done.output, len(list(Path().glob("*.edf")))) == (
        2,
        True,
        2,
    )


def test_a_file_without_a_date_gets_one_from_start_or_says_what_it_took(command, dip_file, caplog):
    options = ("export", dip_file, "--fs", 100, "--format", "pod2")
    command(*options, "--start", "2026-03-01T23:00")
    assert not caplog.text
    os.utime(dip_file, (0, ORIGIN.timestamp() + 1150))
    command(*options)
    assert "--start" in caplog.text
    starts = sorted(
        int(path.name.split(".")[0]) / 1000 - ORIGIN.timestamp()
        for path in Path("28/host").iterdir()
    )
    assert starts == [0, 1000]


@pytest.mark.parametrize(
    "span",
    [("120", "3min"), ("2026-03-01T23:02", "2026-03-01T22:03Z"), ("2 min", "0.05h")],
)
def test_from_and_to_take_durations_and_dates(command, data_dir, span):
    text = command("export", "latest", "--data-dir", data_dir, "--from", span[0], "--to", span[1])
    assert [int(row["t"]) for row in rows_of(text)] == list(range(121, 181))


def test_lost_seconds_stay_a_gap_and_a_late_clock_sets_the_date(command):
    run, unset = replace(RUN, source="sensor"), ORIGIN - timedelta(days=400)
    early = [second(t, run, time=unset + timedelta(seconds=t)) for t in range(1, 11)]
    store("store", early + [second(t, run) for t in range(21, 31)], run)
    command("export", "latest", "--data-dir", "store", "-o", "night.edf")
    with pyedflib.EdfReader("night.edf") as edf:
        assert edf.getStartdatetime() == datetime(2026, 3, 1, 23)
        assert edf.readSignal(0) == pytest.approx(10 * [97] + 10 * [0] + 10 * [97])
        assert list(edf.readAnnotations()[2]) == ["withheld: gap"]


@pytest.mark.parametrize("name", ["link.csv", "link.jsonl", "link.edf", "link.html", "link.pdf"])
def test_no_output_overwrites_an_input(command, dip_file, data_dir, name):
    Path("oxipi.toml").touch()
    verb = "report" if name.endswith(("html", "pdf")) else "export"
    cases = {
        dip_file: (dip_file, "--fs", 100),
        Path("oxipi.toml"): (dip_file, "--fs", 100, "--config", "oxipi.toml"),
        Archive(data_dir).path: ("latest", "--data-dir", data_dir),
    }
    for target, options in cases.items():
        Path(name).symlink_to(target)
        with pytest.raises(BadInput, match="overwrite an input"):
            command(verb, *options, "-o", name)
        Path(name).unlink()


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        (["--format", "xls"], "csv|jsonl|edf|viatom|pod2"),
        (["-o", "night"], "--format"),
        (["--from", "25:00"], "15min"),
        (["--from", "2h", "-o", "kept.csv"], "--from"),
        (["--to", "0", "-o", "kept.csv"], "--to"),
        (["--to", "0001-01-01"], "such as"),
        (["--calibration", "generic"], "leave out"),
    ],
)
def test_a_bad_option_names_its_cure_and_spoils_no_file(command, data_dir, options, cure):
    Path("kept.csv").write_text("kept")
    with pytest.raises(BadInput) as refusal:
        command("export", "latest", "--data-dir", data_dir, *options)
    assert cure in str(refusal.value)
    assert [path.read_text() for path in Path().iterdir()] == ["kept"]


def test_an_id_without_a_store_asks_for_one(command):
    with pytest.raises(BadInput, match="--data-dir"):
        command("export", RUN.recording)
