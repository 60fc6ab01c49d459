import csv

import numpy as np
import pytest

from device.field.analyze import load_method
from device.field.batch import plan, run_jobs
from device.files import ReadOptions
from drivers.mock.finger import Finger, record
from drivers.mock.scenarios import Scenario, between
from dsp.contour import beat_shapes, smooth_wave
from tests.programs import oxipi


def bells(t_s, reflected=0.35, dicrotic=0.4):
    """A beat a second, made of the direct, the reflected and the dicrotic wave."""
    age_s = t_s % 1
    waves = ((1, 0.3, 0.055), (reflected, 0.43, 0.055), (dicrotic, 0.64, 0.07))
    return sum(size * np.exp(-0.5 * ((age_s - at) / width) ** 2) for size, at, width in waves)


def shapes_of(duration_s=6, rate_hz=250, **sizes):
    t_s = np.arange(0, duration_s, 1 / rate_hz)
    return beat_shapes(smooth_wave(t_s, bells(t_s, **sizes)))


def rows_of(folder, samples, rate_hz=100, polarity="light"):
    np.savetxt(folder / "in.csv", samples, header="ppg", comments="")
    method = load_method(ReadOptions(fs=rate_hz, polarity=polarity), None, None)
    jobs = plan([folder / "in.csv"], method.options, folder / "out")
    assert run_jobs(jobs, method, [], 1, beats=folder / "beats.csv") == 0
    with (folder / "beats.csv").open() as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


@pytest.mark.parametrize("rate_hz", [25, 100, 1000])
def test_landmarks_and_indices_are_those_of_the_exact_wave(rate_hz):
    t_s = np.arange(0, 1, 1e-4)
    wave = bells(t_s)
    slope = np.gradient(wave, t_s)
    bend = np.gradient(slope, t_s)
    turns = np.flatnonzero(np.diff(np.sign(np.diff(bend))))[:5]
    a, b, c, d, e = bend[turns]
    steepest = slope.argmax()

    beat = shapes_of(rate_hz=rate_hz)[2]
    assert beat.foot_s % 1 == pytest.approx(t_s[steepest] - wave[steepest] / slope.max(), abs=0.01)
    assert beat.steepest_s % 1 == pytest.approx(t_s[steepest], abs=0.005)
    assert beat.peak_s % 1 == pytest.approx(t_s[wave.argmax()], abs=0.008)
    assert beat.notch_s % 1 == pytest.approx(0.5 + t_s[wave[5000:6400].argmin()], abs=0.02)
    assert beat.notch_dips
    assert np.array(beat.waves_s) % 1 == pytest.approx(t_s[turns], abs=0.015)
    # At 25 Hz this wave's sharpest bend has under three samples, and b comes out a seventh short.
    error = 0.3 if rate_hz == 25 else 0.15
    assert (beat.over_a("b"), beat.over_a("d")) == pytest.approx((b / a, d / a), abs=error)
    assert beat.ageing_index == pytest.approx((b - c - d - e) / a, abs=2 * error)
    assert beat.reflection == pytest.approx(0.4 / wave.max(), abs=0.02)
    assert beat.stiffness_per_s == pytest.approx(1 / 0.335, rel=0.05)
    assert beat.interval_s == pytest.approx(1, abs=0.002)


def test_a_stronger_reflection_reads_older():
    beats = [shapes_of(reflected=size)[2] for size in (0.3, 0.5, 0.7)]
    assert beats[0].ageing_index < beats[1].ageing_index < beats[2].ageing_index
    assert beats[0].over_a("d") > beats[1].over_a("d") > beats[2].over_a("d")


@pytest.mark.parametrize(("dicrotic", "name"), [(0.2, "kink"), (0.6, "notch")])
def test_a_notch_is_told_from_a_kink(tmp_path, dicrotic, name):
    scenario = Scenario(dicrotic=dicrotic, resp_baseline=0)
    assert {row["notch"] for row in rows_of(tmp_path, record(scenario, 12)[1])[:-1]} == {name}


def test_too_slow_a_sensor_gives_no_second_derivative():
    beats = shapes_of(rate_hz=16)
    assert len(beats) >= 5
    assert {beat.ageing_index for beat in beats} == {None}


@pytest.mark.parametrize("start_s", np.arange(0, 1, 0.2))
def test_a_two_second_clip_is_enough(tmp_path, start_s):
    rows = rows_of(tmp_path, bells(start_s + np.arange(2000) / 1000), 1000, "volume")
    assert any(row["ageing_index"] for row in rows)
    assert {row["pi"] + row["prv_rmssd_ms"] + row["pvi"] for row in rows} == {""}


@pytest.mark.parametrize("pulse_bpm", [35, 72, 200])
def test_every_beat_is_written_once_across_pieces(tmp_path, pulse_bpm):
    scenario = Scenario(pulse_bpm=pulse_bpm, resp_bpm=10)
    rows = rows_of(tmp_path, record(scenario, 70)[1])
    feet_s, true_s = column(rows, "foot_s"), Finger(scenario).heart.onsets_s(1, 69)
    feet_s = feet_s[(feet_s > true_s[0] - 0.1) & (feet_s < true_s[-1] + 0.1)]
    np.testing.assert_allclose(feet_s, true_s + 0.03, atol=0.03)
    assert np.isfinite(column(rows, "interval_ms")[1:]).all()


def test_variability_is_the_true_one_and_ignores_an_ectopic_beat(tmp_path):
    calm = {"resp_baseline": 0, "resp_amplitude": 0.15, "resp_bpm": 8, "variability": 0.005}
    true_ms = 1000 * np.diff(Finger(Scenario(**calm)).heart.onsets_s(9, 70))
    last = rows_of(tmp_path, record(Scenario(**calm, ectopic=between(40, 42, 0.5)), 70)[1])[-1]
    assert float(last["prv_sdnn_ms"]) == pytest.approx(true_ms.std(), rel=0.1)
    assert float(last["prv_rmssd_ms"]) == pytest.approx(np.diff(true_ms).std(), rel=0.1)
    assert float(last["pvi"]) == pytest.approx(100 * 0.3 / 1.15, abs=4)


def test_no_beat_comes_from_a_hole_a_step_or_shaking(tmp_path):
    scenario = Scenario(shaking=between(50, 70, 5))
    ir = record(scenario, 70)[1]
    ir[1500:1800] = np.nan
    ir[3045:] *= 0.7
    rows = rows_of(tmp_path, ir)
    feet_s = column(rows, "foot_s")
    assert len(feet_s) > 40
    assert np.abs(feet_s[:, None] - Finger(scenario).heart.onsets_s(0, 52)).min(axis=1).max() < 0.1
    assert np.nanmax(column(rows, "interval_ms")) < 1000
    assert column(rows, "pi").max() < 4


@pytest.mark.parametrize("rate_hz", [25, 100, 1000])
@pytest.mark.parametrize("duration_s", [0.2, 2, 30])
def test_noise_and_a_flat_line_have_no_beats(tmp_path, caplog, rate_hz, duration_s):
    noise = np.random.default_rng(0).normal(size=int(rate_hz * duration_s))
    for samples in (1e4 + noise, 1e4 + 0 * noise):
        assert rows_of(tmp_path, samples, rate_hz) == []
    assert "no clean beat" in caplog.text


def test_analyze_writes_the_beats_beside_the_readings(tmp_path):
    np.savetxt(
        tmp_path / "in.csv", np.transpose(record(Scenario(), 10)), header="red ir", comments=""
    )
    done = oxipi("analyze", "in.csv", "--fs", 100, "--beats", "beats.csv", cwd=tmp_path)
    assert (done.returncode, len(done.stdout.splitlines())) == (0, 11)
    assert len((tmp_path / "beats.csv").read_text().splitlines()) in (12, 13)


@pytest.mark.parametrize(("rate_hz", "hum_hz"), [(125, 50), (100, 60), (500, 60)])
def test_loud_mains_hum_hides_no_beat_and_makes_none(rate_hz, hum_hz):
    t_s = np.arange(0, 20, 1 / rate_hz)
    hum = np.sin(2 * np.pi * hum_hz * t_s)
    assert len(beat_shapes(smooth_wave(t_s, bells(t_s) + hum))) >= len(shapes_of(20, rate_hz)) - 2
    noise = np.random.default_rng(0).normal(0, 0.05, len(t_s))
    assert not beat_shapes(smooth_wave(t_s, noise + hum))
