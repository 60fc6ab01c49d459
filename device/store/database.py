"""The database file: its format, and how it is opened, upgraded and set aside."""

import contextlib
import fcntl
import itertools
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from device.errors import RunFailure

FILE_NAME = "oxipi.db"
APPLICATION_ID = int.from_bytes(b"OXPI")
# A commit rewrites several pages of which it changes little, so small ones spare the card.
PAGE_BYTES = 1024
BUSY_TIMEOUT_S = 5.0

# What format 2 added. `movement` is the accelerometer's figure for the second, and `ref_` marks
# the readings of a reference oximeter.
_ADDED_COLUMNS = ("spo2_quality", "movement", "ref_spo2", "ref_pulse_bpm")
_ADDED_TABLES = {
    # `limits` holds those that differ from the configuration's, as JSON.
    "people": "(name TEXT PRIMARY KEY, limits TEXT NOT NULL)",
    # `auto` is 1 for as long as nobody has made or changed the session on purpose.
    "sessions": """(
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        kind TEXT NOT NULL, person TEXT NOT NULL, node TEXT NOT NULL, source TEXT NOT NULL,
        start_s REAL NOT NULL,
        auto INTEGER NOT NULL,
        tags TEXT NOT NULL, details TEXT NOT NULL, figures TEXT
    )""",
    "spans": """(
        recording INTEGER NOT NULL, first_seq INTEGER NOT NULL, last_seq INTEGER NOT NULL,
        start_s REAL NOT NULL,
        session INTEGER NOT NULL,
        PRIMARY KEY (recording, first_seq)
    ) WITHOUT ROWID""",
    # How far each recording has been sorted into sessions, and when its second 0 was by then.
    "filed": "(recording INTEGER PRIMARY KEY, seq INTEGER NOT NULL, origin_s REAL NOT NULL)",
    "studies": "(name TEXT PRIMARY KEY, data TEXT NOT NULL)",
}

# Step n takes a store from version n to n + 1. A released step is never edited: add another.
# Order comes from `recordings.number` and `seq`, never from the wall clock.
MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        """CREATE TABLE recordings (
            number INTEGER PRIMARY KEY AUTOINCREMENT,
            id TEXT NOT NULL UNIQUE,
            node TEXT NOT NULL,
            source TEXT NOT NULL,
            v INTEGER NOT NULL,
            setup TEXT NOT NULL
        )""",
        """CREATE TABLE readings (
            recording INTEGER NOT NULL,
            seq INTEGER NOT NULL,
            time TEXT NOT NULL,
            spo2 REAL, pulse_bpm REAL, resp_bpm REAL, pi REAL, ratio REAL, quality REAL,
            status TEXT NOT NULL,
            alarms TEXT NOT NULL,
            events TEXT NOT NULL,
            delivered INTEGER NOT NULL DEFAULT 0,
            PRIMARY KEY (recording, seq)
        ) WITHOUT ROWID""",
        "CREATE INDEX readings_by_delivery ON readings (delivered, recording, seq)",
        """CREATE TABLE journal (
            recording INTEGER NOT NULL,
            seq INTEGER NOT NULL,
            kind TEXT NOT NULL,
            data TEXT NOT NULL
        )""",
        "CREATE INDEX journal_in_order ON journal (recording, seq)",
        """CREATE TABLE raw (
            recording INTEGER NOT NULL,
            first_seq INTEGER NOT NULL,
            last_seq INTEGER NOT NULL,
            first_sample INTEGER NOT NULL,
            blocks BLOB NOT NULL
        )""",
        "CREATE UNIQUE INDEX raw_in_order ON raw (recording, first_seq)",
    ),
    (
        *(f"ALTER TABLE readings ADD COLUMN {name} REAL" for name in _ADDED_COLUMNS),
        *(f"CREATE TABLE {name} {shape}" for name, shape in _ADDED_TABLES.items()),
        "CREATE INDEX sessions_of_people ON sessions (person, start_s)",
        "CREATE INDEX spans_of_sessions ON spans (session)",
        "CREATE INDEX journal_by_hand ON journal (kind, recording, seq)"
        " WHERE kind = 'note' OR kind = 'person' OR kind = 'mode'",
    ),
)


class Damaged(sqlite3.DatabaseError):
    """SQLite can open the file, but it is not a sound store."""


def is_damage(error: Exception) -> bool:
    codes = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
    return isinstance(error, Damaged) or primary_code(error) in codes


def primary_code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def connect(path: Path) -> sqlite3.Connection:
    """Open a file that exists, and bring it to the current version."""
    uri = f"{path.absolute().as_uri()}?mode=rw"
    # Each length of batch is a statement of its own, and keeping them all would take megabytes.
    db = sqlite3.connect(
        uri, timeout=BUSY_TIMEOUT_S, isolation_level=None, uri=True, cached_statements=16
    )
    try:
        # Anything less lets a power cut take back commits since the last checkpoint.
        db.execute("PRAGMA synchronous = FULL")
        if version(db, path) < len(MIGRATIONS):
            with _alone_in(path.parent):
                _migrate(db, path)
    except BaseException:
        db.close()
        raise
    return db


def connect_read_only(path: Path) -> sqlite3.Connection:
    """Open a file that we cannot write. What it would gain lives as long as the connection."""
    # On a read-only card SQLite cannot make its log, and with no log there is no writer.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    uri = f"{path.absolute().as_uri()}?{mode}"
    db = sqlite3.connect(uri, isolation_level=None, uri=True, check_same_thread=False)
    old = version(db, path) == 1
    db.execute("PRAGMA temp_store = MEMORY")
    for name, shape in _ADDED_TABLES.items():
        db.execute(f"CREATE TEMP TABLE {name} {shape}")
        if not old:
            db.execute(f"INSERT INTO temp.{name} SELECT * FROM main.{name}")
    db.execute("CREATE INDEX temp.spans_of_sessions ON spans (session)")
    if old:
        blanks = ", ".join(f"NULL AS {name}" for name in _ADDED_COLUMNS)
        db.execute(f"CREATE TEMP VIEW readings AS SELECT *, {blanks} FROM main.readings")
    return db


def give_to_folders_owner(path: Path) -> None:
    """Made under sudo, a new file must still be the service's."""
    if os.geteuid() == 0:
        folder = path.parent.stat()
        os.chown(path, folder.st_uid, folder.st_gid)


def create(path: Path) -> None:
    """Make sure that the file exists and is private. SQLite gives its log the same mode."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Never open a file that exists: closing it would drop this process's SQLite locks.
    with contextlib.suppress(FileExistsError):
        path.touch(mode=0o600, exist_ok=False)
        give_to_folders_owner(path)
    # A log left from a time when the file was read-only would keep it so.
    private = path.stat().st_mode & 0o700
    for file in _with_logs(path):
        with contextlib.suppress(FileNotFoundError):
            if file.stat().st_mode & 0o777 != private:
                file.chmod(private)


def version(db: sqlite3.Connection, path: Path) -> int:
    found, application, tables = db.execute(
        "SELECT user_version, application_id, (SELECT count(*) FROM sqlite_master)"
        " FROM pragma_user_version, pragma_application_id"
    ).fetchone()
    if (found or tables) and application != APPLICATION_ID:
        raise Damaged("it is not an oxipi store")
    refuse_newer(found, path)
    return int(found)


def refuse_newer(found: int, path: Path) -> None:
    if found > len(MIGRATIONS):
        raise RunFailure(
            f"{path} has format {found}, newer than this oxipi's {len(MIGRATIONS)}; "
            "upgrade oxipi or choose another --data-dir"
        )


def verify(db: sqlite3.Connection) -> None:
    """Read every page, and raise if one is damaged."""
    if scalar(db, "SELECT count(*) FROM pragma_quick_check(1) WHERE quick_check != 'ok'"):
        raise Damaged("it failed SQLite's integrity check")


def set_aside(path: Path) -> Path:
    """Rename a damaged store, with its log, to the first name that is free."""
    names = (path.with_name(f"{path.name}.damaged-{n}") for n in itertools.count(1))
    target = next(name for name in names if not name.exists())
    # The log goes first: left behind by a power cut, it would be applied to the new store.
    for old, new in zip(_with_logs(path), _with_logs(target), strict=True):
        with contextlib.suppress(FileNotFoundError):
            old.rename(new)
    return target


@contextlib.contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    db.execute("BEGIN IMMEDIATE")
    with db:
        yield


def recording_number(db: sqlite3.Connection, recording: str) -> int:
    """0 if none has this id."""
    return scalar(db, "SELECT number FROM recordings WHERE id = ?", recording)


def scalar(db: sqlite3.Connection, query: str, *values: object) -> int:
    """The one whole number that a query gives, or 0 for none."""
    row = db.execute(query, values).fetchone()
    return int(row[0] or 0) if row else 0


def shrink(db: sqlite3.Connection) -> None:
    """Give free pages back to the file system."""
    db.executescript("PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE)")


@contextlib.contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """SQLite waits for no lock when it begins its log, so one of two new monitors would fail."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _migrate(db: sqlite3.Connection, path: Path) -> None:
    # The first two take effect only on an empty file.
    db.execute(f"PRAGMA page_size = {PAGE_BYTES}")
    db.execute("PRAGMA auto_vacuum = INCREMENTAL")
    db.execute("PRAGMA journal_mode = WAL")
    with transaction(db):
        # Asked again under the lock, since another process may have been first.
        for statement in itertools.chain(*MIGRATIONS[version(db, path) :]):
            db.execute(statement)
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")


def _with_logs(path: Path) -> list[Path]:
    return [path.with_name(path.name + suffix) for suffix in ("-wal", "-shm", "")]
