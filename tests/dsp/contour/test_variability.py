import neurokit2
import numpy as np
import pytest

from dsp.contour import rate_variability


def intervals_s(count=750, seed=0):
    """With a wave of blood pressure, one of breathing, and noise."""
    t, noise = 0.8 * np.arange(count), np.random.default_rng(seed).normal(0, 0.012, count)
    return 0.8 + 0.03 * np.sin(0.2 * np.pi * t) + 0.04 * np.sin(0.5 * np.pi * t) + noise


def measured(intervals):
    return rate_variability(np.cumsum(intervals), intervals, intervals.sum())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("count", [375, 750])
def test_the_measures_are_neurokits_on_the_same_intervals(count):
    intervals = intervals_s(count)
    given = {"RRI": 1000 * intervals, "RRI_Time": np.cumsum(intervals)}
    theirs = neurokit2.hrv_time(given).join(neurokit2.hrv_frequency(given, normalize=False))
    theirs = theirs.join(neurokit2.hrv_nonlinear(given)[["HRV_SD1", "HRV_SD2", "HRV_SD1SD2"]])
    ours = measured(intervals)
    exact = {"mean_nn_ms": "MeanNN", "sdnn_ms": "SDNN", "rmssd_ms": "RMSSD", "sdsd_ms": "SDSD"}
    exact |= {"sd1_ms": "SD1", "sd2_ms": "SD2", "sd1_sd2": "SD1SD2"}
    near = {"pnn50_percent": "pNN50", "lf_ms2": "LF", "hf_ms2": "HF", "lf_hf": "LFHF"}
    for names, tolerance in ((exact, 1e-9), (near, 0.03)):
        for name, own in names.items():
            assert ours[name] == pytest.approx(theirs[f"HRV_{own}"][0], rel=tolerance), name


def test_an_irregular_rhythm_has_no_variability():
    found = measured(0.8 * np.random.default_rng(0).lognormal(0, 0.17, 750))
    assert (found["usable_share"] > 0.7, found["rmssd_ms"]) == (True, None)


def test_early_beats_and_their_pauses_are_left_out():
    intervals = intervals_s()
    intervals[20::50] *= 0.6
    intervals[21::50] *= 1.15
    assert measured(intervals)["rmssd_ms"] == pytest.approx(
        measured(intervals_s())["rmssd_ms"], 0.02
    )


@pytest.mark.parametrize(
    ("lost", "count", "given"),
    [
        (0.05, 750, (True, True)),
        (0.2, 750, (True, False)),
        (0.4, 750, (False, False)),
        (0, 100, (True, False)),
        (0, 8, (False, False)),
    ],
)
def test_what_too_little_is_usable_for_is_withheld(lost, count, given):
    intervals = intervals_s(count)
    times_s = np.cumsum(intervals)
    intervals[100 : 100 + round(lost * count)] = np.nan
    found = rate_variability(times_s, intervals, times_s[-1])
    assert found["usable_share"] == pytest.approx(1 - lost, abs=0.01)
    assert (found["rmssd_ms"] is not None, found["lf_ms2"] is not None) == given
