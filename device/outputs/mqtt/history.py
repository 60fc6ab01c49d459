"""Sending missed readings: oldest first, one batch at a time, at a bounded rate."""

from concurrent.futures import Future
from functools import partial

from device.monitor.worker import DELAYS
from device.outputs.mqtt.connection import POLL_S, Connection
from device.outputs.mqtt.outbox import Outbox
from device.outputs.mqtt.payloads import encode
from device.store.output import StoreOutput
from device.store.rows import Key, Payload
from drivers.clock import Clock

# The batch grows while the broker answers within this time, and shrinks when it does not,
# since a live reading has to queue behind it.
PROMPT_S = 0.25
MIN_BATCH = 10
MAX_BATCH = 200
# About what the store takes to answer.
SHORT_POLL_S = 0.005


class History:
    """Lasts for one connection."""

    def __init__(
        self,
        connection: Connection,
        topic: str,
        outbox: Outbox,
        store: StoreOutput | None,
        per_s: int,
        clock: Clock,
    ) -> None:
        self._connection, self._topic, self._outbox = connection, topic, outbox
        self._store, self._per_s, self._clock = store, per_s, clock
        self._batch = MIN_BATCH
        self._next_s = 0.0
        self._in_flight = False
        self._asked: Future[list[Payload] | None] | None = None
        self._before_seq = 1
        # The outbox's count of misses when the search in progress began, and when one last
        # found nothing.
        self._misses_asked = 0
        self._misses_cleared = -1
        self._store_failed_s: float | None = None

    @property
    def finished(self) -> bool:
        """Nothing is left, or nothing that the broker will take."""
        refused = self._topic in self._connection.refused
        return refused or self._misses_cleared == self._outbox.misses

    def next_step_s(self) -> float:
        """How long the network may be waited for before `step` has more to do."""
        if self._in_flight or not self._may_have_more():
            return POLL_S
        return min(max(self._next_s - self._clock.now_s(), SHORT_POLL_S), POLL_S)

    def step(self) -> None:
        """Do what can be done without waiting."""
        if self._in_flight or self._clock.now_s() < self._next_s:
            return
        if self._asked is None:
            if not self._may_have_more():
                return
            self._misses_asked = self._outbox.misses
            self._before_seq = self._outbox.first_unsettled_seq()
            if self._store is None:
                self._send([])
                return
            self._asked = self._store.undelivered(self._before_seq, self._batch)
        if self._asked.done():
            stored, self._asked = self._asked.result(), None
            self._store_failed_s = self._clock.now_s() if stored is None else None
            self._send([((r["recording"], r["seq"]), encode(r)) for r in stored or []])

    def _may_have_more(self) -> bool:
        failed_s = self._store_failed_s
        retry = failed_s is not None and self._clock.now_s() - failed_s >= DELAYS["disk"].longest_s
        return retry or self._misses_cleared != self._outbox.misses

    def _send(self, stored: list[tuple[Key, bytes]]) -> None:
        # Memory holds, besides copies, whatever never reached the disk.
        batch = stored or self._outbox.missed(self._before_seq, self._batch)
        if not batch:
            if not self._outbox.missed(2**63, 1):  # none is held back behind a live one
                self._misses_cleared = self._misses_asked
            return
        room = self._connection.max_payload_bytes - 1
        batch = batch[: max(room // (max(len(text) for _, text in batch) + 1), 1)]
        sent_s = self._clock.now_s()
        self._in_flight, self._next_s = True, sent_s + len(batch) / self._per_s
        self._connection.publish(
            self._topic,
            b"[" + b",".join(text for _, text in batch) + b"]",
            answered=partial(self._answered, [key for key, _ in batch], sent_s),
        )

    def _answered(self, keys: list[Key], sent_s: float, accepted: bool) -> None:
        self._in_flight = False
        self._misses_cleared = -1
        now_s = self._clock.now_s()
        if accepted:
            self._outbox.confirm(keys)
        else:
            self._next_s = now_s + DELAYS["broker"].longest_s
        wanted = self._batch * 2 if accepted and now_s - sent_s < PROMPT_S else self._batch // 2
        self._batch = min(max(wanted, MIN_BATCH), MAX_BATCH, self._per_s)
