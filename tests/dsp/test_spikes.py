"""Spoilt samples are left out and counted, and real ones are not touched."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.mock.finger import record
from drivers.mock.scenario import Scenario
from dsp import Oximeter
from dsp.spikes import SpikeFilter
from tests.dsp.pulse.signals import assert_right_or_none

HYPOXIA = Scenario(spo2=70, pulse_bpm=96)
DAMAGE = {
    "cut": lambda counts, rng: counts // 10,
    "doubled digit": lambda counts, rng: counts * 10,
    "zero": lambda counts, rng: 0,
    "bit": lambda counts, rng: counts.astype(int) ^ 1 << rng.integers(18),
    "static": lambda counts, rng: counts * rng.normal(1, 0.1),
}


def spoilt(damage, rate_hz, share=0.005, run=1, rows=(1,), duration_s=60):
    """Red and infrared, and how many samples were spoilt."""
    rng, clean = np.random.default_rng(1), np.round(record(HYPOXIA, duration_s, rate_hz))
    counts = clean.copy()
    for at in np.flatnonzero(rng.random(clean.shape[1]) < share):
        counts[rows, at : at + run] = DAMAGE[damage](clean[rows, at : at + run], rng)
    return *counts, (counts != clean).any(axis=0).sum()


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("rate_hz", [12.5, 25, 100, 400])
@pytest.mark.parametrize(("run", "rows"), [(1, (0,)), (1, (1,)), (3, (0, 1))])
def test_spoilt_samples_do_not_hide_hypoxia(damage, rate_hz, run, rows):
    red, ir, _ = spoilt(damage, rate_hz, 0.005, run, rows)
    readings = Oximeter(rate_hz).push(ir, red)
    assert_right_or_none(readings, "spo2", 70, 4, shown=0.85)
    assert_right_or_none(readings[8:], "pulse_bpm", 96, 4, shown=0.95)


@pytest.mark.parametrize("share", [0.005, 0.1])
def test_they_are_counted(share):
    red, ir, count = spoilt("cut", 100, share)
    oximeter = Oximeter(100)
    assert_right_or_none(oximeter.push(ir, red)[10:], "spo2", 70, 2)
    assert oximeter.spoilt == pytest.approx(count, rel=0.05)


def test_spikes_at_a_steady_beat_are_no_pulse():
    red, ir = record(HYPOXIA, 40)
    ir[::200] //= 10
    assert_right_or_none(Oximeter(100).push(ir, red)[10:], "pulse_bpm", 96, 3)


@settings(max_examples=8)
@given(st.lists(st.integers(0, 2000), max_size=200))
def test_the_blocks_do_not_matter(cuts):
    red, ir, _ = spoilt("bit", 100, 0.02, 3, duration_s=20)
    whole, cut, cuts = Oximeter(100), Oximeter(100), sorted(cuts)
    blocks = zip(np.split(ir, cuts), np.split(red, cuts), strict=True)
    assert [r for block in blocks for r in cut.push(*block)] == whole.push(ir, red)
    assert cut.spoilt == whole.spoilt > 0


@pytest.mark.parametrize("rate_hz", [10, 12.5, 25, 100, 1000])
@pytest.mark.parametrize(
    "scenario",
    [{"pulse_bpm": 30}, {"pulse_bpm": 72}, {"pulse_bpm": 187.5}, {"tapping": 3}],
    ids=str,
)
@pytest.mark.parametrize("form", ["fine", "coarse", "repeated"])
def test_a_clean_signal_passes_unchanged(rate_hz, scenario, form):
    clean = np.array(record(Scenario(**scenario), 30, rate_hz))
    if form == "coarse":
        clean = np.round(clean / clean.max() * 1000)
    if form == "repeated":  # a board that prints faster than it measures
        clean = np.repeat(clean, 4, axis=1)
    counts = clean.copy()
    SpikeFilter().push(counts, rate_hz * (4 if form == "repeated" else 1))
    # The first slow beat may lose two samples, since nothing before it has shown its speed.
    learned = clean.shape[1] // 10 if scenario == {"pulse_bpm": 30} else 0
    assert np.array_equal(counts[:, learned:], clean[:, learned:])


@pytest.mark.parametrize("rate_hz", [12.5, 100])
def test_a_step_is_followed_and_not_counted(rate_hz):
    counts = np.array(record(HYPOXIA, 20, rate_hz))
    counts[:, round(10 * rate_hz) :] *= 1.5
    spikes = SpikeFilter()
    spikes.push(counts, rate_hz)
    assert 0 < np.isnan(counts[0]).sum() <= max(0.08 * rate_hz, 3) and not spikes.spoilt


def test_the_callers_samples_are_left_alone():
    red, ir, _ = spoilt("cut", 100, duration_s=10)
    Oximeter(100).push(ir, red)
    assert np.isfinite(ir).all()
