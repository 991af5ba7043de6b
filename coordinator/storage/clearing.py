"""Removes what is no longer kept, a little at a time, so that no game has to wait for it."""

from coordinator.storage.files import JobFile
from coordinator.storage.job_store import job_key
from coordinator.storage.members import without_members_before
from coordinator.storage.round_rows import round_key
from coordinator.storage.store import Store
from coordinator.storage.stream_store import StreamStore

_ROWS_AT_ONCE = 200


def clear_some_deleted(store: Store) -> bool:
    """Remove some rows of a deleted game, and say whether there was anything to do."""
    for (game,) in list(store.query("SELECT game FROM deleted LIMIT 1")):
        span = "key >= ? AND key < ?"
        if not (
            _clear_some(store, "rounds", span, round_key(game, 0), round_key(game + 1, 0))
            or _clear_jobs(store, _ROWS_AT_ONCE, span, job_key(game, 0), job_key(game + 1, 0))
            or _clear_some(store, "job_log", span, job_key(game, 0), job_key(game + 1, 0))
            or _clear_some(store, "submissions", "game = ?", game)
        ):
            store.write(("DELETE FROM deleted WHERE game = ?", [game]))
        return True
    return False


def clear_some_expired(store: Store, before: float) -> bool:
    """Remove some outcomes and keys from before a Unix time, and say whether there were any."""
    outcomes = _clear_jobs(store, _ROWS_AT_ONCE, "ended < ?", before)
    return _clear_some(store, "submissions", "arrived < ?", before) or outcomes


def clear_oldest_fetched(store: Store) -> bool:
    """Remove the oldest job whose output is a file that has been downloaded, if there is one."""
    return _clear_jobs(store, 1, "output_file IS NOT NULL AND fetched = 1 ORDER BY ended")


def clear_some_rounds(store: Store, game: int, first: int, first_kept: int) -> int:
    """Remove a stream's oldest rounds, with their job log. Returns its first round after that."""
    end, stream = min(first_kept, first + _ROWS_AT_ONCE), StreamStore(store, game)
    latest_joins = "SELECT seat, max(round) FROM joins WHERE game = ?1 AND round < ?2 GROUP BY seat"
    store.write(
        (
            "DELETE FROM rounds WHERE key >= ? AND key < ?",
            [round_key(game, t) for t in (first, end)],
        ),
        (
            "DELETE FROM joins WHERE game = ?1 AND round < ?2 "
            f"AND (seat, round) NOT IN ({latest_joins})",
            [game, end],
        ),
        without_members_before(game, stream.log_begins_at()),
        stream.without_pieces_before(end),
    )
    return end


def _clear_jobs(store: Store, most: int, condition: str, *values: object) -> bool:
    query = f"SELECT key, input_file, output_file FROM jobs WHERE {condition} LIMIT {most}"
    if rows := list(store.query(query, *values)):
        store.write(("DELETE FROM jobs WHERE key = ?", (row[:1] for row in rows)))
    for key, *sizes in rows:
        for is_output, size in enumerate(sizes):
            if size is not None:
                store.files.remove(JobFile(key, bool(is_output), size))
    return bool(rows)


def _clear_some(store: Store, table: str, condition: str, *values: object) -> bool:
    query = f"SELECT rowid FROM {table} WHERE {condition} LIMIT {_ROWS_AT_ONCE}"
    if rows := list(store.query(query, *values)):
        store.write((f"DELETE FROM {table} WHERE rowid = ?", iter(rows)))
    return bool(rows)
