"""MQTT as an output of the monitor: a thread that connects, publishes and connects again."""

import logging
import math
from contextlib import closing

from device.config.mqtt import MqttSettings
from device.monitor.controls import Submit
from device.monitor.update import Run, Update
from device.monitor.worker import CLOSE_TIMEOUT_S, STEADY_S, Worker
from device.outputs.mqtt.broker import Broker
from device.outputs.mqtt.connection import Closed, Connection, LinkError
from device.outputs.mqtt.discovery import discovery, discovery_topic
from device.outputs.mqtt.history import History
from device.outputs.mqtt.outbox import Outbox
from device.outputs.mqtt.payloads import encode, topic
from device.outputs.mqtt.publisher import Publisher
from device.store.output import StoreOutput
from drivers.block import Block
from drivers.clock import Clock, SystemClock

log = logging.getLogger(__name__)

# This many in a row are no longer put down to the network.
SUSPICIOUS_FAILURES = 3
# How long a monitor that is stopping goes on sending history.
DRAIN_S = 3.0


class MqttOutput:
    """With `blocking`, `send` and `close` wait for a broker for as long as it keeps answering."""

    name = "mqtt"

    def __init__(
        self,
        settings: MqttSettings,
        run: Run,
        store: StoreOutput | None,
        submit: Submit,
        blocking: bool,
        clock: Clock | None = None,
    ) -> None:
        self._settings, self._run, self._store, self._submit = settings, run, store, submit
        self._blocking, self._clock = blocking, clock or SystemClock()
        self._left = False
        self._broker = Broker(settings, self._clock)
        self._outbox = Outbox(run, store, blocking, self._clock)
        self._leave_by_s = math.inf
        self._short_connections = 0
        self._unanswered_offers = 0
        self._told_of_discovery = False
        self._worker = Worker(self.name, "broker", self._step, clock=self._clock)
        self._worker.start()

    @property
    def problem(self) -> str:
        return self._worker.problem

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        self._outbox.put(update)

    def close(self) -> None:
        if not self._blocking:
            self._leave_by_s = self._clock.now_s() + DRAIN_S
        self._worker.close(None if self._blocking else CLOSE_TIMEOUT_S)
        pending = self._outbox.pending()
        if self._store and pending:
            log.warning("mqtt: not all readings were delivered; the next run sends the stored ones")
        elif not self._store and (lost := pending + self._outbox.forgotten):
            log.warning("mqtt: %d readings were not delivered; --data-dir would keep them", lost)

    def _step(self) -> float:
        """One connection, which ends well only when the monitor closes."""
        try:
            if not self._left:
                self._serve()
        except LinkError:
            raise
        except Exception as error:  # a fault of our own, which its type may explain
            raise LinkError(f"{type(error).__name__}: {error}") from error
        finally:
            self._outbox.set_live(False)
        self._left = True
        return math.inf

    def _serve(self) -> None:
        # With a fixed id, the broker ends a half-dead connection when its successor arrives,
        # so neither its last will nor its old alarms can land on top of newer ones.
        node = self._run.node
        with closing(self._broker.connect(f"oxipi-{node}", topic(node, "status"))) as connection:
            began_s = self._clock.now_s()
            try:
                self._publish(connection)
            except LinkError as error:
                short = isinstance(error, Closed) and self._clock.now_s() - began_s < STEADY_S
                self._short_connections = self._short_connections + 1 if short else 0
                suspect = self._short_connections >= SUSPICIOUS_FAILURES
                hint = f"; is another node called {node}?" if suspect else ""
                raise LinkError(
                    f"lost the broker at {self._broker.address}: {error}{hint}"
                ) from None

    def _publish(self, connection: Connection) -> None:
        settings, node, outbox = self._settings, self._run.node, self._outbox
        if settings.discovery:
            self._offer_discovery(connection)
        history = History(
            connection,
            topic(node, "history"),
            outbox,
            self._store,
            settings.history_per_s,
            self._clock,
        )
        publisher = Publisher(connection, settings, self._run, outbox, history, self._submit)
        outbox.set_live(True)
        while not (self._worker.closing and publisher.finished):
            if self._clock.now_s() > self._leave_by_s:
                break
            publisher.step()
            refused = min(connection.refused - {discovery_topic(settings, node)}, default="")
            self._worker.report(refused and f"the broker refuses {refused}; check its access list")
        publisher.leave()

    def _offer_discovery(self, connection: Connection) -> None:
        """Access lists often leave out Home Assistant's topics, which must cost no reading."""
        where = discovery_topic(self._settings, self._run.node)

        def answered(accepted: bool) -> None:
            self._unanswered_offers = 0
            if not accepted and not self._told_of_discovery:
                self._told_of_discovery = True
                log.warning("mqtt: the broker refuses %s; allow it, or turn discovery off", where)

        # Some brokers refuse by hanging up.
        if self._unanswered_offers == SUSPICIOUS_FAILURES:
            answered(False)
            return
        self._unanswered_offers += 1
        offer = encode(discovery(self._settings, self._run))
        connection.publish(where, offer, retain=True, answered=answered)
