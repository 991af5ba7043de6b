"""The unit of work: one scenario with its strategies in place, played for a batch of seeds."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

from pydantic import BaseModel

from fognode.registry import resolve
from fogshare.sweep.given_classes import GivenClasses
from fogshare.sweep.loaded_code import LoadedCode
from fogshare.sweep.source_files import SourceFiles
from shared.parsing.plain import plain
from shared.scenario.schema import Scenario

BySeed: TypeAlias = list[list[float | None]]


@dataclass(frozen=True, eq=False)
class Cell:
    """All that a worker needs to play it, and all that decides whether a stored one still holds."""

    scenario: Scenario
    seeds: list[int]
    seats: list[int]
    """The seats under comparison."""
    at: list[int]
    recent: int
    code: SourceFiles
    classes: GivenClasses | None = None
    """No file says what they do, so a cell that has any is never stored."""
    searches: bool = False
    """Whether it looks for a deviation, which takes many more games."""

    @property
    def cost(self) -> float:
        game = self.scenario
        return game.rounds * len(self.seeds) * len(game.nodes) * len(game.tasks)

    @cached_property
    def key(self) -> str:
        """Covers all that the results depend on, down to their last bits."""
        specs = {
            node.strategy.key: node.strategy for node in self.scenario.nodes if not node.external
        }
        inputs = [
            self.scenario.model_dump(exclude={"name", "seed", "round_timeout"}),
            [resolve(spec)[1].model_dump() for spec in specs.values()],
            [self.seeds, self.seats, self.at, self.recent, self.searches],
            [self.code.digest, self.code.libraries],
            # The digest would miss two files that swap their contents.
            sorted(self.code.users_files.items()),
        ]
        return hashlib.sha256(ascii(plain(inputs)).encode()).hexdigest()[:32]


class Deviation(BaseModel):
    """A fixed request for one seat."""

    seat: str
    request: list[float]


class Measured(BaseModel):
    """What a cell measured. None stands for an undefined ratio."""

    format_version: Literal[1] = 1
    reported: dict[str, BySeed]
    """Seeds x the cell's `at`."""
    curve_rounds: list[int]
    curves: dict[str, BySeed]
    finished_within: BySeed | None = None
    """Seeds x the bins of latency, if the game has jobs."""
    deviation: Deviation | None = None
    """The best that its search found, if that beat the seat's own strategy."""
    code: LoadedCode = LoadedCode()
    """They hold only while this is unchanged."""


@dataclass(frozen=True)
class Failure:
    """Why a cell has no results. It is never stored, so the next sweep tries again."""

    message: str


CellOutcome: TypeAlias = Measured | Failure
