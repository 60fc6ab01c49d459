import json

import numpy as np
import pytest

from device.config import Config
from device.config.setup import Setup
from device.errors import BadInput
from device.field.study.calibrate import fit_curve
from device.field.study.points import Points
from device.files.curves import load_curve
from device.files.formats.raw import RawSamples, raw_lines
from drivers.block import Block
from drivers.mock.finger import record
from drivers.mock.scenarios import Scenario
from dsp import Oximeter
from dsp.calibration import GENERIC
from dsp.clip import clip_ratio
from tests.device.files.support import light, lines, save, save_light

RATIOS = [0.45, 0.55, 0.7, 0.85, 1.0]
LEVELS = [round(115 - 36 * ratio, 1) for ratio in RATIOS]


@pytest.mark.parametrize(("spo2", "bpm", "rate_hz"), [(98, 72, 100), (85, 50, 25), (70, 150, 400)])
def test_a_clip_of_3_s_agrees_with_the_streaming_ratio(spo2, bpm, rate_hz):
    red, ir = record(Scenario(spo2=spo2, pulse_bpm=bpm), 24, rate_hz)
    streaming = Oximeter(rate_hz).push(ir, red)[-1].ratio
    for start in range(0, 21 * rate_hz, 5 * rate_hz):
        clip = slice(start, start + 3 * rate_hz)
        assert clip_ratio(ir[clip], red[clip], rate_hz) == pytest.approx(streaming, rel=0.03)


def test_a_clip_survives_start_up_and_holes():
    red, ir = light(5).astype(float)
    ir[:3], red[200], ir[420:450] = 100, np.nan, np.nan
    assert clip_ratio(ir, red, 100) == pytest.approx(0.52, rel=0.02)


def test_a_clip_without_a_pulse_has_no_ratio():
    rng = np.random.default_rng(0)
    step = np.repeat([9e4, 8e4], 250)
    clips = [*rng.normal(1e5, 50, (20, 2, 500)), light(2), [step, step], np.full((2, 500), 1e5)]
    clips += [np.zeros((2, 500)), [rng.normal(1e5, 50, 500), light(5)[1]]]
    assert {clip_ratio(ir, red, 100) for red, ir in clips} == {None}


def clips(tmp_path):
    return [save_light(tmp_path / f"c{i}.csv", light(3, ratio=r)) for i, r in enumerate(RATIOS)]


@pytest.mark.parametrize("way", ["values", "commas", "table", "beside"])
def test_clips_give_a_profile_that_analyze_accepts(way, command, tmp_path):
    paths, references = clips(tmp_path), []
    if way == "values":
        references = [f"--reference={level}" for level in LEVELS]
    elif way == "commas":
        references = ["--reference", ",".join(map(str, LEVELS))]
    elif way == "table":
        table = "file;SpO2\n" + lines("{};{}", [path.name for path in paths][::-1], LEVELS[::-1])
        references = ["--reference", save(tmp_path / "list.csv", table)]
    else:
        for path, level in zip(paths, LEVELS, strict=True):
            save(path.with_suffix(".ref.csv"), f"t,spo2\n0,{level}\n1,{level}\n")
    done = command("calibrate", *paths, *references, "--fs", 100, "--out", "probe.toml")
    assert (done.status, done.err) == (0, "")
    assert "Covers SpO2 79 to 98.8 %" in done.out
    long = save_light(tmp_path / "long.csv", light(15, ratio=0.8))
    last = command("analyze", long, "--fs=100", "--calibration=probe.toml").out.splitlines()[-1]
    assert float(last.split(",")[1]) == pytest.approx(115 - 36 * 0.8, abs=0.5)


def test_a_curve_from_the_simulators_raw_samples_is_marked(command, tmp_path):
    setup, paths = Setup.configured(Config(), "light", GENERIC), []
    for ratio in RATIOS:
        red, ir = light(3, ratio=ratio).astype(float)
        samples = RawSamples(setup, "mock", None, iter([Block(0.0, 100, ir, red)]))
        paths.append(save(tmp_path / f"{ratio}.csv", b"".join(raw_lines(samples)).decode()))
    done = command("calibrate", *paths, "--reference", ",".join(map(str, LEVELS)), "--json")
    assert json.loads(done.out)["simulated"]


def test_one_desaturation_with_a_late_reference(command, tmp_path):
    knots = ((20, 98), (60, 78), (80, 78), (110, 98))
    raw = save_light(tmp_path / "raw.csv", record(Scenario(spo2=knots), 130))
    t = np.arange(150)
    ratios = (110 - np.interp(t - 20, *zip(*knots, strict=True))) / 25
    reference = save(tmp_path / "r.csv", "t,spo2\n" + lines("{},{:.0f}", t, 113 - 33 * ratios))
    options = ["--fs=100", "--reference", reference, "--json", "--plot=fit.png", "--out=p"]
    found = json.loads(command("calibrate", raw, *options).out)
    assert [load_curve("p").spo2(r) for r in (0.5, 1.2)] == pytest.approx([96.5, 73.4], abs=0.7)
    assert found["cross_validated_rms"] < 1 < found["generic_rms"]
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def single(ratios, levels):
    return [Points(np.array([r]), np.array([s])) for r, s in zip(ratios, levels, strict=True)]


def test_the_error_is_that_of_points_left_out():
    ratios = np.linspace(0.6, 1.2, 8)
    levels = 110 - 30 * ratios + np.tile([1.5, -1.5], 4)
    errors = [
        np.polyval(np.polyfit(np.delete(ratios, i), np.delete(levels, i), 1), ratios[i]) - levels[i]
        for i in range(8)
    ]
    assert fit_curve(single(ratios, levels)).rms == pytest.approx(
        np.sqrt(np.mean(np.square(errors)))
    )


def test_a_curve_bends_only_where_the_data_do():
    ratios = np.linspace(0.5, 1.2, 12)
    bent = fit_curve(single(ratios, 100 + 6 * ratios - 25 * ratios**2))
    assert bent.coefficients == pytest.approx((100, 6, -25))


@pytest.mark.parametrize(
    ("ratios", "levels", "message"),
    [
        (RATIOS, [99, 98, 97, 96, 95], "too narrow"),
        (RATIOS[:2], LEVELS[:2], "3 or more"),
        (RATIOS, LEVELS[::-1], "swapped"),
        (RATIOS, [98, 75, 99, 80, 90], "does not predict"),
        ([0.5] * 5, LEVELS, "swapped|does not predict"),
    ],
)
def test_data_that_cannot_give_a_slope_are_refused(ratios, levels, message):
    with pytest.raises(BadInput, match=message):
        fit_curve(single(ratios, levels))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "no reference"),
        (["--reference=97"], "5 recordings have 1 references"),
        (["--reference=97,90,85,80,700"], "no SpO2 from 20 to 100"),
        (["--reference=97,97,96,96,95", "--out=p"], "too narrow"),
        (["--reference=97,94,90,85,80", "--out=c0.csv"], "overwrite an input"),
    ],
)
def test_refusals_write_nothing(arguments, message, command, tmp_path):
    before = {path: path.read_bytes() for path in clips(tmp_path)}
    done = command("calibrate", *before, "--fs=100", *arguments)
    assert (done.status, message in done.err) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_more_files_of_the_same_people_do_not_lower_the_error():
    ratios = np.linspace(0.5, 1.2, 8)
    people = [Points(ratios, 110 - 25 * ratios + e, f"p{e}") for e in (-3, 0, 3)]
    assert fit_curve(people * 4).rms == pytest.approx(fit_curve(people).rms)
    assert fit_curve(people).rms == pytest.approx(np.sqrt(2 / 3) * 4.5, abs=0.1)


def test_healthy_volunteers_give_an_offset_alone(command, tmp_path):
    paths = [save_light(tmp_path / f"c{i}.csv", light(3, ratio=0.6)) for i in range(4)]
    given = [*paths, "--fs=100", "--reference=96,96,98,98"]
    refused = command("calibrate", *given)
    assert (refused.status, "--offset" in refused.err) == (2, True)
    done = command("calibrate", *given, "--offset", "--person=a,a,b,B", "--out=p")
    assert "UNCHECKED at low saturations" in done.out
    assert "person left out of the fit: 2.0" in done.out
    assert [load_curve("p").spo2(r) for r in (0.6, 1)] == pytest.approx([97, 87], abs=0.3)
    assert "Expect more on a new person" in command("calibrate", *given, "--offset").out
    assert command("calibrate", *given, "--offset", "--person=a,b").status == 2
