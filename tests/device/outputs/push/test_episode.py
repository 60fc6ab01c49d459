"""Which seconds send a message."""

from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device.config.alarms import PRESETS
from device.outputs.push.episode import CALM_S, FLAPPING_S, Episode
from device.outputs.push.situation import Situation
from ui.alarm_view import Alarm, Priority

MEDIUM = Alarm("spo2_low", Priority.MEDIUM, False, "SpO2 LOW")
HIGH = replace(MEDIUM, priority=Priority.HIGH)
OTHER = Alarm("pulse_high", Priority.MEDIUM, False, "PULSE HIGH")
REPEAT_S = 60


WELL = Situation("bed", spo2=97, pulse_bpm=70, resp_bpm=15, limits=PRESETS["adult"])


def steps(*spans):
    """Each span is seconds, then what stands in them: alarms, and perhaps "paused"."""
    episode, found = Episode(REPEAT_S), []
    seconds = [standing for length_s, *standing in spans for _ in range(length_s)]
    for t, standing in enumerate(seconds):
        alarms = tuple(alarm for alarm in standing if alarm != "paused")
        now = replace(WELL, alarms=alarms, paused="paused" in standing)
        if step := episode.due(alarms, now, t):
            episode.sent(step, t)
            found.append((t, "over" if step == "end" else step))
    return found


@pytest.mark.parametrize(
    ("name", "after", "ending"),
    [
        *((name, {}, "over") for name in ("spo2_low", "pulse_lost", "no_finger", "resp_low")),
        *((name, {"pulse_bpm": None}, None) for name in ("spo2_low", "pulse_lost", "lost")),
        *((name, {"spo2": None}, None) for name in ("spo2_low", "poor_signal")),
        *((name, {"spo2": 88}, None) for name in ("spo2_low", "pulse_lost")),
        ("pulse_lost", {"pulse_bpm": None, "spo2": None, "standby": True}, "over"),
        ("spo2_low", {"spo2": 77, "limits": {"spo2_low": None}}, "limit changed"),
        ("spo2_low", {"spo2": 77, "limits": {"spo2_low": 70}}, "limit changed"),
        ("spo2_low", {"limits": {"spo2_low": 70}}, "over"),
        ("resp_low", {"resp_bpm": None}, "no longer measured"),
    ],
)
def test_an_alarm_that_is_no_longer_listed_is_over_only_if_something_shows_it(name, after, ending):
    episode, alarm, now = Episode(REPEAT_S), replace(HIGH, name=name), replace(WELL, **after)
    assert episode.due([alarm], replace(WELL, alarms=(alarm,)), 0) == "alarm"
    assert episode.due([], now, 1000) == (ending and "end")
    assert episode.endings(now).get(alarm) == ending


def test_repeats_slow_down_over_a_day_and_start_afresh_with_news():
    times = [t for t, _ in steps((86_400, HIGH), (200, HIGH, OTHER))]
    day = [t for t in times if t < 86_400]
    assert day[:11] == list(range(0, 601, 60))
    assert len(day) <= 50 and max(b - a for a, b in pairwise(day)) <= 3600
    assert times[len(day) :] == [86_400, 86_460, 86_520, 86_580]


def test_a_medium_alarm_is_told_once_and_so_is_its_end():
    assert steps((5,), (1000, MEDIUM), (1000,)) == [(5, "alarm"), (1004 + CALM_S, "over")]


def test_a_high_alarm_repeats_except_while_paused():
    found = steps((130, HIGH), (120, HIGH, "paused"), (10, HIGH), (100,))
    assert [t for t, _ in found] == [0, 60, 120, 250, 259 + CALM_S]


def test_another_alarm_or_a_higher_priority_is_told_at_once():
    found = steps(
        (3, MEDIUM), (3, MEDIUM, OTHER), (3, HIGH, OTHER, "paused"), (3, MEDIUM), (3, HIGH)
    )
    assert found == [(0, "alarm"), (3, "alarm"), (6, "alarm")]


@pytest.mark.parametrize("off_s", [1, CALM_S - 1, CALM_S + 1, 40, 120, FLAPPING_S + 1])
def test_flapping_at_any_pace_gives_few_messages(off_s):
    found = steps(*(3600 // (5 + off_s)) * [(5, MEDIUM), (off_s,)], (FLAPPING_S,))
    assert len(found) <= 2 * 3600 / FLAPPING_S
    assert found[-1][1] == "over"


def test_an_alarm_that_returns_and_stays_is_told_again():
    assert steps((5, MEDIUM), (5,), (1000, MEDIUM)) == [(0, "alarm"), (FLAPPING_S, "repeat")]


def test_an_alarm_that_returns_beside_another_is_told_again():
    both = (MEDIUM, OTHER)
    found = steps((5, *both), (5, OTHER), (400, *both), (FLAPPING_S, OTHER), (5, *both))
    assert found == [(0, "alarm"), (FLAPPING_S, "repeat"), (410 + FLAPPING_S, "alarm")]


@given(
    st.lists(st.tuples(st.integers(1, 400), st.sets(st.sampled_from([HIGH, OTHER]))), max_size=12)
)
def test_the_last_message_never_says_over_while_an_alarm_stands(spans):
    told = dict(steps(*((length_s, *alarms) for length_s, alarms in spans), (FLAPPING_S + 1,)))
    last, last_s = "over", 0
    seconds = [alarms for length_s, alarms in spans for _ in range(length_s)]
    for t, alarms in enumerate(seconds + (FLAPPING_S + 1) * [set()]):
        if t in told:
            assert (told[t], last) != ("over", "over")
            last, last_s = told[t], t
        assert not (alarms and last == "over")
        assert HIGH not in alarms or t - last_s <= max(REPEAT_S, t / 5)
    assert last == "over"
