"""The people whom a node measures, each with the alarm limits that are theirs."""

import json
import sqlite3
from collections.abc import Mapping

from device.config.alarms import Limits
from device.config.people import find_name


def everyone(db: sqlite3.Connection) -> dict[str, Limits]:
    """By name, the limits that each has in the place of the configured ones."""
    found = db.execute("SELECT name, limits FROM people ORDER BY name COLLATE NOCASE")
    return {name: json.loads(limits) for name, limits in found}


def enrol(db: sqlite3.Connection, name: str, limits: Mapping[str, float | None] = {}) -> str:
    """Add the person if the name is new, and change these limits. Gives the name as it is kept."""
    known = everyone(db)
    if name := find_name(name, known):
        merged = json.dumps({**known.get(name, {}), **limits})
        db.execute("INSERT OR REPLACE INTO people VALUES (?, ?)", (name, merged))
    return name


def forget(db: sqlite3.Connection, name: str) -> None:
    """Remove the name, from the journal too."""
    db.execute("DELETE FROM people WHERE name = ?", (name,))
    db.execute(
        "UPDATE journal SET data = json_set(data, '$.name', '', '$.limits', json('{}'))"
        " WHERE kind = 'person' AND json_extract(data, '$.name') = ?",
        (name,),
    )
