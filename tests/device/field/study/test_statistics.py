import numpy as np
import pytest
from scipy.stats import ttest_rel

from device.field.study.statistics import agreement, difference

# Cardiac ejection fraction by two methods in 12 people: table 1 of Bland and Altman, J Biopharm
# Stat 2007;17:571, measured by Bowling et al., Crit Care Med 1993;21:1523.
WORKED_EXAMPLE = [
    ([7.83, 7.42, 7.89, 7.12, 7.88], [6.57, 5.62, 6.90, 6.57, 6.35]),
    ([6.16, 7.26, 6.71, 6.54], [4.06, 4.29, 4.26, 4.09]),
    ([4.75, 5.24, 4.86, 4.78, 6.05, 5.42], [4.71, 5.50, 5.08, 5.02, 6.01, 5.67]),
    ([4.21, 3.61, 3.72, 3.87, 3.92], [4.14, 4.20, 4.61, 4.68, 5.04]),
    ([3.13, 2.98, 2.85, 3.17, 3.09, 3.12], [3.03, 2.86, 2.77, 2.46, 2.32, 2.43]),
    ([5.92, 6.42, 5.92, 6.27], [5.90, 5.81, 5.70, 5.76]),
    ([7.13, 6.62, 6.58, 6.93], [5.09, 4.63, 4.61, 5.09]),
    ([4.54, 4.81, 5.11, 5.29, 5.39, 5.57], [4.72, 4.61, 4.36, 4.20, 4.36, 4.20]),
    ([4.48, 4.92, 3.97], [3.17, 3.12, 2.96]),
    ([4.22, 4.65, 4.74, 4.44, 4.50], [4.35, 4.62, 3.16, 3.53, 3.53]),
    ([6.78, 6.07, 6.52, 6.42, 6.41, 5.76], [7.20, 6.09, 7.00, 7.10, 7.40, 6.80]),
    ([5.06, 4.72, 4.90, 4.80, 4.90, 5.10], [4.50, 4.20, 3.80, 3.80, 4.20, 4.50]),
]


def test_the_worked_example_of_bland_and_altman():
    first, second = map(np.concatenate, zip(*WORKED_EXAMPLE, strict=True))
    person = np.repeat(np.arange(12), [len(values) for values, _ in WORKED_EXAMPLE])
    found = agreement(first, second, person)
    assert (found.people, found.pairs, found.bias) == (12, 60, pytest.approx(0.6021667))
    assert found.limits == pytest.approx((-1.3394565, 2.5437899), abs=1e-6)
    assert agreement(first, second).limits == pytest.approx((-1.2815052, 2.4858386), abs=1e-6)


def study(people, seconds, seed=0):
    """Errors with a bias of 1, which differs from person to person by 2."""
    rng = np.random.default_rng(seed)
    person = np.repeat(np.arange(people), seconds)
    return rng.normal(1, 2, people)[person] + rng.normal(0, 0.5, len(person)), person


def of(errors, person):
    return agreement(errors, np.zeros(len(errors)), person)


def test_more_seconds_of_the_same_people_narrow_no_interval():
    errors, person = study(8, 20)
    short, long = of(errors, person), of(np.tile(errors, 50), np.tile(person, 50))
    assert long.bias_ci == pytest.approx(short.bias_ci)
    assert long.rms_ci == pytest.approx(short.rms_ci)


def test_intervals_hold_the_truth_about_as_often_as_they_claim():
    found = [of(*study(25, 5, seed)) for seed in range(100)]
    assert 88 <= sum(each.bias_ci[0] < 1 < each.bias_ci[1] for each in found) <= 99
    assert 85 <= sum(each.rms_ci[0] < 5.25**0.5 < each.rms_ci[1] for each in found) <= 99


@pytest.mark.parametrize("people", [1, 2])
def test_too_few_people_give_no_interval_and_no_limits(people):
    found = of(*study(people, 500))
    assert (found.people, found.bias_ci, found.rms_ci, found.limits) == (people, None, None, None)


def test_one_pair_each_gives_the_plain_limits():
    errors, person = study(12, 1)
    assert of(errors, person).limits[1] == pytest.approx(errors.mean() + 1.96 * errors.std(ddof=1))


def test_somebody_without_a_reading_lowers_coverage_and_is_not_counted():
    errors, person = study(4, 10)
    found = of(np.where(person == 1, np.nan, errors), person)
    assert (found.people, found.pairs, found.coverage_percent) == (3, 30, 75)


def test_a_difference_within_people_is_known_better_than_one_between_them():
    errors, person = study(12, 40)
    widths = []
    for second in (np.arange(480) % 2 == 0, person >= 6):
        apart, (low, high) = difference(errors + 2 * second, person, ~second, second)
        assert low < apart < high
        assert apart == pytest.approx(2 + errors[second].mean() - errors[~second].mean())
        widths.append(high - low)
    assert widths[0] < 0.5 < 2 < widths[1]
    assert difference(errors, person, person < 10, person >= 10)[1] is None


def test_small_groups_seldom_seem_to_differ_by_chance():
    found = []
    for seed in range(100):
        errors, person = study(8, 5, seed)
        found.append(difference(errors, person, person < 3, person >= 3)[1])
    assert sum(not low < 0 < high for low, high in found) <= 5


@pytest.mark.parametrize("people", [3, 5, 30])
def test_a_difference_within_people_has_the_interval_of_a_paired_t_test(people):
    errors = np.random.default_rng(0).normal(size=2 * people)
    second = np.arange(2 * people) >= people
    _, interval = difference(errors, np.tile(np.arange(people), 2), ~second, second)
    low, high = ttest_rel(errors[second], errors[~second]).confidence_interval()
    assert interval == pytest.approx((low, high), abs=0.02 * (high - low))
