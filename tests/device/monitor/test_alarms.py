from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device.config.alarms import PRESETS, AlarmSettings, check_limits
from device.monitor.alarms.machine import Alarms
from device.monitor.alarms.table import LIMIT_RULES, SIGNAL_RULES
from dsp.reading import Reading, Status
from ui.alarm_view import Priority
from ui.words import shown


def well(spo2=97, pulse=72, resp=15):
    return Reading(0, Status.OK, spo2, pulse, resp)


def lost(status):
    return Reading(0, Status(status))


def watching(**settings):
    alarms = Alarms(AlarmSettings(**settings))
    feed(alarms, [well()])
    return alarms


def feed(alarms, readings):
    return [alarms.update(reading) for reading in readings]


def stood_by(status):
    alarms = watching()
    feed(alarms, [well(spo2=80)] + [lost(status)] * 20)
    alarms.stand_by()
    return alarms


def onset_s(views, name):
    return next((t for t, view in enumerate(views, 1) if name in view.names), None)


WITHHELD = [lost(status) for status in Status if status is not Status.OK]
MEASURED = st.builds(
    well,
    st.sampled_from([None, 70, 86, 89.4, 90, 90.5, 97]),
    st.sampled_from([33, 48, 51, 72, 119, 125, 190]),
    st.sampled_from([None, 4, 15, 40]),
)
ANY = st.sampled_from(WITHHELD) | MEASURED | st.just(well())


def stretches(readings):
    runs = st.lists(st.tuples(readings, st.sampled_from([1, 1, 2, 3, 8, 25])), max_size=25)
    return runs.map(lambda found: [reading for reading, count in found for _ in range(count)])


def test_the_alarms_have_their_published_names():
    assert {rule.name for rule in LIMIT_RULES + SIGNAL_RULES} == {
        "no_breathing",
        *("spo2_low", "spo2_high", "pulse_low", "pulse_high", "pulse_lost", "resp_low"),
        *("resp_high", "no_finger", "poor_signal", "sensor_fault"),
    }


@pytest.mark.parametrize(
    ("reading", "name", "delay_s", "priority"),
    [
        (well(spo2=89.4), "spo2_low", 20, Priority.MEDIUM),
        (well(spo2=88), "spo2_low", 13, Priority.MEDIUM),
        (well(spo2=86), "spo2_low", 7, Priority.MEDIUM),
        (well(spo2=85), "spo2_low", 1, Priority.HIGH),
        (well(pulse=48), "pulse_low", 10, Priority.MEDIUM),
        (well(pulse=33), "pulse_low", 5, Priority.HIGH),
        (well(pulse=125), "pulse_high", 10, Priority.MEDIUM),
        (Reading(0, Status.MOTION, 97, 125), "pulse_high", 20, Priority.MEDIUM),
        (Reading(0, Status.MOTION, 97, 33), "pulse_low", 5, Priority.HIGH),
        (well(pulse=190), "pulse_high", 5, Priority.HIGH),
        (well(resp=4), "resp_low", 20, Priority.MEDIUM),
        (well(resp=40), "resp_high", 20, Priority.MEDIUM),
        (lost("no_pulse"), "pulse_lost", 3, Priority.HIGH),
        (lost("sensor_fault"), "sensor_fault", 2, Priority.MEDIUM),
        (lost("no_finger"), "no_finger", 3, Priority.LOW),
        (lost("motion"), "poor_signal", 15, Priority.LOW),
        (well(spo2=None), "poor_signal", 15, Priority.LOW),
    ],
)
def test_each_alarm_comes_alone_after_its_delay_and_ends_on_recovery(
    reading, name, delay_s, priority
):
    alarms = watching()
    views = feed(alarms, [reading] * 40)
    assert onset_s(views, name) == delay_s
    assert [(alarm.name, alarm.priority) for alarm in views[-1].active] == [(name, priority)]
    assert [view.names for view in feed(alarms, [well()] * 2)] == [[name], []]


def test_a_slow_pulse_that_stops_is_not_waited_for():
    assert "pulse_lost" in feed(watching(), [well(pulse=35), lost("no_pulse")])[-1].names


def test_spo2_high_is_off_until_it_is_set():
    assert not feed(watching(), [well(spo2=100)] * 60)[-1].active
    assert feed(watching(spo2_high=98), [well(spo2=100)] * 60)[-1].names == ["spo2_high"]


@given(st.floats(88, 92), st.floats(118, 122), st.floats(4, 8))
def test_a_value_is_judged_as_it_is_shown(spo2, pulse, resp):
    names = feed(watching(), [well(spo2, pulse, resp)] * 30)[-1].names
    assert ("spo2_low" in names) == (int(shown(spo2)) < 90)
    assert ("pulse_high" in names) == (int(shown(pulse)) > 120)
    assert ("resp_low" in names) == (int(shown(resp)) < 6)


@pytest.mark.parametrize(
    ("value", "text"), [(89.7, "90"), (89.46, "90"), (88.5, "89"), (89.44, "89")]
)
def test_screens_round_as_the_page_rounds_the_published_value(value, text):
    assert shown(value) == text


def test_the_sleep_preset_lets_a_sleeper_s_pulse_be():
    assert not any(view.active for view in feed(watching(preset="sleep"), [well(pulse=44)] * 60))
    assert feed(watching(preset="sleep"), [well(pulse=38)] * 10)[-1].names == ["pulse_low"]


def test_quiet_mode_raises_alarms_but_is_not_armed():
    [view] = feed(watching(quiet=True), [well(spo2=70)])
    assert (view.names, view.sounding, view.armed) == (["spo2_low"], False, False)


def test_one_shallow_dip_is_allowed_but_dips_that_keep_coming_add_up():
    dip = [well(spo2=87)] * 5 + [well()] * 5
    assert onset_s(feed(watching(), dip + [well()] * 60 + dip), "spo2_low") is None
    assert onset_s(feed(watching(), dip * 3), "spo2_low") is not None
    assert onset_s(feed(watching(spo2_allowance=0), dip), "spo2_low") == 1


@pytest.mark.parametrize(
    ("last", "status", "onset"),
    [(87, "motion", 9), (87, "low_perfusion", 9), (87, "no_finger", None), (90, "motion", None)],
)
def test_a_dip_that_is_hidden_under_a_finger_is_taken_to_go_on(last, status, onset):
    assert onset_s(feed(watching(), [well(last)] + [lost(status)] * 60), "spo2_low") == onset


def test_a_value_that_hovers_at_its_limit_gives_one_steady_alarm():
    alarms = watching()
    feed(alarms, [well(spo2=84)])
    assert all(view.active for view in feed(alarms, ([well(90.4)] * 5 + [well(89.4)]) * 10))
    assert not feed(alarms, [well(90.4)] * 15)[-1].active


@pytest.mark.parametrize(("preset", "pulse", "resp"), [("child", 135, 35), ("infant", 170, 55)])
def test_presets_tell_a_well_child_from_an_ill_adult(preset, pulse, resp):
    readings = [well(97, pulse, resp)] * 30
    assert set(feed(watching(), readings)[-1].names) == {"pulse_high", "resp_high"}
    assert not feed(watching(preset=preset), readings)[-1].active
    assert feed(watching(preset=preset), [well(pulse=55, resp=25)] * 30)[-1].names == ["pulse_low"]
    check_limits(PRESETS[preset])


def test_a_single_channel_is_not_a_poor_signal():
    alarms = Alarms(AlarmSettings())
    assert not any(alarms.update(well(spo2=None), has_spo2=False).active for _ in range(60))


@pytest.mark.parametrize("status", ["searching", "motion", "low_perfusion", "no_pulse", "clipped"])
@pytest.mark.parametrize("from_standby", [False, True])
def test_a_finger_that_never_gives_a_number_is_not_met_with_silence(status, from_standby):
    alarms = stood_by("no_finger") if from_standby else Alarms(AlarmSettings())
    views = feed(alarms, [lost(status)] * 90)
    assert all(view.sounding for view in views[25:])
    assert views[-1].active[0].priority >= Priority.MEDIUM


def test_a_returning_finger_is_no_longer_called_missing():
    views = feed(watching(), [lost("no_finger")] * 5 + [lost("searching")] * 3 + [well()] * 2)
    names = [name for name, _ in groupby(view.names for view in views)]
    assert names == [[], ["no_finger"], ["poor_signal"], []]


def test_audio_pause_lasts_two_minutes_and_leaves_the_alarm_on_show():
    alarms = watching()
    feed(alarms, [well(spo2=80)])
    alarms.pause_audio()
    views = feed(alarms, [well(spo2=80)] * 122)
    assert [view.audio_paused_s for view in views] == [*range(120, 0, -1), 0, 0]
    assert all(view.names == ["spo2_low"] for view in views)


def test_a_pause_does_not_cover_a_pulse_that_stops_after_the_dip_has_ended():
    alarms = watching()
    feed(alarms, [well(spo2=80)])
    alarms.pause_audio()
    view = feed(alarms, [well()] * 5 + [lost("no_pulse")] * 3)[-1]
    assert (view.names, view.audio_paused_s) == (["pulse_lost"], 0)


def test_no_number_of_pauses_ends_the_watch():
    alarms = watching()
    for _ in range(3):
        feed(alarms, [lost("no_finger")] * 5)
        alarms.pause_audio()
    assert feed(alarms, [lost("no_finger")] * 121)[-1].sounding


def test_standby_ends_every_alarm_until_the_next_finger():
    alarms = stood_by("no_finger")
    assert not any(view.active or view.armed for view in feed(alarms, [lost("no_finger")] * 300))
    [view] = feed(alarms, [well(spo2=80)])
    assert (view.names, view.sounding, view.armed) == (["spo2_low"], True, True)


def test_what_covered_the_probe_when_standby_began_is_no_new_finger():
    alarms = stood_by("searching")
    assert not any(view.armed for view in feed(alarms, [lost("searching")] * 300))
    assert feed(alarms, [lost("no_finger")] + [lost("searching")] * 25)[-1].sounding


@pytest.mark.parametrize(("stays_s", "armed"), [(10, False), (31, True)])
def test_standby_over_a_measured_pulse_waits_a_little_for_the_finger_to_leave(stays_s, armed):
    alarms = watching()
    feed(alarms, [well(spo2=88)] * 13)
    alarms.stand_by()
    assert all(view.sounding for view in feed(alarms, [well(spo2=88)] * stays_s))
    view = feed(alarms, [lost("no_finger")] * 5)[-1]
    assert view.armed == view.sounding == armed


@pytest.mark.parametrize(("resp", "lasts_s"), [(40, 15), (4, 60)])
def test_a_breathing_alarm_ends_once_the_rate_has_been_withheld_for_a_while(resp, lasts_s):
    views = feed(watching(), [well(resp=resp)] * 20 + [well(resp=None)] * 100)
    assert [t for t, view in enumerate(views, 1) if view.active] == [*range(20, 20 + lasts_s)]


def test_limits_change_while_it_runs():
    alarms = watching()
    alarms.set_limits({"pulse_high": 65})
    view = feed(alarms, [well()] * 10)[-1]
    assert (view.names, view.limits["pulse_high"]) == (["pulse_high"], 65)
    alarms.set_limits({"pulse_high": None})
    assert not feed(alarms, [well()])[0].active


@pytest.mark.parametrize(
    "limits",
    [
        {"spo2_lo": 90},
        {"spo2_low": 101},
        {"spo2_low": float("nan")},
        {"spo2_low": "90"},
        {"resp_low": True},
        {"pulse_low": 120, "pulse_high": 120},
    ],
)
def test_limits_that_make_no_sense_are_refused_by_name(limits):
    with pytest.raises(ValueError, match=f"{next(iter(limits))}|low pulse limit"):
        check_limits(limits)


@given(stretches(st.sampled_from(["no_finger", "gap", "ambient_light", "sensor_fault"])))
def test_before_the_first_finger_there_is_no_alarm(statuses):
    views = feed(Alarms(AlarmSettings()), map(lost, statuses))
    assert not any(view.active for view in views)


@given(stretches(ANY), stretches(st.sampled_from(WITHHELD)))
def test_losing_the_signal_clears_no_alarm_and_soon_raises_one(before, loss):
    alarms = watching()
    standing = feed(alarms, [well(), *before])[-1].active
    standing = [alarm for alarm in standing if not alarm.name.startswith("resp")]
    for t, view in enumerate(feed(alarms, loss), 1):
        assert {alarm for alarm in standing if not alarm.technical} <= set(view.active)
        assert view.active or (not standing and t < 15)


@given(stretches(ANY), stretches(st.sampled_from([*WITHHELD, well(pulse=48), well(spo2=89.4)])))
def test_gaps_and_bad_values_cannot_hide_by_taking_turns(before, unwell):
    alarms = watching()
    feed(alarms, before)
    silences = groupby(not view.active for view in feed(alarms, unwell))
    assert all(len(list(seconds)) < 30 for silent, seconds in silences if silent)


@given(st.lists(st.tuples(st.sampled_from(WITHHELD), st.integers(0, 40)), min_size=5, max_size=5))
def test_gaps_do_not_restart_the_delay_for_a_pulse_of_33(gaps):
    readings = [r for gap, gap_s in gaps for r in [gap] * gap_s + [well(pulse=33)]]
    active = feed(watching(), readings)[-1].active
    assert ("pulse_low", Priority.HIGH) in [(alarm.name, alarm.priority) for alarm in active]


@given(stretches(ANY), st.sampled_from([[well(85)], [well(40)], [lost("no_pulse")] * 3]))
def test_a_deep_fall_or_a_stopped_pulse_is_high_priority_whatever_came_before(before, danger):
    view = feed(watching(), before + danger)[-1]
    assert view.active[0].priority is Priority.HIGH
    assert ("spo2_low" if danger[0].spo2 else "pulse_lost") in view.names


@given(stretches(ANY))
def test_a_well_person_ends_every_alarm(before):
    assert not feed(watching(), [*before, well(), well()])[-1].active


@given(stretches(ANY), stretches(ANY))
def test_a_pause_is_broken_by_any_other_alarm_and_by_nothing_else(before, after):
    alarms = watching()
    last = feed(alarms, [well(), *before])[-1]
    alarms.pause_audio()
    broken = False
    for t, view in enumerate(feed(alarms, after)):
        broken |= any(alarm not in last.active for alarm in view.active)
        last = view
        assert view.audio_paused_s == (0 if broken else max(120 - t, 0))


@given(stretches(ANY))
def test_the_most_urgent_alarm_is_first_and_one_at_most_is_technical(readings):
    for view in feed(watching(), readings):
        priorities = [alarm.priority for alarm in view.active]
        assert priorities == sorted(priorities, reverse=True)
        assert sum(alarm.technical for alarm in view.active) <= 1


@pytest.mark.parametrize(("quality", "ends"), [(0.75, False), (0.95, True), (None, True)])
def test_a_doubtful_saturation_raises_an_alarm_but_ends_none(quality, ends):
    alarms = watching()
    low, normal = (Reading(0, Status.MOTION, x, 72, spo2_quality=quality) for x in (80, 97))
    assert feed(alarms, [low])[-1].names == ["spo2_low"]
    assert feed(alarms, [normal] * 60)[-1].names == ([] if ends else ["spo2_low"])


PAUSED = Reading(0, Status.OK, 97, 72, breathless=True)


def test_a_long_pause_alarms_only_when_that_is_turned_on():
    assert onset_s(feed(watching(), [PAUSED] * 90), "no_breathing") is None
    brief = ([PAUSED] * 9 + [well()]) * 3
    assert onset_s(feed(watching(no_breathing=True), brief + [PAUSED] * 20), "no_breathing") == 40


@pytest.mark.parametrize(("then", "ends_s"), [(well(), 1), (well(resp=None), 60)])
@pytest.mark.parametrize("restarted", [False, True])
def test_a_pauses_alarm_ends_with_a_rate_or_after_a_minute(then, ends_s, restarted):
    alarms = watching(no_breathing=True)
    if restarted:
        alarms.arm([("no_breathing", Priority.HIGH)])
    else:
        feed(alarms, [PAUSED] * 20)
    assert [view.names for view in feed(alarms, [then] * 70)].index([]) + 1 == ends_s
