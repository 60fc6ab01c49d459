import json
from importlib.resources import files

import jsonschema
import pytest

from device.config.mqtt import MqttSettings, check_node, parse_url
from tests.device.outputs.mqtt import brokers
from tests.device.store import made
from tests.device.store.made import wait_until

SCHEMA = json.loads(files("device.outputs.mqtt").joinpath("schema.json").read_text())


def validate(name, payload):
    jsonschema.Draft202012Validator(SCHEMA | {"$ref": f"#/$defs/{name}"}).validate(payload)


def test_readings_alarms_and_status(broker, listen, node):
    heard, bed = listen(broker.port), node(broker.url)
    sent = [bed.send(withheld=True), bed.send(), bed.send(alarms=(made.SPO2_LOW,))]
    sent.append(bed.send(alarms=(made.SPO2_LOW,)))
    bed.close()
    wait_until(lambda: heard.texts("status") == ["online", "offline"])

    assert heard.json("reading") == [update.payload() for update in sent]
    assert [(a["seq"], a["alarms"]) for a in heard.json("alarm")] == [(1, []), (3, ["spo2_low"])]
    assert not heard.texts("history") + heard.texts("pleth")
    late = listen(broker.port)
    wait_until(lambda: len(late.messages) >= 4)
    retained = {m.topic.rpartition("/")[2] for m in late.catch_up().messages if m.retain}
    assert retained == {"status", "alarm", "state", "config"}
    assert late.json("alarm")[0]["alarms"] == ["spo2_low"]


def test_a_broker_with_only_mqtt_3_is_served(serve, listen, node, monkeypatch):
    monkeypatch.setattr("device.outputs.mqtt.broker.PROBE_TIMEOUT_S", 0.1)
    broker = serve(brokers.amqtt())
    heard, bed = listen(broker.port), node(broker.url, commands=True)
    bed.send(30)
    wait_until(lambda: heard.live() == list(range(1, 31)))
    heard.publish("oxipi/bed/cmd/pause_audio", "PRESS")
    wait_until(lambda: bed.controls)


def test_a_run_at_full_speed_delivers_everything_live_before_it_ends(broker, listen, node):
    heard, bed = listen(broker.port), node(broker.url)
    bed.send(500)
    bed.close()
    wait_until(lambda: "offline" in heard.texts("status"))
    assert heard.live() == list(range(1, 501))


def test_every_payload_fits_the_schema(broker, listen, node, tmp_path):
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    made.record(tmp_path, 2, made.LATER_RUN)
    heard, bed = listen(broker.port), node(broker.url, tmp_path, pleth=True)
    bed.send(withheld=True, alarms=(made.NO_FINGER,), problems={"store": "cannot write /\udcff"})
    bed.send(events=(made.event(),))
    bed.close()
    wait_until(lambda: "offline" in heard.texts("status"))

    for name in ("reading", "history", "alarm", "state", "event", "pleth"):
        assert heard.json(name)
        for payload in heard.json(name):
            validate(name, payload)
            if name != "history":
                stated = (
                    SCHEMA["$defs"][name]["properties"] | SCHEMA["$defs"]["envelope"]["properties"]
                )
                assert set(payload) == set(stated) - {"device", "person"}  # which are optional
    assert [state["problems"] for state in heard.json("state")] == [
        {"store": "cannot write /?"},
        {},
    ]
    for wrong in ({"spo2": 101}, {"source": "fake"}, {"seq": "1"}):
        with pytest.raises(jsonschema.ValidationError):
            validate("reading", heard.json("reading")[1] | wrong)


@pytest.mark.parametrize("name", ["", "a/b", "+", "#", "$SYS", "a b", "bed\n", "a\0", "x" * 65])
def test_a_name_that_would_break_a_topic_is_refused(name):
    with pytest.raises(ValueError, match="node name"):
        check_node(name)


@pytest.mark.parametrize(
    ("url", "address"),
    [("mqtt://Hub", "hub:1883"), ("mqtts://hub/", "hub:8883"), ("mqtt://me@[::1]:7", "[::1]:7")],
)
def test_urls(url, address):
    assert str(parse_url(url)) == address


@pytest.mark.parametrize(
    "settings",
    [
        *(
            {"url": url}
            for url in (
                *("", "hub:1883", "http://hub:80", "mqtt://", "mqtt://hub:0", "mqtt://hub:99999"),
                *("mqtt://a..b", "mqtt://h b", "mqtt://hub/topic", "mqtt://[::1"),
                *("mqtt://me:hunter2@hub", "mqtt://me:hunter2/x@hub", "me:hunter2@hub"),
            )
        ),
        {"url": "mqtt://hub", "password": "hunter2"},
        {"url": "mqtt://hub", "ca_file": "ca.pem"},
        {"password": "hunter2", "password_file": "secret"},
        {"key_file": "node.key"},
        {"discovery_prefix": "home/#"},
    ],
)
def test_bad_settings_are_refused_without_repeating_a_password(settings):
    with pytest.raises(ValueError) as refusal:
        MqttSettings(**settings)
    assert "hunter2" not in str(refusal.value)
