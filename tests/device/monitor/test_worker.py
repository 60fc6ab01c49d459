"""The supervised worker, on a virtual clock."""

import math
from itertools import pairwise

import pytest

from device.monitor.worker import DELAYS, STEADY_S, Queue, Worker
from drivers.clock import VirtualClock


class Part:
    def __init__(self, kind):
        self.clock, self.fault, self.works_s, self.releases = VirtualClock(), "loose wire", 0, 0
        self.worker = Worker("part", kind, self.step, self.release, self.clock)

    def step(self):
        if self.works_s:
            self.worker.report("")
            self.clock.sleep(self.works_s)
        if self.fault:
            raise OSError(self.fault)
        return math.inf

    def release(self):
        self.releases += 1


@pytest.mark.parametrize("kind", DELAYS)
def test_waits_grow_to_the_longest_and_a_problem_is_logged_once(kind, caplog):
    part, delays = Part(kind), DELAYS[kind]
    waits = [part.worker.tick() for _ in range(12)]
    shortest = 1 - delays.jitter
    assert shortest * delays.first_s <= waits[0] <= delays.first_s
    assert shortest * delays.longest_s <= waits[-1] <= delays.longest_s
    assert all(later >= shortest * wait for wait, later in pairwise(waits))
    assert (part.worker.problem, part.releases) == ("loose wire", 12)
    part.fault = ""
    assert (part.worker.tick(), part.worker.problem) == (math.inf, "")
    assert caplog.messages == ["part: loose wire", "part: working again"]


@pytest.mark.parametrize(("works_s", "wait_s"), [(1, 30), (STEADY_S + 1, 2)])
def test_only_a_part_that_worked_for_a_while_is_tried_again_soon(works_s, wait_s):
    part = Part("push")
    part.works_s = works_s
    assert [part.worker.tick() for _ in range(9)][-1] == wait_s


def test_a_queue_finishes_its_items_in_order_past_one_that_fails():
    done = []
    queue = Queue("sums", lambda n: done.append(6 // n), capacity=2, blocking=True)
    for number in (1, 0, 2, 3, 0):
        queue.put(number)
    queue.close()
    assert done == [6, 3, 2] and "zero" in queue.problem
