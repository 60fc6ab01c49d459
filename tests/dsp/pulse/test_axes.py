"""An accelerometer helps where a movement poses as a pulse, and does no harm where it fails."""

import numpy as np
import pytest

from device.config.alarms import AlarmSettings
from device.monitor.pipeline import Pipeline
from drivers.block import Block
from drivers.mock.finger import Finger, record
from drivers.mock.scenarios import Scenario, between
from dsp import Oximeter, Settings
from tests.dsp.pulse.signals import assert_blank, assert_right_or_none, values

RATE_HZ = 50
TAPPING = Scenario(tapping=between(20, 999, 3), tapping_hz=2.1, spo2=((40, 97), (60, 82)))


def worn(scenario, duration_s):
    red, ir = record(scenario, duration_s, RATE_HZ)
    axes = Finger(scenario).acceleration(np.arange(len(ir)) / RATE_HZ)
    return ir, red, axes + np.random.default_rng(0).normal(0, 0.003, axes.shape)


def read(ir, red, axes):
    return Oximeter(RATE_HZ).push(ir, red, axes=axes)


@pytest.mark.parametrize("movement", ["tapping", "shaking"])
def test_one_colour_is_read_under_a_movement_that_light_alone_cannot_see_through(movement):
    ir, _, axes = worn(Scenario(**{movement: 12}), 70)
    assert_right_or_none(read(ir, None, axes)[25:], "pulse_bpm", 72, 5, shown=0.9)
    assert (abs(values(read(ir, None, None)[25:], "pulse_bpm") - 72) <= 5).mean() < 0.9


@pytest.mark.parametrize("tapping_hz", [1.1, 1.3])
def test_steps_beside_the_pulse_hide_no_fall(tapping_hz):
    tapping = {"tapping": between(20, 999, 4), "tapping_hz": tapping_hz, "tapping_ratio": 0.5}
    readings = read(*worn(Scenario(spo2=((40, 97), (60, 80)), **tapping), 110))
    assert_right_or_none(readings[70:], "spo2", 80, 4, shown=0.7)


def patted_through_an_arrest(pats_bpm, size):
    """The pats are shaped like a heartbeat. They begin at 30 s, and the pulse ends at 70."""
    ir, red, axes = worn(Scenario(beating=between(70, 999, 0, 1)), 160)
    _, other = record(Scenario(pulse_bpm=pats_bpm, breath_depth=0), 160, RATE_HZ, seed=1)
    pats = size * (other / other.mean() - 1) * (np.arange(len(ir)) > 30 * RATE_HZ)
    return ir * (1 + pats), red * (1 + 0.9 * pats), axes + np.outer(pats, (3, 20, -8))


@pytest.mark.parametrize(("has_axes", "size"), [(True, 0.8), (False, -1.2)])
@pytest.mark.parametrize("pats_bpm", [52, 98, 125])
def test_a_movement_that_was_seen_beside_the_pulse_does_not_take_its_place(
    pats_bpm, has_axes, size
):
    """Light alone cannot tell pats that are upright, as a heartbeat is, from a new rhythm."""
    ir, red, axes = patted_through_an_arrest(pats_bpm, size)
    assert_blank(read(ir, red, axes if has_axes else None)[85:])


def failed(kind, axes):
    seconds = np.arange(len(axes))[:, None] / RATE_HZ
    return {
        "absent": axes * np.nan,
        "lost halfway": np.where(seconds < 45, axes, np.nan),
        "stuck": np.where(seconds < 45, axes, axes[45 * RATE_HZ]),
        "calm": axes[0] + np.random.default_rng(1).normal(0, 0.003, axes.shape),
        "loose": worn(Scenario(shaking=5), len(axes) // RATE_HZ)[2],
        "late": np.roll(axes, RATE_HZ, axis=0),
        "wild": np.where(np.random.default_rng(1).random(axes.shape) < 0.01, 1e30, axes),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["absent", "lost halfway", "stuck", "calm", "loose", "late", "wild"]
)
def test_a_failed_accelerometer_leaves_the_numbers_right(kind):
    ir, red, axes = worn(TAPPING, 100)
    readings = read(ir, red, failed(kind, axes))
    assert_right_or_none(readings[10:], "pulse_bpm", 72, 5, shown=0.9)
    assert_right_or_none(readings[70:], "spo2", 82, 4, shown=0.8)


def test_axes_without_a_value_give_exactly_the_readings_of_light_alone():
    ir, red, axes = worn(TAPPING, 40)
    assert read(ir, red, axes * np.nan) == read(ir, red, axes * 0 + 1) == read(ir, red, None)


def test_the_pipeline_hands_on_the_axes_however_the_blocks_are_cut():
    ir, red, axes = worn(TAPPING, 50)
    axes[1500:1700] = np.nan
    pipeline, readings = Pipeline(Settings(), AlarmSettings()), []
    for part in np.array_split(np.arange(len(ir)), 67):
        some = axes[part] if np.isfinite(axes[part]).any() else None
        readings += [x for x, _ in pipeline.push(Block(0, RATE_HZ, ir[part], red[part], axes=some))]
    assert readings == read(ir, red, axes) != read(ir, red, None)


def test_axes_of_another_length_are_refused():
    with pytest.raises(ValueError, match="axes"):
        read(np.ones(10), None, np.ones((9, 3)))
