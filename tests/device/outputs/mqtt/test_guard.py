"""`oxipi watch` as the guard: what it takes for lost, and whom it tells."""

import contextlib
import json
import math
import os
import pty
import select
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from device.config import load_config
from device.config.push import PushSettings
from device.outputs.console.fleet_view import Bell
from device.outputs.mqtt.connection import Message
from device.outputs.mqtt.fleet import LOST_S, Fleet
from device.outputs.push.pager import Pager
from device.service.watch import guard, situations
from tests.device.outputs.mqtt.heard import alarm, fleet_of, reading
from tests.device.outputs.push.services import PushService
from tests.device.store.made import SPO2_LOW, wait_until
from tests.programs import OXIPI, free_port
from ui.watch import Overview, table

EMPTY = {"status": "no_finger", "spo2": None, "pulse_bpm": None, "resp_bpm": None}


def state(node, **fields):
    return Message(f"oxipi/{node}/state", json.dumps(fields).encode(), retained=True)


def offline(node):
    return Message(f"oxipi/{node}/status", b"offline", retained=True)


def calls(fleet, now_s):
    return Overview(fleet.views(now_s)).calls()


@pytest.fixture
def phone(cleanup, monkeypatch):
    monkeypatch.setattr("device.outputs.push.pager.DRAIN_S", 60)
    return cleanup.enter_context(contextlib.closing(PushService()))


@pytest.fixture
def start_guard(cleanup, phone, monkeypatch):
    monkeypatch.setattr("device.outputs.mqtt.follow.REFRESH_S", 0.05)
    monkeypatch.setattr("device.outputs.mqtt.follow.LASTING_S", 0.1)
    monkeypatch.setattr("device.outputs.push.episode.CALM_S", 0.1)

    def start(url, *removed):
        config = load_config(None, {"mqtt": {"url": url}, "push": {"urls": [phone.url]}})
        stop, thread = threading.Event(), cleanup.enter_context(ThreadPoolExecutor(1))
        running = thread.submit(guard, config, False, False, stop, math.inf, removed)
        cleanup.callback(stop.set)

        def end():
            stop.set()
            return running.result()[0]

        return end

    return start


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        ([state("a", armed=True), reading("a")], ["a: NODE STALE"]),
        ([state("a", armed=True), reading("a"), offline("a")], ["a: NODE OFFLINE"]),
        # It died before the watching began.
        (
            [state("a", armed=True), offline("a"), alarm("a", SPO2_LOW)],
            ["a: SpO2 LOW, NODE OFFLINE"],
        ),
        ([state("a", armed=False), reading("a", **EMPTY), offline("a")], []),
        # The message that it had armed was lost.
        ([state("a", armed=False), reading("a")], ["a: NODE STALE"]),
        # These do not say whether they are armed.
        ([state("a"), reading("a")], ["a: NODE STALE"]),
        ([reading("a", status="no_finger")], []),
        ([offline("a")], []),
        ([state("a", armed=False, quiet=True), reading("a", (SPO2_LOW,))], []),
    ],
)
def test_only_an_armed_node_is_lost_and_only_after_time_to_come_back(messages, expected):
    fleet = fleet_of(*messages)
    assert not calls(fleet, LOST_S - 1)
    assert [call.text.removesuffix(" (SIMULATED)") for call in calls(fleet, LOST_S)] == expected
    fleet.hear(reading("a"), LOST_S + 1)
    assert not calls(fleet, LOST_S + 1)


def test_the_guard_names_another_oximeter_that_measures():
    nodes = fleet_of(reading("a", device="O2Ring 0042")).views(0)
    assert "O2Ring 0042" in table(nodes, "").plain
    assert situations(Overview(nodes))["a"].device == "O2Ring 0042"


def test_a_lost_broker_excuses_its_nodes_but_brings_none_back():
    fleet = fleet_of(reading("early"))
    fleet.hear(reading("late"), 10)
    fleet.views(LOST_S)
    fleet.excused_until_s = 100
    assert [call.text for call in calls(fleet, 101)] == ["early: NODE STALE (SIMULATED)"]
    assert len(calls(fleet, 100 + LOST_S)) == 2


def test_500_lost_nodes_are_one_message_whatever_the_lowest_priority(phone):
    fleet = fleet_of(*(reading(f"@bed{n}") for n in range(500)))
    with contextlib.closing(Pager(PushSettings((phone.url,), "high"))) as pager:
        for now_s in range(10, 30):
            pager.update(situations(Overview(fleet.views(now_s))), now_s)
        assert phone.titles(1) == ["[SIMULATED] ?bed0: NODE STALE, and 499 more"]
        assert phone.messages[0]["message"].endswith("\nAnd 490 more.")


@pytest.mark.parametrize("only_lost", [False, True])
def test_a_node_that_returns_in_alarm_is_not_said_to_be_well(phone, only_lost):
    fleet = fleet_of(alarm("a", SPO2_LOW))
    expected = ["SpO2 LOW"] * (not only_lost) + ["SpO2 LOW, NODE STALE"]
    with contextlib.closing(Pager(PushSettings((phone.url,)), only_lost=only_lost)) as pager:
        for now_s in range(100):
            if not 0 < now_s < 20:
                fleet.hear(reading("a", (SPO2_LOW,) * (now_s < 60)), now_s)
            pager.update(situations(Overview(fleet.views(now_s))), now_s)
            wait_until(lambda: not pager.is_sending)
            if now_s == 60:
                assert phone.titles() == [f"[SIMULATED] a: {text}" for text in expected]
        assert "alarm over" in phone.titles()[-1]


def test_the_bell_keeps_ringing_until_silenced_and_rings_for_the_next_trouble():
    fleet, bell = Fleet(), Bell()
    fleet.hear(reading("a"), 0)
    fleet.hear(reading("b"), 200)
    rung = [t for t in range(220) if bell.is_due(calls(fleet, t), t == 30, t)]
    assert rung == [15, 22, 29, 215]


def pushed(phone, seconds, fleet=None):
    """The titles that follow from these messages, one list of them for each second."""
    fleet = fleet or Fleet()
    with contextlib.closing(Pager(PushSettings((phone.url,)))) as pager:
        for now_s, messages in enumerate(seconds):
            for message in messages:
                fleet.hear(message, now_s)
            pager.update(situations(Overview(fleet.views(now_s))), now_s)
            wait_until(lambda: not pager.is_sending)
        return [title.removeprefix("[SIMULATED] ") for title in phone.titles()]


@pytest.mark.parametrize(
    ("recording", "then"),
    [
        ("aaaa1111", "a: alarm over (SpO2 LOW), in standby"),
        ("bbbb2222", "a: ALARMS OFF AFTER A RESTART"),
    ],
)
def test_only_standby_explains_a_node_that_is_no_longer_armed(phone, recording, then):
    before = [state("a", armed=True, recording="aaaa1111"), alarm("a", SPO2_LOW)]
    empty = reading("a", recording=recording, **EMPTY)
    after = [state("a", armed=False, recording=recording), empty]
    seconds = [[*before, reading("a", (SPO2_LOW,))], after, *400 * [[empty]]]
    assert pushed(phone, seconds) == ["a: SpO2 LOW", then]


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("dying", [0, 1])
def test_nodes_of_one_name_are_told_apart_and_none_hides_anothers_death(count, dying):
    fleet = Fleet()

    def second(now_s, living):
        for n in living:
            fleet.hear(state("pi", armed=True, recording=f"r{n}"), now_s)
            fleet.hear(reading("pi", recording=f"r{n}", pulse_bpm=60 + n), now_s)
        return {view.label: (view.pulse_bpm, view.lost) for view in fleet.views(now_s)}

    second(0, [0])
    shown = [second(now_s, range(count)) for now_s in range(1, 10)]
    assert all(each == shown[-1] for each in shown[1:]) and shown[-1]["pi"] == (60, False)
    assert sorted(shown[-1].values()) == [(60 + n, False) for n in range(count)]
    assert ["HAVE THIS NAME" in call.text for call in calls(fleet, 9)] == count * [True]
    for now_s in range(10, 30):
        last = second(now_s, set(range(count)) - {dying})
    assert last == {
        label: (None, True) if seen[0] == 60 + dying else seen for label, seen in shown[-1].items()
    }


@pytest.mark.parametrize(("seq", "lost"), [(3, [False]), (5000, [False, True])])
def test_a_newcomer_ends_a_loss_only_if_it_began_after_it(seq, lost):
    fleet = fleet_of(reading("pi", source="sensor"))
    fleet.views(100)
    fleet.hear(reading("pi", source="sensor", recording="other", seq=seq), 101)
    assert [view.lost for view in fleet.views(101)] == lost


def test_a_limit_that_is_off_and_a_nodes_own_problems_are_shown():
    ailing = state("b", armed=True, limits={"spo2_low": None}, problems={"push": "URL 1: no"})
    fleet = fleet_of(reading("a"), ailing, reading("b", spo2=77))
    first_row = table(fleet.views(0), "").plain.splitlines()[3]
    assert "77" in first_row and "alarm off: SpO2 low, push fails" in first_row


def test_a_second_loss_is_another_call_even_to_one_who_missed_the_return():
    fleet = fleet_of(reading("a"))
    [first], [still] = calls(fleet, 20), calls(fleet, 30)
    fleet.hear(reading("a"), 40)
    fleet.views(40)
    [second] = calls(fleet, 60)
    assert first.id == still.id != second.id


def test_only_a_node_that_is_not_heard_can_be_removed_and_a_reading_brings_it_back():
    fleet = fleet_of(state("a", armed=True), reading("a"))
    fleet.remove("a")
    assert fleet.views(1) and calls(fleet, 20)
    fleet.remove("a")
    assert not fleet.views(21)
    fleet = Fleet(fleet.roll())
    fleet.hear(state("a", armed=True), 0)
    assert not fleet.views(100)
    fleet.hear(reading("a"), 101)
    assert calls(fleet, 120)


def test_a_lost_node_outlives_restarts_of_guard_and_broker_until_it_is_removed(
    mosquitto, node, start_guard, phone, monkeypatch
):
    monkeypatch.setattr("device.outputs.mqtt.fleet.LOST_S", 0.5)
    monkeypatch.setattr("device.outputs.mqtt.follow.LASTING_S", 60)
    bed = node(mosquitto.url)
    bed.send()
    bed.close()
    stop = start_guard(mosquitto.url)
    phone.titles(1)
    stop()
    mosquitto.kill()
    mosquitto.start()
    stop = start_guard(mosquitto.url)
    assert [call.text for call in stop().calls()] == ["bed: NODE OFFLINE (SIMULATED)"]
    assert not start_guard(mosquitto.url, "bed")().nodes
    expected = ["NODE OFFLINE", "oxipi watch stopped during an alarm", "no longer watched"]
    assert [title.partition(": ")[2] for title in phone.titles()] == expected


def test_a_guard_that_cannot_read_whom_it_guarded_says_so(mosquitto, start_guard, phone):
    folder = Path(os.environ["XDG_STATE_HOME"], "oxipi")
    folder.mkdir()
    (folder / f"watch@127.0.0.1@{mosquitto.port}.state.json").write_text("{")
    start_guard(mosquitto.url)
    assert "forgotten" in phone.titles(1)[0]


def test_it_tells_of_a_node_that_dies(broker, node, start_guard, phone, monkeypatch):
    monkeypatch.setattr("device.outputs.mqtt.fleet.LOST_S", 0.5)
    bed = node(broker.url)
    bed.send()
    bed.close()
    start_guard(broker.url)
    assert phone.titles(1) == ["[SIMULATED] bed: NODE OFFLINE"]


def test_it_tells_of_a_broker_that_is_not_there_yet_or_freezes(
    mosquitto, start_guard, phone, monkeypatch
):
    monkeypatch.setattr("device.outputs.mqtt.connection.ANSWER_TIMEOUT_S", 2)
    monkeypatch.setattr("device.outputs.mqtt.connection.KEEPALIVE_S", 1000)
    mosquitto.kill()
    start_guard(mosquitto.url)
    phone.titles(1)
    mosquitto.start()
    phone.titles(2)
    mosquitto.freeze()
    lost, over = "oxipi watch: BROKER LOST", "oxipi watch: alarm over (BROKER LOST)"
    assert phone.titles(3) == [lost, over, lost]


def test_the_command_rings_a_terminal_and_serves_the_page(mosquitto, node, cleanup):
    bed, (terminal, far_end) = node(mosquitto.url), pty.openpty()
    command = [OXIPI, "watch", "--mqtt", mosquitto.url, "--web", str(free_port())]
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=far_end, stderr=far_end)
    cleanup.callback(process.kill)
    shown = bytearray()

    def shows(text, *alarms):
        bed.send(alarms=alarms)
        if select.select([terminal], [], [], 0.2)[0]:
            shown.extend(os.read(terminal, 65536))
        return text in shown

    wait_until(lambda: shows(b"1 live"))
    assert b"http://127.0.0.1:" in shown and b"\a" not in shown
    wait_until(lambda: shows(b"\a", SPO2_LOW))
    process.send_signal(signal.SIGTERM)
    wait_until(lambda: not shows(b"never") and process.poll() is not None)
    assert process.returncode == 0
    os.close(terminal)
    os.close(far_end)
