"""Opens the SQLite file: one coordinator at a time, in a format that this version knows."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

from filelock import FileLock, Timeout

from shared.errors import FogshareError

Statement: TypeAlias = tuple[str, Sequence[object] | Iterator[Sequence[object]]]
"""SQL with its values, or with an iterator of the values for each of many rows."""

FORMAT_VERSION = 11
_APPLICATION_ID = int.from_bytes(b"fogs")
_MOST_BYTES_CHECKED = 2**26
SMALL_TABLES_OF_A_GAME = (
    *("seats", "joins", "queues", "journal", "streams", "members"),
    *("invitations", "leaderboards"),
)
_SMALL_TABLES = {"games", "deleted", *SMALL_TABLES_OF_A_GAME}
_FORMAT_1 = f"""
BEGIN IMMEDIATE;
CREATE TABLE games (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    key_hash BLOB UNIQUE,
    scenario TEXT NOT NULL,
    roles TEXT NOT NULL,
    paused INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE seats (
    game INTEGER NOT NULL,
    seat INTEGER NOT NULL,
    token_hash BLOB,
    has_left INTEGER NOT NULL DEFAULT 0,
    misses INTEGER NOT NULL DEFAULT 0,
    first_played INTEGER,
    PRIMARY KEY (game, seat)
) WITHOUT ROWID;
-- key is game << 32 | round, so that a round costs one write to one tree.
CREATE TABLE rounds (key INTEGER PRIMARY KEY, data BLOB NOT NULL);
-- Games whose rounds are still being cleared away.
CREATE TABLE deleted (game INTEGER PRIMARY KEY);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = 1;
COMMIT;
"""
# The SQL that upgrades each format from the one before. A new file starts at format 1.
_UPGRADES = {
    2: """CREATE TABLE joins (
        game INTEGER NOT NULL,
        seat INTEGER NOT NULL,
        round INTEGER NOT NULL,
        PRIMARY KEY (game, seat, round)
    ) WITHOUT ROWID""",
    3: """
    -- key is game << 40 | the job's number. `ended` is null, and `input` set, until its outcome.
    CREATE TABLE jobs (
        key INTEGER PRIMARY KEY,
        game INTEGER NOT NULL,
        task INTEGER NOT NULL,
        secret TEXT NOT NULL,
        arrived REAL NOT NULL,
        ended REAL,
        status TEXT NOT NULL DEFAULT 'queued',
        attempts INTEGER NOT NULL DEFAULT 0,
        seat INTEGER,
        round INTEGER,
        error TEXT,
        output BLOB,
        input BLOB
    );
    CREATE INDEX open_jobs ON jobs (game, task) WHERE ended IS NULL;
    CREATE INDEX ended_jobs ON jobs (ended) WHERE ended IS NOT NULL;
    -- Submissions that had an idempotency key.
    CREATE TABLE submissions (
        game INTEGER NOT NULL,
        key_hash BLOB NOT NULL,
        jobs_hash BLOB NOT NULL,
        first INTEGER NOT NULL,
        secret TEXT NOT NULL,
        arrived REAL NOT NULL,
        UNIQUE (game, key_hash)
    );
    CREATE INDEX submissions_by_age ON submissions (arrived);
    CREATE TABLE queues (
        game INTEGER PRIMARY KEY,
        submitted INTEGER NOT NULL,
        done INTEGER NOT NULL,
        failed INTEGER NOT NULL,
        missed INTEGER NOT NULL,
        open_bytes INTEGER NOT NULL,
        last_error TEXT
    );
    -- The round whose jobs are out: its deal, then each report on it. It ends as a row of `rounds`.
    CREATE TABLE journal (entry INTEGER PRIMARY KEY, game INTEGER NOT NULL, data BLOB NOT NULL);
    CREATE INDEX journal_by_game ON journal (game)""",
    # Scenarios may have links, and jobs rounds their round trips. What is there stays valid.
    4: "SELECT 1",
    5: "ALTER TABLE games ADD COLUMN pace REAL",
    # What the node said that it plays; null is the scenario's. Also, jobs rounds may count failed
    # jobs, and each job has a secret of its own. What is there stays valid.
    6: "ALTER TABLE joins ADD COLUMN strategy TEXT",
    7: """
    -- These three are only for a stream's jobs. `holder` is the seat that has had one for a while.
    ALTER TABLE jobs ADD COLUMN deadline REAL;
    ALTER TABLE jobs ADD COLUMN holder INTEGER;
    ALTER TABLE jobs ADD COLUMN late INTEGER;
    -- `began` is a Unix time, and the scenario's jobs up to second `generated` have arrived.
    CREATE TABLE streams (
        game INTEGER PRIMARY KEY,
        began REAL NOT NULL,
        generated REAL NOT NULL,
        last_number INTEGER NOT NULL
    );
    -- Pieces of a job log, in the order in which their jobs ended. key is game << 40 | the piece's
    -- number. Every job below `open_from` is in this piece or an earlier one.
    CREATE TABLE job_log (
        key INTEGER PRIMARY KEY,
        round INTEGER NOT NULL,
        open_from INTEGER NOT NULL,
        data BLOB NOT NULL
    )""",
    8: """
    -- The name that its seat had, in an open game.
    ALTER TABLE jobs ADD COLUMN node TEXT;
    -- The sizes of its files, and whether its output has been downloaded.
    ALTER TABLE jobs ADD COLUMN input_file INTEGER;
    ALTER TABLE jobs ADD COLUMN output_file INTEGER;
    ALTER TABLE jobs ADD COLUMN fetched INTEGER;
    CREATE INDEX output_files ON jobs (fetched, ended) WHERE output_file IS NOT NULL;
    CREATE INDEX undone_jobs ON jobs (game) WHERE ended IS NOT NULL AND status != 'done';
    ALTER TABLE queues ADD COLUMN cancelled INTEGER NOT NULL DEFAULT 0;
    -- Who has had each open seat, from which second of the stream. `can_run` has a byte per task.
    CREATE TABLE members (
        game INTEGER NOT NULL,
        seat INTEGER NOT NULL,
        since REAL NOT NULL,
        name TEXT NOT NULL,
        slots INTEGER NOT NULL,
        can_run BLOB NOT NULL,
        PRIMARY KEY (game, seat, since)
    ) WITHOUT ROWID""",
    9: "-- No table changes. A scenario may have a network, and its rounds the arrays of links.\n",
    10: "-- No table changes. A scenario may have a mechanism, and its rounds what that decided.\n",
    11: """
    CREATE TABLE invitations (
        game INTEGER NOT NULL,
        seat INTEGER NOT NULL,
        token_hash BLOB NOT NULL,
        PRIMARY KEY (game, seat)
    ) WITHOUT ROWID;
    CREATE TABLE leaderboards (game INTEGER PRIMARY KEY, token_hash BLOB NOT NULL)""",
}


class StorageError(FogshareError):
    """The database cannot be opened, read or written."""


@contextmanager
def open_database(path: Path) -> Iterator[sqlite3.Connection]:
    """Lock the file and open it for writing. Outside a transaction, each statement commits."""
    if path.is_dir() or not path.parent.is_dir():
        raise StorageError(f"the database {path} should be a file in a folder that exists")
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(f"{path.resolve()}.lock").acquire(blocking=False))
            connection = stack.enter_context(closing(sqlite3.connect(path, isolation_level=None)))
            _prepare(connection, path)
        except Timeout:
            raise StorageError(
                f"another coordinator is using the database {path}: stop it, or choose another --db"
            ) from None
        except sqlite3.OperationalError as error:
            raise StorageError(f"cannot open the database {path}: {error}") from None
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            raise damaged(path, error) from None
        yield connection


def is_current(connection: sqlite3.Connection) -> bool:
    return bool(connection.execute("PRAGMA user_version").fetchone() == (FORMAT_VERSION,))


def upgrade(connection: sqlite3.Connection, path: Path) -> None:
    """Bring the file to today's format. Each step is made whole or not at all."""
    try:
        (found,) = connection.execute("PRAGMA user_version").fetchone()
        for version in range(found + 1, FORMAT_VERSION + 1):
            connection.executescript(
                f"BEGIN IMMEDIATE; {_UPGRADES[version]}; PRAGMA user_version = {version}; COMMIT;"
            )
    except sqlite3.Error as error:
        raise StorageError(f"cannot upgrade the database {path}: {error}") from None


def outlast_readers(connection: sqlite3.Connection) -> None:
    """Call this before closing. Only a writer that closes last moves the log into the file."""
    with suppress(sqlite3.Error):  # another program's reader may stay, and the log with it
        connection.executescript(
            "PRAGMA busy_timeout = 1000; PRAGMA locking_mode = EXCLUSIVE; BEGIN IMMEDIATE; COMMIT"
        )


def open_for_reading(path: Path) -> sqlite3.Connection:
    """A connection that never holds up the writer."""
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)


def read_rows(connection: sqlite3.Connection, sql: str, *values: object) -> Iterator[Any]:
    try:
        yield from connection.execute(sql, values)
    except sqlite3.Error as error:
        raise StorageError(f"cannot read the database: {error}") from None


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    def value_of(query: str) -> object:
        return connection.execute(query).fetchone()[0]

    is_new = not value_of("SELECT count(*) FROM sqlite_master")
    if not is_new:
        if value_of("PRAGMA application_id") != _APPLICATION_ID:
            raise StorageError(f"{path} is another program's database: choose another --db")
        if (version := value_of("PRAGMA user_version")) not in range(1, FORMAT_VERSION + 1):
            raise StorageError(
                f"the database {path} has format {version}, which needs a newer fogshare: "
                f"this one reads up to format {FORMAT_VERSION}"
            )
        for part in _parts_to_check(connection, path):
            if (verdict := value_of(f"PRAGMA quick_check({part})")) != "ok":
                raise damaged(path, " ".join(str(verdict).split())[:300])
    connection.execute("PRAGMA journal_mode = WAL")
    # A commit reaches the operating system at once and the disk at each checkpoint.
    connection.execute("PRAGMA synchronous = NORMAL")
    # On macOS a plain fsync stops at the drive's cache, which may reorder a checkpoint's writes.
    connection.execute("PRAGMA checkpoint_fullfsync = ON")
    if is_new:
        connection.executescript(_FORMAT_1)


def _parts_to_check(connection: sqlite3.Connection, path: Path) -> list[str]:
    """List what `quick_check` should check. A large file's rounds and jobs are left out."""
    if path.stat().st_size <= _MOST_BYTES_CHECKED:  # in a larger file, damage shows on reading
        return ["1"]  # all of it, as far as the first fault
    tables = {name for (name,) in connection.execute("SELECT tbl_name FROM sqlite_master")}
    return ["sqlite_master", *sorted(tables & _SMALL_TABLES)]  # the first covers the free pages


def damaged(path: Path, cause: object) -> StorageError:
    return StorageError(
        f"the database {path} is damaged or is not a database ({cause}): "
        "restore a copy, or choose another --db"
    )
