"""Keeps the jobs' files within `--max-file-space`.

Inputs may take only half of it, so that their outputs have room. When room is short, the oldest
jobs whose outputs have been downloaded are cleared early. No other output is ever given up.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from coordinator.storage.clearing import clear_oldest_fetched
from coordinator.storage.files import JobFile, space_for
from coordinator.storage.store import Store
from shared.protocol.problems import Problem, refusal

_MEBIBYTE = 2**20


class FileSpace:
    """Shares the space between the files that are kept and those that are arriving."""

    def __init__(self, store: Store, most_bytes: int) -> None:
        self._store, self._files, self._most = store, store.files, most_bytes
        self._arriving = self._arriving_inputs = 0
        self._files.sweep(self._known_files())

    @property
    def used(self) -> int:
        return self._files.input_space + self._files.output_space + self._arriving

    @contextmanager
    def reserved(self, is_output: bool, frees: int = 0) -> Iterator["Reservation"]:
        """`frees` is the space of the input that an output will replace."""
        reservation = Reservation(self, is_output, frees)
        try:
            yield reservation
        finally:
            self._count(-reservation.space, is_output)

    def take(self, space: int, more: int, is_output: bool, frees: int) -> None:
        """Let a file that has `space` have `more`, or refuse."""
        limit = f"{self._most / _MEBIBYTE:,.0f} MiB (--max-file-space)"
        if space + more > self._most:
            raise refusal(Problem.TOO_LARGE, f"all files together may have {limit}")
        other_inputs = self._files.input_space + self._arriving_inputs - space
        if not is_output and other_inputs and other_inputs + space + more > self._most / 2:
            detail = f"the inputs that wait may fill half of {limit}: send it when some have ended"
            raise refusal(Problem.QUEUE_FULL, detail)
        while self.used + more - frees > self._most:
            if not clear_oldest_fetched(self._store):
                detail = f"the files fill {limit}: download some outputs, to make room"
                raise refusal(Problem.QUEUE_FULL, detail)
        self._count(more, is_output)

    def _count(self, space: int, is_output: bool) -> None:
        self._arriving += space
        self._arriving_inputs += 0 if is_output else space

    def _known_files(self) -> Iterator[JobFile]:
        inputs = "input_file FROM jobs INDEXED BY open_jobs WHERE ended IS NULL AND input_file"
        outputs = "output_file FROM jobs INDEXED BY output_files WHERE output_file"
        for is_output, part in enumerate((inputs, outputs)):
            for key, size in self._store.query(f"SELECT key, {part} IS NOT NULL"):
                yield JobFile(key, bool(is_output), size)


class Reservation:
    """The space of one file that is arriving."""

    def __init__(self, whole: FileSpace, is_output: bool, frees: int) -> None:
        self._whole, self._is_output, self._frees = whole, is_output, frees
        self.space = 0

    def grow_to(self, size: int) -> None:
        if (more := space_for(size) - self.space) > 0:
            self._whole.take(self.space, more, self._is_output, self._frees)
            self.space += more
