"""What passes between a worker and an entry's process.

Orders go to the process as pickles. Its answers come back as lines of JSON, since unpickling them
would let an entry run code in the worker.
"""

from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from fognode.strategy import Feedback, Seat
from fogshare.tournament.faults import Fault
from shared.kinds.terms import Terms


class Limits(NamedTuple):
    """What one entry may use in one seed."""

    seconds: float
    """To load, and again for each stretch of rounds."""
    megabytes: int


class Load(NamedTuple):
    """The first order."""

    file: Path
    terms: Terms
    seed: int
    """For the random numbers that it draws without `self.rng`."""
    megabytes: int


class Sit(NamedTuple):
    """The second order. The entry has one *place*, a seat in a game, for each of `seats`."""

    seats: list[Seat]
    tasks: list[str]
    delay: int


class Turn(NamedTuple):
    """Each later order: hear what is due after the round before, and make this round's requests."""

    round: int
    feedback: Feedback | None
    """With a row for each place."""


class Answer(BaseModel):
    """To any order."""

    model_config = ConfigDict(allow_inf_nan=False)

    seconds: float = Field(0.0, ge=0)
    """Of its own time, spent on the order."""
    strategy: str = ""
    """The name of the class that it has loaded."""
    requests: list[list[float]] = []
    """One for each place, with zeros for a place that does not play the round."""
    faults: dict[int, Fault] = {}
    """The places that it has just lost."""
    fatal: Fault | None = None
    """It has lost them all."""
