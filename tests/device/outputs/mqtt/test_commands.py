import pytest
from hypothesis import given
from hypothesis import strategies as st

from device.errors import BadInput
from device.monitor.controls import PauseAudio, SetLimits, Standby
from device.outputs.mqtt.connection import Message
from device.outputs.mqtt.remote import obey
from tests.device.store.made import wait_until

PAUSE, LIMITS = "oxipi/bed/cmd/pause_audio", "oxipi/bed/cmd/set_limits"
STANDBY = "oxipi/bed/cmd/standby"


def online(bed, heard):
    bed.send()
    wait_until(heard.live)


def test_commands_are_off_by_default(broker, listen, node):
    heard, bed = listen(broker.port), node(broker.url)
    online(bed, heard)
    heard.publish(PAUSE, "PRESS")
    bed.send()
    bed.close()
    assert bed.controls == []


def test_retained_and_huge_commands_are_ignored(mosquitto, listen, node):
    heard = listen(mosquitto.port)
    heard.publish(LIMITS, '{"spo2_low": 50}', retain=True)
    heard.publish(STANDBY, "PRESS", retain=True)
    bed = node(mosquitto.url, commands=True)
    online(bed, heard)
    heard.publish(PAUSE, "PRESS", retain=True)
    heard.publish(LIMITS, '{"spo2_low": 51}'.ljust(2_000_000))
    heard.publish(LIMITS, '{"spo2_low": 88, "resp_low": null}')
    heard.publish(PAUSE, "PRESS")
    heard.publish(STANDBY, "PRESS")
    heard.publish(PAUSE, '{"seq": 7}')
    wait_until(lambda: len(bed.controls) >= 4)
    limits = SetLimits("mqtt", {"spo2_low": 88, "resp_low": None})
    assert bed.controls == [limits, PauseAudio("mqtt"), Standby("mqtt"), PauseAudio("mqtt", 7)]
    assert heard.texts("status") == ["online"]


@pytest.mark.parametrize("error", [BadInput("out of range"), KeyError("out of range")])
def test_a_refusal_is_told_and_publishing_goes_on(broker, listen, node, caplog, error):
    tried = []

    def submit(control):
        tried.append(control)
        raise error

    heard, bed = listen(broker.port), node(broker.url, submit=submit, commands=True)
    online(bed, heard)
    heard.publish(LIMITS, '{"spo2_low": 5}')
    wait_until(lambda: tried)
    bed.send()
    wait_until(lambda: heard.live() == [1, 2])
    assert "out of range" in heard.json("state")[-1]["refused_command"]
    assert "refused the command set_limits" in caplog.text


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        *((PAUSE, payload) for payload in (b"", b"OFF", b"\xff")),
        *(
            (LIMITS, payload)
            for payload in (
                *(b"", b"{}", b"[]", b"88", b"[" * 1000, b'{"\xff": 1}', b'{"spo2_low": NaN}'),
                *(b'{"spo2_low": 1e999}', b'{"spo2_low": true}', b'{"spo2_low": "88"}'),
                b'{"spo2_low": 88}'.ljust(1025),
            )
        ),
        ("oxipi/bed/cmd", b"PRESS"),
        ("oxipi/bed/cmd/x/cmd/pause_audio", b"PRESS"),
    ],
)
def test_a_malformed_command_reaches_nothing(topic, payload):
    controls = []
    assert obey(Message(topic, payload, retained=False), controls.append)
    assert controls == []


@given(st.text(), st.binary())
def test_a_refusal_is_safe_to_print(name, payload):
    reason = obey(Message(f"oxipi/bed/cmd/\x1b{name}", payload, retained=False), print)
    assert reason.isprintable()
    assert len(reason) < 1000
