"""The one way in which a part fails, says so, waits and tries again, while monitoring goes on."""

import contextlib
import logging
import math
import random
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from device.errors import cause_of
from drivers.clock import Clock, SystemClock

Item = TypeVar("Item")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Delays:
    """The wait after a failure doubles from the first to the longest."""

    first_s: float
    longest_s: float
    jitter: float = 0.0  # the share of a wait that chance may take off


DELAYS = {
    "sensor": Delays(0.5, 0.5),
    "opening": Delays(3.0, 3.0),
    "panel": Delays(5.0, 5.0),
    "disk": Delays(2.0, 2.0),
    "system": Delays(10.0, 60.0),
    # Jitter keeps a restarted broker's nodes from all coming back at once.
    "broker": Delays(0.25, 5.0, jitter=0.3),
    "watched broker": Delays(0.25, 1.0),
    "push": Delays(2.0, 30.0),
    # A message that got no answer may have arrived, so each further try may ring a phone.
    "unanswered push": Delays(120.0, 3600.0),
}
# A part that has worked for this long starts again from the first delay.
STEADY_S = 30.0
# A stuck part must not keep the program from ending.
CLOSE_TIMEOUT_S = 5.0


class Supervisor:
    """One part's problem, and when to try that part again. It has no thread.

    One without a name logs nothing, since its owner passes the problem on.
    """

    def __init__(self, name: str, clock: Clock | None = None) -> None:
        self.name, self.problem = name, ""
        self._clock = clock or SystemClock()
        self._failure, self._delay_s, self._due_s = "", 0.0, -math.inf

    @property
    def wait_s(self) -> float:
        """What is left of the delay after the last failure."""
        return max(self._due_s - self._clock.now_s(), 0.0)

    def report(self, problem: str) -> None:
        """Show a problem, or with an empty one, that it has passed. Only a change is logged."""
        if problem != self.problem and self.name:
            log.warning("%s: %s", self.name, problem or "working again")
        self.problem = problem

    def failed(self, problem: str, kind: str) -> None:
        """`kind` is a row of DELAYS."""
        self.report(problem)
        self._failure, delays = problem, DELAYS[kind]
        self._delay_s = min(max(2 * self._delay_s, delays.first_s), delays.longest_s)
        self._due_s = self._clock.now_s() + self._delay_s * (1 - delays.jitter * random.random())

    def worked(self) -> None:
        """The last failure has passed. A problem that was only reported stands."""
        if self.problem == self._failure:
            self.report("")
        self._delay_s, self._due_s = 0.0, -math.inf


class Worker(Supervisor):
    """Runs `step` on a thread of its own, so that a slow or broken part holds up nothing else.

    A step says how many seconds to wait for the next, which may be infinite. When it raises, and
    at the end, `release` lets go of what it has opened.
    """

    def __init__(
        self,
        name: str,
        kind: str,
        step: Callable[[], float],
        release: Callable[[], None] = lambda: None,
        clock: Clock | None = None,
    ) -> None:
        super().__init__(name, clock)
        self.closing = False
        self._kind, self._step, self._release = kind, step, release
        self._woken = threading.Event()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        """Cut the wait short, also that after a failure."""
        self._woken.set()

    def tick(self) -> float:
        """One step, on the caller's thread. Gives the wait for the next."""
        began_s = self._clock.now_s()
        try:
            wait_s = self._step()
        except Exception as error:  # whatever a part does, monitoring goes on
            if self._clock.now_s() - began_s > STEADY_S and not self.problem:
                self._delay_s = 0.0
            self.failed(cause_of(error), error.kind if isinstance(error, Retry) else self._kind)
            self._let_go()
            return self.wait_s
        self.worked()
        return wait_s

    def close(self, timeout_s: float | None = CLOSE_TIMEOUT_S) -> None:
        """Give the part a last step, and more for as long as it asks for them at once."""
        self.closing = True
        self.wake()
        if self._thread.ident:
            self._thread.join(timeout_s)

    def _work(self) -> None:
        wait_s, last = self.wait_s, False
        while not (last and (wait_s > 0 or self.problem)):
            if not self.closing:
                self._woken.wait(None if wait_s == math.inf else wait_s)
            self._woken.clear()
            last = self.closing
            wait_s = self.tick()
        self._let_go()

    def _let_go(self) -> None:
        with contextlib.suppress(Exception):
            self._release()


class Retry(Exception):
    """A failure that has a row of DELAYS of its own."""

    def __init__(self, problem: str, kind: str) -> None:
        super().__init__(problem)
        self.kind = kind


class Queue(Generic[Item]):
    """Hands items to `handle` in order, on a worker. An item that fails is dropped.

    A full queue drops its oldest item. With `blocking`, `put` waits instead: that is for a mock or
    a replay at full speed, where nobody is being monitored.
    """

    def __init__(
        self, name: str, handle: Callable[[Item], None], capacity: int, blocking: bool = False
    ) -> None:
        self.dropped = 0
        self._handle, self._blocking = handle, blocking
        self._items: deque[Item] = deque(maxlen=capacity)
        self._taken = threading.Condition()
        self._status = Supervisor(name)
        self._worker = Worker(name, "disk", self._step)
        self._worker.start()

    @property
    def problem(self) -> str:
        return self._status.problem

    def put(self, item: Item) -> None:
        with self._taken:
            self._taken.wait_for(lambda: not (self._blocking and self._full()))
            self.dropped += self._full()
            self._items.append(item)
        self._worker.wake()

    def close(self) -> None:
        """Finish what is queued, then stop."""
        self._worker.close(None if self._blocking else CLOSE_TIMEOUT_S)

    def _full(self) -> bool:
        return len(self._items) == self._items.maxlen

    def _step(self) -> float:
        with self._taken:
            if not self._items:
                return math.inf
            item = self._items.popleft()
            self._taken.notify_all()
        try:
            self._handle(item)
        except Exception as error:  # the next item must not wait for it
            self._status.report(cause_of(error))
        else:
            self._status.report("")
        return 0.0
