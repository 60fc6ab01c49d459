"""Notes, which lie in the journal, and the session that each belongs to."""

import json
import sqlite3
from dataclasses import dataclass

from device.errors import BadInput
from device.store.wearings import OUT_S

_NEIGHBOUR = (
    "SELECT session, first_seq, last_seq, spans.start_s FROM spans JOIN sessions ON id = session"
    " WHERE recording = ? AND kind != 'spare' AND first_seq {} LIMIT 1"
)


@dataclass(frozen=True)
class StoredNote:
    id: int
    text: str
    seq: int
    session: int | None
    shown_seq: int  # the second of that session which is nearest to it
    shown_s: float  # and when that second ended, since 1970


def notes(db: sqlite3.Connection, number: int | None = None) -> list[StoredNote]:
    """Those of one recording, or all.

    One made with no finger in goes with the next session, unless the last ended nearer to it and
    less than half an hour before.
    """
    found = db.execute(
        "SELECT rowid, recording, seq, data FROM journal"
        " WHERE kind = 'note' AND coalesce(? = recording, 1) ORDER BY recording, seq, rowid",
        (number,),
    )
    placed = []
    for note, recording, seq, data in found.fetchall():
        before, after = (
            db.execute(_NEIGHBOUR.format(side), (recording, seq)).fetchone()
            for side in ("<= ? ORDER BY first_seq DESC", "> ? ORDER BY first_seq")
        )
        ahead_s = min(after[1] - seq, OUT_S) if after else OUT_S
        owner = before if before and seq - before[2] <= ahead_s else after
        session, first, last, start_s = owner or (None, seq, seq, 0.0)
        shown = min(max(seq, first), last)
        text = json.loads(data)["text"]
        placed.append(StoredNote(note, text, seq, session, shown, start_s + shown - first + 1))
    return placed


def rewrite(db: sqlite3.Connection, note: int, text: str | None) -> None:
    """Without a text, delete it."""
    which = "WHERE rowid = ?1 AND kind = 'note'"
    if text is None:
        changed = db.execute(f"DELETE FROM journal {which}", (note,))
    else:
        statement = f"UPDATE journal SET data = json_set(data, '$.text', ?2) {which}"
        changed = db.execute(statement, (note, text))
    if not changed.rowcount:
        raise BadInput(f"there is no note {note}; `oxipi history` gives their numbers")
