"""The folder `<database>-files`, with the inputs and outputs that are bytes.

A file is written as a draft, and is renamed for its job just before the database hears of it. It is
removed just after the database has forgotten it. So a kill can leave only files too many, and those
are swept away at the next start.
"""

import errno
import hashlib
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from secrets import token_hex
from typing import BinaryIO, NamedTuple

from coordinator.records import Upload
from coordinator.storage.database import StorageError

_BLOCK_BYTES = 4096
_END_BYTES = 2**16


def space_for(size: int) -> int:
    """What a file takes of the disk. So the limit also bounds the number of tiny files."""
    return max(-(-size // _BLOCK_BYTES), 1) * _BLOCK_BYTES


class JobFile(NamedTuple):
    """A job's input or output."""

    key: int
    is_output: bool
    size: int

    @property
    def name(self) -> str:
        return f"{self.key:x}.{'out' if self.is_output else 'in'}"


class FileFolder:
    """Keeps count of the space that the jobs' files take."""

    def __init__(self, database: Path) -> None:
        self._folder = Path(f"{database.resolve()}-files")
        self.input_space = self.output_space = 0
        # Removing a large file takes longer than a job should have to wait.
        self._remover = ThreadPoolExecutor(1, thread_name_prefix="removing")

    def sweep(self, kept: Iterable[JobFile]) -> None:
        """At the start: count the files that the database knows of, and remove all others."""
        names = set()
        for file in kept:
            names.add(file.name)
            self._count(file, 1)
        with suppress(OSError), os.scandir(self._folder) as entries:
            for entry in entries:
                if entry.name not in names and entry.name.endswith((".in", ".out", ".part")):
                    _unlink(Path(entry.path))

    def new_draft(self) -> "Draft":
        try:
            self._folder.mkdir(exist_ok=True)
            return Draft(self._folder / f"{token_hex(12)}.part")
        except OSError as error:
            raise _unwritable(error) from None

    def discard(self, draft: "Draft") -> None:
        """Call this for every draft. It does nothing to one that has been kept."""
        self._remover.submit(draft.discard)

    def keep(self, upload: Upload, file: JobFile) -> None:
        try:
            upload.path.replace(self._folder / file.name)
        except OSError as error:
            raise _unwritable(error) from None
        self._count(file, 1)

    def remove(self, file: JobFile, at_once: bool = False) -> None:
        """`at_once` is for a name that may be used again."""
        self._count(file, -1)
        path = self._folder / file.name
        _unlink(path) if at_once else self._remover.submit(_unlink, path)

    def open(self, file: JobFile) -> BinaryIO | None:
        """Returns None if it is missing or cut short, as it may be after a power cut."""
        try:
            stream = (self._folder / file.name).open("rb", buffering=0)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise StorageError(f"cannot read a job's file: {error.strerror}") from None
        if os.fstat(stream.fileno()).st_size == file.size:
            return stream
        stream.close()
        return None

    def _count(self, file: JobFile, sign: int) -> None:
        if file.is_output:
            self.output_space += sign * space_for(file.size)
        else:
            self.input_space += sign * space_for(file.size)


class Draft:
    """A file that is arriving. Its methods wait for the disk, so call them on a thread."""

    def __init__(self, path: Path) -> None:
        self._path, self._file = path, path.open("xb+")

    def allocate(self, size: int) -> None:
        """Writing is then quicker, and a full disk shows at once."""
        try:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(self._file.fileno(), 0, size)
        except OSError as error:
            if error.errno == errno.ENOSPC:
                raise _unwritable(error) from None

    def write(self, chunks: Iterable[bytes | memoryview]) -> None:
        try:
            self._file.writelines(chunks)
        except OSError as error:
            raise _unwritable(error) from None

    def finish(self, last_chunks: Iterable[bytes]) -> Upload:
        self.write(last_chunks)
        try:
            with self._file as file:
                digest = hashlib.sha256(b"%d " % (size := file.seek(0, os.SEEK_END)))
                for start in (0, max(size - _END_BYTES, 0)):
                    file.seek(start)
                    digest.update(file.read(_END_BYTES))
        except OSError as error:
            raise _unwritable(error) from None
        return Upload(self._path, size, digest.digest())

    def discard(self) -> None:
        with suppress(OSError):
            self._file.close()
        _unlink(self._path)


def _unlink(path: Path) -> None:
    with suppress(OSError):  # the next start tries again
        path.unlink()


def _unwritable(error: OSError) -> StorageError:
    return StorageError(f"cannot write a job's file: {error.strerror}")
