"""A worker that gets messages to one address, and keeps trying."""

import logging
import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass

from device.monitor.worker import Retry, Worker
from device.outputs.push.messages import Message, delayed, digest
from device.outputs.push.sender import Address
from drivers.clock import Clock

log = logging.getLogger(__name__)

# After this many messages in quick succession, one leaves every so often, with all that waited.
BURST, SPACING_S = 10, 10.0
# A message that is older than this says so.
LATE_S = 30.0


@dataclass(eq=False)
class _Letter:
    message: Message
    posted_s: float
    failed: bool = False


class Courier:
    """What waits is bounded: for each subject, an alarm and its end at most."""

    def __init__(self, address: Address, clock: Clock) -> None:
        self.worker = Worker("push", "push", self._step, clock=clock)
        self._address, self._clock = address, clock
        self._waiting: dict[str, list[_Letter]] = {}
        self._lock = threading.Lock()
        self._checked = self._hopeless = False
        self._paid_until_s = -math.inf

    def post(self, messages: Mapping[str, Message]) -> None:
        """By subject. News takes the place of older news, but an alarm gets its first try."""
        if not messages or self._hopeless:
            return
        with self._lock:
            for subject, message in messages.items():
                earlier = self._waiting.get(subject, [])
                untried = [e for e in earlier if not (e.message.last or e.failed)]
                kept = untried if message.last else []
                self._waiting[subject] = [*kept, _Letter(message, self._clock.now_s())]
        self.worker.wake()

    def unsent(self) -> dict[str, Message]:
        """The newest message that waits, by subject."""
        with self._lock:
            return {subject: letters[-1].message for subject, letters in self._waiting.items()}

    def close(self, timeout_s: float) -> None:
        """Give what waits a last try."""
        self.worker.close(timeout_s)
        if self._waiting:
            log.warning("push: %s did not get the last message", self._address.name)

    def _step(self) -> float:
        with self._lock:
            letters = {subject: waiting[0] for subject, waiting in self._waiting.items()}
        # A URL that cannot work must show at the start, not at the first alarm.
        if self._hopeless or (not letters and (self._checked or self.worker.closing)):
            return math.inf
        wait_s = self._paid_until_s - (BURST - 1) * SPACING_S - self._clock.now_s()
        if wait_s > 0 and not self.worker.closing:
            return wait_s
        answer = self._address.attempt(self._bundle(list(letters.values())) if letters else None)
        self._hopeless, problem = answer.hopeless, f"{self._address.name}: {answer.problem}"
        self._settle(letters, delivered=not answer.problem)
        if answer.hopeless:
            self.worker.report(problem)
        elif answer.problem:
            kind = "unanswered push" if answer.unanswered else "push"
            raise Retry(f"{problem}; trying again", kind)
        self._checked = True
        return 0.0

    def _settle(self, tried: Mapping[str, _Letter], delivered: bool) -> None:
        with self._lock:
            for subject, letter in tried.items():
                letter.failed = not delivered
                letters = self._waiting.pop(subject, [])
                newer = [each for each in letters if each is not letter]
                if left := newer or (letters if letter.failed else []):
                    self._waiting[subject] = left
            if self._hopeless:
                self._waiting.clear()
            if any(not letters[0].failed for letters in self._waiting.values()):
                self.worker.wake()  # news does not wait out another message's delay
        if tried and delivered:
            self._paid_until_s = max(self._paid_until_s, self._clock.now_s()) + SPACING_S

    def _bundle(self, letters: list[_Letter]) -> Message:
        message = digest([letter.message for letter in letters])
        age_s = self._clock.now_s() - min(letter.posted_s for letter in letters)
        return delayed(message, age_s) if age_s > LATE_S else message
