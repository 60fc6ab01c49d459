"""Timing is read from the pin, against the ranges customary for medical alarms."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from dsp.reading import Beat
from tests.device.outputs.panel.rig import WELL, Rig, alarm_view
from ui.alarm_view import Check, Priority


def sounds(rig, since_s=0.0):
    """Start, end and pitch of each sound."""
    edges = [(c.time_s, c.level, None) for c in rig.gpio.changes]
    edges += [(t.time_s, t.duty_percent, t.frequency_hz) for t in rig.gpio.tones]
    found = [(a[0], b[0], a[2]) for a, b in pairwise(edges) if a[1] and not b[1]]
    return [sound for sound in found if sound[0] >= since_s]


def timing(kind, priority):
    rig = Rig(buzzer={"kind": kind})
    rig.wait(2)
    rig.alarms = alarm_view(priority)
    rig.wait(45)
    starts, ends, pitches = zip(*sounds(rig, 2), strict=True)
    assert starts[0] - 3 < 0.5  # the alarm came with the reading at 3 s
    assert kind == "active" or all(150 <= pitch <= 1000 for pitch in pitches)
    return np.subtract(ends, starts), np.subtract(starts[1:], ends[:-1])


def within(values, low, high):
    return np.size(values) and np.all((low <= values) & (values <= high))


@pytest.mark.parametrize("kind", ["passive", "active"])
def test_high_priority_is_three_and_two_twice(kind):
    durations, gaps = timing(kind, Priority.HIGH)
    assert within(durations, 0.075, 0.2)
    gaps = gaps[:50].reshape(5, 10)
    assert within(gaps[:, [0, 1, 3, 5, 6, 8]], 0.05, 0.125)
    assert gaps[:, [2, 7]] == pytest.approx(2 * gaps[0, 0] + durations[0])
    assert within(gaps[:, 4], 0.35, 1.3)
    assert within(gaps[:, 9], 2.5, 15)


@pytest.mark.parametrize("kind", ["passive", "active"])
@pytest.mark.parametrize(
    ("priority", "count", "rest_s"), [(Priority.MEDIUM, 3, (2.5, 30)), (Priority.LOW, 2, (15, 60))]
)
def test_lower_priorities_are_three_pulses_and_two(kind, priority, count, rest_s):
    durations, gaps = timing(kind, priority)
    assert within(durations, 0.125, 0.25)
    gaps = gaps[: 2 * count].reshape(2, count)
    assert within(gaps[:, :-1], 0.125, 0.25)
    assert within(gaps[:, -1], *rest_s)


@pytest.mark.parametrize("kind", ["passive", "active"])
def test_it_sounds_once_at_start_and_then_keeps_quiet(kind):
    rig = Rig(buzzer={"kind": kind})
    rig.wait(30)
    assert [sound[:2] for sound in sounds(rig)] == [(0, 0.4)]


@pytest.mark.parametrize("beyond", [False, True])
def test_a_checks_result_beeps_once_and_falls_if_it_is_beyond_a_limit(beyond):
    rig = Rig(buzzer={"kind": "passive"})
    rig.wait(2)
    rig.alarms = replace(rig.alarms, check=Check("done", beyond=beyond, seq=3))
    rig.wait(30)
    first, second = (pitch_hz for _, _, pitch_hz in sounds(rig, 2))
    assert (second < first) == beyond


def test_a_pause_silences_it_in_mid_burst_and_its_end_brings_the_sound_back():
    rig = Rig()
    rig.alarms = alarm_view(Priority.HIGH)
    rig.wait(0.9)
    rig.alarms = alarm_view(Priority.HIGH, paused_s=120)
    rig.wait(20)
    assert not sounds(rig, 1.01)
    rig.alarms = alarm_view(Priority.HIGH)
    rig.wait(5)
    assert len(sounds(rig, 21)) == 10


def test_a_higher_priority_does_not_wait_out_the_rest_of_a_lower():
    rig = Rig()
    rig.alarms = alarm_view(Priority.LOW)
    rig.wait(2.5)
    rig.alarms = alarm_view(Priority.HIGH, Priority.LOW)
    rig.wait(5)
    assert len(sounds(rig, 3)) == 10


def test_a_monitor_that_has_stopped_is_heard_and_shows_no_numbers():
    rig = Rig()
    rig.reading = lambda t: WELL if t < 5 else None
    rig.wait(10)
    assert len(sounds(rig, 2)) == 3
    assert rig.panel.scene().reading.spo2 is None


def beating(t, spo2):
    times_s = [s for s in np.arange(0, t, 0.8) if t - 1.4 <= s < t - 0.4]
    beats = tuple(Beat(s, s, s, 0, 1, 1, 1, accepted=True) for s in times_s)
    return replace(WELL, spo2=spo2, beats=beats)


def test_the_beat_tone_keeps_the_rhythm_and_falls_with_spo2():
    rig = Rig(buzzer={"beat_tone": True})
    rig.reading = lambda t: beating(t, 100 - t)
    rig.wait(20)
    starts, _, pitches = zip(*sounds(rig, 3), strict=True)
    assert len(starts) >= 20
    assert np.diff(starts) == pytest.approx(0.8, abs=0.06)
    assert list(pitches) == sorted(pitches, reverse=True)
    assert pitches[-1] < 0.7 * pitches[0]


@pytest.mark.parametrize(("beat_tone", "pulse_bpm"), [(False, 72), (True, None)])
def test_there_is_no_beat_tone_unasked_or_for_a_withheld_pulse(beat_tone, pulse_bpm):
    rig = Rig(buzzer={"beat_tone": beat_tone})
    rig.reading = lambda t: replace(beating(t, 97), pulse_bpm=pulse_bpm)
    rig.wait(10)
    assert not sounds(rig, 1)


def test_pins_that_fail_on_first_use_are_reported_once_with_the_cure(caplog):
    rig = Rig(failure="Cannot determine SOC peripheral base address")
    rig.wait(60)
    assert "rpi-lgpio" in rig.panel.problem
    assert [record.getMessage()[:7] for record in caplog.records] == ["buzzer:", "button:"]


@pytest.mark.parametrize("kind", ["passive", "active"])
def test_closing_in_mid_tone_leaves_it_silent_and_frees_the_pin(kind):
    rig = Rig(buzzer={"kind": kind})
    rig.panel.start()
    rig.panel.close()
    assert len(sounds(rig)) == 1
    assert (rig.gpio.level(12), rig.gpio.pwm_pins) == (0, set())
