import random
import shutil
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace

import pytest

from device.config.store import StoreSettings
from device.errors import RunFailure
from device.monitor.worker import DELAYS, Delays
from device.store import database
from device.store.archive import Archive
from device.store.check import check_disk
from device.store.output import QUEUE_SECONDS
from device.store.writer import Writer
from tests.device.store import made
from tests.device.store.made import LATER_RUN, RUN, open_store, record, update, wait_until


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setitem(DELAYS, "disk", Delays(0.02, 0.02))


def break_disk(monkeypatch, pragma):
    """Have SQLite itself fail as on a bad disk, until the returned list is cleared."""
    pragmas, connect = [pragma], database.connect

    def hobbled(path):
        db = connect(path)
        for statement in pragmas:
            db.execute(f"PRAGMA {statement}")
        return db

    monkeypatch.setattr(database, "connect", hobbled)
    return pragmas


@pytest.mark.parametrize(
    ("pragma", "words"), [("max_page_count = 1", "is full"), ("query_only = 1", "is writable")]
)
def test_a_failing_disk_is_reported_and_catches_up(tmp_path, monkeypatch, caplog, pragma, words):
    fault = break_disk(monkeypatch, pragma)
    store = open_store(tmp_path, blocking=False)
    for seq in range(1, 51):
        store.send(update(seq), made.blocks(seq))
    assert words in wait_until(lambda: store.problem)
    assert store.undelivered(51, 1).result(60) is None
    fault.clear()
    wait_until(lambda: not store.problem)
    store.close()
    found = Archive(tmp_path).find("aaaa")
    assert (found.readings, found.raw_s) == (50, 50)
    assert caplog.text.count(words) == 1


@pytest.mark.parametrize("blocking", [False, True])
def test_a_long_failure_blocks_nothing_and_leaves_a_true_gap(
    tmp_path, monkeypatch, caplog, blocking
):
    fault = break_disk(monkeypatch, "query_only = 1")
    store = open_store(tmp_path, blocking=blocking)
    for seq in range(1, 1001):
        store.send(update(seq), made.blocks(seq, 20))
    wait_until(lambda: "is writable" in store.problem)
    fault.clear()
    wait_until(lambda: not store.problem)
    store.close()
    archive = Archive(tmp_path)
    stored = [reading["seq"] for reading in archive.readings("aaaa")]
    assert stored[-540:] == list(range(461, 1001))
    assert f"{1000 - len(stored)} readings were not stored" in caplog.text
    assert sum(block.lost + len(block.ir) for block in archive.blocks("aaaa")) == 1000 * 20


@pytest.mark.parametrize("failing_at", [1, 2, 3, 4])
def test_the_journal_has_each_change_of_alarms_once_whichever_write_fails(
    tmp_path, monkeypatch, failing_at
):
    seconds = [(made.SPO2_LOW,), (made.SPO2_LOW,), (), ()]
    insert, failures = Writer._insert, [sqlite3.OperationalError("disk I/O error")]

    def faulty(writer, batch):
        insert(writer, batch)
        if batch[0].update.seq == failing_at and failures:
            raise failures.pop()

    monkeypatch.setattr(Writer, "_insert", faulty)
    with closing(open_store(tmp_path)) as store:
        for seq, alarms in enumerate(seconds, 1):
            store.send(update(seq, alarms=alarms), ())
            wait_until(lambda seq=seq: store.undelivered(seq + 1, 1).result(60))
    journal = Archive(tmp_path).journal(RUN.recording)
    assert not failures
    assert [(entry.seq, len(entry.data["active"])) for entry in journal] == [(1, 1), (3, 0)]


def test_a_disk_that_hangs_does_not_hold_up_the_monitor(tmp_path, monkeypatch):
    released, write = threading.Event(), Writer.write
    monkeypatch.setattr(Writer, "write", lambda *a: (released.wait(), write(*a)))
    store = open_store(tmp_path, replace(RUN, source="sensor"), blocking=False)
    for seq in range(1, 2 * QUEUE_SECONDS + 1):
        store.send(update(seq), ())
    assert "too slow" in store.problem
    released.set()
    wait_until(lambda: not store.problem)
    store.close()


def test_a_mock_that_outruns_the_disk_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("device.store.output.QUEUE_SECONDS", 5)
    made.record(tmp_path, 100, blocking=False)
    assert Archive(tmp_path).find("aaaa").readings == 100


def test_a_folder_that_is_a_file_is_reported(tmp_path):
    (tmp_path / "data").write_text("mine")
    assert "is not a folder" in record(tmp_path / "data", 3).problem
    with pytest.raises(RunFailure, match="is not a folder"):
        check_disk(StoreSettings(data_dir=str(tmp_path / "data")))
    assert (tmp_path / "data").read_text() == "mine"


def foreign_database(_):
    with closing(sqlite3.connect(":memory:")) as db:
        db.execute("CREATE TABLE recipes (name)")
        return db.serialize()


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"not a database" * 100,
        lambda data: data[: len(data) // 2],
        lambda data: data[:-40960] + b"\xff" * 8192 + data[-32768:],
        foreign_database,
    ],
    ids=["garbage", "cut short", "bad pages", "foreign"],
)
def test_a_damaged_store_is_set_aside_untouched(tmp_path, damage):
    path = tmp_path / "oxipi.db"
    record(tmp_path, 200)
    path.write_bytes(damaged := damage(path.read_bytes()))
    (tmp_path / "oxipi.db.damaged-1").write_text("an earlier one")
    with pytest.raises(RunFailure, match="is damaged"):
        check_disk(StoreSettings(data_dir=str(tmp_path)))

    assert "oxipi.db.damaged-2" in record(tmp_path, 5, LATER_RUN).problem
    assert (tmp_path / "oxipi.db.damaged-1").read_text() == "an earlier one"
    assert (tmp_path / "oxipi.db.damaged-2").read_bytes() == damaged
    assert [found.readings for found in Archive(tmp_path).recordings()] == [5]
    assert "damaged-2 was set aside" in check_disk(StoreSettings(data_dir=str(tmp_path)))


def test_damage_in_a_store_too_large_to_verify_is_found_on_writing(tmp_path, monkeypatch):
    monkeypatch.setattr("device.store.writer.VERIFY_UP_TO_BYTES", 0)
    path = tmp_path / "oxipi.db"
    record(tmp_path, 5)
    path.write_bytes(path.read_bytes()[:8192].ljust(path.stat().st_size, b"\xff"))
    assert "was damaged" in record(tmp_path, 7, LATER_RUN).problem
    assert Archive(tmp_path).find("bbbb").readings == 7


def test_damaged_samples_are_never_handed_out(tmp_path):
    record(tmp_path, 5)
    with closing(sqlite3.connect(tmp_path / "oxipi.db")) as db, db:
        (packed,) = db.execute("SELECT blocks FROM raw").fetchone()
        db.execute("UPDATE raw SET blocks = ?", (packed[:200] + b"oops" + packed[204:],))
    with pytest.raises(RunFailure, match="checksum"):
        list(Archive(tmp_path).blocks("aaaa"))


def test_a_store_removed_under_the_monitor_is_begun_again(tmp_path):
    store = open_store(tmp_path / "data", blocking=False)
    store.undelivered(1, 1).result(60)
    shutil.rmtree(tmp_path / "data")
    for seq in (1, 2, 3):
        store.send(update(seq), ())
    wait_until(Archive(tmp_path / "data").recordings)
    store.close()
    assert Archive(tmp_path / "data").find("aaaa").readings == 3


def test_a_power_cut_during_any_write_leaves_a_whole_store(tmp_path):
    live = tmp_path / "live"
    store = open_store(live)
    log_sizes = {}
    for seq in range(1, 31):
        store.send(update(seq), made.blocks(seq))
        if seq % 3 == 0:
            store.undelivered(seq + 1, 1).result(60)
            log_sizes[seq] = (live / "oxipi.db-wal").stat().st_size
    main, log = (live / "oxipi.db").read_bytes(), (live / "oxipi.db-wal").read_bytes()
    store.close()

    chance = random.Random(0)
    for cut in chance.sample(range(log_sizes[3], len(log)), 20):
        folder = tmp_path / str(cut)
        folder.mkdir()
        (folder / "oxipi.db").write_bytes(main)
        (folder / "oxipi.db-wal").write_bytes(log[:cut] + chance.randbytes(5000))
        Archive(folder).verify()
        found = Archive(folder).find(RUN.recording)
        committed = max(seq for seq, size in log_sizes.items() if size <= cut)
        assert found.readings == found.raw_s == committed


def test_commits_wait_for_the_card(tmp_path):
    record(tmp_path, 1)
    with closing(database.connect(tmp_path / "oxipi.db")) as db:
        assert db.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        assert db.execute("PRAGMA synchronous").fetchone() == (2,)  # FULL


def test_the_disk_check_creates_nothing(tmp_path):
    assert "is writable" in check_disk(StoreSettings(data_dir=str(tmp_path / "not" / "yet")))
    assert not list(tmp_path.iterdir())
