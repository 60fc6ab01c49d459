"""The nights that a Viatom ring has stored."""

import json
import re
from collections.abc import Iterator

from drivers.errors import DriverError
from drivers.oximeters import viatom
from drivers.oximeters.link import NEARBY, WAIT_S, BluetoothLink
from drivers.oximeters.makes import VIATOM
from drivers.oximeters.viatom import Command

ANSWER_S, TRIES = 5.0, 3
MOST_BYTES = 1_000_000  # more than four days


def stored_nights(link: BluetoothLink) -> Iterator[tuple[str, bytes]]:
    """Each file's name and whole content, from a link that is open. The ring keeps them."""

    def ask(command: Command, payload: bytes = b"", block: int = 0) -> bytes:
        link.radio.write(viatom.WRITE, viatom.request(command, payload, block))
        rest, until_s = b"", link.clock.now_s() + ANSWER_S
        while link.clock.now_s() < until_s:
            arrived = b"".join(data for _, data in link.radio.receive(WAIT_S))
            found, rest = viatom.replies(rest + arrived)
            if found and not found[0][0]:
                return found[0][1]
        raise TimeoutError

    def fetch(name: str) -> bytes:
        size = int.from_bytes(ask(Command.OPEN_FILE, name.encode() + b"\0")[:4], "little")
        pieces: list[bytes] = []
        while (left := size - sum(map(len, pieces))) > 0 and size <= MOST_BYTES:
            pieces.append(ask(Command.READ_FILE, block=len(pieces))[:left])
            if not pieces[-1]:
                break
        ask(Command.CLOSE_FILE)
        if left:
            raise TimeoutError
        return b"".join(pieces)

    if link.make is not VIATOM:
        raise DriverError(f"{link.name} is no Viatom ring, so oxipi cannot fetch nights from it")
    try:
        # Only this list is true: a ring seems to open any name.
        listed = json.loads(ask(Command.INFO).rstrip(b"\0"))["FileList"]
        names = re.findall(r"\d{14}", listed)
    except (TimeoutError, ValueError, LookupError, TypeError):
        raise DriverError(f"{link.name} does not list its nights; {NEARBY}") from None
    for name in names:
        for tries_left in reversed(range(TRIES)):
            try:
                yield name, fetch(name)
                break
            except TimeoutError:
                if not tries_left:
                    raise DriverError(f"{link.name} broke off sending {name}; {NEARBY}") from None
                # A reply does not say what it answers, so none may be left on its way.
                link.close()
                link.open()
