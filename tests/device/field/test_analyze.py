import csv
import gzip
import os
import pty
import re
import subprocess

import numpy as np
import pytest

from device.files.safe import atomic_write, spreadsheet_text
from drivers.mock.finger import record
from drivers.mock.scenarios import Scenario
from tests.device.files.support import lines, save, save_light
from tests.programs import OXIPI

HEADER = "t,spo2,pulse_bpm,resp_bpm,pi,ratio,quality,status,alarms,events,spo2_quality"
STEADY = np.round(record(Scenario(), 30))


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def test_rows_and_their_format(command, tmp_path):
    done = command("analyze", save_light(tmp_path / "a.csv", STEADY), "--fs", 100)
    assert (done.status, done.err, done.out.splitlines()[0]) == (0, "", HEADER)
    found = rows(done.out)
    assert [row["t"] for row in found] == [str(t) for t in range(1, 31)]
    assert (found[0]["spo2"], found[-1]["status"]) == ("", "ok")
    assert float(found[-1]["spo2"]) == pytest.approx(97, abs=1)
    assert found[-1]["pulse_bpm"][-2] == "."


def test_a_messy_file_and_one_cut_short_agree_with_the_clean_one(command, tmp_path):
    clean = command("analyze", save_light(tmp_path / "a.csv", STEADY), "--fs", 100).out
    ms = np.arange(3000) * 10 + np.random.default_rng(0).uniform(-2, 2, 3000)
    messy = "Trial 4\r\nZeit;RED;IR\r\n" + lines("{:.1f};{};{}\r", ms, *STEADY).replace(".", ",")
    assert command("analyze", save(tmp_path / "b.txt", messy.encode("utf-16"))).out == clean
    short = command("analyze", save(tmp_path / "c.txt", messy[: len(messy) * 2 // 3])).out
    assert clean.startswith(short)
    assert len(rows(short)) >= 19


def test_spoilt_samples_are_left_out_with_a_warning(command, tmp_path):
    counts = STEADY.copy()
    counts[1, 100::200] //= 10
    done = command("analyze", save_light(tmp_path / "a.csv", counts), "--fs", 100)
    last = rows(done.out)[-1]
    assert (float(last["spo2"]), float(last["pulse_bpm"])) == pytest.approx((97, 72), abs=1)
    assert "left out 15 spoilt samples" in done.err


def test_saturation_falls_all_the_way(command, tmp_path):
    counts = record(Scenario(spo2=((10, 98), (25, 70))), 45)
    done = command("analyze", save_light(tmp_path / "a.csv", counts), "--fs", 100)
    assert float(rows(done.out)[-1]["spo2"]) == pytest.approx(70, abs=1.5)
    assert ("spo2_low" in rows(done.out)[-1]["alarms"], done.err) == (True, "")


def test_a_gap_shows_no_numbers_for_long(command, tmp_path):
    times = np.arange(3000) / 100 + 60 * (np.arange(3000) >= 1500)
    done = command(
        "analyze", save(tmp_path / "a.csv", "t,red,ir\n" + lines("{},{},{}", times, *STEADY))
    )
    found = rows(done.out)
    assert len(found) == 90
    assert {(row["pulse_bpm"], row["status"]) for row in found[26:75]} == {("", "gap")}


def test_swapped_channels_get_a_hint_that_works(command, tmp_path):
    path = save_light(tmp_path / "a.csv", STEADY[::-1])
    done = command("analyze", path, "--fs", 100)
    assert float(rows(done.out)[-1]["spo2"]) < 70
    assert "--red 2 --ir 1" in done.err
    done = command("analyze", path, "--fs", 100, "--red", 2, "--ir", 1)
    assert (float(rows(done.out)[-1]["spo2"]), done.err) == (pytest.approx(97, abs=1), "")


def test_counts_that_start_to_wrap_stop_giving_spo2(command, tmp_path):
    counts = STEADY / STEADY.max() * 60_000 * np.interp(np.arange(3000), [1500, 3000], [1, 1.5])
    path = save_light(tmp_path / "a.csv", counts.round() % 2**16)
    found = rows(command("analyze", path, "--fs", 100).out)
    assert found[14]["spo2"]
    assert not any(row["spo2"] for row in found[20:])


def test_files_named_for_their_channels_are_joined(command, tmp_path):
    clean = command("analyze", save_light(tmp_path / "a.csv", STEADY), "--fs", 100).out
    for name, values in zip(("x_red.log", "x_ir.log"), STEADY, strict=True):
        save(tmp_path / name, lines("{}", values))
    assert command("analyze", "x_red.log", "x_ir.log", "--fs", 100).out == clean
    assert command("analyze", "--red", "x_red.log", "--ir", "x_ir.log", "--fs", 100).out == clean
    command("analyze", "x_red.log", "x_ir.log", "--fs", 100, "--out-dir", "o")
    assert [path.read_text() for path in (tmp_path / "o").iterdir()] == [clean, clean]
    alone = rows(command("analyze", "x_ir.log", "--fs", 100).out)[-1]
    assert (alone["spo2"], alone["ratio"], bool(alone["pulse_bpm"])) == ("", "", True)


def test_one_bad_file_does_not_stop_the_rest(command, tmp_path):
    good = save_light(tmp_path / "a.csv", STEADY[:, :500])
    save(tmp_path / "b.CSV.gz", gzip.compress(good.read_bytes()))
    save(tmp_path / "long.csv", good.read_text() + "1" * 10**5)
    done = command(
        "analyze", "none", "a.csv", ".", "long.csv", "b.CSV.gz", "--fs=100", "--out-dir=o"
    )
    assert (done.status, len(done.err.splitlines())) == (2, 3)
    assert sorted(path.name for path in (tmp_path / "o").iterdir()) == ["a.csv", "b.csv"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out-dir", "."], "would overwrite an input"),
        (["--out-dir", "link"], "would overwrite an input"),
        (["--beats", "a.csv"], "would overwrite an input"),
        (["link/a.csv", "--out-dir", "o"], "would both be written"),
        (["--out-dir", "a.csv"], "cannot write"),
        (["--jobs", "0"], "--jobs"),
        (["--calibration", "nonesuch"], "generic"),
    ],
)
def test_refusals_harm_nothing(arguments, message, command, tmp_path):
    before = save_light(tmp_path / "a.csv", STEADY[:, :500]).read_bytes()
    (tmp_path / "link").symlink_to(tmp_path)
    done = command("analyze", "a.csv", "--fs", 100, *arguments)
    assert (done.status, message in done.err, len(done.err.splitlines())) == (2, True, 1)
    assert (tmp_path / "a.csv").read_bytes() == before


def test_beats_are_written_beside_the_readings(command, tmp_path):
    done = command("analyze", save_light(tmp_path / "a.csv", STEADY), "--fs=100", "--beats=b.csv")
    assert len(rows(done.out)) == 30
    assert 25 <= len(rows((tmp_path / "b.csv").read_text())) <= 37


@pytest.mark.parametrize(
    ("sensor", "fault"), [("afe4490", "no-probe@10-12"), ("max30102", "unplugged@10-12")]
)
def test_the_beats_of_a_stored_night_go_on_after_a_fault(command, tmp_path, sensor, fault):
    store = f"--data-dir={tmp_path}"
    mock = f"--sensor={sensor}", f"--mock=steady,{fault}", "--speed=max", "--duration=50"
    assert command("run", *mock, store, "--quiet").status == 0
    command("analyze", "latest", store, "--beats=b.csv")
    feet_s = np.array([float(row["foot_s"]) for row in rows((tmp_path / "b.csv").read_text())])
    assert ((feet_s > 20) & (feet_s < 45)).sum() == pytest.approx(30, abs=1)


def test_jobs_keep_the_order(command, tmp_path):
    paths = [save_light(tmp_path / f"{n}.csv", STEADY[:, :n]) for n in (2000, 300, 900)]
    arguments = ["analyze", *map(str, paths), "none", "--fs=100"]
    done = subprocess.run([OXIPI, *arguments, "--jobs=2"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, command(*arguments).out)


def test_standard_input_with_a_bar_on_a_terminal(command, tmp_path):
    path = save_light(tmp_path / "a.csv", STEADY)
    reader, terminal = pty.openpty()
    done = subprocess.run(
        [OXIPI, "analyze", "-", "--fs=100"],
        input=gzip.compress(path.read_bytes()),
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(terminal)
    assert b"stdin" in os.read(reader, 4096)
    os.close(reader)
    assert done.stdout.decode() == command("analyze", path, "--fs=100").out


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = save(tmp_path / "a", "old")
    with pytest.raises(KeyError), atomic_write(path) as file:
        file.write(b"new")
        raise KeyError
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["old"]


def test_formulas_stay_text():
    texts = ["=1", " @a", "\t1", "-2", "a=1"]
    assert [spreadsheet_text(text) for text in texts] == ["'=1", "' @a", "'\t1", "'-2", "a=1"]


PULSE = (STEADY[1].max() - STEADY[1]) / np.ptp(STEADY[1])
LATE = np.arange(3000) >= 650


@pytest.mark.parametrize(
    "text",
    [
        lines("{:.0f}", np.where(LATE, np.clip(1100 * PULSE - 50, 0, 1023), 512)),
        "red,ir\n" + lines("{0:.0f},{0:.0f}", np.where(LATE, 0, 90_000) - 1000 * PULSE + 300),
    ],
    ids=["an analog sensor at rest", "a mean taken off"],
)
def test_what_only_began_like_light_is_read_from_there_on(text, command, tmp_path):
    done = command("analyze", save(tmp_path / "a", text), "--fs", 100)
    found = rows(done.out)
    assert [row["t"] for row in found] == [str(t) for t in range(1, 31)]
    assert (float(found[-1]["pulse_bpm"]), found[-1]["pi"]) == (pytest.approx(72, abs=2), "")
    assert "began like raw light" in done.err
    short = save(tmp_path / "b", "\n".join(text.splitlines()[:1000]))
    assert done.out.startswith(command("analyze", short, "--fs", 100).out)


def test_a_changing_rate_gives_the_right_pulse(command, tmp_path):
    kept = np.r_[0:100:2, 100:1500:8, 1500:3000]
    text = "ms,red,ir\n" + lines("{},{},{}", 10 * kept, *STEADY[:, kept])
    found = rows(command("analyze", save(tmp_path / "a.csv", text)).out)
    shown = [float(row["pulse_bpm"]) for row in found if row["pulse_bpm"]]
    assert len(shown) > 15
    assert shown == pytest.approx([72] * len(shown), abs=4)


@pytest.mark.parametrize(
    ("counts", "said"),
    [
        (STEADY[:, :50], "no row.*--fs"),
        (STEADY[:, :150], "too short.*--fs"),
        (0 * STEADY, "without a finger.*--ppg"),
        (0 * STEADY + 5000, "is flat.*--ppg"),
        (0 * STEADY + 2**18 - 1, "full scale.*--polarity"),
        (STEADY.mean() + np.random.default_rng(0).normal(0, 30, (2, 3000)), "no number.*--"),
    ],
    ids=range(6),
)
def test_a_file_without_a_number_says_why(counts, said, command, tmp_path):
    done = command("analyze", save_light(tmp_path / "a.csv", counts), "--fs", 100)
    assert done.status == 0
    assert re.search(said, done.err)
