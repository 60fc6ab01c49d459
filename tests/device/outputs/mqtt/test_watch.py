import json
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from device.cli import app
from device.config.mqtt import MqttSettings
from device.errors import RunFailure
from device.outputs.mqtt.broker import Broker
from device.outputs.mqtt.connection import Message
from device.outputs.mqtt.follow import follow
from device.outputs.mqtt.heard import STALE_S
from drivers.clock import SystemClock
from tests.device.outputs.mqtt import brokers
from tests.device.outputs.mqtt.heard import alarm, fleet_of, reading
from tests.device.store import made
from tests.device.store.made import wait_until
from tests.programs import free_port
from ui.watch import table


def rows(fleet, now_s=0.0, **screen):
    return [row.split() for row in table(fleet.views(now_s), "", **screen).plain.splitlines()[3:]]


def test_alarms_come_first_then_silent_nodes():
    fleet = fleet_of(reading("quiet"), reading("quiet_low", (made.SPO2_LOW,)), reading("gone"))
    for message in (
        Message("oxipi/gone/status", b"offline", retained=False),
        *(reading("bed10"), reading("bed2")),
        *(alarm("empty", made.NO_FINGER), reading("empty", (made.NO_FINGER,))),
        *(alarm("low", made.SPO2_LOW), reading("low", (made.SPO2_LOW,), spo2=81.2)),
    ):
        fleet.hear(message, STALE_S)
    found = rows(fleet, STALE_S + 1)
    assert [row[0] for row in found] == [
        "low",
        "quiet_low",
        "empty",
        "quiet",
        "gone",
        "bed2",
        "bed10",
    ]
    assert found[0] == ["low", "live", "81", "60", "15", "!!!", "SpO2", "LOW", "ok", "SIMULATED"]
    assert " ".join(found[1]) == "quiet_low STALE 6s -- -- -- !! SpO2 LOW SIMULATED"
    assert found[4][:6] == ["gone", "OFFLINE", "6s", "--", "--", "--"]


def test_a_retained_reading_is_never_shown_as_live():
    kept = Message("oxipi/bed/reading", reading("bed").payload, retained=True)
    assert rows(fleet_of(kept)) == [["bed", "STALE", "--", "--", "--"]]


def test_clearing_its_status_forgets_a_node():
    assert not rows(fleet_of(reading("bed"), Message("oxipi/bed/status", b"", retained=True)))


@pytest.mark.parametrize(
    "payload",
    [
        *(b"\xff", b"[]", b"null", b"{}", b'{"status": "\xff"}', b'{"x":' + b"[" * 60_000),
        *(reading("bed", spo2=value).payload for value in (101, -1, "97", True, float("nan"))),
        *(reading("bed", v=2).payload, reading("bed", status="x" * 1000).payload),
    ],
    ids=lambda payload: repr(payload[:24]),
)
def test_a_garbled_reading_takes_the_numbers_away_but_not_the_alarm(payload):
    fleet = fleet_of(reading("bed", (made.SPO2_LOW,)), Message("oxipi/bed/reading", payload, False))
    assert rows(fleet)[0][1:9] == ["GARBLED", "0s", "--", "--", "--", "!!", "SpO2", "LOW"]


HOSTILE = st.sampled_from(["\x1b[2J", "\x9b2J", "[/bold]", "a\nb", "\u202e", "\a"]) | st.text()


@given(HOSTILE.filter(lambda name: "/" not in name), HOSTILE, HOSTILE)
def test_text_from_the_network_stays_text(name, status, alarm_name):
    payload = json.dumps({"status": status, "source": status, "alarms": [alarm_name]}).encode()
    fleet = fleet_of(Message(f"oxipi/{name}/reading", payload, retained=False))
    lines = table(fleet.views(0.0), "", width=80).plain.split("\n")
    assert len(lines) <= 4
    assert all(line.isascii() and line.isprintable() and len(line) <= 80 for line in lines)


def test_a_small_screen_says_what_it_leaves_out():
    fleet = fleet_of(*(reading(f"bed{n}", (made.SPO2_LOW,) * (n % 10 == 0)) for n in range(500)))
    lines = table(fleet.views(0.0), "", 80, 24).plain.splitlines()
    assert len(lines) == 24
    assert lines[1] == "500 nodes, 50 in alarm, 500 live"
    assert lines[-1] == "not shown: 480 nodes, 30 in alarm, 480 live"


def test_made_up_names_cannot_fill_the_memory(monkeypatch):
    monkeypatch.setattr("device.outputs.mqtt.fleet.MAX_NODES", 3)
    fleet = fleet_of(*map(reading, "abcde"))
    assert len(fleet.views(0.0)) == 3
    assert fleet.overflowed


def test_it_outlives_the_broker(mosquitto, node, monkeypatch):
    monkeypatch.setattr("device.outputs.mqtt.follow.REFRESH_S", 0.02)
    bed, clock = node(mosquitto.url), SystemClock()
    seen = follow(Broker(MqttSettings(url=mosquitto.url), clock), clock)

    def shows(pulse_bpm):
        bed.seq = (bed.seq // 400 + 1) * 400 + (pulse_bpm - 60) * 10 - 1
        bed.send()
        overview = next(seen)
        return not overview.problem and [view.pulse_bpm for view in overview.nodes] == [pulse_bpm]

    wait_until(lambda: shows(70))
    mosquitto.kill()
    wait_until(lambda: "BROKER LOST" in next(seen).problem)
    mosquitto.start()
    wait_until(lambda: shows(80))
    seen.close()


def test_the_command(mosquitto, node):
    bed = node(mosquitto.url)
    bed.send(alarms=(made.SPO2_LOW,))
    bed.close()
    result = CliRunner().invoke(app, ["watch", "--mqtt", mosquitto.url, "--duration", "2"])
    assert result.exit_code == 0
    assert " ".join(result.stdout.split()).endswith("bed OFFLINE -- -- -- !!! SpO2 LOW SIMULATED")


def test_a_refused_login_is_named(serve, tmp_path):
    port, clock = free_port(), SystemClock()
    serve(brokers.mosquitto(tmp_path, f"listener {port} 127.0.0.1\nallow_anonymous false"))
    broker = Broker(MqttSettings(url=f"mqtt://127.0.0.1:{port}"), clock)
    with closing(follow(broker, clock, insist=True)) as seen:
        wait_until(lambda: "refused the login" in next(seen).problem)


def test_a_broker_that_is_not_there_is_named():
    result = CliRunner().invoke(app, ["watch", "--mqtt", f"mqtt://127.0.0.1:{free_port()}"])
    assert isinstance(result.exception, RunFailure)
    assert "check that it is running" in str(result.exception)
