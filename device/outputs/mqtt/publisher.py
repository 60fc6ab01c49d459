"""What a node says and hears during one connection."""

import logging
from functools import partial
from typing import Any

from device.config.mqtt import MqttSettings
from device.monitor.controls import Submit
from device.monitor.update import Run, Update
from device.outputs.mqtt import payloads
from device.outputs.mqtt.connection import MAX_IN_FLIGHT, Connection
from device.outputs.mqtt.history import History
from device.outputs.mqtt.outbox import Outbox
from device.outputs.mqtt.remote import obey

log = logging.getLogger(__name__)

# Once an answer is this late, nothing more is sent: it could only arrive late too.
STALLED_S = 0.5


class Publisher:
    def __init__(
        self,
        connection: Connection,
        settings: MqttSettings,
        run: Run,
        outbox: Outbox,
        history: History,
        submit: Submit,
    ) -> None:
        self._connection, self._settings = connection, settings
        self._outbox, self._history, self._submit = outbox, history, submit
        self._topic = partial(payloads.topic, run.node)
        self._retained: dict[str, dict[str, Any]] = {}
        self._announced: Update | None = None
        self._refused_command: str | None = None
        self._unlogged_refusal: str | None = None
        if settings.commands:
            connection.subscribe(self._topic("cmd/#"))

    @property
    def finished(self) -> bool:
        busy = self._connection.in_flight or self._outbox.is_waiting()
        told = self._announced is self._outbox.newest_unless_waiting()
        return not busy and told and self._history.finished

    def step(self) -> None:
        """Send what is due, live readings before history, and wait a moment for answers."""
        while self._is_clear() and (update := self._outbox.take()):
            self._announce(update)
            self._publish_live(update)
        if self._is_clear():
            # The newest second may have been missed, but its alarms still stand.
            if newest := self._outbox.newest_unless_waiting():
                self._announce(newest)
            self._history.step()
        for message in self._connection.poll(self._history.next_step_s()):
            if self._settings.commands:
                self._refused_command = obey(message, self._submit)
                self._unlogged_refusal = self._unlogged_refusal or self._refused_command

    def leave(self) -> None:
        if newest := self._outbox.newest_unless_waiting():
            self._announce(newest)
        self._connection.publish(self._topic("status"), b"offline", retain=True)
        while self._connection.in_flight:
            self._connection.poll()
        self._connection.disconnect()

    def _is_clear(self) -> bool:
        return self._connection.in_flight < MAX_IN_FLIGHT and self._connection.waiting_s < STALLED_S

    def _announce(self, update: Update) -> None:
        """Bring the retained topics up to this second."""
        if update is self._announced:
            return
        state = payloads.state(update, self._refused_command, self._settings.names)
        bodies = {"alarm": payloads.alarm(update), "state": state}
        for name, body in bodies.items():
            if body != self._retained.get(name):
                self._retained[name] = body
                payload = payloads.stamped(update, body)
                self._connection.publish(self._topic(name), payload, retain=True)
        # Only now, so that an earlier run's alarms never show beside `online`.
        if self._announced is None:
            self._connection.publish(self._topic("status"), b"online", retain=True)
        self._announced = update
        # Here rather than on arrival, so that a flood of commands costs a line a second.
        if self._unlogged_refusal:
            log.warning("mqtt: refused the command %s", self._unlogged_refusal)
            self._unlogged_refusal = None

    def _publish_live(self, update: Update) -> None:
        publish = self._connection.publish
        settle = partial(self._outbox.settle, update.seq)
        publish(self._topic("reading"), payloads.encode(update.payload()), answered=settle)
        for event in update.reading.events:
            publish(self._topic("event"), payloads.stamped(update, payloads.event(event)))
        if self._settings.pleth:
            publish(self._topic("pleth"), payloads.stamped(update, payloads.pleth(update)))
