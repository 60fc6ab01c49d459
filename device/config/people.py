"""People's names, as they are typed and as they are kept."""

import unicodedata
from collections.abc import Iterable

from device.errors import BadInput

MAX_NAME_LENGTH = 60


def find_name(typed: str, known: Iterable[str] = ()) -> str:
    """The known name that differs only in case or spacing, or else the new one, tidied."""
    name = unicodedata.normalize("NFC", " ".join(typed.split()))
    if len(name) > MAX_NAME_LENGTH or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise BadInput(f"a name has up to {MAX_NAME_LENGTH} characters, and no control characters")
    return next((each for each in known if each.casefold() == name.casefold()), name)
