"""Keeps each game's meter in a file, so that a restart need not measure from round 1.

It is only a cache. A file that is missing or damaged, or that was made by other code or from other
rounds, is passed over, and the measures come out the same without it. Only those of a game that
forgets its old rounds then begin later, at the oldest round that it has.
"""

import hashlib
import logging
import sqlite3
import struct
import zlib
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

import shared
from coordinator.games.game import Game
from coordinator.storage.database import StorageError
from coordinator.storage.round_rows import checksums
from shared.errors import InputError
from shared.measures import snapshot
from shared.measures.meter import Meter
from shared.saving import writing

_log = logging.getLogger("fogshare")
# The rounds measured, what they were measured from, and a checksum of the snapshot that follows.
_HEAD = struct.Struct("<Q32sI")
_ROUNDS_SAMPLED = 32


class MeterCache:
    """The folder `<database>-measures`, with a file for each game that is worth one."""

    def __init__(self, database: Path) -> None:
        self._folder = Path(f"{database.resolve()}-measures")
        self._has_failed = False
        _code_digest()  # now, since an upgrade may change the files under a running coordinator

    def restore(self, connection: sqlite3.Connection, game: Game, meter: Meter) -> None:
        """Bring a new meter as far as the game's file goes, if it has a good one."""
        with suppress(OSError, struct.error, ValueError, LookupError, StorageError):
            with self._file_of(game.number).open("rb") as stream:
                rounds, origin, checksum = _HEAD.unpack(stream.read(_HEAD.size))
                body = stream.read()
            is_sound = rounds <= game.rounds_closed and checksum == zlib.crc32(body)
            if is_sound and origin == _origin(connection, game, rounds):
                meter.restore(snapshot.load(body))

    def save(self, connection: sqlite3.Connection, game: Game, meter: Meter) -> None:
        pieces, checksum = snapshot.dump(meter.state()), 0
        for piece in pieces:
            checksum = zlib.crc32(piece, checksum)
        head = _HEAD.pack(meter.rounds, _origin(connection, game, meter.rounds), checksum)
        try:
            self._folder.mkdir(exist_ok=True)
            with writing(self._file_of(game.number)) as stream:
                stream.writelines([head, *pieces])
        except (OSError, InputError) as error:
            if not self._has_failed:
                _log.warning("measures will be slow to come after a restart: %s", error)
            self._has_failed = True

    def discard(self, number: int) -> None:
        with suppress(OSError):
            self._file_of(number).unlink()

    def prune(self, rounds_closed: Mapping[int, int]) -> None:
        """Remove drafts, and files of rounds that the database has lost, as in a power cut."""
        kept = {self._file_of(number): rounds for number, rounds in rounds_closed.items()}
        with suppress(OSError):
            for file in [*self._folder.glob("*.meter"), *self._folder.glob(".*.meter.*.part")]:
                if not 0 < _rounds_in(file) <= kept.get(file, 0):
                    file.unlink()

    def _file_of(self, number: int) -> Path:
        return self._folder / f"{number}.meter"


def _rounds_in(file: Path) -> int:
    with suppress(OSError, struct.error), file.open("rb") as stream:
        return int(_HEAD.unpack(stream.read(_HEAD.size))[0])
    return 0


def _origin(connection: sqlite3.Connection, game: Game, rounds: int) -> bytes:
    """A digest of the code, the game, and a sample of its rounds from the first to this one."""
    sample = np.linspace(1, rounds, _ROUNDS_SAMPLED).round().astype(int).tolist()
    sample = [] if game.kind.terms.forgets(game.posted) else sample
    parts = [_code_digest(), game.id.encode(), game.posted.model_dump_json().encode()]
    return hashlib.sha256(b"\0".join(parts + checksums(connection, game.number, sample))).digest()


@cache
def _code_digest() -> bytes:
    """Part of a file's origin, so that an upgrade never serves what older code measured."""
    digest = hashlib.sha256(np.__version__.encode())
    for file in sorted(Path(shared.__file__).parent.rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.digest()
