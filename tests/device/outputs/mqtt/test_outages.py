import json
import subprocess
import sys
from pathlib import Path

import pytest

from device.monitor.worker import DELAYS, Delays
from device.outputs.mqtt.connection import ANSWER_TIMEOUT_S, Connection
from device.outputs.mqtt.history import MAX_BATCH, History
from device.outputs.mqtt.outbox import LATE_S, MEMORY_READINGS, Outbox
from device.outputs.mqtt.publisher import STALLED_S
from device.store.archive import Archive
from drivers.clock import VirtualClock
from tests.device.outputs.mqtt import brokers
from tests.device.store import made
from tests.device.store.made import RUN, SPO2_LOW, wait_until
from tests.programs import free_port


def keys(first, last, run=RUN):
    return [(run.recording, seq) for seq in range(first, last + 1)]


def unsent(folder):
    return sum(found.undelivered for found in Archive(folder).recordings())


def deliver_one(bed):
    """After this, nothing is in flight."""
    bed.send()
    wait_until(lambda: not bed.mqtt._outbox.pending())


@pytest.mark.parametrize("store", ["working", "failing", "none"])
def test_it_starts_with_the_broker_away(broker, listen, network, node, tmp_path, store):
    (tmp_path / "failing").touch()
    heard, link = listen(broker.port), network(broker.port)
    link.up = False
    bed = node(link.url, None if store == "none" else tmp_path / store)
    assert "cannot connect" in wait_until(lambda: bed.mqtt.problem)
    bed.send(49)
    bed.send(alarms=(SPO2_LOW,), events=(made.event(),))
    link.up = True
    wait_until(lambda: len(heard.history()) == 50)
    bed.send(alarms=(SPO2_LOW,))
    wait_until(heard.live)

    assert heard.history() == keys(1, 50)
    assert heard.live() == [51]
    assert [alarm["alarms"] for alarm in heard.json("alarm")] == [["spo2_low"]]
    assert not heard.json("event")
    assert not bed.mqtt.problem


def test_a_run_ends_with_the_broker_away_and_says_what_it_lost(node, caplog):
    bed = node(f"mqtt://127.0.0.1:{free_port()}")
    bed.send(MEMORY_READINGS + 5)
    bed.close()
    assert f"{MEMORY_READINGS + 5} readings were not delivered" in caplog.text


def test_the_broker_is_killed_and_restarted(mosquitto, listen, network, node, tmp_path):
    before, link = listen(mosquitto.port), network(mosquitto.port)
    bed = node(link.url, tmp_path)
    bed.send(5, alarms=(SPO2_LOW,))
    wait_until(lambda: len(before.live()) == 5)
    before.close()
    link.up = False
    mosquitto.kill()
    bed.send(5, alarms=(SPO2_LOW,))
    wait_until(lambda: bed.mqtt.problem)
    bed.send(5)
    after = listen(mosquitto.start().port)
    link.up = True
    wait_until(lambda: (RUN.recording, 15) in after.delivered())
    bed.send()
    bed.close()

    assert before.delivered() | after.catch_up().delivered() == set(keys(1, 16))
    assert after.history() == sorted(after.history())
    assert after.live() == [16]
    assert [alarm["alarms"] for alarm in after.json("alarm")] == [[]]
    assert unsent(tmp_path) == 0


def test_a_connection_that_goes_silent(mosquitto, listen, network, node, tmp_path, monkeypatch):
    published, publish = [], Connection.publish
    monkeypatch.setattr(
        Connection, "publish", lambda *a, **k: (publish(*a, **k), published.append(a[1]))
    )
    heard, link = listen(mosquitto.port), network(mosquitto.port)
    bed = node(link.url, tmp_path)
    deliver_one(bed)
    link.up = link.to_broker = link.to_node = False
    bed.send(alarms=(SPO2_LOW,))
    wait_until(lambda: published.count("oxipi/bed/reading") == 2)
    bed.clock.skipped_s += STALLED_S
    bed.send(7, alarms=(SPO2_LOW,))
    bed.send(alarms=(made.NO_FINGER,))
    bed.clock.skipped_s += ANSWER_TIMEOUT_S
    wait_until(lambda: bed.mqtt.problem)
    link.up = link.to_broker = link.to_node = True
    wait_until(lambda: heard.delivered() == set(keys(1, 10)))

    # The second was inside the network when that stopped, beyond the node's reach.
    assert heard.live() in ([1], [1, 2])
    assert heard.history() == keys(2, 10)
    late = listen(mosquitto.port).catch_up()
    assert late.json("alarm")[0]["alarms"] == ["no_finger"]
    assert late.texts("status") == ["online"]


def test_only_an_acknowledgement_counts_as_delivery(mosquitto, listen, network, node, tmp_path):
    heard, link = listen(mosquitto.port), network(mosquitto.port)
    bed = node(link.url, tmp_path)
    deliver_one(bed)
    link.up = link.to_node = False
    bed.send()
    wait_until(lambda: heard.live() == [1, 2])
    bed.clock.skipped_s += ANSWER_TIMEOUT_S
    bed.close()
    assert unsent(tmp_path) == 1

    node(mosquitto.url, tmp_path, made.LATER_RUN).close()
    assert heard.catch_up().history() == keys(2, 2)
    assert unsent(tmp_path) == 0


def test_a_reading_that_has_waited_is_history():
    clock = VirtualClock()
    outbox = Outbox(RUN, None, blocking=False, clock=clock)
    outbox.put(made.update(1))
    clock.sleep(LATE_S + 0.1)
    outbox.put(made.update(2))
    assert outbox.take().seq == 2
    assert [key for key, _ in outbox.missed(outbox.first_unsettled_seq(), 10)] == keys(1, 1)


def test_history_is_paced_and_live_readings_pass_it(mosquitto, listen, node, tmp_path):
    made.record(tmp_path, 300, made.LATER_RUN, raw=False)
    heard, bed = listen(mosquitto.port), node(mosquitto.url, tmp_path, history_per_s=20)
    wait_until(heard.history)
    frozen_s = bed.clock.now_s()
    bed.clock.now_s = lambda: frozen_s + bed.clock.skipped_s
    before = len(heard.catch_up().history())
    for second in range(1, 4):
        bed.clock.skipped_s += 1
        bed.send()
        wait_until(lambda: len(heard.live()) == bed.seq)
        assert len(heard.catch_up().history()) <= before + 20 * (second + 1)

    def all_sent():
        bed.clock.skipped_s += 0.25
        return len(heard.catch_up().history()) >= 300

    wait_until(all_sent)
    del bed.clock.now_s
    assert list(dict.fromkeys(heard.history()))[:300] == keys(1, 300, made.LATER_RUN)


def test_batches_shrink_on_a_slow_link():
    class SlowLink:
        max_payload_bytes = 2**28

        def publish(self, topic, payload, answered):
            sizes.append(len(json.loads(payload)))
            clock.sleep(0.01 if len(sizes) < 7 else 1.0)
            answered(True)

    clock, sizes = VirtualClock(), []
    outbox = Outbox(RUN, None, blocking=False, clock=clock)
    outbox.set_live(False)
    for seq in range(1, 1001):
        outbox.put(made.update(seq))
    history = History(SlowLink(), "history", outbox, None, 100_000, clock)
    for _ in range(12):
        history.step()
    assert sizes == [10, 20, 40, 80, 160, 200, 200, 100, 50, 25, 12, 10]


def test_history_fits_a_brokers_packet_limit(serve, listen, node, tmp_path):
    broker = serve(brokers.mosquitto(tmp_path, "max_packet_size 2000"))
    made.record(tmp_path, 60, made.LATER_RUN, raw=False)
    heard = listen(broker.port)
    node(broker.url, tmp_path).close()
    assert heard.catch_up().history() == keys(1, 60, made.LATER_RUN)


def test_a_fault_of_our_own_costs_only_the_connection(broker, listen, node, monkeypatch, caplog):
    faults, step = [ZeroDivisionError("oops")], History.step

    def faulty(history):
        if faults:
            raise faults.pop()
        step(history)

    monkeypatch.setattr(History, "step", faulty)
    heard, bed = listen(broker.port), node(broker.url)
    bed.send(5)
    wait_until(lambda: heard.delivered() == set(keys(1, 5)) and "working again" in caplog.text)
    assert "ZeroDivisionError: oops" in caplog.text


def test_two_nodes_of_one_name_are_told(mosquitto, node, caplog):
    node(mosquitto.url), node(mosquitto.url)
    wait_until(lambda: "is another node called bed?" in caplog.text)


def test_70000_readings_with_the_broker_away(
    mosquitto, listen, network, node, tmp_path, monkeypatch
):
    # A loaded machine would pass for a slow link, and take minutes over small batches.
    monkeypatch.setattr("device.outputs.mqtt.history.PROMPT_S", ANSWER_TIMEOUT_S)
    heard, link = listen(mosquitto.port), network(mosquitto.port)
    link.up = False
    monkeypatch.setitem(DELAYS, "broker", Delays(0.05, 1.0))
    bed = node(link.url, tmp_path)
    objects = []
    for count in (10_000, 59_999):
        bed.send(count)
        bed.store.undelivered(bed.seq + 1, 1).result(120)
        objects.append(sys.getallocatedblocks())
    assert objects[1] - objects[0] < 10_000
    bed.send(alarms=(SPO2_LOW,))
    link.up = True
    bed.close()

    assert list(dict.fromkeys(heard.catch_up().history())) == keys(1, 70_000)
    assert max(text.count("{") for text in heard.texts("history")) <= MAX_BATCH
    assert not heard.live()
    assert [alarm["alarms"] for alarm in heard.json("alarm")] == [["spo2_low"]]
    assert unsent(tmp_path) == 0


def test_the_node_is_killed_at_random_moments(mosquitto, listen, node, tmp_path):
    heard = listen(mosquitto.port)
    module = "tests.device.outputs.mqtt.killed_node"
    command = [sys.executable, "-m", module, mosquitto.url, tmp_path]
    root = Path(__file__).parents[4]
    reached = json.loads(subprocess.check_output(command, cwd=root, timeout=300))
    wait_until(lambda: heard.texts("status")[-1:] == ["offline"])

    archive = Archive(tmp_path)
    archive.verify()
    stored = set()
    for found in archive.recordings():
        assert found.readings == found.raw_s == found.last_seq
        assert not found.running
        stored |= {(found.id, seq) for seq in range(1, found.last_seq + 1)}
    assert stored >= {(recording, seq - 5) for recording, seq in reached.items() if seq > 5}

    bed = node(mosquitto.url, tmp_path)
    bed.send()
    bed.close()
    assert heard.catch_up().delivered() >= stored
    (alarm,) = listen(mosquitto.port).catch_up().json("alarm")
    assert (alarm["recording"], alarm["alarms"]) == (RUN.recording, [])
    assert not list(tmp_path.glob("*.running"))
