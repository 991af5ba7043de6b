"""The unit of work: one scenario with its strategies in place, played for a batch of seeds."""

import hashlib
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from pydantic import BaseModel

from fognode.registry import built_in_names, resolve
from fognode.user_code.folder import forget_folders
from fogshare.simulator import play
from fogshare.sweep.experiment import MeasureName
from fogshare.sweep.loaded_code import LoadedCode, watching_loads
from fogshare.sweep.source_files import SourceFiles
from shared.errors import FogshareError
from shared.measures.figures import Measures
from shared.measures.meter import Meter
from shared.numerics.arrays import Floats, Ints
from shared.parsing.plain import plain
from shared.scenario.schema import EXTERNAL, Scenario, StrategySpec

CurveName: TypeAlias = Literal["relative_regret", "current_regret", "own_regret"]
_BySeed: TypeAlias = list[list[float | None]]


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

    @property
    def cost(self) -> float:
        game = self.scenario
        return game.rounds * len(self.seeds) * len(game.nodes) * len(game.tasks)

    @cached_property
    def key(self) -> str:
        """Covers all that the figures depend on, down to their last bits."""
        specs = {
            node.strategy.key: node.strategy for node in self.scenario.nodes if not node.external
        }
        inputs = [
            self.scenario.model_dump(exclude={"name", "seed", "round_timeout"}),
            [resolve(spec)[1].model_dump() for spec in specs.values()],
            [self.seeds, self.seats, self.at, self.recent, self.code.digest, self.code.libraries],
            # The digest would miss two files that swap their contents.
            sorted(self.code.users_files.items()),
        ]
        return hashlib.sha256(ascii(plain(inputs)).encode()).hexdigest()[:32]


class Figures(BaseModel):
    """What a cell measured. None stands for an undefined ratio."""

    format_version: Literal[1] = 1
    reported: dict[MeasureName, _BySeed]
    """Seeds x the cell's `at`."""
    curve_rounds: list[int]
    curves: dict[CurveName, _BySeed]
    code: LoadedCode = LoadedCode()
    """They hold only while this is unchanged."""


@dataclass(frozen=True)
class Failure:
    """Why a cell has no figures. It is never stored, so the next sweep tries again."""

    message: str


Outcome: TypeAlias = Figures | Failure


def with_strategies(game: Scenario, specs: list[StrategySpec]) -> Scenario:
    pairs = zip(game.nodes, specs, strict=True)
    nodes = [node.model_copy(update={"strategy": spec}) for node, spec in pairs]
    return game.model_copy(update={"nodes": nodes})


def play_cell(cell: Cell) -> Outcome:
    """A fault is an answer like any other, so that it cannot stop the other cells."""
    try:
        with redirect_stdout(sys.stderr):  # a strategy's prints must not spoil --json
            if _is_all_built_in(cell.scenario):
                return _measure(cell)
            forget_folders()  # so that no cell finds what another has left in a module
            with watching_loads() as code:
                return _measure(cell).model_copy(update={"code": code})
    except FogshareError as error:
        return Failure(str(error))
    except (Exception, SystemExit) as error:
        return Failure(repr(error))


def _is_all_built_in(game: Scenario) -> bool:
    return {node.strategy.name for node in game.nodes} <= {*built_in_names(), EXTERNAL}


def _measure(cell: Cell) -> Figures:
    meter = Meter(cell.scenario, len(cell.seeds), hindsight=False)
    stops = {*cell.at, *(round - cell.recent for round in cell.at)}
    seen: dict[int, list[Measures]] = {}
    for batch in play(cell.scenario, cell.seeds, stops):
        meter.add(batch)
        if batch.last_round in stops:
            seen[batch.last_round] = meter.measures(hindsight=False)

    reported: dict[MeasureName, _BySeed] = {}
    curves: dict[CurveName, _BySeed] = {}
    for index in range(len(cell.seeds)):
        own = {round: measures[index] for round, measures in seen.items()}
        for measure, values in _reported(cell, own).items():
            reported.setdefault(measure, []).append(_listed(values))
        trace = meter.trace(index)
        lines: dict[CurveName, Floats] = {
            "relative_regret": trace.relative_regret,
            "current_regret": trace.current_regret,
            "own_regret": _own_regret(cell, trace.round, trace.regret, trace.relative_regret),
        }
        for curve, values in lines.items():
            curves.setdefault(curve, []).append(_listed(values))
    return Figures(reported=reported, curve_rounds=trace.round.tolist(), curves=curves)


def _reported(cell: Cell, seen: dict[int, Measures]) -> dict[MeasureName, Floats]:
    measures = [seen[round] for round in cell.at]
    relative = np.array([each.relative_regret for each in measures], float)
    regret = np.array([each.regret for each in measures])
    recent = [_regret_between(seen.get(round - cell.recent), seen[round]) for round in cell.at]
    return {
        "relative_regret": relative,
        "recent_regret": np.array(recent, float),
        "own_regret": _own_regret(cell, np.array(cell.at), regret, relative),
        "shortfall": np.array([each.shortfall for each in measures], float),
        "nash_gap": np.array([each.nash_gap for each in measures], float),
    }


def _regret_between(before: Measures | None, after: Measures) -> float | None:
    if before is None:
        return after.relative_regret
    if before.equilibrium_welfare is None or after.equilibrium_welfare is None:
        return None
    welfare = after.equilibrium_welfare * after.rounds - before.equilibrium_welfare * before.rounds
    return (sum(after.regret) - sum(before.regret)) / welfare if welfare > 0 else None


def _own_regret(cell: Cell, rounds: Ints, regret: Floats, relative: Floats) -> Floats:
    """Relative regret as it would be if every seat had the compared seats' regret per round."""
    nodes = cell.scenario.nodes
    first = np.array([node.first_round for node in nodes])
    last = np.array([0 if node.external else cell.scenario.last_round_of(node) for node in nodes])
    played = np.maximum(np.minimum(rounds[:, None], last) - first + 1, 0)
    share_of_regret = regret[:, cell.seats].sum(-1) / np.maximum(regret.sum(-1), 1e-300)
    share_of_play = played[:, cell.seats].sum(-1) / played.sum(-1)
    own: Floats = relative * share_of_regret / np.where(share_of_play > 0, share_of_play, np.nan)
    return own


def _listed(values: Floats) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]
