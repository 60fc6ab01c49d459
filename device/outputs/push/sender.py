"""The process that sends to every push URL, and one URL as it is reached through that process.

Apprise's memory is held only while it is needed. And unlike a thread, a process that has a hung
connection can be ended.
"""

import contextlib
import itertools
import math
import re
import subprocess
import threading
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import msgspec

from device.errors import require_extra
from device.monitor.worker import Worker
from device.outputs.push import child
from device.outputs.push.messages import Message

# How long a server may take to answer, unless its URL says. Apprise's own 4 s are too few.
ANSWER_S = 30
# For the whole of a try, since a server may trickle and a name server may hang.
LIMIT_S = 45
# What a busy board may take besides, to load Apprise.
LOADING_S = 120
# The options by which a URL asks its service to wake somebody.
_URGENT_OPTION = re.compile(r"(priority|sound|level)=", re.IGNORECASE)


@dataclass(frozen=True)
class Answer:
    problem: str = ""
    hopeless: bool = False  # the URL can never work
    unanswered: bool = False  # the message may have arrived all the same
    stuck: bool = False  # the try still holds a thread of the process
    service: str = ""
    plugin: str = ""
    id: int = 0


class _Process:
    def __init__(self, plugins: set[str]) -> None:
        self.worn_out = False  # it holds a hung try, or more of Apprise than is needed
        self.asked: dict[int, Future[Answer]] = {}
        self.popen = subprocess.Popen(
            (*child.COMMAND, *sorted(plugins)),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            process_group=0,  # Ctrl-C must not stop the last message
        )


class Sender:
    """Any number of threads may ask at once, and none waits for another's answer."""

    def __init__(self) -> None:
        require_extra("push", "apprise")
        self._lock, self._ids = threading.Lock(), itertools.count()
        self._process: _Process | None = None
        self._plugins: set[str] = set()
        self._wanted = False
        self._keeper = Worker("", "push", self._keep)  # a try says why it cannot start
        self._keeper.start()

    def keep(self, loaded: bool) -> None:
        """Have a process waiting with Apprise loaded, or none. Loading takes a Pi seconds."""
        if loaded != self._wanted:
            self._wanted = loaded
            self._keeper.wake()

    def ask(self, request: dict[str, Any]) -> Answer:
        pending, number = Future[Answer](), next(self._ids)
        try:
            with self._lock:
                if self._keeper.closing:
                    return Answer("oxipi is stopping")
                process = self._running()
                process.asked[number] = pending
                assert process.popen.stdin
                with contextlib.suppress(BrokenPipeError):  # its reader tells of its death
                    process.popen.stdin.write(msgspec.json.encode(request | {"id": number}) + b"\n")
                    process.popen.stdin.flush()
        except OSError as error:
            return Answer(f"the sender cannot start: {error.strerror}")
        try:
            return pending.result(LIMIT_S + LOADING_S)
        except TimeoutError:
            process.popen.kill()
            return Answer("the sender hangs")

    def close(self) -> None:
        """Also ends the tries that other threads are waiting for."""
        self._keeper.close()
        with self._lock:
            self._end()

    def _keep(self) -> float:
        with self._lock:
            process = self._process
            if process and not process.asked and (process.worn_out or not self._wanted):
                self._end()
            if self._wanted and not self._keeper.closing:
                self._running()
        return math.inf

    def _running(self) -> _Process:
        if self._process is None or self._process.popen.poll() is not None:
            self._process = _Process(self._plugins)
            threading.Thread(target=self._read, args=[self._process], daemon=True).start()
        return self._process

    def _end(self) -> None:
        process, self._process = self._process, None
        if process:
            process.popen.kill()
            process.popen.wait()

    def _read(self, process: _Process) -> None:
        assert process.popen.stdout
        with contextlib.suppress(msgspec.DecodeError):
            for line in process.popen.stdout:
                answer = msgspec.json.decode(line, type=Answer)
                with self._lock:
                    found = {answer.plugin} - self._plugins - {""}
                    self._plugins |= found
                    process.worn_out |= answer.stuck or bool(found)
                    process.asked.pop(answer.id).set_result(answer)
                self._keeper.wake()
        with self._lock, contextlib.suppress(BrokenPipeError), process.popen:
            process.popen.kill()
            while process.asked:
                process.asked.popitem()[1].set_result(Answer("Apprise failed or was killed"))


class Address:
    """One URL."""

    def __init__(self, number: int, url: str, sender: Sender) -> None:
        self.name = f"URL {number}"  # all that is ever said of the URL
        self._number, self._url, self._sender, self._plugin = number, url.strip(), sender, ""

    def attempt(self, message: Message | None) -> Answer:
        """Send, or without a message only check the URL's form."""
        place, _, query = self._url.partition("?")
        options = [option for option in query.split("&") if option]
        if message and not message.is_urgent:
            options = [option for option in options if not _URGENT_OPTION.match(option)]
        if not any(option.lower().startswith("rto=") for option in options):
            options.append(f"rto={ANSWER_S}")
        url = f"{place}?{'&'.join(options)}"
        answer = self._sender.ask(
            {"url": url, "plugin": self._plugin, "message": message, "limit_s": LIMIT_S}
        )
        self._plugin = self._plugin or answer.plugin
        if answer.service:
            self.name = f"URL {self._number} ({answer.service})"
        return answer
