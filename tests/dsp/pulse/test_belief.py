"""What the learned belief must hold on to, whenever it is trained again."""

import json

import numpy as np
import pytest
from scipy import signal
from typer.testing import CliRunner

from device.cli import app
from drivers.mock.finger import Finger, record
from drivers.mock.scenarios import Scenario, between
from dsp import Status
from tests.dsp.pulse.signals import assert_blank, assert_right_or_none, read, simulate, values


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("clipped", [0, 0.1])
@pytest.mark.parametrize("bpm", [50, 64, 120])
def test_an_analog_sensor_is_read_whichever_way_up(bpm, clipped, direction):
    _, ir = record(Scenario(pulse_bpm=bpm), 40)
    wave = signal.sosfilt(signal.butter(1, (0.7, 4), "band", fs=100, output="sos"), ir[0] - ir)
    wave = direction * np.minimum(wave, np.quantile(wave, 1 - clipped))
    assert_right_or_none(read(None, wave, polarity="volume")[12:], "pulse_bpm", bpm, 5, shown=0.9)


@pytest.mark.parametrize("share", [0.15, 0.25])
@pytest.mark.parametrize("bpm", [70, 85, 100])
def test_a_broad_dicrotic_wave_in_the_middle_of_the_cycle_is_no_beat(bpm, share):
    t_s = np.arange(6000) / 100
    cycles = t_s * bpm / 60 + 0.1 * np.sin(2 * np.pi * t_s / 4.3)
    phase = cycles % 1
    systolic = (phase / 0.2) ** 3 * np.exp(3 - 15 * phase)
    wave = systolic + share * np.exp(-0.5 * ((phase - 0.68) / 0.1) ** 2)
    assert_right_or_none(read(None, wave, polarity="volume")[10:], "pulse_bpm", bpm, 5, shown=0.9)


@pytest.mark.parametrize("lack", [0.3, 0.5])
@pytest.mark.parametrize("bpm", [200, 240])
def test_a_racing_pulse_with_weak_beats_is_not_halved(bpm, lack):
    assert_right_or_none(simulate(60, pulse_bpm=bpm, alternans=lack), "pulse_bpm", bpm, 8, shown=0)


@pytest.mark.parametrize("bpm", [150, 180, 220, 240])
@pytest.mark.parametrize("rate_hz", [10, 12.5])
def test_slow_sampling_folds_no_fast_pulse_into_a_slower_one(rate_hz, bpm):
    assert_right_or_none(simulate(40, rate_hz, pulse_bpm=bpm), "pulse_bpm", bpm, 8, shown=0)


@pytest.mark.parametrize(("before", "after"), [(64, 158), (158, 64), (60, 85), (75, 38)])
def test_the_old_rate_is_not_kept_after_a_change(before, after):
    readings = simulate(90, pulse_bpm=((60, before), (61, after)), resp_bpm=10)
    assert_right_or_none(readings[70:], "pulse_bpm", after, 5, shown=0.9)


def test_pulse_and_saturation_are_back_soon_after_a_turn_in_bed():
    turn = {"shaking": between(30, 40, 20), "perfusion": ((35, 3), (36, 0.8))}
    readings = simulate(70, spo2=((32, 97), (38, 90)), **turn)
    assert_right_or_none(readings[52:], "pulse_bpm", 72, 3)
    assert_right_or_none(readings[52:], "spo2", 90, 1.5)


@pytest.mark.parametrize("rocking_hz", [0.7, 1.5, 2.2])
def test_a_rocked_probe_has_no_pulse_and_is_not_empty(rocking_hz):
    rocking = {"tapping": between(20, 999, 2), "tapping_hz": rocking_hz}
    readings = simulate(240, beating=between(40, 999, 0, 1), **rocking)
    assert_blank(readings[60:])
    assert Status.NO_FINGER not in {reading.status for reading in readings}


@pytest.mark.parametrize("movement", ["tapping", "shaking"])
@pytest.mark.parametrize("size", [1, 5, 25])
def test_what_moves_from_the_first_second_is_never_no_finger(movement, size):
    readings = simulate(30, **{movement: size})
    assert Status.NO_FINGER not in {reading.status for reading in readings}


@pytest.mark.parametrize("after", [72, 97])
def test_a_saturation_that_passes_the_movements_own_is_not_mirrored(after):
    course = ((40, 169 - after), (80, after))
    readings = simulate(110, spo2=course, shaking=between(20, 999, 3), shaking_ratio=1.0)
    assert_right_or_none(readings[90:], "spo2", after, 4, shown=0.1)


def test_quality_is_the_share_of_shown_rates_that_are_right():
    right, quality = [], []
    for bpm in (60, 90, 120, 150):
        scenario = Scenario(pulse_bpm=bpm, fibrillation=1, shaking=between(100, 999, 1))
        readings = [r for r in read(*record(scenario, 200))[15:] if r.pulse_bpm]
        onsets_s = Finger(scenario).heart.onsets_s
        truth = [60 / np.diff(onsets_s(r.t - 8.5, r.t - 0.2)).mean() for r in readings]
        right += list(np.abs(values(readings, "pulse_bpm") - truth) <= 5)
        quality += list(values(readings, "quality"))
    right, quality = np.array(right), np.array(quality)
    assert quality.mean() == pytest.approx(right.mean(), abs=0.08)
    assert right[quality > 0.9].mean() > right[quality < 0.8].mean()


def test_inspect_gives_the_belief_and_why_a_second_was_withheld(tmp_path):
    counts = np.transpose(record(Scenario(beating=between(20, 999, 0, 1)), 40))
    np.savetxt(tmp_path / "stop.csv", counts, "%d", ",", header="red,ir", comments="")
    arguments = ["inspect", str(tmp_path / "stop.csv"), "--fs", "100", "--from", "10", "--to", "40"]
    found = json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)
    beating, stopped = found["seconds"][0], found["seconds"][-1]
    likeliest_bpm = found["belief_rates_bpm"][np.argmax(beating["belief"]["rates"])]
    assert (likeliest_bpm, beating["no_pulse_reason"]) == (pytest.approx(72, abs=3), None)
    assert stopped["belief"]["no_pulse"] > 0.9
    assert stopped["no_pulse_reason"] == "the signal has gone quiet"
    assert "the signal has gone quiet" in CliRunner().invoke(app, arguments).stdout


def test_spo2_quality_is_the_share_of_shown_values_that_are_right():
    right, quality = [], []
    for seed, ratio in enumerate((0.4, 0.7, 1.0, 1.3, 1.6, 0.55)):
        shaking = {"shaking": between(20, 999, 2 + seed), "shaking_ratio": ratio}
        readings = simulate(120, 50, seed, spo2=93, **shaking)
        assert all((r.spo2 is None) == (r.spo2_quality is None) for r in readings)
        right += [abs(r.spo2 - 93) <= 3 for r in readings[25:] if r.spo2]
        quality += [r.spo2_quality for r in readings[25:] if r.spo2]
    assert len(right) > 200
    assert np.mean(quality) == pytest.approx(np.mean(right), abs=0.1)
    assert np.mean(quality) < readings[15].spo2_quality


@pytest.mark.parametrize("seed", range(6))
def test_the_end_of_a_shaking_leaves_no_false_dip(seed):
    readings = simulate(70, 50, seed, shaking=between(25, 45 + seed / 3, 5))
    assert_right_or_none(readings[40:], "spo2", 97, 5, shown=0.5)


@pytest.mark.parametrize("every", [2, 3])
@pytest.mark.parametrize("height", [0.25, 0.5])
def test_premature_beats_are_counted_or_the_rate_is_withheld(every, height):
    t_s, count = np.arange(5000) / 50, np.arange(130)
    early = (count > 40) & (count % every == 0)
    ages = np.maximum(t_s - 0.8 * (count - 0.33 * early)[:, None], 0)
    beats = (ages / 0.14) ** 3 * np.exp(3 - 3 * ages / 0.14) + 2 * ages * np.exp(-ages / 0.35)
    readings = read(None, np.where(early, height, 1) @ beats, 50, polarity="volume")
    assert_right_or_none(readings[10:], "pulse_bpm", 75, 10, shown=0.2)
