import contextlib

import pytest

from device.config.mqtt import MqttSettings
from device.monitor.worker import DELAYS, Delays
from device.outputs.mqtt.output import MqttOutput
from drivers.clock import SystemClock
from tests.device.outputs.mqtt import brokers
from tests.device.store import made


class SkippingClock(SystemClock):
    """Real time, since the broker is real, with jumps in place of waits."""

    skipped_s = 0.0

    def now_s(self):
        return super().now_s() + self.skipped_s


class Node:
    """The outputs of a monitor, fed made-up seconds."""

    def __init__(self, url, folder=None, run=made.RUN, blocking=True, submit=None, **settings):
        self.clock, self.seq, self.controls = SkippingClock(), 0, []
        self._run, self._closed = run, False
        self.store = made.open_store(folder, run) if folder else None
        settings = MqttSettings(**{"url": url, "history_per_s": 100_000} | settings)
        submit = submit or self.controls.append
        self.mqtt = MqttOutput(settings, run, self.store, submit, blocking, self.clock)

    def send(self, count=1, **fields):
        for _ in range(count):
            self.seq += 1
            update = made.update(self.seq, self._run, **fields)
            for output in filter(None, (self.mqtt, self.store)):
                output.send(update, ())
        return update

    def close(self):
        if not self._closed:
            self._closed = True
            for output in filter(None, (self.mqtt, self.store)):
                output.close()


@pytest.fixture
def cleanup(monkeypatch):
    monkeypatch.setitem(DELAYS, "broker", Delays(0.05, 0.05))
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(cleanup):
    def start(server):
        cleanup.callback(server.kill)
        return server.start()

    return start


@pytest.fixture
def broker(serve, tmp_path):
    """Mosquitto, or amqtt where that is not installed."""
    return serve(brokers.any_broker(tmp_path))


@pytest.fixture
def mosquitto(serve, tmp_path):
    return serve(brokers.mosquitto(tmp_path))


def closing_factory(kind):
    @pytest.fixture
    def factory(cleanup):
        return lambda *a, **k: cleanup.enter_context(contextlib.closing(kind(*a, **k)))

    return factory


node = closing_factory(Node)
listen = closing_factory(brokers.Listener)
network = closing_factory(brokers.Network)
