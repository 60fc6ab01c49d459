"""Reports and exports from files of readings."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from device.errors import BadInput


def ring(name, day, dips):
    """An hour as an O2Ring writes it: a row in 4 s, and 255 while it is off the finger."""
    start, lines = datetime(2026, 3, day, 23, 30), ["Time,Oxygen Level,Pulse Rate,Motion"]
    for row in range(900):
        spo2 = 88 if row % 30 in range(20, 25) and row // 30 < dips else 96
        vitals = "255,65535" if 885 <= row < 895 else f"{spo2},60"
        lines.append(f"{start + timedelta(seconds=4 * row):%H:%M:%S %b %d %Y},{vitals},0")
    Path(name).write_text("\n".join(lines))
    return name


def test_a_rings_night_gets_its_figures_and_times(command):
    found = json.loads(command("report", ring("a.csv", 6, 10), "--json", "-o", "a.html"))
    assert (found["start"], found["source"]) == ("2026-03-06T22:30:00Z", "import")
    assert (found["duration_s"], found["usable_s"], found["under_90_s"]) == (3600, 3560, 200)
    assert [dip["depth"] for dip in found["desaturations"]] == 10 * [8]
    assert (found["desaturations"][0]["start_s"], found["desaturations"][0]["end_s"]) == (79, 100)
    page = Path("a.html").read_text()
    assert "another oximeter" in page
    assert "Replayed" not in page
    assert json.loads(command("report", "a.csv", "--json", "--from", "0:00"))["duration_s"] == 1800


def test_a_diary_is_reported_as_its_checks(command):
    days = (datetime(2026, 1, 1, 8) + timedelta(days=day) for day in range(300))
    rows = (f"{day:%F,%H:%M},{86 + day.day % 9},80\n" for day in days)
    Path("diary.csv").write_text("date,time,spo2,pulse\n" + "".join(rows))
    found = json.loads(command("report", "diary.csv", "--json", "-o", "a.html", "-o", "a.pdf"))
    assert [found[key] for key in ("usable_s", "lowest_spo2", "dips_3")] == [300, 86, None]
    assert "Checks under 88 %" in Path("a.html").read_text()
    assert len(command("export", "diary.csv").splitlines()) == 301


def test_several_files_give_the_trends_in_order_of_date(command):
    names = ring("b.csv", 9, 20), ring("a.csv", 6, 5)
    nights = json.loads(command("report", *names, "--json"))["nights"]
    assert [(n["date"], n["dips_4"]) for n in nights] == [("2026-03-06", 5), ("2026-03-09", 20)]
    assert "2 nights" in command("report", "--vessel-events", *names)
    assert "Night to night" in Path("nights-report.html").read_text()


@pytest.mark.parametrize("kind", ["csv", "jsonl"])
def test_our_own_export_gives_the_report_of_its_recording(command, data_dir, kind):
    stored = ("latest", "--data-dir", data_dir, "--from", "100s")
    command("export", *stored, "-o", f"night.{kind}")
    direct = json.loads(command("report", "--vessel-events", *stored, "--json"))
    again = json.loads(
        command("report", "--vessel-events", f"night.{kind}", "--json", "-o", "night.html")
    )
    assert again | {"id": "", "node": ""} == direct | {"id": "", "node": ""}
    for wanted in ("Simulated data", "Größe", "SpO₂ low", "Arousal"):
        assert wanted in Path("night.html").read_text()


def test_readings_convert_to_the_other_formats_but_have_no_samples(command):
    ring("a.csv", 6, 1)
    assert command("export", "a.csv").splitlines()[1].startswith("1,96.0,60.0,")
    command("export", "a.csv", "-o", "a.edf")
    command("export", "a.csv", "--format", "pod2")
    assert sum(path.stat().st_size for path in Path("28/host").iterdir()) == 6 * 3600
    with pytest.raises(BadInput, match="no samples"):
        command("export", "a.csv", "--format", "raw")
    with pytest.raises(BadInput, match="leave out --calibration"):
        command("report", "a.csv", "--calibration", "110,-25")
