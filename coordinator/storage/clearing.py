"""Removes what is no longer kept, a little at a time, so that no game has to wait for it."""

from coordinator.storage.job_store import job_key
from coordinator.storage.round_rows import round_key
from coordinator.storage.store import Store

_ROWS_AT_ONCE = 200


def clear_some_deleted(store: Store) -> bool:
    """Remove some rows of a deleted game, and say whether there was anything to do."""
    for (game,) in list(store.query("SELECT game FROM deleted LIMIT 1")):
        span = "key >= ? AND key < ?"
        if not (
            _clear_some(store, "rounds", span, round_key(game, 0), round_key(game + 1, 0))
            or _clear_some(store, "jobs", span, job_key(game, 0), job_key(game + 1, 0))
            or _clear_some(store, "job_log", span, job_key(game, 0), job_key(game + 1, 0))
            or _clear_some(store, "submissions", "game = ?", game)
        ):
            store.write(("DELETE FROM deleted WHERE game = ?", [game]))
        return True
    return False


def clear_some_expired(store: Store, before: float) -> bool:
    """Remove some outcomes and keys from before a Unix time, and say whether there were any."""
    outcomes = _clear_some(store, "jobs", "ended < ?", before)
    return _clear_some(store, "submissions", "arrived < ?", before) or outcomes


def _clear_some(store: Store, table: str, condition: str, *values: object) -> bool:
    query = f"SELECT rowid FROM {table} WHERE {condition} LIMIT {_ROWS_AT_ONCE}"
    if rows := list(store.query(query, *values)):
        store.write((f"DELETE FROM {table} WHERE rowid = ?", iter(rows)))
    return bool(rows)
