"""The functions that Python users call."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from fognode.registry import name_of
from fognode.strategy import Strategy
from fogshare.simulator import of_seed, play
from shared.errors import InputError
from shared.history import History
from shared.measures import Measures, Solution, solve_round
from shared.meter import Meter
from shared.scenario import Scenario
from shared.scenario_files import ScenarioSource, load_scenario
from shared.trace import Trace

StrategyLike: TypeAlias = str | Mapping[str, Any] | type[Strategy]


@dataclass(frozen=True, eq=False)
class Result:
    """One simulated game."""

    scenario: Scenario
    measures: Measures
    trace: Trace
    history: History | None = None


def simulate(
    scenario: ScenarioSource = "game1",
    *,
    strategy: StrategyLike | None = None,
    rounds: int | None = None,
    seed: int | None = None,
    noise: float | None = None,
    keep_history: bool = False,
) -> Result:
    """Play a game in this process. The keywords override the scenario's fields."""
    game = _configured(scenario, strategy, rounds=rounds, seed=seed, noise=noise)
    return simulate_seeds(game, [game.seed], keep_history=keep_history)[0]


def simulate_seeds(
    scenario: ScenarioSource,
    seeds: Sequence[int],
    *,
    strategy: StrategyLike | None = None,
    rounds: int | None = None,
    noise: float | None = None,
    keep_history: bool = False,
) -> list[Result]:
    """As `simulate` for each seed, and much faster, since the seeds are played side by side."""
    game = _configured(scenario, strategy, rounds=rounds, noise=noise)
    games = [game.override(seed=int(seed)) for seed in seeds]
    if not games:
        raise InputError("seeds should hold at least one seed")
    meter, kept = Meter(game, len(games)), []
    for batch in play(game, [each.seed for each in games]):
        meter.add(batch)
        if keep_history:
            kept.append(batch)
    whole = History.join(kept) if kept else None
    return [
        Result(games[index], measures, meter.trace(index), whole and of_seed(whole, index))
        for index, measures in enumerate(meter.measures())
    ]


def solve(scenario: ScenarioSource, *, round: int = 1) -> Solution:
    """The Nash equilibrium in force in a round. Optional external seats count as empty."""
    game = load_scenario(scenario)
    if not 1 <= round <= game.rounds:
        raise InputError(f"round should be from 1 to {game.rounds}, not {round}")
    return solve_round(game, round)


def _configured(source: ScenarioSource, strategy: StrategyLike | None, **fields: Any) -> Scenario:
    chosen: dict[str, Any] = dict(strategy) if isinstance(strategy, Mapping) else {"name": strategy}
    if isinstance(chosen.get("name"), type):
        chosen["name"] = name_of(chosen["name"])
    return load_scenario(source).override(strategy=None if strategy is None else chosen, **fields)
