"""Readings between the monitor and the broker's acknowledgement."""

import threading
from collections import deque
from collections.abc import Sequence

from device.monitor.update import Run, Update
from device.outputs.mqtt.payloads import encode
from device.store.output import StoreOutput
from device.store.rows import Key
from drivers.clock import Clock

# A reading that has waited longer than this is history.
LATE_S = 1.5
LIVE_CAPACITY = 200
# Missed readings kept in memory: all that there is without a store, or while it fails.
MEMORY_READINGS = 3600


class Outbox:
    """A reading is waiting, in flight, missed or delivered. Every method is thread-safe.

    With `blocking`, nothing is late and `put` waits for room, as long as there is a broker.
    """

    def __init__(self, run: Run, store: StoreOutput | None, blocking: bool, clock: Clock) -> None:
        self.misses = 0  # ever, so that a change shows
        self.forgotten = 0
        self._run, self._store, self._blocking, self._clock = run, store, blocking, clock
        self._changed = threading.Condition()
        self._live = True  # until the first attempt to connect has failed
        self._newest: Update | None = None
        self._waiting: deque[tuple[float, Update]] = deque()
        self._in_flight: dict[int, Update] = {}
        self._missed: dict[int, bytes] = {}

    def put(self, update: Update) -> None:
        with self._changed:
            if self._blocking:
                self._changed.wait_for(lambda: len(self._waiting) < LIVE_CAPACITY)
            # Opened in the middle of a run, it has missed the start, which the store may hold.
            self.misses += self._newest is None and update.seq > 1
            self._newest = update
            self._waiting.append((self._clock.now_s(), update))
            if not self._live or len(self._waiting) > LIVE_CAPACITY:
                self._miss(self._waiting.popleft()[1])

    def take(self) -> Update | None:
        """The next reading that is still live. It is in flight until `settle`."""
        with self._changed:
            while self._waiting:
                since_s, update = self._waiting.popleft()
                self._changed.notify_all()
                if self._blocking or self._clock.now_s() - since_s <= LATE_S:
                    self._in_flight[update.seq] = update
                    return update
                self._miss(update)
            return None

    def settle(self, seq: int, accepted: bool) -> None:
        with self._changed:
            update = self._in_flight.pop(seq)
            if accepted:
                self.confirm([(self._run.recording, seq)])
            else:
                self._miss(update)

    def confirm(self, keys: Sequence[Key]) -> None:
        """The broker has acknowledged these."""
        with self._changed:
            for recording, seq in keys:
                if recording == self._run.recording:
                    self._missed.pop(seq, None)
        if self._store:
            self._store.confirm(keys)

    def set_live(self, live: bool) -> None:
        """Say whether there is a connection. When it goes, all that was on its way is missed."""
        with self._changed:
            self._live = live
            if not live:
                for update in [*self._in_flight.values(), *(u for _, u in self._waiting)]:
                    self._miss(update)
                self._in_flight.clear()
                self._waiting.clear()
                self._changed.notify_all()

    def newest_unless_waiting(self) -> Update | None:
        """The newest second, unless an older one may yet be published after it."""
        with self._changed:
            return None if self._waiting else self._newest

    def first_unsettled_seq(self) -> int:
        """Every reading before this one has been either delivered or missed."""
        with self._changed:
            if self._in_flight:
                return min(self._in_flight)
            if self._waiting:
                return self._waiting[0][1].seq
            return self._newest.seq + 1 if self._newest else 1

    def missed(self, before_seq: int, limit: int) -> list[tuple[Key, bytes]]:
        """The oldest of those in memory."""
        with self._changed:
            oldest = sorted(seq for seq in self._missed if seq < before_seq)[:limit]
            return [((self._run.recording, seq), self._missed[seq]) for seq in oldest]

    def pending(self) -> int:
        with self._changed:
            return len(self._waiting) + len(self._in_flight) + len(self._missed)

    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def _miss(self, update: Update) -> None:
        self.misses += 1
        self._missed[update.seq] = encode(update.payload())
        if len(self._missed) > MEMORY_READINGS:
            del self._missed[next(iter(self._missed))]
            self.forgotten += 1
