"""What runs a node's submitted jobs."""

from typing import Any, NamedTuple, Protocol

from shared.errors import InputError
from shared.jobs import payloads


class Outcome(NamedTuple):
    """A job's output as JSON, or else an error. With `retry`, the job may be dealt again."""

    output: bytes | None = None
    error: str | None = None
    retry: bool = False


class Handler(Protocol):
    """Runs one job at a time. Whatever the user's code does comes back as an `Outcome`."""

    def await_set_up(self) -> None:
        """Wait for the set-up, which began when it was made. Raises if that fails."""

    def is_ready_within(self, seconds: float) -> bool:
        """After a crash it is not, for a while."""

    def run(self, task: str, input: Any, seconds: float) -> Outcome:
        """Stops the job if it takes longer than that."""

    def close(self) -> None: ...


class NoHandler:
    """Tells the producer what is missing."""

    def await_set_up(self) -> None:
        pass

    def is_ready_within(self, seconds: float) -> bool:
        return True

    def run(self, task: str, input: Any, seconds: float) -> Outcome:
        return Outcome(error="its node has no handler: start nodes with --handler my.py:run")

    def close(self) -> None:
        pass


def outcome_of(output: bytes, *, is_compact: bool = False) -> Outcome:
    """For what a handler gave, if the coordinator would take it."""
    what = "the handler's output"
    try:
        if is_compact:
            payloads.require_within_limits(output, what)
        value = payloads.decode_own(output, what)
        return Outcome(output if is_compact else payloads.encode(value, what))
    except InputError as error:
        return Outcome(error=str(error))


def stopped_after(seconds: float) -> Outcome:
    return Outcome(error=f"the handler was stopped at the deadline of {seconds:g} s", retry=True)
