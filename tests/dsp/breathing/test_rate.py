"""The respiration rate, on pulses whose breathing is known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.mock.finger import record
from drivers.mock.scenarios import SCENARIOS
from dsp import Beat, Oximeter, Reading, Status
from dsp.breathing import MODULATIONS, Breathing
from tests.dsp.breathing.signals import ALL, breaths, pleth, rates, rates_by, readings, sine

BY_KIND = {
    "baseline": ["band", "phase", "foot", "peak"],
    "amplitude": ["amplitude", "stroke", "height", "slope"],
    "rate": ["frequency", "interval", "width"],
}
# At a slower pulse, a modulation that is read once a beat cannot tell 17 from the pulse less 17.
NO_ALIAS_BPM = 90


def scaled(factor):
    return {kind: factor * depth for kind, depth in ALL.items()}


def simulated(name, duration_s, **changes):
    red, ir = record(replace(SCENARIOS[name], **changes), duration_s)
    return Oximeter(100).push(ir, red)


def right_or_none(shown, truth):
    return not (np.abs(shown - truth) > 1.5).any()


def test_the_steady_finger_reads_15_within_half_a_minute():
    seconds = simulated("steady", 70)
    assert rates(seconds, 30) == pytest.approx(15, abs=0.5)
    assert right_or_none(rates(seconds), 15)


@pytest.mark.parametrize(
    ("pulse_bpm", "resp_bpm"),
    [(72, 4), (60, 5), (120, 6), (35, 10), (200, 12), (72, 30), (150, 60)],
)
def test_any_rate_at_any_pulse_is_read_within_45_s(pulse_bpm, resp_bpm):
    seconds = readings(pleth((sine(resp_bpm), ALL), pulse_bpm=pulse_bpm, duration_s=80))
    assert rates(seconds, 44) == pytest.approx(resp_bpm, abs=0.5)


@pytest.mark.parametrize("modulation", ALL)
def test_each_modulation_alone_reads_its_own_kind(modulation):
    assert sorted(name for names in BY_KIND.values() for name in names) == sorted(MODULATIONS)
    seconds = readings(pleth((sine(17), {modulation: ALL[modulation]}), pulse_bpm=NO_ALIAS_BPM))
    assert rates(seconds, 32, 50) == pytest.approx(17, abs=0.5)
    assert right_or_none(rates(seconds), 17)
    for name in BY_KIND[modulation]:
        alone = rates_by(name, seconds)[44:]
        assert right_or_none(alone, 17), name
        assert np.isfinite(alone).all() or name == "slope", name  # the noisiest


def test_each_modulation_gives_an_estimate_and_a_confidence():
    breathing = Breathing()
    breathing.update(readings(pleth((sine(17), ALL), duration_s=46)))
    for name in ("band", "phase", "frequency", "amplitude", "stroke"):
        estimate = breathing.by_modulation()[name]
        assert estimate.rate_bpm == pytest.approx(17, abs=1)
        assert 0.5 < estimate.confidence <= 1


@pytest.mark.parametrize("rate_hz", [15, 25, 100])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_an_unmodulated_pulse_gives_no_rate_however_it_beats_against_the_sampling(rate_hz, noise):
    for pulse_bpm in (53, 61, 88, 110, 187):
        signal = pleth(pulse_bpm=pulse_bpm, rate_hz=rate_hz, noise=noise)
        seconds = readings(signal, rate_hz)
        assert np.isnan(rates(seconds)).all()
        assert not breaths(seconds).size


@pytest.mark.parametrize(("before", "after"), [(30, 15), (20, 10), (12, 6), (15, 24), (15, 30)])
def test_an_abrupt_change_shows_within_30_s(before, after):
    seconds = readings(
        pleth((sine(lambda t: np.where(t < 60, before, after)), ALL), duration_s=110)
    )
    assert rates(seconds, 45, 60) == pytest.approx(before, abs=1)
    shown = rates(seconds, 89)
    assert shown[np.isfinite(shown)] == pytest.approx(after, abs=1)
    assert np.isfinite(shown).mean() > (0.99 if after > 9 else 0.6)
    assert np.diff(breaths(seconds)).max() < 1.3 * 60 / min(before, after)


@pytest.mark.parametrize("resp_bpm", [15, 18, 25])
def test_a_larger_blood_pressure_wave_is_not_taken_for_breathing(resp_bpm):
    seconds = readings(pleth((sine(resp_bpm), ALL), (sine(6), scaled(1.5)), duration_s=90))
    assert rates(seconds, 44) == pytest.approx(resp_bpm, abs=1)


@pytest.mark.parametrize(
    ("resp_bpm", "harmonic", "from_s"), [(12, 1, 44), (8, 0.6, 44), (6, 0.8, 130)]
)
def test_the_second_harmonic_is_not_taken_for_breathing(resp_bpm, harmonic, from_s):
    rhythms = (sine(resp_bpm), ALL), (sine(2 * resp_bpm), scaled(harmonic))
    seconds = readings(pleth(*rhythms, duration_s=from_s + 20))
    assert rates(seconds, from_s) == pytest.approx(resp_bpm, abs=0.5)


@pytest.mark.parametrize(("pulse_bpm", "resp_bpm"), [(60, 40), (72, 45), (80, 60), (70, 52)])
def test_breathing_faster_than_half_the_pulse_is_not_read_as_its_alias(pulse_bpm, resp_bpm):
    seconds = readings(pleth((sine(resp_bpm), ALL), pulse_bpm=pulse_bpm))
    assert right_or_none(rates(seconds), resp_bpm)
    assert resp_bpm > 0.7 * pulse_bpm or np.isfinite(rates(seconds, 44)).all()


@pytest.mark.parametrize(("baseline_bpm", "other_bpm"), [(13, 20), (22, 14)])
@pytest.mark.parametrize("other", ["amplitude", "rate"])
def test_modulations_that_disagree_give_the_baselines_rate_or_none(baseline_bpm, other_bpm, other):
    rhythms = (sine(baseline_bpm), {"baseline": 0.15}), (sine(other_bpm), {other: 0.08})
    assert right_or_none(rates(readings(pleth(*rhythms, pulse_bpm=90)), 30), baseline_bpm)


@pytest.mark.parametrize("slow_wave", [0, 0.7])
def test_breaths_and_rate_stop_with_the_breathing_and_come_back(slow_wave):
    def held(t):
        return sine(15)(t) * ((t < 61) | (t > 121))

    seconds = readings(pleth((held, ALL), (sine(6), scaled(slow_wave)), duration_s=165))
    times_s = breaths(seconds)
    assert not ((times_s > 63) & (times_s < 120)).any()
    assert np.isnan(rates(seconds, 76, 121)).all()
    assert all(second.breath_regularity is not None for second in seconds[45:78])
    assert rates(seconds, 150) == pytest.approx(15, abs=1)


@pytest.mark.parametrize(("before", "after"), [(9, 26), (28, 12)])
def test_after_a_jump_the_old_rate_is_soon_gone(before, after):
    jump = sine(lambda t: np.where(t < 60, before, after))
    seconds = readings(pleth((jump, ALL), duration_s=100))
    assert right_or_none(rates(seconds, 78), after)


def test_a_sweep_is_followed():
    seconds = readings(pleth((sine(lambda t: 8 + t / 6), ALL), duration_s=130))
    assert rates(seconds, 45) == pytest.approx(8 + (np.arange(46, 131) - 16) / 6, abs=2)


@pytest.mark.parametrize("resp_bpm", [4, 5])
def test_dangerously_slow_breathing_is_shown(resp_bpm):
    assert rates(simulated("steady", 90, resp_bpm=resp_bpm), 60) == pytest.approx(resp_bpm, abs=0.6)


def test_each_breath_is_timed_once_and_soon():
    seconds = readings(pleth((sine(12), ALL), duration_s=90))
    times_s = breaths(seconds)
    assert times_s.size >= 14
    assert times_s == pytest.approx(5 * (round(times_s[0] / 5) + np.arange(times_s.size)), abs=0.7)
    assert all(second.t - time_s < 8 for second in seconds[40:] for time_s in second.breaths_s)


def test_uneven_breathing_has_a_low_regularity():
    calm = simulated("steady", 120)
    uneven = simulated("steady", 120, uneven_breathing=((0, 0), (50, 0), (51, 1)))
    assert calm[-1].breath_regularity > 0.8
    assert np.median([second.breath_regularity or 0 for second in uneven[90:]]) < 0.7
    assert (breaths(uneven) > 60).sum() >= 8


@pytest.mark.parametrize("name", ["ectopic", "alternans"])
def test_odd_beats_do_not_cost_the_rate(name):
    assert rates(simulated(name, 80), 50) == pytest.approx(15, abs=1)


@pytest.mark.parametrize("name", ["fibrillation", "tapping", "shaking"])
def test_an_irregular_rhythm_or_movement_gives_the_right_rate_or_none(name):
    assert right_or_none(rates(simulated(name, 120)), 15)


@pytest.mark.parametrize("tapping_hz", [1.7, 2.0, 2.8])
def test_tapping_that_beats_against_the_pulse_is_not_breathing(tapping_hz):
    seconds = simulated("steady", 100, tapping=((0, 0), (30, 0), (31, 2)), tapping_hz=tapping_hz)
    assert right_or_none(rates(seconds), 15)


def test_alternating_beats_are_not_breathing():
    assert np.isnan(rates(simulated("alternans", 60, breath_depth=0))).all()


def test_a_new_finger_inherits_nothing():
    seconds = readings(pleth((sine(15), ALL)))
    breathing = Breathing()
    assert breathing.update(seconds)[-1].rate_bpm
    assert breathing.update([Reading(61, Status.NO_FINGER)])[0].rate_bpm is None
    for t in range(62, 66):
        assert breathing.update([replace(seconds[t - 61], t=t, beats=())])[0].rate_bpm is None


@settings(max_examples=25)
@given(
    st.integers(0, 999), st.floats(0.2, 2.4), st.sampled_from([0, 1e-9, 1, 1e9]), st.floats(0, 0.5)
)
def test_any_beats_on_any_signal_give_a_rate_in_range_or_none(seed, period_s, size, jitter):
    rng = np.random.default_rng(seed)
    beats_s = np.cumsum(period_s * (1 + jitter * rng.uniform(-1, 1, 700)))
    signal = size * rng.normal(size=(60, 50)).cumsum(axis=1)
    breathing, told_s = Breathing(), [0.0]
    for t, second in enumerate(signal, 1):
        times_s = beats_s[(beats_s >= t - 2) & (beats_s < t - 1)].tolist()
        beats = tuple(Beat(x, x - 0.1, x + 0.1, 0, 1, 1, 1, rng.random() < 0.97) for x in times_s)
        reading = Reading(t, Status.OK, beats=beats, bridged=rng.random() < 0.02, absorbance=second)
        (breath,) = breathing.update([reading])
        assert breath.rate_bpm is None or 3.6 <= breath.rate_bpm <= 63
        told_s += breath.times_s
    assert told_s == sorted(set(told_s))


def test_an_unknown_modulation_is_refused():
    with pytest.raises(ValueError, match="band"):
        Breathing(["guess"])


@pytest.mark.parametrize(("pulse_bpm", "resp_bpm"), [(60, 4), (72, 6), (44, 7), (90, 8)])
def test_short_breaths_with_long_rests_are_not_read_at_a_multiple(pulse_bpm, resp_bpm):
    def breath(t):
        return 2 * np.sin(np.pi * np.minimum(t % (60 / resp_bpm) / 3.5, 1)) ** 2

    seconds = readings(pleth((breath, ALL), pulse_bpm=pulse_bpm, duration_s=150))
    assert right_or_none(rates(seconds, 44), resp_bpm)
    assert np.isfinite(rates(seconds, 60)).mean() > 0.8
    assert not any(second.breathless for second in seconds)


@pytest.mark.parametrize("resp_bpm", [11, 18, 32])
def test_a_pause_is_named_once_though_the_vessels_wave_goes_on(resp_bpm):
    def held(t):
        return sine(resp_bpm)(t) * ((t < 70) | (t > 110))

    def vessels(t):
        return sine(lambda t: 5.5 + np.sin(t / 9))(t) * (1 + 0.4 * np.sin(t / 13))

    seconds = readings(pleth((held, ALL), (vessels, scaled(0.7)), pulse_bpm=85, duration_s=150))
    (pause,) = [e for second in seconds for e in second.events if e.kind == "breathing_pause"]
    assert pause.start_s == pytest.approx(70, abs=12)
    assert [second.breathless for second in (seconds[69], seconds[105], seconds[140])] == [0, 1, 0]
    assert np.isnan(rates(seconds, 90, 110)).all()
