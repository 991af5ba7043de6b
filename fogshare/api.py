"""The functions that Python users call."""

import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from fognode.dispatcher import Dispatcher
from fognode.mechanism import Mechanism
from fognode.registry import prepare_rules
from fognode.strategy import Strategy
from fogshare.kept_jobs import GameJobs, KeptJobs
from fogshare.simulator import play
from shared import limits
from shared.errors import InputError, MechanismError, RewardError
from shared.frames import NODE, TASK, DataFrame, Per, labelled
from shared.history import History, of_seed
from shared.kinds.formula.measures import Measures
from shared.kinds.formula.solution import Solution, solve_round
from shared.kinds.formula.trace import Trace
from shared.kinds.registry import kind_of, meter_for, terms_of
from shared.measures.frame import measures_frame
from shared.parsing.plain import plain
from shared.public import public
from shared.scenario.code_names import with_dispatcher
from shared.scenario.loading import ScenarioSource, load_scenario
from shared.scenario.reward_names import BUILT_IN_REWARDS
from shared.scenario.schema import Scenario

StrategyLike: TypeAlias = str | Mapping[str, Any] | type[Strategy]
MechanismLike: TypeAlias = str | Mapping[str, Any] | type[Mechanism]
DispatcherLike: TypeAlias = str | type[Dispatcher]


@public
@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One game, simulated or loaded. Each kind of game has its own measures and trace."""

    scenario: Scenario
    # With `Any`, a type checker lets a program use the fields of the kind that it knows it has.
    measures: Measures | Any
    trace: Trace | Any
    history: History | None = None
    _log: GameJobs | None = field(default=None, kw_only=True)

    @property
    def jobs(self) -> DataFrame | Any:
        """A simulated stream's job log, with a row for each job. None for any other game."""
        return self._log.frame if self._log else None

    def __repr__(self) -> str:
        game, measures = self.scenario, self.measures
        which = f"{game.name}, seed {game.seed}"
        if measures is None:
            return f"<Result of {which}: not measured>"
        lead = kind_of(game).measures.lead
        value = lead.write(lead.of_game(measures))
        return f"<Result of {which}, {measures.rounds:,} rounds: {lead.name} {value}>"

    def to_frame(self, per: Per = ()) -> DataFrame:
        """The measures: in one row, or a row for each "node", "task" or ("node", "task")."""
        if self.measures is None:
            if self.scenario.reward in BUILT_IN_REWARDS:
                raise MechanismError("this run has no measures, since its mechanism was not loaded")
            raise RewardError("this run has no measures, since its reward's code was not loaded")
        return measures_frame(self.scenario, kind_of(self.scenario).measures, self.measures, per)


def result_of(scenario: Scenario, measures: Any, trace: Any, history: History | None) -> Result:
    """With the names of nodes and tasks on its trace and history, for their frames."""
    for arrays in (trace, history):
        if arrays is not None:
            labelled(arrays, {NODE: scenario.names, TASK: scenario.tasks})
    return Result(scenario, measures, trace, history)


def simulate(
    scenario: ScenarioSource = "game1",
    *,
    strategy: StrategyLike | None = None,
    dispatcher: DispatcherLike | None = None,
    mechanism: MechanismLike | None = None,
    rounds: int | None = None,
    seed: int | None = None,
    noise: float | None = None,
    keep_history: bool = False,
) -> Result:
    """Play a game in this process. The keywords override the scenario's fields."""
    game = load_scenario(scenario).override(
        strategy=strategy, mechanism=mechanism, rounds=rounds, seed=seed, noise=noise
    )
    return simulate_seeds(game, [game.seed], dispatcher=dispatcher, keep_history=keep_history)[0]


def simulate_seeds(
    scenario: ScenarioSource,
    seeds: Iterable[int],
    *,
    strategy: StrategyLike | None = None,
    dispatcher: DispatcherLike | None = None,
    mechanism: MechanismLike | None = None,
    rounds: int | None = None,
    noise: float | None = None,
    keep_history: bool = False,
) -> list[Result]:
    """As `simulate` for each seed, and much faster, since the seeds are played side by side."""
    game = load_scenario(scenario).override(
        strategy=strategy, mechanism=mechanism, rounds=rounds, noise=noise
    )
    game = with_dispatcher(game, dispatcher)
    seeds = _checked_seeds(seeds)
    games = [game.model_copy(update={"seed": seed}) for seed in seeds]
    prepare_rules(game)
    meter, kept = meter_for(game, seeds), []
    log = KeptJobs(len(games), keep_history) if terms_of(game).has_job_log else None
    for batch in play(game, seeds, log=log):
        meter.add(batch)
        if keep_history:
            kept.append(batch)
    whole = History.join(kept) if kept else None
    histories = [of_seed(whole, index) if whole else None for index in range(len(games))]
    results = [
        result_of(games[index], measures, meter.trace(index), history)
        for index, (measures, history) in enumerate(zip(meter.measures(), histories, strict=True))
    ]
    if not log:
        return results
    return [
        replace(each, _log=GameJobs(each.scenario, each.measures, log.rows(index)))
        for index, each in enumerate(results)
    ]


def solve(
    scenario: ScenarioSource, *, round: int = 1, mechanism: MechanismLike | None = None
) -> Solution:
    """The Nash equilibrium in force in a round. Optional external seats count as empty."""
    prepare_rules(game := load_scenario(scenario).override(mechanism=mechanism))
    return solve_round(game, _whole_number(round, "round", 1, game.rounds))


def _checked_seeds(seeds: object) -> list[int]:
    try:
        if not isinstance(seeds, Iterable) or isinstance(seeds, str | bytes):
            raise TypeError
        each = iter(seeds)
    except TypeError:
        given = reprlib.repr(seeds)
        raise InputError(f"seeds should be a list of seeds, as range(10), not {given}") from None
    checked = [
        _whole_number(seed, f"seeds[{i}]", 0, limits.MAX_SEED) for i, seed in enumerate(each)
    ]
    if not checked:
        raise InputError("seeds should hold at least one seed")
    return checked


def _whole_number(value: object, name: str, low: int, high: int) -> int:
    if type(number := plain(value)) is int and low <= number <= high:
        return number
    given = reprlib.repr(value)
    raise InputError(f"{name} should be a whole number from {low} to {high}, not {given}")
