"""Stores that earlier releases wrote. Each new format adds a fixture, and none is ever removed."""

import lzma
import os
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

from device.cli import app
from device.errors import RunFailure
from device.monitor.controls import Note, PauseAudio, SetLimits
from device.store import database, sessions
from device.store.archive import Archive
from device.store.filing import file_readings
from drivers.block import Flag
from dsp import Event
from tests.device.store import made


@pytest.fixture
def old(tmp_path):
    with closing(sqlite3.connect(tmp_path / "oxipi.db")) as db:
        db.executescript(Path(__file__).with_name("format_1.sql").read_text())
    return tmp_path


def ask(folder, query):
    with closing(sqlite3.connect(folder / "oxipi.db")) as db:
        return db.execute(query).fetchall()


def test_format_1_opens_whole(old):
    archive = Archive(old)
    archive.verify()
    (found,) = archive.recordings()
    assert (found.id, found.readings, found.undelivered, found.raw_s) == ("aaaa1111", 4, 3, 4)
    assert archive.setup(found.id)["curve"] == {"ratios": [0.4, 2.0], "saturations": [100.0, 60.0]}
    readings = list(archive.readings(found.id))
    assert [reading["spo2"] for reading in readings] == [None, 97.0, 97.0, None]
    assert readings[1] == {
        **{"t": 2, "spo2": 97.0, "pulse_bpm": 60.2, "resp_bpm": 15.0, "pi": 2.1, "ratio": 0.52},
        **{"quality": 0.9, "status": "ok", "alarms": ["spo2_low"], "events": [], "node": "bed"},
        "spo2_quality": None,
        **{"recording": "aaaa1111", "seq": 2, "time": "2026-01-01T00:00:02.000Z"},
        **{"source": "mock", "v": 1},
    }
    assert made.stored_events(archive, found.id) == [
        (3, Event("vasoconstriction", 1.5, 6.0, 0.8, {"pi": 2.0}, {"pi": 1.0}))
    ]
    assert archive.controls(found.id) == [
        (2, PauseAudio("button")),
        (2, SetLimits("mqtt", {"spo2_low": 88, "resp_low": None})),
        (3, Note("web", "turned over")),
    ]
    blocks = list(archive.blocks(found.id))
    assert [(b.time_s, b.rate_hz, b.lost, b.flags, b.fault) for b in blocks] == [
        (0.0, 25.0, 0, Flag.NONE, ""),
        (1.08, 25.0, 2, Flag.GAIN_CHANGED, ""),
        (2.0, 25.0, 0, Flag.NONE, ""),
        (4.0, 25.0, 25, Flag.PROBE_FAULT, "unplugged"),
    ]
    assert zlib.crc32(b"".join(b.ir.tobytes() + b.red.tobytes() for b in blocks)) == 756866943


def test_format_1_replays(old):
    command = ["run", "--replay", "aaaa", "--data-dir", str(old), "--speed", "max", "--quiet"]
    assert CliRunner().invoke(app, command, catch_exceptions=False).exit_code == 0
    assert [found.readings for found in Archive(old).recordings()] == [4, 4]


def test_an_old_store_ends_up_shaped_like_a_new_one(old):
    assert not made.record(old, 2, made.LATER_RUN).problem
    assert [found.readings for found in Archive(old).recordings()] == [4, 2]
    made.record(old / "new", 1)
    schema = "SELECT sql FROM sqlite_master ORDER BY name"
    assert ask(old, schema) == ask(old / "new", schema)


@pytest.mark.parametrize("ending", ["SELECT 1", "not SQL"])
def test_a_migration_is_all_or_nothing(old, monkeypatch, ending):
    step = ("ALTER TABLE readings ADD COLUMN extra", ending)
    monkeypatch.setattr(database, "MIGRATIONS", (*database.MIGRATIONS, step))
    migrated = not made.record(old, 1, made.LATER_RUN).problem
    assert migrated == (ending == "SELECT 1")
    assert ask(old, "PRAGMA user_version") == [(len(database.MIGRATIONS) if migrated else 1,)]
    assert bool(ask(old, "SELECT 1 FROM sqlite_master WHERE name = 'sessions'")) == migrated
    assert (("extra",) in ask(old, "SELECT name FROM pragma_table_info('readings')")) == migrated
    assert ask(old, "SELECT count(*) FROM readings WHERE recording = 1") == [(4,)]


def test_a_newer_format_is_left_alone(old):
    ask(old, "PRAGMA user_version = 99")
    before = (old / "oxipi.db").read_bytes()
    assert "upgrade oxipi" in made.record(old, 1, made.LATER_RUN).problem
    with pytest.raises(RunFailure, match="upgrade oxipi"):
        Archive(old).recordings()
    assert (old / "oxipi.db").read_bytes() == before


@pytest.mark.parametrize("writable", [True, False])
@pytest.mark.parametrize(("commit", "more"), [("5edb897", set()), ("5e9bf60", {"arm", "standby"})])
def test_a_released_store_becomes_a_night_of_the_unnamed_person(
    tmp_path, monkeypatch, commit, more, writable
):
    """Each is 620 s of `run --mock steady` by that commit, less the later raw samples."""
    packed = Path(__file__).with_name(f"written_by_{commit}.db.xz").read_bytes()
    (tmp_path / "oxipi.db").write_bytes(lzma.decompress(packed))
    tables = ("recordings", "journal", "raw")
    before = [ask(tmp_path, f"SELECT * FROM {table}") for table in (*tables, "readings")]
    # Tests may run as root, whom no mode keeps out.
    monkeypatch.setattr(os, "access", lambda *_: writable)
    archive = Archive(tmp_path)
    file_readings(archive)
    with archive.open() as db:
        [night] = sessions.select(db)
    assert (night.kind, night.person, night.duration_s) == ("night", "", 620)
    assert len(list(archive.readings("latest"))) == 620
    assert {e.kind for e in archive.journal("latest")} == {
        "note",
        "set_limits",
        "pause_audio",
        *more,
    }
    assert ask(tmp_path, "PRAGMA user_version") == [(1 + writable,)]
    assert [ask(tmp_path, f"SELECT * FROM {table}") for table in tables] == before[:3]
    assert [row[:13] for row in ask(tmp_path, "SELECT * FROM readings")] == before[3]
