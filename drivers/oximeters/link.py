"""The link to one Bluetooth oximeter: choosing it, asking it, and decoding what it sends."""

import math
import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from drivers.clock import Clock
from drivers.errors import DriverError
from drivers.oximeters.makes import MAKES, O2RING_S, Make
from drivers.oximeters.message import Message, Vitals

WAIT_S = 0.1
POLL_S = 0.4  # so that one lost reply leaves no gap in the numbers
ANSWER_S = 0.8  # after this a reply counts as lost
MOST_UNANSWERED = 5
NEARBY = "switch it on, put a finger in, bring it near, and close its app on every phone"


@dataclass(frozen=True)
class Advert:
    address: str
    name: str
    services: Sequence[str] = ()

    @property
    def make(self) -> Make | None:
        words = self.name, *self.services
        return next((m for m in MAKES if any(re.search(m.advertised, w) for w in words)), None)

    @property
    def label(self) -> str:
        """A stranger may have chosen the name, so only plain characters are kept."""
        name = re.sub(r"[^A-Za-z0-9 _.-]", "", self.name).strip(" -")[:24]
        return name or f"Oximeter {self.address[-5:]}"


class Radio(Protocol):
    """One connection at a time. Whatever goes wrong is a DriverError."""

    def scan(self, address: str | None) -> list[Advert]:
        """Every device in range, or only that one."""

    def connect(self, address: str) -> set[str]:
        """To one that the last scan found. Gives its characteristics."""

    def subscribe(self, characteristic: str) -> None: ...

    def write(self, characteristic: str, data: bytes) -> None: ...

    def receive(self, wait_s: float) -> list[tuple[str, bytes]]:
        """The notifications so far. It waits only for the first."""

    def disconnect(self) -> None: ...

    def interrupt(self) -> None: ...


class Several(DriverError):
    """Only the user can say which oximeter is theirs."""


def oximeters_in_range(radio: Radio) -> list[Advert]:
    if not (found := [advert for advert in radio.scan(None) if advert.make]):
        raise DriverError(f"no known Bluetooth oximeter is in range; {NEARBY}")
    return sorted(found, key=lambda advert: advert.address)


class BluetoothLink:
    """Without an address it takes the only oximeter in range, and from then on no other."""

    def __init__(self, radio: Radio, address: str | None, clock: Clock) -> None:
        self.radio, self.address, self.clock = radio, address and address.upper(), clock
        self.name, self.wave_hz = "Bluetooth oximeter", 0
        self.seen = False
        self._rivals: list[Advert] = []  # which stand, since the one that stays may be a stranger's

    def open(self) -> None:
        if self.address:
            found = self.radio.scan(self.address)
        else:
            found = self._rivals = self._rivals or oximeters_in_range(self.radio)
        if not found:
            raise DriverError(f"{self.name} ({self.address}) is not in range; {NEARBY}")
        if len(found) > 1:
            names = ", ".join(f"{advert.label} ({advert.address})" for advert in found)
            raise Several(f"several oximeters are in range, so give the address of yours: {names}")
        self.address, self.name, self.seen = found[0].address, found[0].label, True
        offered = self.radio.connect(self.address)
        make = next((make for make in MAKES if next(iter(make.decoders)) in offered), None)
        if make is None or O2RING_S in offered:
            raise DriverError(
                f"{self.name} sends no live readings that oxipi knows; the manual lists the makes"
            )
        self.make, self.wave_hz = make, make.wave_hz
        self._rest = {uuid: b"" for uuid in make.decoders if uuid in offered}
        self._recent: deque[Vitals] = deque(maxlen=make.agreeing)
        self._polls, self._unanswered = deque(make.polls), dict.fromkeys(make.polls, 0)
        self._asked_s, self._answered = -math.inf, True
        for uuid in self._rest:
            self.radio.subscribe(uuid)

    def read(self) -> list[Message]:
        self._poll()
        messages: list[Message] = []
        for uuid, data in self.radio.receive(WAIT_S):
            decoded, self._rest[uuid] = self.make.decoders[uuid](self._rest[uuid] + data)
            messages += map(self._confirmed, decoded)
        self._answered |= bool(messages)
        return messages

    def close(self) -> None:
        self.radio.disconnect()

    def interrupt(self) -> None:
        self.radio.interrupt()

    def _poll(self) -> None:
        """One request at a time."""
        now_s, polls = self.clock.now_s(), self._polls
        if not polls or now_s - self._asked_s < (POLL_S if self._answered else ANSWER_S):
            return
        last = polls[-1]
        self._unanswered[last] = 0 if self._answered else self._unanswered[last] + 1
        if not self._answered:  # half a reply must not swallow the next
            self._rest = dict.fromkeys(self._rest, b"")
        if self._unanswered[last] >= MOST_UNANSWERED and last != self.make.polls[0]:
            polls.pop()  # a model without a wave
        self._asked_s, self._answered = now_s, False
        self.radio.write(self.make.write, polls[0])
        polls.rotate(-1)

    def _confirmed(self, message: Message) -> Message:
        if message.vitals is None:
            return message
        self._recent.append(message.vitals)
        agreed = self._recent.count(message.vitals) == self.make.agreeing
        return message if agreed else replace(message, vitals=None)
