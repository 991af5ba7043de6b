"""Writes an export from a process of its own, where formatting numbers cannot slow a round."""

import asyncio
import os
import sqlite3
import sys
from collections.abc import AsyncGenerator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from coordinator.storage.database import StorageError, open_for_reading
from coordinator.storage.members import read_members
from coordinator.storage.played_strategies import as_played
from coordinator.storage.round_rows import read_batches
from coordinator.storage.store import load_game
from coordinator.storage.stream_store import read_log
from shared.errors import FogshareError
from shared.export.formats import write_history
from shared.export.job_log import Tenure, write_log
from shared.export.metadata import oldest_format

JOB_LOG = "job-log"
"""In place of a format, it asks for a stream's job log."""
_CHUNK_BYTES = 256 * 1024


async def export(
    database: Path, game: int, rounds: int, format: str
) -> AsyncGenerator[bytes, None]:
    """Yield the export's bytes, which are written only as fast as they are read."""
    writer = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", __name__, str(database), str(game), str(rounds), format),
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
        limit=_CHUNK_BYTES,
    )
    assert writer.stdout and writer.stderr
    try:
        while chunk := await writer.stdout.read(_CHUNK_BYTES):
            yield chunk
        complaint = (await writer.stderr.read()).decode(errors="replace").strip()
        if await writer.wait():
            raise StorageError(f"the export failed: {complaint.rpartition(chr(10))[2]}")
    finally:
        with suppress(ProcessLookupError):
            writer.kill()


def _write(database: Path, game: int, rounds: int, format: str) -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    with closing(open_for_reading(database)) as connection:
        stored, out = load_game(connection, game), sys.stdout.buffer
        if format == JOB_LOG:
            return write_log(
                out,
                stored.scenario,
                read_log(connection, game),
                partial(_tenures, connection, game),
            )
        first = stored.first_round
        scenario = as_played(connection, game, stored.seated, rounds, first)
        batches = partial(read_batches, connection, game, scenario, first, rounds)
        version = oldest_format(scenario, batches(), first)
        return write_history(out, format, scenario, batches(), version=version, first_round=first)


def _tenures(connection: sqlite3.Connection, game: int) -> list[Tenure]:
    """A seat's earliest name holds from the start, even if the system's clock was set back."""
    tenures: list[Tenure] = []
    for seat, since, name, *_ in read_members(connection, game):
        tenures.append(Tenure(seat, since if tenures and tenures[-1].seat == seat else -1, name))
    return tenures


if __name__ == "__main__":
    try:
        _write(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), sys.argv[4])
    except (FogshareError, OSError) as error:
        sys.exit(str(error))
