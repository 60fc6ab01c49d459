"""Stored raw samples: exported, analysed again, inspected, and counted on a short average."""

import csv
import io
import json
import subprocess
import sys
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from device.config.alarms import AlarmSettings
from device.config.setup import Setup
from device.errors import BadInput
from device.files.blocks import excerpt, regrouped
from device.files.formats.raw import RawSamples, raw_lines, read_raw
from device.monitor.update import COLUMNS
from device.store.archive import Archive
from drivers.block import Block, Flag
from drivers.mock.finger import record
from drivers.mock.scenarios import Scenario
from dsp.calibration import GENERIC

STORE = ("--data-dir", "store")
FAST = ("--speed", "max", "--quiet", *STORE)
SETUP = Setup("light", GENERIC, 8.0, AlarmSettings())


def rows_of(text):
    return [{name: row[name] for name in COLUMNS} for row in csv.DictReader(io.StringIO(text))]


def save(name, scenario, duration_s, noise=0.0):
    samples = np.column_stack(record(scenario, duration_s))
    samples *= 1 + noise * np.random.default_rng(0).normal(size=samples.shape)
    np.savetxt(name, np.minimum(samples, 2**18 - 1), "%d", ",", header="red,ir", comments="")
    return name, "--fs", 100


@pytest.mark.parametrize("sensor", ["mcp3208", "max30102"])
def test_the_raw_export_and_the_store_both_analyse_to_the_stored_readings(command, sensor):
    Path("own.toml").write_text('[signal]\naveraging_s = 5\n[probe]\ncalibration = "104,-17"\n')
    mock = ("--mock", "tour", "--sensor", sensor, "--config", "own.toml")
    command("run", *mock, "--duration", 70, *FAST)
    stored = rows_of(command("export", "latest", *STORE))
    assert {"ok", "no_finger"} <= {row["status"] for row in stored}
    command("export", "latest", "--format", "raw", "-o", "raw.csv", *STORE)
    assert rows_of(command("analyze", "raw.csv")) == stored
    assert rows_of(command("analyze", "latest", *STORE)) == stored
    assert rows_of(command("analyze", "raw.csv", "--calibration", "110,-25")) != stored
    assert "simulated" in command("report", "raw.csv")

    with Path("raw.csv").open() as file:
        counts = [float(row["ir"]) for row in csv.DictReader(file) if row["ir"]]
    assert counts == np.concatenate([b.ir for b in Archive("store").blocks("latest")]).tolist()


def test_irregular_breathing_is_given_when_asked_for_and_again_from_what_was_stored(command):
    Path("own.toml").write_text("[signal]\nirregular_breathing = true\n")
    mock = ("--mock", "irregular_breathing", "--sensor", "max30102", "--duration", 100, *FAST)
    command("run", *mock, "--config", "own.toml")
    command("export", "latest", "--format", "raw", "-o", "raw.csv", *STORE)
    assert "irregular_breathing" in command("analyze", "raw.csv")
    command("run", "--replay", "latest", *FAST)
    assert "irregular_breathing" in command("export", "latest", *STORE)
    Path("own.toml").write_text("")
    assert "irregular_breathing" not in command("analyze", "raw.csv", "--config", "own.toml")


def test_the_axes_come_back_from_the_store_the_export_and_a_replay_of_either(command):
    def axes_of(blocks):
        return np.concatenate([block.axes for block in blocks if block.axes is not None])[:4400]

    def readings():
        rows = rows_of(command("export", "latest", *STORE))
        return [row | {"time": "", "source": ""} for row in rows]

    Path("own.toml").write_text('[sensor]\naccelerometer = "adxl345"\n')
    mock = ("--mock", "shaking,no-accelerometer@10-15", "--duration", 60, "--config", "own.toml")
    command("run", *mock, *FAST)
    stored, measured = axes_of(Archive("store").blocks("latest")), readings()
    assert np.ptp(stored[-100:, 0]) > 0.2 > np.ptp(stored[100:200, 0])
    command("export", "latest", "--format", "raw", "-o", "raw.csv", *STORE)
    for replayed in ("latest", "raw.csv"):
        command("run", "--replay", replayed, *FAST)
        assert np.array_equal(axes_of(Archive("store").blocks("latest")), stored, equal_nan=True)
        assert readings() == measured


def test_an_export_from_before_there_were_axes_still_opens(command):
    last = rows_of(command("analyze", Path(__file__).parents[2] / "files/raw_format_1.csv"))[-1]
    assert (float(last["spo2"]), float(last["pulse_bpm"])) == pytest.approx((91, 72), abs=1.5)


def test_the_raw_export_can_be_piped_or_read_by_its_columns(command, dip_file):
    command("export", dip_file, "--fs", 100, "--to", 20, "--format", "raw", "-o", "raw.csv")
    expected = command("analyze", dip_file, "--fs", 100).splitlines()[:21]
    program = [sys.executable, "-c", "from device.cli import main; main()", "analyze", "-"]
    root = Path(__file__).parents[4]
    piped = subprocess.run(
        program, input=Path("raw.csv").read_bytes(), capture_output=True, cwd=root
    )
    assert piped.stdout.decode().splitlines() == expected
    assert command("analyze", "raw.csv", "--red", "red", "--ir", "ir").splitlines() == expected


blocks = st.lists(
    st.builds(
        lambda values, rate_hz, lost, flags: Block(
            0.0, rate_hz, np.array(values), np.array(values[::-1]), lost, flags
        ),
        st.lists(st.floats(width=64), max_size=5),
        st.sampled_from([100.0, 99.987654321]),
        st.sampled_from([0, 0, 3, 20_000]),
        st.sampled_from([Flag.NONE, Flag.NONE, Flag.GAIN_CHANGED, Flag.CLIPPED | Flag.NO_FINGER]),
    ),
    min_size=1,
    max_size=8,
)


def spelt_out(blocks):
    """What the oximeter is told about each sample period."""
    periods, new_gain = [], False
    for block in blocks:
        steady, new_gain = (
            block.flags & ~Flag.GAIN_CHANGED,
            new_gain or Flag.GAIN_CHANGED in block.flags,
        )
        periods += [(None, block.rate_hz, steady)] * block.lost
        for sample in zip(block.ir.tolist(), block.red.tolist(), strict=True):
            periods.append((repr(sample), block.rate_hz, steady, new_gain))
            new_gain = False
    return periods


@settings(max_examples=40)
@given(blocks)
def test_any_blocks_come_back_from_the_file_as_they_were(blocks):
    text = b"".join(raw_lines(RawSamples(SETUP, "sensor", None, iter(blocks)))).decode()
    back = read_raw(text.splitlines())
    assert back.setup == SETUP
    assert spelt_out(back.blocks) == spelt_out(blocks) == spelt_out(regrouped(blocks))


@settings(max_examples=40)
@given(blocks, st.integers(0, 30), st.integers(1, 30))
def test_an_excerpt_is_those_sample_periods(blocks, first, count):
    blocks = [replace(block, rate_hz=100.0, flags=Flag.NONE) for block in blocks]
    cut = excerpt(blocks, 0, first / 100, (first + count) / 100)
    assert spelt_out(cut) == spelt_out(blocks)[first : first + count]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda lines: lines[:1],
        lambda lines: [lines[0], *lines[2:]],
        lambda lines: [*lines[:5], "0.1,x,1,,,,"],
        lambda lines: [*lines[:5], "0.1,,1,,,,"],
        lambda lines: [*lines[:5], "0.1,1"],
        lambda lines: [*lines[:5], "0.1,1,1,100,99999999999999,0,"],
        lambda lines: [*lines[:5], "0.1,1,1,0.5,0,0,"],
        lambda lines: [lines[0], lines[1].replace("8.0", "800")],
    ],
)
def test_a_spoilt_raw_export_is_refused_with_its_cure(command, dip_file, spoil):
    lines = command("export", dip_file, "--fs", 100, "--to", 1, "--format", "raw").splitlines()
    Path("raw.csv").write_text("\n".join(spoil(lines)))
    with pytest.raises(BadInput, match="export it again"):
        command("export", "raw.csv")


def test_a_night_in_the_middle_of_a_run_keeps_its_own_time_in_every_command(command):
    scenario = Scenario(finger_in=((100, 0), (100.1, 1)), spo2=((160, 97), (175, 85), (200, 97)))
    command("run", "--replay", *save("late.csv", scenario, 260), *FAST)
    stored = rows_of(command("export", "last-night", *STORE))
    command("export", "last-night", "--format", "raw", "-o", "raw.csv", *STORE)
    assert 150 < len(stored) < 165
    for again in (command("analyze", "last-night", *STORE), command("analyze", "raw.csv")):
        pairs = list(zip(stored, rows_of(again), strict=True))[20:]
        assert max(abs(float(a["spo2"]) - float(b["spo2"])) for a, b in pairs) <= 0.2

    Path("reference.csv").write_text(command("export", "last-night", *STORE))
    assert "lag" in command("compare", "last-night", "reference.csv", "--json", *STORE)
    start = json.loads(command("report", "last-night", "--json", *STORE))["start"]
    clock = (datetime.fromisoformat(start) + timedelta(seconds=70)).astimezone()
    found = json.loads(command("inspect", "last-night", "--from", f"{clock:%T}", "--json", *STORE))
    assert 69 <= found["from_s"] <= 70


def test_short_dips_that_the_display_hides_are_counted_from_the_samples(command):
    course = [
        (t + dt, spo2) for t in range(30, 630, 60) for dt, spo2 in ((0, 96), (9, 92.1), (13, 96))
    ]
    file = save("dips.csv", Scenario(spo2=tuple(course)), 660)
    command("run", "--replay", *file, *FAST)
    command("export", "latest", "-o", "shown.csv", *STORE)
    inputs = (file, ("last-night", *STORE), ("shown.csv",))
    found = [json.loads(command("report", *given, "--json")) for given in inputs]
    assert [each["dips_3"] for each in found[:2]] == [10, 10]
    assert found[2]["dips_3"] < 5
    assert [each["short_average_share"] for each in found] == [1, 1, 0]
    assert json.loads(command("nights", "--json", *STORE))["odi_3"] == found[1]["odi_3"]


@pytest.mark.parametrize("noise", [0.001, 0.002])
def test_the_short_average_makes_no_dips_of_noise(command, noise):
    found = json.loads(
        command("report", *save("noisy.csv", Scenario(spo2=94), 600, noise), "--json")
    )
    assert found["usable_s"] > 500
    assert found["dips_3"] == 0
