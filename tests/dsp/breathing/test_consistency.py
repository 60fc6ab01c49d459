import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp import consistency

DRIFTING = 1.04 ** np.arange(12)


def test_a_fixed_band_restarts_at_the_next_peak():
    heights = np.array([1.0, 2.0, 2.1, 1.9, 2.05, 3.0, 1.0])
    assert consistency.fixed_band(heights, 0.1).tolist() == [1, 4, 4, 4, 4, 1, 1]


def test_only_a_moving_band_allows_drift():
    assert consistency.fixed_band(DRIFTING, 0.1).max() == 3
    assert consistency.moving_band(DRIFTING) == pytest.approx(0.04)
    widths = consistency.moving_band(np.array([1, 1.1, 1, 2, 1, 1.0]))
    assert widths == pytest.approx([0.1, 0.1, 0.1, 1, 1, 1])


def test_two_values_make_no_run_in_any_band():
    assert np.isinf(consistency.moving_band(np.ones(2))).all()


def test_widening_finds_the_longest_run_at_the_narrowest_band():
    heights = np.array([1, 2, 1, 1.4, 1.4, 1.58, 2.5, 1, 1.12, 1, 1.12, 1, 3])
    found = consistency.widen(heights)
    assert found.width == 0.15
    assert found.runs.tolist() == [1, 1, 1, 3, 3, 3, 1, 5, 5, 5, 5, 5, 1]
    assert found.best == slice(7, 12)


@given(st.lists(st.floats(0.1, 10), max_size=30), st.sampled_from(consistency.WIDTHS))
def test_a_wider_band_never_shortens_a_run(values, width):
    narrow, wide = (consistency.fixed_band(np.array(values), k * width) for k in (1, 2))
    assert (wide >= narrow).all()


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=30), st.sampled_from([0.25, 0.8, 1.0]))
def test_ranks_are_those_of_sorting(values, share):
    array = np.array(values, float)
    assert consistency.median(array) == sorted(values)[len(values) // 2]
    assert consistency.ranked(array, share) == np.quantile(array, share, method="inverted_cdf")


def test_clipping_tames_an_outlier_and_leaves_a_modulation_whole():
    swing = np.sin(np.arange(50) * 1.3)
    values = swing.copy()
    values[20] = 100
    consistency.clip_outliers(values, 2.0)
    assert values[20] < 2
    assert np.delete(values, 20) == pytest.approx(np.delete(swing, 20))


def test_an_ectopic_beat_is_cut_and_a_deep_sinus_arrhythmia_is_not():
    intervals = 0.8 + 0.005 * np.sin(np.arange(30.0))
    intervals[10:12] = 0.6, 1.0
    regular, unevenness = consistency.regular_periods(intervals)
    assert np.flatnonzero(~regular).tolist() == [10, 11]
    assert unevenness < 0.01
    assert consistency.regular_periods(0.8 + 0.1 * np.sin(1.5 * np.arange(30)))[0].all()


def test_the_ends_of_a_cut_are_joined_without_a_step():
    swing = np.sin(np.arange(40) * np.pi / 4)
    carry = np.ones(40)
    carry[20] = 0
    joined = consistency.join(np.array([swing + 50 * (np.arange(40) >= 20)]), carry, 3.0, 2.0)
    assert joined[0] == pytest.approx(swing, abs=0.01)


def test_a_stroke_is_mirrored_from_its_own_start():
    assert consistency.mirrored(np.array([5.0, 6, 9])).tolist() == [0, 1, 4, 1, 0]
    assert consistency.mirrored(np.array([9.0, 6, 5])).tolist() == [0, -3, -4, -3, 0]
