"""What has been worked out about the nights, kept beside the store. It may be deleted at any time.

No fault of the cache is an error: what cannot be read or kept is worked out again.
"""

import contextlib
import sqlite3
from collections.abc import Collection
from pathlib import Path
from typing import Any

from device.store import database

FILE_NAME = "nights.cache"
# A night is counted in stretches of this length.
STRETCH_S = 600

_TABLE = (
    "CREATE TABLE IF NOT EXISTS entries (recording TEXT, kind TEXT, seq INTEGER, value BLOB,"
    " PRIMARY KEY (kind, recording, seq))"
)


class Cache:
    """Values by their kind, their recording and the second at which they begin. For one thread."""

    def __init__(self, data_dir: Path) -> None:
        self._path = data_dir / FILE_NAME
        self._db: sqlite3.Connection | None = None
        # On a read-only card, work is still done only once for as long as this lives.
        self._unkept: dict[tuple[str, str, int], bytes] = {}

    def get(self, kind: str, recording: str, seq: int = 0) -> bytes | None:
        key = (kind, recording, seq)
        found = self._ask("SELECT value FROM entries WHERE (kind, recording, seq) = (?, ?, ?)", key)
        return self._unkept.get(key, found[0][0] if found else None)

    def put(self, kind: str, recording: str, seq: int, value: bytes) -> None:
        key = (kind, recording, seq)
        self._unkept.pop(key, None)
        with contextlib.suppress(OSError):
            self._create()
        statement = "INSERT OR REPLACE INTO entries (kind, recording, seq, value) VALUES (?,?,?,?)"
        if self._ask(statement, (*key, value)) is None:
            self._unkept[key] = value

    def keep_only(self, first_seqs: dict[str, int]) -> None:
        """Forget what the size cap has taken from the store."""
        for (recording,) in self._ask("SELECT DISTINCT recording FROM entries") or ():
            self.forget_seconds(recording, 0, first_seqs.get(recording, 2**62) - 2 * STRETCH_S)

    def forget_seconds(self, recording: str, first: int, last: int) -> None:
        """Overwrite what was worked out from them, which may have begun some minutes earlier."""
        statement = "DELETE FROM entries WHERE recording = ? AND seq BETWEEN ? AND ?"
        self._ask(statement, (recording, first - STRETCH_S + 1, last))

    def forget(self, recordings: Collection[str]) -> None:
        """Overwrite all that was worked out from them."""
        for recording in recordings:
            self._ask("DELETE FROM entries WHERE recording = ?1 OR instr(value, ?1)", (recording,))

    def close(self) -> None:
        if self._db:
            self._db.close()
            self._db = None

    def _create(self) -> None:
        if not self._path.exists():
            self.close()
            self._path.touch(mode=0o600, exist_ok=False)
            database.give_to_folders_owner(self._path)

    def _ask(self, statement: str, values: tuple[object, ...] = ()) -> list[Any] | None:
        try:
            if self._db is None:
                uri = f"{self._path.absolute().as_uri()}?mode=rw"
                self._db = sqlite3.connect(uri, isolation_level=None, uri=True)
                self._db.executescript(f"PRAGMA secure_delete = ON; {_TABLE}")
            return self._db.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            self.close()
            if database.is_damage(error):
                with contextlib.suppress(OSError):
                    self._path.unlink()
            return None
