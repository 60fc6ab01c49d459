from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from device.config import Config
from device.config.alarms import AlarmSettings
from device.errors import BadInput
from device.monitor.controls import Note, PauseAudio, SetLimits
from device.monitor.hints import SwapHint
from device.monitor.loop import Monitor
from device.monitor.pipeline import Pipeline
from device.monitor.update import Run
from device.service.inputs import sensor_input
from device.sources.replay import Replay
from drivers.block import Block, Flag
from drivers.clock import VirtualClock
from drivers.mock.finger import record
from drivers.mock.scenarios import SCENARIOS, Scenario, between
from dsp import Event, Reading, Settings, Status
from ui.alarm_view import AlarmView, Priority

RUN = Run("bed", "0123abcd", "mock")


class Collector:
    name, problem = "collector", ""

    def __init__(self, then=lambda update: None):
        self.updates, self.blocks, self._then = [], [], then

    def send(self, update, blocks):
        self.updates.append(update)
        self.blocks += blocks
        self._then(update)

    def seconds_with(self, alarm):
        return [update.seq for update in self.updates if alarm in update.alarms.names]


def new_monitor(**options):
    return Monitor(RUN, Settings(), AlarmSettings(), **options)


def finger(scenario, duration_s):
    red, ir = record(SCENARIOS[scenario], duration_s)
    return Replay([Block(0, 100, ir, red)], None)


@pytest.mark.parametrize(("seen_s_before", "obeyed"), [(0, True), (1, False), (None, True)])
def test_a_pause_is_refused_if_an_alarm_has_begun_since_its_sender_looked(seen_s_before, obeyed):
    monitor, refusals = new_monitor(), []

    def pause(update):
        if seen.seconds_with("pulse_lost") == [update.seq]:
            seq = None if seen_s_before is None else update.seq - seen_s_before
            try:
                monitor.submit(PauseAudio("web", seq))
            except BadInput as refusal:
                refusals.append(refusal)

    seen = Collector(pause)
    monitor.watch(finger("pulse_stop", 45), [seen])
    controls = [control for update in seen.updates for control in update.controls]
    assert (seen.updates[-1].alarms.sounding, bool(refusals)) == (not obeyed, not obeyed)
    assert controls == [PauseAudio("web")] * obeyed


def watch(source, duration_s=60):
    seen = Collector()
    new_monitor().watch(source, [seen], duration_s)
    source.close()
    return seen


@pytest.mark.parametrize(("pulse_bpm", "stop_s"), [(32, 30.7), (52, 30.35), (72, 30), (200, 30.7)])
def test_a_pulse_that_stops_under_a_finger_is_high_priority_within_10_s(pulse_bpm, stop_s):
    scenario = Scenario(pulse_bpm=pulse_bpm, resp_bpm=10, beating=between(stop_s, 60, 0, 1))
    red, ir = record(scenario, 80)
    seen = watch(Replay([Block(0, 100, ir, red)], None), 80)
    lost = seen.seconds_with("pulse_lost")
    assert stop_s < lost[0] <= stop_s + 10
    assert lost == list(range(lost[0], lost[-1] + 1))
    assert 60 <= lost[-1] < 80
    assert seen.updates[lost[0] - 1].alarms.active[0].priority is Priority.HIGH


@pytest.mark.parametrize("factor", [0.1, np.nan])
def test_spoilt_samples_are_a_problem_for_as_long_as_they_come(factor):
    red, ir = record(Scenario(spo2=70), 130)
    ir[[500, *range(3000, 6000, 100)]] *= factor
    seen = watch(Replay([Block(0, 100, ir, red)], None), 130)
    troubled = [update for update in seen.updates if "cable" in update.problems]
    assert 35 < troubled[0].seq < 45 and 110 < troubled[-1].seq < 125
    assert "cable" in troubled[0].problems["cable"] and "baud" in troubled[0].problems["cable"]
    assert seen.seconds_with("spo2_low")[-120:] == list(range(11, 131))


def test_a_finger_that_leaves_is_no_stopped_pulse():
    seen = watch(finger("finger_out", 60))
    assert 30 < seen.seconds_with("no_finger")[0] <= 36
    assert not seen.seconds_with("pulse_lost")
    assert not seen.updates[-1].alarms.active


@pytest.mark.parametrize("scenario", ["no_finger", "steady"])
def test_an_empty_probe_and_a_well_finger_raise_nothing(scenario):
    seen = watch(sensor_input(Config(), scenario, None).source)
    assert not any(update.alarms.active for update in seen.updates)


@pytest.mark.parametrize("scenario", [Scenario(beating=0), Scenario(spo2=71, shaking=40)])
def test_a_finger_without_a_pulse_or_never_still_alarms_within_30_s(scenario):
    red, ir = record(scenario, 60)
    seen = watch(Replay([Block(0, 100, ir, red)], None))
    assert all(update.alarms.sounding for update in seen.updates[29:])


def test_an_unplugged_sensor_alarms_with_its_cause_and_recovers(caplog):
    seen = watch(sensor_input(Config(), "steady,unplugged@20-30", None).source)
    assert 20 < seen.seconds_with("sensor_fault")[0] <= 24
    assert seen.updates[25].problems["sensor"] in caplog.text
    assert (seen.updates[-1].alarms.names, seen.updates[-1].problems) == ([], {})
    assert seen.updates[-1].reading.spo2 == pytest.approx(97, abs=1)


def test_a_broken_output_is_reported_once_and_stops_no_other(caplog):
    broken, seen = Collector(lambda update: 1 / (update.seq > 5)), Collector()
    broken.name = "broken"
    new_monitor().watch(finger("steady", 10), [broken, seen])
    assert [update.seq for update in seen.updates if "broken" in update.problems] == [2, 3, 4, 5, 6]
    assert len(seen.updates) == 10
    assert len(caplog.records) == 2


def test_the_wall_clock_is_a_label_only():
    start = datetime(2030, 1, 1, tzinfo=UTC)
    times = (start - timedelta(days=day) for day in count())
    seen = Collector()
    new_monitor(now=lambda: next(times)).watch(finger("hypoxia", 70), [seen])
    assert seen.updates[3].time == start - timedelta(days=3)
    assert seen.seconds_with("spo2_low") == watch(finger("hypoxia", 70), 70).seconds_with(
        "spo2_low"
    )
    assert seen.seconds_with("spo2_low")


def test_controls_are_obeyed_in_the_next_second_and_travel_with_it():
    monitor = new_monitor()
    controls = (SetLimits("web", {"pulse_high": 60}), PauseAudio("mqtt"), Note("web", "turned"))
    seen = Collector(lambda update: update.seq == 12 and list(map(monitor.submit, controls)))
    monitor.watch(finger("steady", 30), [seen])
    assert {u.seq: u.controls for u in seen.updates if u.controls} == {13: controls}
    assert [u.alarms.audio_paused_s for u in seen.updates[11:14]] == [0, 120, 119]
    assert seen.seconds_with("pulse_high")[0] == 22


def test_controls_are_checked_against_those_before_them_and_cannot_pile_up():
    monitor = new_monitor()
    monitor.submit(SetLimits("web", {"pulse_low": 100}))
    with pytest.raises(BadInput, match="low pulse limit"):
        monitor.submit(SetLimits("mqtt", {"pulse_high": 90}))
    with pytest.raises(BadInput, match="too many"):
        for _ in range(1000):
            monitor.submit(PauseAudio("mqtt"))


def test_a_change_of_posture_levels_the_leds_again(monkeypatch):
    events = [(), (Event("gasp", 0, 1, 1, {}, {}),), (Event("posture_change", 0, 1, 1, {}, {}),)]
    seconds = ([(Reading(t, Status.OK, events=e), AlarmView())] for t, e in enumerate(events, 1))
    monkeypatch.setattr(Pipeline, "push", lambda *_: next(seconds))
    seen, levelled_at = Collector(), []
    source = SimpleNamespace(
        blocks=finger("steady", 3).blocks, relevel=lambda: levelled_at.append(len(seen.updates))
    )
    new_monitor().watch(source, [seen])
    assert levelled_at == [3]


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        (Flag.PROBE_FAULT | Flag.CLIPPED, Status.SENSOR_FAULT),
        (Flag.NO_FINGER | Flag.CLIPPED, Status.NO_FINGER),
        (Flag.AMBIENT_OVERLOAD, Status.AMBIENT_LIGHT),
        (Flag.CLIPPED, Status.CLIPPED),
    ],
)
def test_a_sensor_s_flag_withholds_the_numbers_and_names_the_cause(flags, status):
    red, ir = record(SCENARIOS["steady"], 12)
    reading, _ = Pipeline(Settings(), AlarmSettings()).push(Block(0, 100, ir, red, 0, flags))[-1]
    assert (reading.status, reading.spo2, reading.pulse_bpm) == (status, None, None)


@pytest.mark.parametrize(
    ("ratios", "hints"),
    [([1.9] * 60, 1), ([None] * 20 + [1.9] * 10, 1), ([0.5] * 5 + [1.9] * 60, 0), ([1.2] * 60, 0)],
)
def test_swapped_channels_are_suspected_only_of_a_ratio_that_was_never_plausible(ratios, hints):
    hint = SwapHint("swap them")
    texts = [hint.update(Reading(0, Status.OK, ratio=ratio)) for ratio in ratios]
    assert len(list(filter(None, texts))) == hints


def test_swapped_channels_get_the_hint_and_still_alarm(caplog):
    swapped = [replace(b, ir=b.red, red=b.ir) for b in finger("steady", 30).blocks()]
    assert watch(Replay(swapped, None)).seconds_with("spo2_low")
    assert caplog.text.count("probe.swapped") == 1


@given(st.lists(st.tuples(st.integers(0, 300), st.integers(0, 300)), min_size=1, max_size=5))
def test_a_replay_is_paced_evenly_and_keeps_every_sample_gap_and_gain_step(shapes):
    blocks = [
        Block(0, 100, np.arange(size), -np.arange(size), lost, Flag.GAIN_CHANGED)
        for size, lost in shapes
    ]

    def timeline(blocks):
        for block in blocks:
            yield from [None] * block.lost + ["step"] * (Flag.GAIN_CHANGED in block.flags)
            yield from zip(block.ir, block.red, strict=True)

    clock, pieces, position = VirtualClock(), [], 0
    for piece in Replay(blocks, 4.0, clock).blocks():
        pieces.append(piece)
        position += piece.lost + piece.ir.size
        assert piece.lost + piece.ir.size <= 20
        assert clock.now_s() == pytest.approx(position / 400)
    assert list(timeline(pieces)) == list(timeline(blocks))
