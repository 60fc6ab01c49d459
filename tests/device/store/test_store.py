import os
import stat
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from device.config.store import StoreSettings
from device.errors import BadInput, RunFailure
from device.monitor.controls import Note, PauseAudio, SetLimits
from device.monitor.update import Run
from device.store import database
from device.store.archive import Archive
from device.store.output import StoreOutput
from device.store.writer import Writer
from tests.device.store import made
from tests.device.store.made import LATER_RUN, RUN, open_store, record, update, wait_until


def seqs(folder, run=RUN):
    return [reading["seq"] for reading in Archive(folder).readings(run.recording)]


def folder_bytes(folder):
    return sum(path.stat().st_size for path in folder.iterdir())


def test_everything_sent_comes_back(tmp_path):
    controls = (PauseAudio("button"), SetLimits("web", {"spo2_low": 88, "resp_low": None}))
    note = Note("web", "'); DROP TABLE readings; -- \0 ü")
    updates = [
        update(1, withheld=True),
        update(2, alarms=(made.SPO2_LOW, made.NO_FINGER), controls=controls),
        update(3, alarms=(made.SPO2_LOW, made.NO_FINGER), events=(made.event(),)),
        update(4, controls=(note,)),
    ]
    store = open_store(tmp_path)
    for sent in updates:
        store.send(sent, made.blocks(sent.seq))
    store.close()

    archive = Archive(tmp_path)
    assert list(archive.readings("aaaa")) == [sent.payload() for sent in updates]
    assert [reading["seq"] for reading in archive.readings("aaaa", after=2)] == [3, 4]
    assert archive.setup("aaaa") == made.SETUP
    assert made.stored_events(archive, "aaaa") == [(3, made.event())]
    assert archive.controls("aaaa") == [(2, controls[0]), (2, controls[1]), (4, note)]
    assert made.stored_notes(archive, "aaaa") == [(4, note.text)]
    changes = [(e.seq, e.data["active"]) for e in archive.journal("aaaa") if e.kind == "alarms"]
    assert [(seq, [a["priority"] for a in active]) for seq, active in changes] == [
        (2, ["high", "low"]),
        (4, []),
    ]
    for seq, block in zip((1, 2, 3, 4), archive.blocks("aaaa"), strict=True):
        assert np.array_equal(block.red, made.blocks(seq)[0].red)


def test_a_live_monitor_commits_every_third_second(tmp_path, monkeypatch):
    commits, write = [], Writer.write
    monkeypatch.setattr("device.store.output.COMMIT_WITHIN_S", 1000)
    monkeypatch.setattr(Writer, "write", lambda *a: (write(*a), commits.append(len(a[1]))))
    store = open_store(tmp_path, blocking=False)
    store.undelivered(1, 1).result(60)
    for seq in range(1, 10):
        store.send(update(seq), made.blocks(seq))
        wait_until(lambda seq=seq: sum(commits) > seq - 3)
    assert seqs(tmp_path) == list(range(1, 10))
    assert commits == [3, 3, 3]
    store.close()


def test_wall_clock_jumps_neither_reorder_nor_lose(tmp_path):
    days = [0, 0, -9000, 400, 0]
    store = open_store(tmp_path)
    for seq, day in enumerate(days, 1):
        store.send(update(seq, time=made.START + timedelta(days=day)), ())
    store.close()
    store = open_store(tmp_path, LATER_RUN)
    store.send(update(1, LATER_RUN, time=made.START - timedelta(days=20000)), ())
    unsent = store.undelivered(2, 100).result(60)
    store.close()

    assert [found.id for found in Archive(tmp_path).recordings()] == ["aaaa1111", "bbbb2222"]
    assert [reading["seq"] for reading in unsent] == [1, 2, 3, 4, 5, 1]


def test_files_are_private_whatever_the_umask(tmp_path):
    folder, umask = tmp_path / "data", os.umask(0)
    try:
        record(folder, 1)
        (folder / "oxipi.db").chmod(0o666)
        (folder / "oxipi.db-shm").write_bytes(b"left while the store was read-only")
        (folder / "oxipi.db-shm").chmod(0o400)
        store = open_store(folder, LATER_RUN)
        store.undelivered(1, 1).result(60)
    finally:
        os.umask(umask)
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in folder.iterdir()}
    store.close()
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert "oxipi.db-wal" in modes
    assert set(modes.values()) == {0o600}


def test_an_acknowledgement_that_comes_before_the_write_counts(tmp_path):
    store = open_store(tmp_path)
    store.confirm([(RUN.recording, 4), (RUN.recording, 2), (LATER_RUN.recording, 3)])
    store.undelivered(1, 1).result(60)
    for seq in range(1, 7):
        store.send(update(seq), ())
    assert [reading["seq"] for reading in store.undelivered(6, 10).result(60)] == [1, 3, 5]
    store.close()


def test_a_monitor_leaves_another_running_ones_readings_alone(tmp_path):
    first, second = open_store(tmp_path), open_store(tmp_path, LATER_RUN)
    first.send(update(1), ())
    assert len(first.undelivered(2, 10).result(60)) == 1
    assert second.undelivered(1, 10).result(60) == []
    first.close()
    assert len(second.undelivered(1, 10).result(60)) == 1
    second.close()


def test_two_monitors_can_begin_a_store_at_the_same_moment(tmp_path):
    def begin(path):
        database.create(path)
        together.wait()
        with closing(database.connect(path)) as db:
            return db.execute("PRAGMA journal_mode").fetchone()[0]

    together = threading.Barrier(2)
    with ThreadPoolExecutor(2) as pool:
        for attempt in range(100):
            assert list(pool.map(begin, [tmp_path / f"{attempt}.db"] * 2)) == ["wal", "wal"]


def test_the_cap_drops_the_oldest_raw_samples_first(tmp_path):
    store = open_store(tmp_path, max_mb=1)
    for seq in range(1, 2001):
        store.send(update(seq), made.blocks(seq))
        if seq % 250 == 0:
            store.undelivered(seq + 1, 1).result(60)
            assert folder_bytes(tmp_path) <= 1_000_000
    store.close()

    archive = Archive(tmp_path)
    found, blocks = archive.find("aaaa"), list(archive.blocks("aaaa"))
    assert found.readings == 2000
    assert 300 < found.raw_s < 2000
    assert [block.time_s for block in blocks] == list(range(2001 - found.raw_s, 2001))
    assert blocks[0].lost == (2000 - found.raw_s) * 100


def test_the_cap_drops_undelivered_readings_last(tmp_path):
    record(tmp_path, 2000, raw=False)
    store = open_store(tmp_path, LATER_RUN, max_mb=1)
    for seq in range(1, 6001):
        store.send(update(seq, LATER_RUN), ())
        store.confirm([(LATER_RUN.recording, seq)])
    store.close()
    assert seqs(tmp_path) == list(range(1, 2001))
    newer = seqs(tmp_path, LATER_RUN)
    assert newer == list(range(newer[0], 6001))
    assert newer[0] > 1

    # With nothing delivered left, the oldest go, and an emptied recording with them.
    last = replace(RUN, recording="cccc3333")
    record(tmp_path, 7000, last, raw=False, max_mb=1)
    (found,) = Archive(tmp_path).recordings()
    assert (found.id, found.last_seq) == (last.recording, 7000)
    assert found.first_seq > 1
    assert folder_bytes(tmp_path) <= 1_000_000


def test_a_lowered_cap_gives_the_space_back(tmp_path):
    record(tmp_path, 3000)
    assert folder_bytes(tmp_path) > 1_500_000
    record(tmp_path, 1, LATER_RUN, max_mb=1)
    assert folder_bytes(tmp_path) <= 1_000_000
    assert len(seqs(tmp_path)) == 3000


def test_a_running_recording_takes_notes_and_cannot_be_deleted(tmp_path):
    archive, store = Archive(tmp_path), open_store(tmp_path)
    store.send(update(1), ())
    store.undelivered(2, 1).result(60)
    assert archive.add_note("coughed") == (RUN.recording, 1)
    with pytest.raises(BadInput, match="still running"):
        archive.delete("aaaa")
    store.close()
    assert made.stored_notes(archive, "aaaa") == [(1, "coughed")]
    with pytest.raises(RunFailure, match="nothing is being recorded"):
        archive.add_note("too late")


def test_deleting_leaves_no_trace_and_spares_the_rest(tmp_path):
    record(tmp_path, 5, LATER_RUN)
    small = folder_bytes(tmp_path)
    store = open_store(tmp_path)
    for seq in range(1, 2501):
        store.send(update(seq, controls=(Note("web", "a secret"),)), made.blocks(seq, 10))
    store.close()
    assert len(seqs(tmp_path)) == 2500

    Archive(tmp_path).delete("aaaa")
    assert [found.readings for found in Archive(tmp_path).recordings()] == [5]
    assert folder_bytes(tmp_path) <= small + 8192
    assert b"a secret" not in (tmp_path / "oxipi.db").read_bytes()


@pytest.mark.parametrize("given", ["", "a", "%", "aaa_", "aaaa", "' OR 1 --", "\udcff"])
def test_an_id_must_name_exactly_one_recording(tmp_path, given):
    record(tmp_path, 1)
    record(tmp_path, 1, replace(RUN, recording="aaaa2222"))
    with pytest.raises(BadInput):
        Archive(tmp_path).delete(given)
    assert len(Archive(tmp_path).recordings()) == 2


def open_node(folder, node, number):
    """The cot has a sensor of its own. Each later release adds a setting."""
    sensor = {"kind": "serial", "port": "/dev/cot" if node == "cot" else "/dev/bed", number: 0}
    run, settings = Run(node, f"cccc000{number}", "mock"), StoreSettings(data_dir=str(folder))
    store = StoreOutput(settings, run, {"config": {"sensor": sensor}}, True)
    store.send(update(1, run), ())
    return closing(store)


@pytest.mark.parametrize(
    ("earlier", "running", "delivered"),
    [
        (["pi", "pi", "bed"], None, ["pi", "pi", "bed"]),
        (["attic", "study"], None, ["attic", "study"]),
        (["bed", "attic"], None, ["bed", "attic"]),
        (["cot", "bed", "attic", "cot"], None, ["bed", "attic"]),
        (["pi", "attic"], "pi", ["attic"]),
    ],
)
def test_a_node_delivers_what_it_stored_under_any_name_but_not_another_monitors(
    tmp_path, monkeypatch, earlier, running, delivered
):
    monkeypatch.setattr("socket.gethostname", lambda: "pi")
    for number, node in enumerate(earlier):
        with open_node(tmp_path, node, number):
            pass
    with ExitStack() as opened:
        if running:
            opened.enter_context(open_node(tmp_path, running, 8)).undelivered(2, 1).result(60)
        store = opened.enter_context(open_node(tmp_path, "bed", 9))
        assert [reading["node"] for reading in store.undelivered(1, 10).result(60)] == delivered


def test_a_note_with_two_monitors_running_asks_which(tmp_path):
    runs = (RUN, Run("cot", "cccc3333", "mock"))
    stores = [open_store(tmp_path, run) for run in runs]
    for store, run in zip(stores, runs, strict=True):
        store.send(update(1, run), ())
        store.undelivered(2, 1).result(60)
    archive = Archive(tmp_path)
    for which in (None, "attic"):
        with pytest.raises(BadInput, match=r"which.*--node.*bed.*cot"):
            archive.add_note("coughed", which)
    assert archive.add_note("coughed", "bed") == (RUN.recording, 1)
    assert archive.add_note("woke", "cccc3333") == ("cccc3333", 1)
    assert [made.stored_notes(archive, run.recording) for run in runs] == [
        [(1, "coughed")],
        [(1, "woke")],
    ]
    for store in stores:
        store.close()
