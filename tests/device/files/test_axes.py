"""An accelerometer's columns, under their usual names and in their usual units."""

import edfio
import numpy as np
import pytest
import wfdb

from drivers.mock.finger import Finger
from drivers.mock.scenario import Scenario
from tests.device.files.support import light, lines, read, save

RED, IR = light()
AXES = Finger(Scenario(shaking=2)).acceleration(np.arange(800) / 100).round(3)


def axes_of(found):
    return np.concatenate([block.axes for block in found.blocks])


def table(tmp_path, names, axes=AXES, counts=(RED, IR)):
    text = f"red,ir,{names}\n" + lines("{},{},{},{},{}", *counts, *axes.T).replace("nan", "")
    return read(save(tmp_path / "a.csv", text), fs=100)


@pytest.mark.parametrize(
    "form",
    [
        *("a{}", "acc_{}", "accel{}", "accelerometer_{}", "Ac{}", "ACC{}", "a_{}", "{}"),
        *("{} acceleration", "Acceleration {}", "IMU accel {} raw", "{}-axis accel"),
    ],
)
@pytest.mark.parametrize("letters", ["xyz", "XYZ"])
def test_names(form, letters, tmp_path, caplog):
    found = table(tmp_path, ",".join(map(form.format, letters)))
    assert np.array_equal(axes_of(found), AXES) and np.array_equal(found.red, RED)
    assert not caplog.messages


@pytest.mark.parametrize("names", ["gx,gy,gz", "gyro_x,gyro_y,gyro_z", "ax,ay,t2", "max,may,mag z"])
def test_other_columns_are_no_axes(names, tmp_path):
    assert all(block.axes is None for block in table(tmp_path, names).blocks)


@pytest.mark.parametrize("per_g", [9.81, 256, 1000, 4096, 16384])
def test_gravity_tells_the_unit(per_g, tmp_path):
    assert axes_of(table(tmp_path, "ax,ay,az", AXES * per_g)) == pytest.approx(AXES, abs=0.002)


@pytest.mark.parametrize(
    ("unit", "per_g"), [("", 1), (" (m/s^2)", 9.81), (" [m/s²]", 9.81), ("_mg", 1000)]
)
def test_without_gravity_a_name_does(unit, per_g, tmp_path):
    axes = AXES - AXES.mean(axis=0)
    found = table(tmp_path, ",".join(f"a{axis}{unit}" for axis in "xyz"), axes * per_g)
    assert axes_of(found) == pytest.approx(axes, abs=0.002)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("az,signal,ay,ms,ax\n", "{4},{1},{3},{5},{2}"),
        ("", "ms={5} red={0} ir={1} ax={2} ay={3} az={4}"),
        ("", ">ms:{5}\n>ir:{1}\n>ax:{2}\n>ay:{3}\n>az:{4}"),
    ],
)
def test_layouts(header, form, tmp_path):
    found = read(save(tmp_path / "a", header + lines(form, RED, IR, *AXES.T, range(0, 8000, 10))))
    assert np.array_equal(axes_of(found), AXES) and np.array_equal(found.ir, IR)


def test_a_slower_accelerometer_is_held_between_its_samples(tmp_path, caplog):
    sparse = np.where(np.arange(800)[:, None] % 4, np.nan, AXES)
    assert np.array_equal(axes_of(table(tmp_path, "ax,ay,az", sparse)), AXES[::4].repeat(4, axis=0))
    assert not caplog.messages


@pytest.mark.parametrize(("value", "words"), [(np.nan, "stopped coming"), (0.0, "stuck")])
def test_axes_that_fail_are_named_and_cost_no_light(value, words, tmp_path, caplog):
    counts, axes = light(40), np.concatenate((AXES, np.full((3200, 3), value)))
    found = table(tmp_path, "ax,ay,az", axes, counts)
    assert np.array_equal([found.red, found.ir], counts) and np.isnan(axes_of(found)[-1]).all()
    assert words in found.blocks[-1].axes_fault and words in caplog.text


def test_edf_with_axes_at_another_rate(tmp_path):
    signals = [edfio.EdfSignal(IR.astype(float), 100, label="IR")]
    signals += [
        edfio.EdfSignal(g[::2], 50, label=f"Acc {a}") for a, g in zip("XYZ", AXES.T, strict=True)
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    assert axes_of(read(tmp_path / "a.edf"))[::2] == pytest.approx(AXES[::2], abs=0.002)


def test_wfdb(tmp_path):
    names, signal = ["pleth", "a_x", "a_y", "a_z"], np.column_stack((IR.max() - IR, 9.81 * AXES))
    wfdb.wrsamp("a", 100, ["NU"] * 4, names, signal, fmt=["16"] * 4, write_dir=str(tmp_path))
    assert axes_of(read(tmp_path / "a.hea")) == pytest.approx(AXES, abs=0.002)
