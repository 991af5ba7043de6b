"""What a user's own dispatcher is written against."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum
from typing import ClassVar, SupportsIndex

import numpy as np

from shared.numerics.arrays import Floats, Ints, Mask
from shared.public import public


class Verdict(Enum):
    """An answer to `choose` that is no node. It is not a number, so no index can pass for it."""

    DROP = "drop"


@dataclass(frozen=True, slots=True)
class OfferedJob:
    """A job, as a dispatcher sees it."""

    id: int
    task: int
    arrived: float
    """Seconds from the game's start."""
    deadline: float
    """Seconds from its arrival, and infinite if it has none."""
    remaining: float
    """Seconds from now to its deadline."""
    size: float
    attempts: int
    """How many it has used."""
    origin: str | None
    bytes: float = 0.0
    work: float = 0.0


@dataclass(frozen=True, slots=True, eq=False)
class Nodes:
    """The nodes as they stand for one job. Each array has an entry for each node."""

    names: tuple[str, ...]
    able: Mask
    """Whether it is there and can get and run the job. A retry avoids its last node, if it can."""
    share: Floats
    """Of the job's task."""
    slots: Ints
    held: Ints
    """The jobs that it was sent, and that have not ended."""
    backlog: Floats
    """The expected wait for a slot, in seconds."""
    seconds: Floats
    """The job's expected time, which is infinite where it cannot run."""
    delay: Floats
    """The expected time under way, there and back. It is infinite if a link has no room."""


@public
class Dispatcher(ABC):
    """Sends a stream's jobs to nodes. Set up state in `start`, and draw from `self.rng`."""

    DROP: ClassVar = Verdict.DROP
    rng: np.random.Generator
    """Seeded for the game, so that runs repeat. It is there from `start` on."""

    def start(self) -> None:  # noqa: B027
        """Set up the state, once, before the first job."""

    @abstractmethod
    def choose(self, job: OfferedJob, nodes: Nodes) -> SupportsIndex | Verdict | None:
        """An able node's index, None to have the job wait at the coordinator, or `self.DROP`."""
