"""A job on its way to a node, and an attempt at it on the way back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Self, TypeAlias

import orjson
from pydantic import Field


@dataclass(frozen=True, slots=True)
class DealtJob:
    """A job, as the node that is to run it sees it."""

    id: str
    task: str
    input: Any
    workload: Annotated[
        str | None, Field(description="Only for a generated job: what it does.")
    ] = None

    @classmethod
    def from_message(cls, message: Mapping[str, Any]) -> Self:
        return cls(message["id"], message["task"], message["input"], message.get("workload"))

    def to_message(self) -> dict[str, Any]:
        if self.workload is None:  # clients know a submitted job by the lack of this member
            return {"id": self.id, "task": self.task, "input": self.input}
        return {"id": self.id, "task": self.task, "workload": self.workload, "input": self.input}


class Attempt(NamedTuple):
    """What came of running a job once: an `output` in JSON, or else an `error`."""

    id: str
    output: bytes | None
    error: str | None
    retry: bool
    """Whether the job may be dealt again after this error."""
    seconds: float
    number: int | None = None
    """In a stream, which of the job's attempts it is, so that a repeated error counts once."""

    def to_message(self) -> dict[str, Any]:
        """Returns the attempt in the form of a `JobResult` message."""
        if self.output is not None:
            return {"id": self.id, "seconds": self.seconds, "output": orjson.Fragment(self.output)}
        error = {"id": self.id, "seconds": self.seconds, "error": self.error, "retry": self.retry}
        return error | {"attempt": self.number} if self.number else error


SendResults: TypeAlias = Callable[[list[Attempt], bool], dict[str, Any]]
"""Sends attempts and a flag that says the seat is done, and returns the coordinator's answer."""
