"""Listening to every node on a broker, through outages, and never pausing for one."""

import contextlib
import math
from collections.abc import Generator

from device.monitor.worker import Worker
from device.outputs.mqtt import fleet
from device.outputs.mqtt.broker import Broker, guest_id
from device.outputs.mqtt.connection import POLL_S, Connection, LinkError, Message
from device.outputs.mqtt.payloads import topic
from drivers.clock import Clock
from ui.alarm_view import Alarm, Priority
from ui.watch import Overview

REFRESH_S = 1.0
# A broker may restart in this time. Even a frozen one is missed sooner than its nodes are.
LASTING_S = 5.0

BROKER_LOST = Alarm("broker_lost", Priority.MEDIUM, True, "BROKER LOST")
INCOMPLETE = Alarm("incomplete", Priority.MEDIUM, True, "NOT ALL NODES ARE WATCHED")


def follow(
    broker: Broker, clock: Clock, insist: bool = False, nodes: fleet.Fleet | None = None
) -> Generator[Overview, None, None]:
    """An overview every REFRESH_S.

    Unless told to `insist`, a broker that cannot be reached at first raises a LinkError.
    """
    nodes, since_s = nodes or fleet.Fleet(), math.inf
    with contextlib.closing(_Listener(broker, insist, clock)) as listener:
        while True:
            due_s = clock.now_s() + REFRESH_S
            for message in listener.listen(clock, due_s):
                nodes.hear(message, clock.now_s())
            now_s, connection = clock.now_s(), listener.connection
            problem, trouble = "", INCOMPLETE
            if connection is None:
                problem, trouble = f"BROKER LOST, trying again ({listener.problem})", BROKER_LOST
            elif connection.refused:
                problem = f"not allowed to read {min(connection.refused)}; check the access list"
            elif nodes.overflowed:
                problem = f"more than {fleet.MAX_NODES} nodes"
            since_s = min(since_s, now_s) if problem else math.inf
            lasting = now_s - since_s >= LASTING_S
            if lasting and connection is None:
                nodes.excused_until_s = now_s
            yield Overview(nodes.views(now_s), problem, trouble if lasting else None, since_s)


class _Listener:
    """Its worker connects, since a dead host or name server keeps that waiting for long."""

    def __init__(self, broker: Broker, insist: bool, clock: Clock) -> None:
        self._broker = broker
        self.connection = None if insist else self._subscribe()
        self._worker = Worker("mqtt", "watched broker", self._reconnect, clock=clock)
        self._worker.start()

    @property
    def problem(self) -> str:
        return self._worker.problem or "connecting"

    def listen(self, clock: Clock, until_s: float) -> Generator[Message, None, None]:
        try:
            heard = False
            while clock.now_s() < until_s:
                if self.connection is None:
                    clock.sleep(POLL_S)
                    continue
                for message in self.connection.poll():
                    heard = True
                    yield message
            if self.connection and not heard and not self.connection.in_flight:
                # It must answer this, which finds a frozen broker sooner than a keep-alive does.
                self.connection.subscribe(topic("+", "reading"))
        except LinkError as error:
            self._worker.failed(f"lost the broker: {error}", "watched broker")
            assert self.connection
            self.connection.close()
            self.connection = None
            self._worker.wake()
            clock.sleep(until_s - clock.now_s())

    def close(self) -> None:
        self._worker.close(timeout_s=0)
        if self.connection:
            with contextlib.closing(self.connection):
                self.connection.disconnect()

    def _reconnect(self) -> float:
        if self.connection is None:
            if self._worker.closing:
                raise LinkError(self._worker.problem)
            self.connection = self._subscribe()
        return math.inf

    def _subscribe(self) -> Connection:
        connection = self._broker.connect(guest_id())
        for kind in ("status", "state", "alarm", "reading"):
            connection.subscribe(topic("+", kind))
        return connection
