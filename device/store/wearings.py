"""When a finger was in the probe, as the stored readings tell it."""

import sqlite3
from collections.abc import Iterator

from device.store.database import scalar

# A wearing ends once the finger has been out for this long.
OUT_S = 1800
# A shorter wearing is a check. It ends as soon as another finger could have gone in.
CHECK_S, SWAP_S = 600, 5
# The search for the first pulse belongs to the wearing, for this long at most.
SEARCH_S = 60

# An empty probe may give any of these. Every other status speaks of a pulse that was found.
_WORN = (
    "(pulse_bpm IS NOT NULL OR spo2 IS NOT NULL OR status NOT IN"
    " ('no_finger', 'searching', 'clipped', 'ambient_light', 'gap', 'sensor_fault'))"
)
_SECONDS = "SELECT seq FROM readings WHERE recording = ? AND seq BETWEEN ? AND ?"


def wearings(db: sqlite3.Connection, number: int, after: int, to: int) -> Iterator[tuple[int, int]]:
    """The first and last `seq` of each. It strides through them, and reads the time between."""
    while first := scalar(
        db, f"{_SECONDS} AND {_WORN} ORDER BY seq LIMIT 1", number, after + 1, to
    ):
        last = first
        while later := last_worn(db, number, last + 1, min(last + _reach_s(last - first), to)):
            last = later
        before = db.execute(
            f"{_SECONDS} AND status = 'searching' ORDER BY seq DESC",
            (number, first - SEARCH_S, first - 1),
        )
        for (seq,) in before.fetchall():
            first -= seq == first - 1
        yield first, last
        after = last


def _reach_s(worn_s: int) -> int:
    return OUT_S if worn_s >= CHECK_S else SWAP_S + 1


def last_worn(db: sqlite3.Connection, number: int, first: int, last: int) -> int:
    """The last second of these in which the finger was in, or 0."""
    return scalar(db, f"{_SECONDS} AND {_WORN} ORDER BY seq DESC LIMIT 1", number, first, last)
