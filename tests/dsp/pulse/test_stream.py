"""What holds for any input: causality, block independence, and no exception."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.mock.finger import record
from drivers.mock.scenarios import SCENARIOS, Scenario
from dsp import Oximeter, Settings, Status
from tests.dsp.pulse.signals import assert_blank, assert_right_or_none, read, simulate

RATE_HZ = 61.7
RED, IR = record(SCENARIOS["tour"], 60, RATE_HZ)
IR[1000:1020] = np.nan


def test_the_comparisons_below_are_of_real_numbers():
    assert sum(reading.spo2 is not None for reading in read(RED, IR, RATE_HZ)) > 40


@settings(max_examples=8)
@given(st.lists(st.integers(0, len(IR)), max_size=300))
def test_readings_do_not_depend_on_the_blocks(cuts):
    oximeter, cuts = Oximeter(RATE_HZ), sorted(cuts)
    blocks = zip(np.split(IR, cuts), np.split(RED, cuts), strict=True)
    assert [r for block in blocks for r in oximeter.push(*block)] == read(RED, IR, RATE_HZ)


@pytest.mark.parametrize("second", [7, 23, 49])
def test_a_reading_depends_on_no_later_sample(second):
    end = int(np.ceil(second * RATE_HZ))
    assert read(RED[:end], IR[:end], RATE_HZ) == read(RED, IR, RATE_HZ)[:second]


@pytest.mark.parametrize("rate_hz", [14.3, 15, 25, 50, 64, 250, 1000, 1049])
def test_every_rate_gives_the_same_vitals(rate_hz):
    readings = simulate(20.1, rate_hz)
    assert [reading.t for reading in readings] == list(range(1, 21))
    assert_right_or_none(readings[7:], "pulse_bpm", 72, 2)
    assert_right_or_none(readings[7:], "spo2", 97, 0.5)
    assert_right_or_none(readings[7:], "pi", 2, 0.4)


@pytest.mark.parametrize("rate_hz", [9.4, 1051, 0, -100, np.nan])
def test_a_rate_out_of_range_is_refused_by_name(rate_hz):
    with pytest.raises(ValueError, match="sample rate"):
        Oximeter(rate_hz)


def test_wrong_settings_and_shapes_are_refused():
    with pytest.raises(ValueError, match="averaging_s"):
        Settings(averaging_s=1)
    with pytest.raises(ValueError, match="polarity"):
        Settings(polarity="up")
    with pytest.raises(ValueError, match="equally long"):
        Oximeter(100).push([1, 2], [1])


def test_a_corrected_rate_corrects_the_pulse():
    red, ir = record(Scenario(pulse_bpm=200), 20, 103)
    assert_right_or_none(Oximeter(100).push(ir, red, rate_hz=103)[10:], "pulse_bpm", 200, 3)


@pytest.mark.parametrize(("nominal_hz", "true_hz"), [(100, 15), (15, 100), (25, 26)])
def test_a_corrected_rate_gives_every_reading_that_the_true_rate_gives(nominal_hz, true_hz):
    red, ir = record(Scenario(pulse_bpm=110), 60, true_hz)
    expected = read(red, ir, true_hz)
    assert expected[-1].resp_bpm
    assert Oximeter(nominal_hz).push(ir, red, rate_hz=true_hz) == expected


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_one_channel_in_any_unit_gives_a_pulse_and_no_saturation(scale):
    _, ir = record(Scenario(), 20)
    readings = read(None, scale * (ir.mean() - ir), polarity="volume")[7:]
    assert_right_or_none(readings, "pulse_bpm", 72, 2)
    assert {(r.spo2, r.ratio, r.pi, r.status) for r in readings} == {(None, None, None, Status.OK)}


def test_saturation_goes_with_the_red_channel():
    red, ir = record(Scenario(), 30)
    oximeter = Oximeter(100)
    assert oximeter.push(ir[:1500], red[:1500])[-1].spo2
    later = oximeter.push(ir[1500:])
    assert later[-1].pulse_bpm
    assert {reading.spo2 for reading in later} == {None}


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.floats(), st.floats(), st.integers(1, 400)), min_size=1, max_size=12),
    st.sampled_from(["light", "volume"]),
)
def test_no_levels_at_all_raise_or_make_a_pulse(steps, polarity):
    red, ir, lengths = zip(*steps, (1.0, 1.0, 100), strict=True)
    assert_blank(read(np.repeat(red, lengths), np.repeat(ir, lengths), polarity=polarity))
