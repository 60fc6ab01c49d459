import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from device.errors import RunFailure
from device.monitor.controls import Note
from device.monitor.update import Run
from device.store.archive import Archive
from device.store.database import PAGE_BYTES
from device.store.salvage import salvage
from tests.device.store import made
from tests.device.store.made import LATER_RUN, RUN, open_store, record, update
from tests.programs import oxipi

SECONDS = 300
NEWEST_RUN, OTHER_NODE = Run("bed", "cccc3333", "mock"), Run("cot", "dddd4444", "mock")


def contents(folder):
    """Every row, under its recording's id."""
    with closing(sqlite3.connect(folder / "oxipi.db")) as db:
        ids = dict(db.execute("SELECT number, id FROM recordings"))
        return {
            table: {(ids[number], *rest) for number, *rest in db.execute(f"SELECT * FROM {table}")}
            for table in ("readings", "journal", "raw")
        }


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    for run in (RUN, LATER_RUN):
        store = open_store(folder, run)
        for seq in range(1, SECONDS + 1):
            notes = (Note("web", f"é {seq}"),) * (seq % 10 == 0)
            store.send(update(seq, run, controls=notes), made.blocks(seq, 10))
        store.close()
    return folder


def damage(sound, folder, pages, fill=b"\xff"):
    data = bytearray((sound / "oxipi.db").read_bytes())
    for page in pages:
        data[page * PAGE_BYTES : (page + 1) * PAGE_BYTES] = (fill * PAGE_BYTES)[:PAGE_BYTES]
    folder.mkdir(exist_ok=True)
    (folder / "oxipi.db.damaged-1").write_bytes(data)
    return data


def test_whichever_page_is_bad_only_its_rows_are_lost_and_none_is_made_up(sound, tmp_path):
    whole, chance = contents(sound), random.Random(0)
    count = (sound / "oxipi.db").stat().st_size // PAGE_BYTES
    told = 0
    for page in [*range(14), *chance.sample(range(14, count), 30)]:
        folder = tmp_path / str(page)
        damage(sound, folder, [page], chance.choice([b"\0", chance.randbytes(PAGE_BYTES)]))
        [outcome] = salvage(Archive(folder))
        Archive(folder).verify()
        found = contents(folder)
        assert all(found[table] <= whole[table] for table in whole), page
        lost = whole["readings"] - found["readings"]
        assert len(lost) <= PAGE_BYTES // 50 and len(whole["raw"] - found["raw"]) <= 4, page
        if not outcome.unreadable_pages:
            # A raw block's last page has no structure, so its loss is told in seconds alone.
            raw_s = sum(last - first + 1 for _, first, last, *_ in whole["raw"] - found["raw"])
            assert raw_s == sum(each.without_raw_s for each in outcome.recordings), page
            assert not lost and found["journal"] == whole["journal"], page
        said = {
            (recording.id, seq)
            for recording in outcome.recordings
            for first, last in recording.missing
            for seq in range(first, last + 1)
        }
        assert said == {row[:2] for row in lost}, page
        told += bool(said)
    assert told > 3


def test_scattered_damage_never_stops_it_or_spoils_the_store(sound, tmp_path):
    for seed in range(15):
        chance, folder = random.Random(seed), tmp_path / str(seed)
        data = damage(sound, folder, [])
        for _ in range(200):
            data[chance.randrange(100, len(data))] = chance.randrange(256)
        (folder / "oxipi.db.damaged-1").write_bytes(
            data[: chance.randrange(len(data) // 2, len(data))]
        )
        list(salvage(archive := Archive(folder)))
        archive.verify()
        assert sum(len(list(archive.readings(r.id))) for r in archive.recordings()) > SECONDS / 2


def test_the_command_puts_old_nights_before_new_ones_once_and_says_what_was_lost(sound, tmp_path):
    page = (sound / "oxipi.db").read_bytes().index(b"T00:02:30.000Z") // PAGE_BYTES
    damaged = damage(sound, tmp_path, [page])
    (tmp_path / "oxipi.db.damaged-1").rename(tmp_path / "oxipi.db")
    assert "recordings salvage" in record(tmp_path, 5, NEWEST_RUN).problem
    done = oxipi("recordings", "salvage", "--data-dir", tmp_path)
    assert done.returncode == 0 and "1 unusable page" in done.stdout
    archive = Archive(tmp_path)
    found = archive.recordings()
    assert [recording.id for recording in found] == ["aaaa1111", "bbbb2222", "cccc3333"]
    assert f"lost: {2 * SECONDS + 5 - sum(r.readings for r in found)} readings" in done.stdout
    assert (
        archive.setup("aaaa") == made.SETUP
        and len(made.stored_notes(archive, "aaaa")) == SECONDS // 10
    )

    once = contents(tmp_path), made.stored_notes(archive, "aaaa")
    assert not any(r.added for outcome in salvage(archive) for r in outcome.recordings)
    assert (contents(tmp_path), made.stored_notes(archive, "aaaa")) == once
    assert (tmp_path / "oxipi.db.damaged-1").read_bytes() == damaged
    record(tmp_path, 5, OTHER_NODE)
    assert archive.find("latest").id == OTHER_NODE.recording


def test_a_damaged_store_that_no_monitor_has_met_is_salvaged_too(sound, tmp_path):
    damage(sound, tmp_path, [0])
    (tmp_path / "oxipi.db.damaged-1").rename(tmp_path / "oxipi.db")
    with pytest.raises(RunFailure, match="recordings salvage"):
        Archive(tmp_path).recordings()
    list(salvage(Archive(tmp_path)))
    assert contents(tmp_path) == contents(sound)


def test_commits_that_are_only_in_the_log_join_the_recording_that_ran_on(tmp_path):
    live, later = open_store(tmp_path / "live"), open_store(tmp_path)
    for seq in range(1, 31):
        (live if seq <= 20 else later).send(update(seq), made.blocks(seq))
    live.undelivered(21, 1).result(60)
    for ending in ("", "-wal"):
        shutil.copy(
            tmp_path / "live" / f"oxipi.db{ending}", tmp_path / f"oxipi.db.damaged-1{ending}"
        )
    later.undelivered(31, 1).result(60)
    list(salvage(Archive(tmp_path)))
    live.close()
    later.close()
    assert [(r.id, r.readings, r.raw_s) for r in Archive(tmp_path).recordings()] == [
        (RUN.recording, 30, 30)
    ]


def test_what_was_deleted_stays_deleted(sound, tmp_path):
    shutil.copy(sound / "oxipi.db", tmp_path)
    Archive(tmp_path).delete("aaaa")
    with closing(sqlite3.connect(tmp_path / "oxipi.db")) as db, db:
        db.execute("PRAGMA secure_delete = OFF")
        db.execute("DELETE FROM readings WHERE seq < 200")
    left = contents(tmp_path)
    (tmp_path / "oxipi.db").rename(tmp_path / "oxipi.db.damaged-1")
    [outcome] = salvage(Archive(tmp_path))
    assert (contents(tmp_path), outcome.unreadable_pages) == (left, 0)


def test_format_1_is_salvaged_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "oxipi.db")) as db:
        db.executescript(Path(__file__).with_name("format_1.sql").read_text())
    (tmp_path / "oxipi.db.damaged-1").write_bytes((tmp_path / "oxipi.db").read_bytes())
    Archive(tmp_path).verify()  # which upgrades it
    whole = contents(tmp_path)
    (tmp_path / "oxipi.db").unlink()
    list(salvage(Archive(tmp_path)))
    assert contents(tmp_path) == whole
