"""People and sessions, through the commands."""

import csv
import io
import json
import sqlite3
import subprocess
import zipfile
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from matplotlib.font_manager import findSystemFonts
from typer.testing import CliRunner

from device.cli import app
from device.config.store import StoreSettings
from device.errors import BadInput
from device.field.history.listing import settle
from device.monitor.controls import Note
from device.store import database, sessions
from device.store.archive import Archive
from device.store.filing import file_readings
from device.store.output import StoreOutput
from device.store.salvage import salvage
from tests.device.field.night.made import DAY, HOUR, fill, ring_file
from tests.device.outputs.web.rig import RUN, WITHHELD, second
from tests.device.store import made
from tests.programs import need_program

OUT = "no_finger"


@pytest.fixture
def oxipi(command):
    return lambda *arguments: command(*arguments, "--data-dir", "store")


@pytest.fixture
def listed(oxipi):
    def rows(*names, person=None):
        lines = oxipi("history", "--json", *["--person", person] * bool(person)).splitlines()
        found = [json.loads(line) for line in lines]
        return [tuple(row.get(name) for name in names) for row in found] if names else found

    return rows


def everything():
    return b"".join(path.read_bytes() for path in Path("store").iterdir())


def test_two_fingers_two_minutes_apart_are_two_checks(listed):
    fill("store", "aaaa", 0, (87, 40), (OUT, 120), (97, 40))
    assert listed("kind", "spo2", "pulse_bpm", "person") == [
        ("check", 87, 60, None),
        ("check", 97, 60, None),
    ]


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        ([(96, 599)], [("check", 599)]),
        ([(96, 600)], [("night", 600)]),
        ([(96, 300), (OUT, 60), (96, 300)], [("night", 660)]),
        ([(96, 60), (OUT, 1200)] * 12, [("check", 60)] * 12),
        ([(96, 700), (OUT, 900), (96, 30)], [("night", 1630)]),
        (
            [(96, 700), (OUT, 2000), (96, 30), (OUT, 2000), (96, 700)],
            [("night", 5430), ("check", 30)],
        ),
        ([(96, 700), (None, 15 * HOUR), (96, 700)], [("night", 700), ("nap", 700)]),
        ([(96, 14 * HOUR)], [("night", 14 * HOUR)]),
        ([(96, 30 * HOUR)], [("night", 13 * HOUR), ("night", 17 * HOUR)]),
    ],
)
@pytest.mark.parametrize("in_steps", [False, True])
def test_what_is_a_check_a_night_and_a_nap_whenever_it_is_asked(
    listed, stretches, expected, in_steps
):
    fill("store", "aaaa", 0, *stretches)
    if in_steps:
        with closing(sqlite3.connect("store/oxipi.db", isolation_level=None)) as db:
            db.execute("CREATE TEMP TABLE later AS SELECT * FROM readings")
            db.execute("DELETE FROM readings")
            total = sum(seconds for _, seconds in stretches)
            for end in [*range(17, total, total // 7), total]:
                db.execute(
                    "INSERT OR IGNORE INTO readings SELECT * FROM later WHERE seq <= ?", [end]
                )
                file_readings(Archive("store"))
    assert listed("kind", "duration_s") == expected


def test_wearings_are_listed_in_the_order_in_which_they_were_worn(oxipi):
    fill("store", "aaaa", 0, (96, 700), (OUT, 2000), (96, 30), (OUT, 2000), (96, 800))
    rows = [json.loads(line) for line in oxipi("nights", "--json").splitlines()]
    assert [row["duration_s"] for row in rows] == [700, 30, 800]


def test_a_night_in_two_parts_is_whole_everywhere_but_in_the_list_of_wearings(oxipi, listed):
    fill("store", "aaaa", 0, (96, 2 * HOUR), (OUT, HOUR), (85, HOUR), person="Ann")
    fill("store", "bbbb", 5 * HOUR, (99, HOUR), person="Bob")
    [night] = listed(person="ann")
    for name in ("last-night", "2026-03-01", night["id"]):
        report = json.loads(oxipi("report", name, "--json", "--person", "Ann"))
        assert (report["usable_s"], report["under_90_s"]) == (3 * HOUR, HOUR)
        assert all(night[key] == value for key, value in report.items() if key in night)
    rows = [json.loads(line) for line in oxipi("nights", "--json").splitlines()]
    assert [(r["person"], r["night"], r["mean_spo2"]) for r in rows] == [
        (person, "2026-03-01", spo2) for person, spo2 in [("Ann", 96), ("Ann", 85), ("Bob", 99)]
    ]


@pytest.mark.parametrize("back_s", [2 * HOUR, 3 * DAY, 20000 * DAY])
def test_a_boot_with_the_clock_in_the_past_gives_the_latest_night(oxipi, listed, back_s):
    fill("store", "aaaa", 0, (96, HOUR))
    fill("store", "bbbb", -back_s, (91, HOUR))
    assert listed("mean_spo2") == [(96,), (91,)]
    assert json.loads(oxipi("report", "last-night", "--json"))["mean_spo2"] == 91


def test_setting_the_clock_moves_what_was_listed_and_every_output_agrees(oxipi, listed):
    fill("store", "aaaa", -40 * DAY, (96, 700))
    assert listed("date") == [("2026-01-20",)]
    with closing(sqlite3.connect("store/oxipi.db")) as db, db:
        db.execute(
            "INSERT INTO readings (recording, seq, time, status, alarms, events)"
            " VALUES (1, 701, '2026-03-01T22:11:41.000Z', 'no_finger', '', '')"
        )
    assert listed("date", "start") == [("2026-03-01", "2026-03-01T22:00:00Z")]
    assert "2026-03-01 23:00:00 CET" in oxipi("recordings", "list")
    assert "23:00 to 23:11 CET" in oxipi("history")
    assert "23:00 CET" in oxipi("nights")
    first = next(csv.DictReader(io.StringIO(oxipi("export", "last-night"))))
    assert first["time"] == "2026-03-01T22:00:01.000Z"


def test_sessions_are_split_given_joined_and_deleted(oxipi, listed):
    fill("store", "aaaa", 0, (96, HOUR), (88, HOUR), person="Ann")
    oxipi("session", "set", "last-night", "--tag", "cpap")
    oxipi("session", "split", "s1", "--at", "00:00")
    assert listed("id", "mean_spo2", "tags") == [("s1", 96, ["cpap"]), ("s2", 88, ["cpap"])]
    oxipi("session", "give", "s2", "--to", "Bob")
    assert listed("person", "mean_spo2") == [("Ann", 96), ("Bob", 88)]
    with pytest.raises(BadInput, match="one person"):
        oxipi("session", "join", "s1", "s2")
    oxipi("session", "give", "s2", "--to", "ANN")
    assert listed("person", "mean_spo2") == [("Ann", 92)]
    oxipi("session", "split", "s1", "--at", "30min")
    oxipi("session", "join", "s1", "s3")
    assert listed("id", "duration_s") == [("s1", 2 * HOUR)]
    with pytest.raises(BadInput, match="no session"):
        oxipi("session", "delete", "s1", "s99")
    oxipi("session", "split", "s1", "--at", "1h")
    oxipi("session", "delete", "s1")
    assert listed("mean_spo2") == [(88,)]
    assert Archive("store").find("aaaa").readings == HOUR


def test_a_note_before_the_finger_is_kept_and_can_be_changed(oxipi, listed):
    fill("store", "aaaa", 0, (96, 60), (OUT, 3 * HOUR), (96, 700))
    Archive("store").add_note_at("aaaa", 2 * HOUR, Note("web", "two glasses"))
    assert [len(notes) for (notes,) in listed("notes")] == [0, 1]
    number = listed()[1]["notes"][0]["id"]
    oxipi("note", "--edit", number, "three", "beers")
    assert "three beers" in oxipi("export", "last-night").splitlines()[1]
    assert b"two glasses" not in everything()
    oxipi("note", "--delete", number)
    assert listed("notes") == [([],), ([],)]


def test_a_person_is_exported_whole_and_deleted_for_good(oxipi, listed):
    fill("store", "aaaa", 0, (93, 700), person="Zoë Quince")
    fill("store", "bbbb", 800, (97, 700), person="Bob")
    oxipi("note", "--on", "last-night", "--person", "Zoë Quince", "a private matter")
    oxipi("check", "--spo2", 91, "--oxygen", 2, "--note", "secret", "--person", "Zoë Quince")
    oxipi("people", "add", "Zoë Quince", "--preset", "copd")
    oxipi("people", "export", "zoë quince", "-o", "z.zip")
    with zipfile.ZipFile("z.zip") as packed:
        whole = json.loads(packed.read("history.json"))
        assert packed.read("readings/s1.csv").count(b",93.0,") == 700
        assert len(packed.namelist()) == 2
    assert (whole["limits"]["spo2_low"], whole["sessions"][1]["oxygen_l_min"]) == (88, 2)
    oxipi("people", "delete", "Zoë Quince", "--yes")
    assert (listed("person", "mean_spo2"), oxipi("people")) == ([("Bob", 97)], "Bob\n")
    assert not [
        word for word in (b"Quince", b"private", b"secret", b"aaaa") if word in everything()
    ]


@pytest.mark.parametrize(
    "typed", [(), ("--spo2", 101), ("--spo2", "nan"), ("--pulse", 60, "--oxygen", -1)]
)
def test_a_typed_check_that_makes_no_sense_leaves_nothing(oxipi, listed, typed):
    fill("store", "aaaa", 0)
    with pytest.raises(BadInput):
        oxipi("check", *typed, "--person", "Ann")
    assert (listed(), oxipi("people")[:6]) == ([], "Nobody")


def test_imports_are_as_their_reports_and_add_nothing_twice(oxipi, listed, command, dip_file):
    one = ring_file(Path("a.csv"), datetime(2026, 2, 1, 23), dips=20)
    other = ring_file(Path("b.csv"), datetime(2026, 2, 3, 1))
    earlier = ring_file(Path("c.csv"), datetime(2026, 2, 2, 22))
    Path("bad.csv").write_text("nothing,here\n1,x\n")
    result = CliRunner().invoke(app, ["import", "a.csv", "bad.csv", "b.csv", "--data-dir", "store"])
    assert (result.exit_code, "bad.csv" in result.stderr) == (2, True)
    assert oxipi("import", one.rename("copy.csv"), other).count("already") == 2
    oxipi("import", earlier)
    assert listed("date", "usable_s") == [("2026-02-01", HOUR), ("2026-02-02", 2 * HOUR)]
    report = json.loads(command("report", "copy.csv", "--json"))
    assert report["odi_3"] == 20
    assert all(
        listed()[0][key] == report[key] for key in report.keys() - {"id", "end", "desaturations"}
    )
    oxipi("import", dip_file, "--fs", 100, "--start", "2026-02-05T09:00", "--person", "Ann")
    assert listed("kind", "duration_s", person="Ann") == [("check", 150)]


def test_an_import_is_salvaged_as_it_was_and_cannot_be_replayed(command):
    rows = [f"2026-02-01 23:00:{s:02},{'0,0' if s == 30 else '96,70'}" for s in range(60)]
    Path("a.csv").write_text("\n".join(["time,spo2,pulse", *rows]))
    command("import", "a.csv", "--data-dir", "store")
    archive = Archive("store")
    before = list(archive.readings("latest")), archive.setup("latest")
    archive.path.rename("store/oxipi.db.damaged-1")
    list(salvage(archive))
    assert (list(archive.readings("latest")), archive.setup("latest")) == before
    assert before[0][30]["status"] == "no_reading"
    with pytest.raises(BadInput, match="was imported"):
        command("run", "--replay", "latest", "--data-dir", "store")


def test_a_diary_gives_checks_and_only_its_new_rows(oxipi, listed):
    rows = ["date,spo2,pulse", *(f"2026-0{m}-01 09:00,9{m},7{m}" for m in range(1, 8))]
    for count in (6, 8):
        Path("diary.csv").write_text("\n".join(rows[:count]))
        oxipi("import", "diary.csv")
    assert listed("kind", "spo2", "start")[::6] == [
        ("check", 91, "2026-01-01T08:00:00Z"),
        ("check", 97, "2026-07-01T08:00:00Z"),
    ]
    assert len(listed()) == 7


@pytest.fixture
def treated(oxipi):
    """Three nights before treatment and three after, a nap, and a week of the simulator."""
    for day, dips in enumerate([18, 30, 45, 1, 0, 2]):
        night = ring_file(Path("n.csv"), datetime(2026, 2, 1, 23) + timedelta(day), dips)
        oxipi("import", night, "--person", "王小明")
    oxipi("import", ring_file(Path("n.csv"), datetime(2026, 2, 9, 14), 40), "--person", "王小明")
    for day in range(7):
        fill("store", f"aaa{day}", day * DAY, (80, 700), source="mock", person="王小明")


def test_before_and_after_by_date_or_tag_leave_out_naps_and_the_simulator(oxipi, treated):
    oxipi("session", "set", "2026-02-04", "2026-02-05", "2026-02-06", "--tag", "CPAP")
    for way in (("--split", "2026-02-04"), ("--tag", "cpap")):
        found = json.loads(oxipi("report", "nights", *way, "--json"))
        sides = [(found[side]["nights"], found[side]["odi_3"]) for side in ("before", "after")]
        assert sides == [(3, 30), (3, 1)]
        assert found["before"]["quartiles"]["odi_3"] == [24, 37.5]
    assert "30.0 to 1.0" in oxipi("report", "nights", "--split", "2026-02-04", "-o", "a.html")


def test_the_size_cap_leaves_checks_and_the_figures_of_nights(listed):
    fill("store", "aaaa", 0, (87, 40), (OUT, HOUR), (93, 700), person="Ann")
    Archive("store").add_note_at("aaaa", 5, Note("web", "dizzy"))
    fill("store", "bbbb", DAY, (96, 300))
    with Archive("store").edit() as db:
        sessions.label(db, "study", "Trial/V01", "bbbb", 1, 200)
    fill("store", "cccc", 2 * DAY, (96, 6 * HOUR))
    store = StoreOutput(StoreSettings("store", max_mb=1), RUN, made.SETUP, True, settle)
    for t in range(1, 601):
        store.send(second(t, status=made.Status.NO_FINGER, **WITHHELD), ())
    store.close()
    kept = {found.id: found.readings for found in Archive("store").recordings()}
    assert "aaaa" not in kept
    assert kept["bbbb"] == 200
    check, night = listed(person="Ann")
    assert (check["spo2"], check["notes"][0]["text"], night["mean_spo2"]) == (87, "dizzy", 93)
    assert listed("usable_s")[-1] == (6 * HOUR,)


def test_a_full_disk_leaves_the_rest_to_be_listed_later(listed, monkeypatch, caplog):
    fill("store", "aaaa", 0, *[(96, 10), (None, 1200)] * 100)
    connect = database.connect

    def full(path):
        db = connect(path)
        db.execute("PRAGMA max_page_count = 1")  # which is raised to the pages that it has
        return db

    with monkeypatch.context() as patched:
        patched.setattr(database, "connect", full)
        assert 0 < len(listed()) < 100
    assert ("disk is full" in caplog.text, len(listed())) == (True, 100)


def test_salvage_brings_back_people_and_what_they_changed(oxipi, listed):
    fill("store", "aaaa", 0, (96, HOUR), (OUT, HOUR), (88, 40), person="Ann")
    oxipi("session", "give", "last-night", "--to", "Bob")
    oxipi("session", "set", "s1", "--tag", "cpap")
    oxipi("check", "--spo2", 91)
    before = listed(), oxipi("people")
    Path("store/oxipi.db").rename("store/oxipi.db.damaged-1")
    for _ in range(2):
        list(salvage(Archive("store")))
        assert (listed(), oxipi("people")) == before


def test_the_fullest_sheet_has_two_pages_and_keeps_every_script(oxipi, treated):
    if not any("wqy" in path.lower() or "cjk" in path.lower() for path in findSystemFonts()):
        pytest.skip("needs fonts-wqy-microhei")
    for day in range(1, 29):
        when, note = f"2026-02-{day:02}T09:00", "階段のあと 계단 " * 20
        typed = "--spo2", 80 + day // 2, "--oxygen", day % 6, "--note", note, "--at", when
        oxipi("check", *typed, "--pulse", 70, "--person", "王小明")
    fill("store", "bbbb", 0, (94, 3000))
    with Archive("store").edit() as db:
        for first in range(1, 2500, 600):
            sessions.label(db, "walk", "王小明", "bbbb", first, first + 539)
    with pytest.raises(BadInput, match="--person"):
        oxipi("sheet")
    oxipi("sheet", "--person", "王小明", "--split", "2026-02-04")
    text = subprocess.check_output(
        [need_program("pdftotext"), "-layout", "sheet.pdf", "-"], text=True
    )
    assert text.count("\f") == 2
    for wanted in (
        "王小明",
        "階段のあと",
        "계단",
        "80 %",
        "30.0 (24.0 to 37.5)",
        "The last 4 of 5",
    ):
        assert wanted in text
    assert not any(word in text.lower() for word in ("bedroom", "ratio of", "simulated"))
