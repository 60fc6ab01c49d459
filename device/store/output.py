"""The store as an output of the monitor: a queue, and a thread that does all the disk's work."""

import errno
import logging
import sqlite3
import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from device.config.alarms import Limits
from device.config.store import StoreSettings
from device.errors import BadInput, RunFailure
from device.monitor.update import Run, Update
from device.monitor.worker import CLOSE_TIMEOUT_S, Worker
from device.store import database, samples
from device.store.archive import Archive
from device.store.filing import file_readings
from device.store.rows import Key, Payload
from device.store.writer import SampledUpdate, Writer
from drivers.block import Block

log = logging.getLogger(__name__)

# Few enough that a power cut costs under 5 s, with the second in progress and a slow commit.
SECONDS_A_COMMIT = 3
COMMIT_WITHIN_S = 4.0
MAX_SECONDS_A_COMMIT = 60
# What waits in memory while the disk fails. Beyond it the oldest goes.
QUEUE_SECONDS = 600
# A write that never returns raises no error, so a long queue is the only sign of it.
BEHIND_SECONDS = 60
MAX_ACKNOWLEDGEMENTS = 5000
# Setting a store aside cures the fault, but it stays on show so that somebody sees it.
NOTICE_SECONDS = 3600
# A card that damages every new store must not be filled with them.
MAX_SET_ASIDE = 10


@dataclass(frozen=True)
class _Question:
    before_seq: int
    limit: int
    answer: Future[list[Payload] | None] = field(default_factory=Future)


class StoreOutput:
    """`blocking` is for a run at full speed: commits are large, and `close` waits for them all.

    `settle` is called before the size cap drops readings, to keep what should outlast them.
    `know` is told the store's people whenever they change.
    """

    name = "store"

    def __init__(
        self,
        settings: StoreSettings,
        run: Run,
        setup: Mapping[str, Any],
        blocking: bool,
        settle: Callable[[Archive], object] = file_readings,
        know: Callable[[dict[str, Limits]], object] = len,
    ) -> None:
        if settings.data_dir is None:
            raise BadInput("the store needs a folder; give --data-dir")
        self._path = Path(settings.data_dir) / database.FILE_NAME
        self._max_mb, self._run, self._setup, self._blocking = settings.max_mb, run, setup, blocking
        self._samples, self._settle, self._know = 0, settle, know
        # Shared between threads, under `_changed`.
        self._changed = threading.Condition()
        self._queue: deque[SampledUpdate] = deque(maxlen=QUEUE_SECONDS)
        self._acknowledged: dict[Key, None] = {}
        self._question: _Question | None = None
        self._failing = False
        self._dropped = 0
        # Changed by the store's thread alone.
        self._writer: Writer | None = None
        self._verified = False
        self._people: dict[str, Limits] = {}
        self._batch: list[SampledUpdate] = []
        self._taken_seq = 0
        self._notice, self._notice_until_seq = "", 0
        self._set_aside_count = 0
        self._worker = Worker(self.name, "disk", self._step, self._close_writer)
        self._worker.start()

    @property
    def problem(self) -> str:
        if self._worker.problem:
            return self._worker.problem
        if self._run.source == "sensor" and len(self._queue) > BEHIND_SECONDS:
            return f"the disk that holds {self._path.parent} is too slow or hangs; check the card"
        return self._notice if self._taken_seq < self._notice_until_seq else ""

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        with self._changed:
            # A mock or a replay can outrun a working disk, and nobody minds if it waits.
            if self._run.source != "sensor":
                self._changed.wait_for(lambda: len(self._queue) < QUEUE_SECONDS or self._failing)
            self._dropped += len(self._queue) == QUEUE_SECONDS
            self._queue.append(SampledUpdate(update, blocks, self._samples))
            self._samples += samples.span(blocks)
            if self._is_due() and not self._failing:
                self._worker.wake()

    def confirm(self, keys: Iterable[Key]) -> None:
        """Note that the broker has acknowledged these readings. Never waits for the disk."""
        with self._changed:
            self._acknowledged.update(dict.fromkeys(keys))
            # Forgetting one costs only a duplicate.
            while len(self._acknowledged) > MAX_ACKNOWLEDGEMENTS:
                del self._acknowledged[next(iter(self._acknowledged))]

    def undelivered(self, before_seq: int, limit: int) -> Future[list[Payload] | None]:
        """Ask for the oldest unconfirmed readings, of earlier runs and of this one `before_seq`.

        The answer is None while the store is failing. A new question replaces an open one.
        """
        with self._changed:
            question = _Question(before_seq, limit)
            if self._failing:
                question.answer.set_result(None)
            else:
                self._question = question
                self._worker.wake()
            return question.answer

    def close(self) -> None:
        self._worker.close(None if self._blocking else CLOSE_TIMEOUT_S)
        if lost := self._dropped + len(self._batch) + len(self._queue):
            log.warning("store: %d readings were not stored", lost)

    def _is_due(self) -> bool:
        enough = MAX_SECONDS_A_COMMIT if self._blocking else SECONDS_A_COMMIT
        if len(self._queue) >= (1 if self._worker.closing else enough):
            return True
        return self._question is not None and (bool(self._queue) or self._can_answer())

    def _can_answer(self) -> bool:
        return self._question is not None and self._question.before_seq <= self._taken_seq + 1

    def _step(self) -> float:
        """Write what is waiting."""
        try:
            try:
                self._commit()
            except sqlite3.DatabaseError as error:
                if not database.is_damage(error) or self._set_aside_count == MAX_SET_ASIDE:
                    raise
                self._set_aside(error)
                self._commit()
        except Exception as error:
            with self._changed:
                self._failing = True
                if self._question:  # the broker's thread must not wait on a failed disk
                    self._question.answer.set_result(None)
                    self._question = None
                self._changed.notify_all()
            raise RunFailure(explain(error, self._path)) from None
        with self._changed:
            self._failing = False
            return 0.0 if self._is_due() else COMMIT_WITHIN_S

    def _commit(self) -> None:
        if self._writer is None:
            self._writer = Writer(
                self._path, self._max_mb, self._run, self._setup, not self._verified, self._settle
            )
            self._verified = True
        with self._changed:
            # A batch that failed is tried again as it was, since newer seconds may not follow on.
            if not self._batch and self._queue:
                count = min(len(self._queue), MAX_SECONDS_A_COMMIT)
                self._batch = [self._queue.popleft() for _ in range(count)]
                self._taken_seq = self._batch[-1].update.seq
                self._changed.notify_all()
            question = self._question if self._can_answer() else None
            delivered = [
                (recording, seq)
                for recording, seq in self._acknowledged
                if recording != self._run.recording or seq <= self._taken_seq
            ]
        if self._batch or delivered:
            self._writer.write(self._batch, delivered)
            self._batch = []
        found = self._writer.undelivered(question.before_seq, question.limit) if question else []
        with self._changed:
            for key in delivered:
                self._acknowledged.pop(key, None)
            if question and question is self._question:
                question.answer.set_result(found)
                self._question = None
        if (people := self._writer.people()) != self._people:
            self._people = people
            self._know(people)
        self._writer.trim()

    def _set_aside(self, error: Exception) -> None:
        self._close_writer()
        kept = database.set_aside(self._path)
        self._set_aside_count += 1
        self._notice = (
            f"the store was damaged ({error}); it is kept as {kept} and a new one begun; "
            "`oxipi recordings salvage` brings back what can be read"
        )
        self._notice_until_seq = self._taken_seq + NOTICE_SECONDS
        log.warning("store: %s", self._notice)

    def _close_writer(self) -> None:
        if self._writer is not None:
            self._writer.close()
            self._writer = None


def explain(error: Exception, path: Path) -> str:
    """The cause and cure of a failure to write the store."""
    code, number = database.primary_code(error), getattr(error, "errno", None)
    cause = getattr(error, "strerror", None) or str(error)
    if isinstance(error, RunFailure):
        return cause
    if code == sqlite3.SQLITE_FULL or number in (errno.ENOSPC, errno.EDQUOT):
        return f"the disk that holds {path.parent} is full; free some space or lower store.max_mb"
    if database.is_damage(error):
        return f"{path} is damaged again ({cause}); replace the card"
    if code == sqlite3.SQLITE_BUSY:
        return f"another program has locked {path}; close it"
    if number in (errno.EEXIST, errno.ENOTDIR):
        return f"{path.parent} is not a folder; choose another --data-dir"
    return (
        f"cannot write {path} ({cause}); "
        "check that its disk is writable, has room, and that this user owns the folder"
    )
