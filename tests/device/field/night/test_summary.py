from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from device.field.night.summary import summarise
from ui.readings import About, Readings
from ui.report import words


def steps(*parts):
    """A series from (level, seconds) pairs."""
    return np.concatenate([np.full(seconds, level, float) for level, seconds in parts])


def night_of(spo2, pulse=60.0):
    nothing = np.full(len(spo2), np.nan)
    vitals = {"spo2": spo2, "pulse_bpm": nothing.copy(), "resp_bpm": nothing, "pi": nothing}
    vitals["pulse_bpm"][:] = pulse
    status = ["motion" if np.isnan(value) else "ok" for value in spo2]
    t, texts = np.arange(len(spo2)) + 1.0, {"status": np.array(status, object)}
    return Readings(About("night", "", "mock"), t, np.ones(len(t)), vitals, texts)


def dips_of(spo2):
    return summarise(night_of(spo2)).desaturations


def counts(spo2):
    return [len(dips) for dips in dips_of(spo2).values()]


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        pytest.param([(93.1, 20)], [1, 0], id="three"),
        pytest.param([(92.1, 20)], [1, 1], id="four"),
        pytest.param([(93.2, 20)], [0, 0], id="shallow"),
        pytest.param([(94, 15), (90, 1), (94, 15)], [0, 0], id="spike"),
        pytest.param([(85, 3600)], [1, 1], id="lasting"),
        pytest.param([(90, 15), (np.nan, 10), (90, 15)], [1, 1], id="hole"),
        pytest.param([(np.nan, 20)], [0, 0], id="withheld"),
    ],
)
def test_what_counts_as_a_desaturation(parts, expected):
    assert counts(steps((96.1, 200), *parts, (96.1, 200))) == expected


@settings(max_examples=15)
@given(st.integers(45, 300), st.floats(6, 30), st.integers(0, 100))
def test_each_apnoea_of_a_noisy_run_counts_once(period_s, depth, seed):
    dip = np.interp(np.arange(period_s), [0, 18, 22, 30], [0, 1, 1, 0])
    spo2 = 97 - depth * np.concatenate([np.zeros(120), np.tile(dip, 12), np.zeros(30)])
    noise = np.random.default_rng(seed).normal(0, 0.2, spo2.size)
    assert counts((spo2 + noise).round(1)) == [12, 12]


def test_noise_and_slow_drift_are_no_desaturations():
    drift = np.linspace(98, 88, 3600)
    assert counts(drift + np.random.default_rng(0).normal(0, 0.6, drift.size)) == [0, 0]


@given(
    st.lists(
        st.tuples(st.sampled_from([np.nan, 70, 85, 90, 93, 97]), st.integers(1, 150)),
        min_size=1,
        max_size=12,
    )
)
def test_desaturations_never_overlap_and_reach_their_depth(parts):
    for depth, dips in dips_of(steps(*parts)).items():
        assert all(d.start_s < d.end_s and d.depth >= depth for d in dips)
        assert all(first.end_s <= then.start_s for first, then in pairwise(dips))


def test_dips_count_in_a_run_that_never_regains_its_first_level():
    sinking = [part for top in (96, 94, 92, 90, 88) for part in ((top, 8), (top - 5, 25))]
    assert counts(steps((96, 200), *sinking, (90, 200))) == [5, 5]
    assert counts(steps((96, 200), (91, 600), (87, 20), (91, 200))) == [2, 2]


def test_burden_is_the_area_of_the_dips_per_hour_and_a_new_level_adds_little():
    assert summarise(night_of(steps(*[(96, 330), (90, 30)] * 10, (96, 3600)))).burden == 15
    assert summarise(night_of(steps((96, 1800), (91, 1800)))).burden == 10


def test_pulse_rises_count_from_trough_to_peak_and_not_a_drift():
    surge = np.interp(np.arange(120), [0, 60, 68, 75, 100], [0, 0, 1, 1, 0])
    pulse = 60 + np.concatenate([size * surge for size in (5, 6, 12, 30, 4, 8)])
    pulse = np.concatenate([pulse, np.linspace(60, 90, 1080)])
    summary = summarise(night_of(np.full(1800, 96.0), pulse))
    assert (summary.pulse_rises, summary.rises_per_hour) == (4, 8)


def test_withheld_time_counts_for_nothing():
    spo2 = steps((96, 1000), (89, 40), (87, 20), (90, 10), (96, 730), (np.nan, 1800))
    summary = summarise(night_of(spo2))
    assert (summary.usable_s, summary.unusable_s) == (1800, {"motion": 1800})
    assert (summary.under_s[90], summary.under_s[88]) == (60, 20)
    assert summary.per_hour == {3: 2, 4: 2}
    assert summary.spreads["spo2"].lowest == 87
    assert summary.spreads["spo2"].mean == pytest.approx(96 - (280 + 180 + 60) / 1800)
    [dip] = summary.desaturations[4]
    assert (dip.start_s, dip.end_s, dip.peak, dip.trough) == (999, 1070, 96, 87)


def test_no_figure_is_made_from_too_little():
    assert summarise(night_of(steps((96, 200), (90, 20), (96, 200)))).per_hour == {3: None, 4: None}
    pulse_only = night_of(np.full(3600, np.nan))
    summary = summarise(pulse_only)
    assert (summary.usable_s, summary.per_hour[3]) == (3600, None)
    shown = {h.label: h.value for h in words.headlines(pulse_only, summary)}
    assert shown == {
        "Usable time": "1 h 00 min",
        "SpO₂": "–",
        "Mean pulse": "60",
        "Mean respiration": "–",
        "Pulse rises": "0.0",
    }


def test_a_share_is_never_rounded_to_all_or_nothing():
    shares = [words.share(part, 28800) for part in (0, 1, 28799, 28800)]
    assert shares == ["0.0 %", "< 0.1 %", "> 99.9 %", "100.0 %"]
