"""Agreement with a reference, counted by people: one person's seconds are all much alike."""

import math

import numpy as np
from numpy.typing import NDArray

from dsp.reading import Signal
from ui.agreement import MIN_PEOPLE, RESAMPLES, Agreement, Interval

People = NDArray[np.intp]  # for each value, whose it is, counted from 0

MIN_PAIRS = 10  # for limits of agreement
_SEED = 0
# Student's t for 95 %, as a series in 1 / degrees of freedom that is within 1 % from 2 of them on.
# scipy's would cost the node 20 MB.
_STUDENT = (1.59, 2.556, 2.822, 2.372, 1.96)
_LIMITS_SD = 1.96  # hold 95 % of normally distributed differences


def agreement(ours: Signal, reference: Signal, person: People | None = None) -> Agreement:
    """NaN is a second without a reading. Without `person`, all are one person's."""
    seconds = int(np.isfinite(reference).sum())
    paired = np.isfinite(ours - reference)
    errors = (ours - reference)[paired]
    coverage = 100 * len(errors) / seconds if seconds else None
    if not len(errors):
        return Agreement(seconds, 0, coverage)
    whose = np.zeros(len(errors), np.intp) if person is None else person[paired]
    whose = np.unique(whose, return_inverse=True)[1]
    people = int(whose.max()) + 1
    bias, rms = float(errors.mean()), math.sqrt(np.mean(errors**2))
    limits = bias_ci = rms_ci = None
    if len(errors) >= MIN_PAIRS and (person is None or people >= MIN_PEOPLE):
        reach = _LIMITS_SD * _spread(errors, whose)
        limits = (bias - reach, bias + reach)
    if people >= MIN_PEOPLE:
        draws = _draws(people)
        bias_ci = _interval(_means(errors, whose, draws))
        rms_ci = _interval(np.sqrt(_means(errors**2, whose, draws)))
    return Agreement(seconds, len(errors), coverage, bias, limits, rms, people, bias_ci, rms_ci)


def difference(
    errors: Signal, person: People, first: NDArray[np.bool_], second: NDArray[np.bool_]
) -> tuple[float, Interval | None]:
    """The bias in the `second` rows minus that in the `first`. Each must hold a pair.

    Somebody who is in both groups, as with two probes, is drawn for both at once. Groups are
    small, and percentiles would often show a difference that is not there, so the interval is
    Student's, from the spread of the resamples and the size of the smaller group.
    """
    used = np.isfinite(errors) & (first | second)
    errors, first, second = errors[used], first[used], second[used]
    whose = np.unique(person[used], return_inverse=True)[1]
    apart = float(errors[second].mean() - errors[first].mean())
    people = min(len(np.unique(whose[rows])) for rows in (first, second))
    if people < MIN_PEOPLE:
        return apart, None
    draws = _draws(int(whose.max()) + 1)
    before, after = (_means(errors[rows], whose[rows], draws) for rows in (first, second))
    spread = np.nanstd(after - before) * math.sqrt(people / (people - 1))
    reach = float(np.polyval(_STUDENT, 1 / (people - 1)) * spread)
    return apart, (apart - reach, apart + reach)


def _spread(errors: Signal, whose: People) -> float:
    """The standard deviation of a single difference, from a one-way analysis of variance.

    Bland and Altman, J Biopharm Stat 2007;17:571, for a true value that varies.
    """
    counts = np.bincount(whose)
    pairs, people = len(errors), len(counts)
    if people in (1, pairs):
        return float(errors.std(ddof=1))
    means = np.bincount(whose, errors) / counts
    within = np.sum((errors - means[whose]) ** 2) / (pairs - people)
    between = np.sum(counts * (means - errors.mean()) ** 2) / (people - 1)
    pairs_each = (pairs**2 - np.sum(counts**2)) / ((people - 1) * pairs)
    return math.sqrt(within + max(between - within, 0) / pairs_each)


def _draws(people: int) -> People:
    """How often each person is drawn in each resample."""
    return np.random.default_rng(_SEED).multinomial(people, [1 / people] * people, RESAMPLES)


def _means(values: Signal, whose: People, draws: People) -> Signal:
    """The mean of each resample, or NaN for one that drew none of these people."""
    sums, counts = (draws @ np.bincount(whose, each, draws.shape[1]) for each in (values, None))
    return np.asarray(sums / np.where(counts, counts, np.nan))


def _interval(resampled: Signal) -> Interval:
    low, high = np.percentile(resampled, (2.5, 97.5))
    return float(low), float(high)
