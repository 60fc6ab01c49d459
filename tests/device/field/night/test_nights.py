import csv
import io
import json
import os
from datetime import date, datetime, timedelta
from pathlib import Path

import pytest

from device.errors import BadInput, RunFailure
from device.field.night.catalog import Catalog
from device.field.night.times import span_s
from device.monitor.controls import Note
from device.store import place
from device.store.archive import Archive
from device.store.filing import Unfinished
from dsp import Status
from tests.device.field.night.made import DAY, HOUR, fill
from tests.device.outputs.web.rig import ORIGIN, WITHHELD, open_store, second, store


def found(folder="store"):
    nights = Catalog(Archive(folder)).wearings()
    return [((night.origin - ORIGIN).total_seconds(), night.end_s) for night in nights]


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture
def days():
    """Nine days: three nights, the second over a restart, and a spot check after the last."""
    fill("store", "aaaa0000", 0, ("ok", 2 * HOUR), (None, DAY - 2 * HOUR), ("ok", HOUR))
    fill(
        "store",
        "bbbb0000",
        DAY + HOUR + 60,
        *(("ok", HOUR), (None, 7 * DAY), ("ok", HOUR), ("no_finger", HOUR), ("ok", 60)),
    )
    return "--data-dir", "store"


@pytest.mark.parametrize("empty", ["no_finger", "sensor_fault", "searching", "clipped", None])
def test_a_night_ends_after_thirty_minutes_without_a_finger(empty):
    worn = ("ok", 100)
    fill("store", "aaaa", 0, worn, (empty, 1799), worn, (empty, 1799), ("no_finger", 1), worn)
    assert found() == [(0, 1999), (3799, 100)]


def test_a_night_begins_with_the_search_and_goes_on_while_the_pulse_is_poor():
    poor = [(status, 2000) for status in ("low_perfusion", "motion", "no_pulse")]
    fill("store", "aaaa", 0, ("no_finger", 50), ("searching", 5), ("ok", 95), *poor, ("gap", 9))
    assert found() == [(50, 6100)]


@pytest.mark.parametrize(
    ("down_s", "expected"),
    [(1000, [(0, 1800)]), (1200, [(0, 100), (1900, 100)]), (-900, [(0, 800)])],
)
def test_a_night_goes_over_restarts_whatever_they_do_to_the_clock(down_s, expected):
    fill("store", "aaaa", 0, ("ok", 100), ("no_finger", 200))
    fill("store", "bbbb", 300, ("sensor_fault", 100))
    fill("store", "cccc", 400 + down_s, ("no_finger", 300), ("ok", 100))
    assert found() == expected


def test_two_monitors_in_one_folder_keep_their_own_nights():
    fill("store", "aaaa", 0, ("ok", 100))
    fill("store", "bbbb", 110, ("ok", 100), node="guest")
    fill("store", "cccc", 120, ("ok", 100))
    assert found() == [(0, 220), (110, 100)]


def test_a_growing_night_keeps_its_id_and_is_read_only_once(command):
    output = open_store("store")
    seen = []
    for t in range(1, 2401):
        worn = {} if 100 < t <= 500 else {"status": Status.NO_FINGER, **WITHHELD}
        output.send(second(t, **worn), ())
        if t in (50, 300, 600, 2400):
            output.undelivered(t + 1, 1).result(60)
            lines = map(json.loads, command("nights", "--data-dir", "store", "--json").splitlines())
            seen.append([(night["id"], night["usable_s"], night["ongoing"]) for night in lines])
    output.close()
    name = "01234567-101"
    assert seen == [[], [(name, 200, True)], [(name, 400, True)], [(name, 400, False)]]


def test_the_list_is_the_same_when_made_in_steps_and_whatever_the_cache(command, days):
    for _ in range(3):
        with pytest.raises(Unfinished):
            Catalog(Archive("store"), within_s=-1)
    listed = command("nights", "--json", *days)
    assert [(row["id"], row["night"]) for row in map(json.loads, listed.splitlines())] == [
        ("aaaa0000-1", "2026-03-01"),
        ("aaaa0000-86401", "2026-03-02"),
        ("bbbb0000-608401", "2026-03-09"),
        ("bbbb0000-615601", None),
    ]
    cache = Path("store/nights.cache")
    assert cache.stat().st_mode & 0o777 == 0o600
    cache.write_bytes(b"rubbish" * 1000)
    assert command("nights", "--json", *days) == listed
    cache.unlink()
    assert command("nights", "--json", *days) == listed


def test_a_deleted_recording_leaves_nothing_in_the_cache(command, days):
    command("nights", "--json", *days)
    command("recordings", "delete", "latest", *days)
    assert b"bbbb0000" not in Path("store/nights.cache").read_bytes()
    assert found() == [(0, 2 * HOUR), (DAY, HOUR)]


@pytest.mark.parametrize(
    ("name", "night"),
    [
        ("last-night", "bbbb0000-608401"),
        ("2026-03-02", "aaaa0000-86401"),
        ("2026-03-09", "bbbb0000-608401"),
        ("2026-03-10", "bbbb0000-608401"),
        ("bbbb0000-615601", "bbbb0000-615601"),
    ],
)
def test_a_night_by_each_of_its_names(command, days, name, night):
    assert json.loads(command("report", name, "--json", *days))["id"] == night
    assert os.listdir() == ["store"]  # noqa: PTH208


@pytest.mark.parametrize("name", ["last-night", "2026-03-01"])
@pytest.mark.parametrize("source", ["mock", "replay"])
def test_a_trial_in_the_morning_does_not_take_the_nights_place(command, name, source):
    fill("store", "aaaa", 0, ("ok", HOUR))
    fill("store", "bbbb", 9 * HOUR, ("ok", 2 * HOUR), source=source)
    assert json.loads(command("report", name, "--json", "--data-dir", "store"))["id"] == "aaaa-1"


def test_trends_leave_out_the_simulator_and_say_when_they_mix_people(command):
    fill("store", "aaaa", 0, ("ok", 600))
    fill("store", "bbbb", DAY, ("ok", 600), node="guest")
    for day in (2, 3, 4):
        fill("store", f"ccc{day}", day * DAY, ("ok", 700), source="mock")
    printed = command("report", "nights", "-o", "a.html", "--data-dir", "store")
    assert "10 min 00 s" in printed
    assert "Simulated nights are only listed" in Path("a.html").read_text()
    assert "mix several people or monitors" in Path("a.html").read_text()


@pytest.mark.parametrize("name", ["2026-03-05", "2026-13-45", "aaaa0000-9000", "yesterday"])
def test_a_night_that_is_not_there_names_the_list(command, days, name):
    with pytest.raises(BadInput, match="`oxipi nights`"):
        command("export", name, *days)


def test_a_night_over_a_restart_has_one_time_line_and_keeps_its_keys(command, days):
    command("note", "--on", "2026-03-02", "--at", "00:30", "mask", "on", *days)
    lines = command("export", "2026-03-02", "--format", "jsonl", *days).splitlines()
    readings = [json.loads(line) for line in lines]
    assert [(r["t"], r["recording"], r["seq"]) for r in readings[3599:3601]] == [
        (3600, "aaaa0000", 90000),
        (3661, "bbbb0000", 1),
    ]
    assert [(r["time"], r["notes"]) for r in readings if "notes" in r] == [
        ("2026-03-02T23:30:00.000Z", ["mask on"])
    ]
    cut = rows_of(command("export", "2026-03-02", "--from", "23:50", "--to", "0:10", *days))
    assert (cut[0]["t"], cut[-1]["t"]) == ("3001", "4200")


def test_a_note_made_on_getting_up_belongs_to_the_night(command):
    out = {"status": Status.NO_FINGER, **WITHHELD}
    notes = {200: [Note("web", "slept badly")]}
    seconds = [
        second(t, controls=notes.get(t, ()), **out if t > 100 else {}) for t in range(1, 201)
    ]
    store("store", seconds)
    last = rows_of(command("export", "last-night", "--data-dir", "store"))[-1]
    assert (last["t"], last["notes"]) == ("100", "slept badly")


def test_a_recording_of_many_days_is_reported_night_by_night(command, days):
    assert "2 nights" in command("report", "latest", "-o", "a.html", "-o", "a.pdf", *days)
    assert "Night to night" in Path("a.html").read_text()
    since = json.loads(command("report", "nights", "--from", "2026-03-03", "--json", *days))
    assert [night["date"] for night in since["nights"]] == ["2026-03-02", "2026-03-09"]
    last = json.loads(
        command("report", "latest", "--from", "01:30", "--to", "2am", "--json", *days)
    )
    assert (last["start"], last["usable_s"]) == ("2026-03-10T00:30:00Z", 1800)


@pytest.mark.parametrize(
    ("span", "hours", "expected_h"),
    [
        (("22:00", "06:00"), 8, (0, 7)),
        (("3:00", "3:30"), 8, (4, 4.5)),
        ((None, "12am"), 8, (0, 1)),
        (("9:00", None), 8, (10, float("inf"))),
        (("22:00", "07:00"), 60, (47, 56)),
    ],
)
def test_a_clock_time_is_the_latest_in_the_recording_or_the_nearest(span, hours, expected_h):
    assert span_s(*span, ORIGIN, hours * HOUR) == tuple(HOUR * h for h in expected_h)


def test_yesterday_and_today_go_by_the_calendar():
    origin = datetime.combine(date.today() - timedelta(days=3), datetime.min.time()).astimezone()
    assert span_s("yesterday", "today 7:00", origin, 4 * DAY) == (2 * DAY, 3 * DAY + 7 * HOUR)


def test_without_a_data_dir_the_services_store_is_found(command, days, monkeypatch):
    monkeypatch.setattr(place, "SERVICE_CONFIG", Path("oxipi.toml"))
    monkeypatch.setattr(place, "SERVICE_STORE", Path("nowhere"))
    with pytest.raises(BadInput, match="--data-dir"):
        command("nights")
    Path("oxipi.toml").write_text('[store]\ndata_dir = "store"\n')
    assert command("nights") == command("nights", *days)
    assert "bbbb0000" in command("recordings", "show", "latest")
    # Tests may run as root, whom no mode keeps out.
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(RunFailure, match=r"no permission .* sudo"):
        command("report", "last-night")
