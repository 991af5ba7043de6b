"""The interface of a handler, which runs the jobs that producers have submitted."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from shared.errors import InputError
from shared.jobs import payloads

BYTES_BESIDE_OUTPUT = 150  # the most that a result takes without its output or error


class Outcome(NamedTuple):
    """A job's output as JSON, or else an error. With `retry`, the job may be dealt again."""

    output: bytes | None = None
    error: str | None = None
    retry: bool = False
    file: bytes | None = None
    """An output that is bytes. Its JSON is then null."""


class CallOff(threading.Event):
    """Is set once a job is no longer wanted. That can also wake a thread that waits on a socket."""

    _interrupt: Callable[[], None] | None = None

    def set(self) -> None:
        super().set()
        if interrupt := self._interrupt:
            interrupt()

    @contextmanager
    def interrupting(self, interrupt: Callable[[], None]) -> Iterator[None]:
        self._interrupt = interrupt
        try:
            yield
        finally:
            self._interrupt = None


class Handler:
    """Runs one job at a time. Whatever the user's code does comes back as an `Outcome`.

    A node without `--handler` uses this base class, which fails each job and says what is missing.
    """

    def await_set_up(self) -> None:
        """Wait for the set-up, which began when the handler was made. Raises if that fails."""

    def is_ready_within(self, seconds: float) -> bool:
        """Wait up to `seconds` until a job can be run. After a crash, that takes a while."""
        return True

    def run(
        self, task: str, input: Any, seconds: float, called_off: CallOff | None = None
    ) -> Outcome:
        """Run a job, and stop it if it takes longer than `seconds`.

        A stream gives `called_off`, and sets it if the job is no longer wanted. Only there may an
        input or output be bytes, and does an error have a whole traceback.
        """
        return Outcome(error="its node has no handler: start nodes with --handler my.py:run")

    def ask_to_end(self) -> None:
        """Begin to shut down, without waiting."""

    def close(self) -> None:
        """Shut down, and wait until that is done."""


def outcome_of(output: bytes, *, is_compact: bool = False) -> Outcome:
    """Return the outcome for a handler's output: an error, if the coordinator would refuse it."""
    what = "the handler's output"
    try:
        if is_compact:
            payloads.require_within_limits(output, what)
        value = payloads.decode_own(output, what)
        return Outcome(output if is_compact else payloads.encode(value, what))
    except InputError as error:
        return Outcome(error=str(error))


def outcome_with(file: bytes) -> Outcome:
    try:
        payloads.require_file_size(len(file), "the handler's output")
    except InputError as error:
        return Outcome(error=str(error))
    return Outcome(b"null", file=file)


def stopped_after(seconds: float) -> Outcome:
    return Outcome(error=f"the handler was stopped at the deadline of {seconds:g} s", retry=True)
