"""The Nash equilibrium of a scenario, and how it compares with the social optimum."""

from contextlib import suppress

import numpy as np
from pydantic import BaseModel, Field

from shared.errors import NoEquilibriumError
from shared.model.equilibrium import find_equilibrium
from shared.model.mechanisms.registry import rule_for
from shared.model.optimum import NoOptimumError, find_optimum
from shared.model.optimum_search import Optimum
from shared.model.parameters import Parameters
from shared.model.timeline import Timeline
from shared.numerics.arrays import Floats, Mask
from shared.public import public
from shared.scenario.schema import Scenario

_Matrix = list[list[float]]


@public
class Solution(BaseModel):
    """The Nash equilibrium, and how good it is. A seat that is not playing has zeros."""

    nodes: list[str]
    tasks: list[str]
    playing: list[bool]
    request: _Matrix
    allocation: _Matrix
    utility: list[float] = Field(description="Per node, and net of what it pays.")
    welfare: float = Field(description="All nodes' utility before payments, which are transfers.")
    cloud_share: list[float] = Field(description="Per task: what no node takes.")
    largest_gain: float = Field(description="The most that one node gains by deviating.")
    socially_concave: bool = Field(
        description="Whether the paper's guarantee applies: its reward, and every rho above 0.5."
    )
    optimal_welfare: float | None = Field(
        None, description="The most welfare that any requests give or approach, if certified."
    )
    efficiency: float | None = Field(None, description="welfare / optimal_welfare.")
    no_efficiency_reason: str | None = Field(
        None, description="For people: why efficiency is null, and optimal_welfare if that is too."
    )
    payment: list[float] = Field([], description="Per node.")
    revenue: float = Field(0.0, description="All payments.")


def solve_round(
    scenario: Scenario, round: int = 1, playing: Mask | None = None, *, optimum: bool = True
) -> Solution:
    """The equilibrium in force in a round; by default, among the seats that do not start empty.

    The optimum takes far longer than the equilibrium, and can be left out.
    """
    if scenario.jobs or scenario.stream:
        raise NoEquilibriumError(
            f"{'a jobs game' if scenario.jobs else 'a stream'} measures its utility, so there is "
            "no formula to solve"
        )
    timeline = Timeline(scenario)
    playing = timeline.expected(round) if playing is None else playing
    game = timeline.parameters(round).of(np.flatnonzero(playing))
    found = (rule := rule_for(scenario)).equilibrium(game)
    payment = found.payment + np.zeros(len(found.utility))
    optimal_welfare, efficiency, reason = (
        _against_optimum(game, found.welfare) if optimum else (None, None, "it was not asked for")
    )
    is_papers = game.reward == "exponential" and rule.is_proportional
    return Solution(
        nodes=scenario.names,
        tasks=scenario.tasks,
        playing=playing.tolist(),
        request=spread(found.request, playing).tolist(),
        allocation=spread(found.allocation, playing).tolist(),
        utility=spread(found.utility, playing).tolist(),
        welfare=found.welfare,
        cloud_share=cloud_share(found.allocation).tolist(),
        largest_gain=found.largest_gain,
        socially_concave=is_papers and bool((game.rho > 0.5).all()),
        optimal_welfare=optimal_welfare,
        efficiency=efficiency,
        no_efficiency_reason=reason,
        payment=spread(payment, playing).tolist(),
        revenue=payment.sum(),
    )


def efficiency_sentence(scenario: Scenario, round: int = 1, playing: Mask | None = None) -> str:
    """For a report: how the equilibrium compares with the optimum, or why that is not known."""
    when = f" in round {round:,}" if len(Timeline(scenario).starts) > 1 else ""
    subject = f"The efficiency of the equilibrium{when}"
    try:
        solution = solve_round(scenario, round, playing)
    except NoEquilibriumError as error:
        return f"{subject} is not known: {error}."
    under = " under the proportional rule" * (not scenario.mechanism.is_default)
    if solution.efficiency is None:
        return f"{subject} is not known: {solution.no_efficiency_reason}."
    return (
        f"{subject} is {solution.efficiency:.2%}: its welfare is {solution.welfare:.4f}, "
        f"and the most that any requests give{under} is {solution.optimal_welfare:.4f}."
    )


def optimum_of(game: Parameters) -> Optimum:
    """Under the paper's rule, whatever the game's mechanism. It may raise `NoOptimumError`."""
    equilibrium = None
    with suppress(NoEquilibriumError):
        equilibrium = find_equilibrium(game)
    return find_optimum(game, equilibrium)


def _against_optimum(
    game: Parameters, welfare: float
) -> tuple[float | None, float | None, str | None]:
    """Optimal welfare, efficiency, and the reason if one is missing."""
    try:
        optimum = optimum_of(game)
    except NoOptimumError as error:
        return None, None, str(error)
    if not optimum.is_positive:
        return optimum.welfare, None, "the optimal welfare is not measurably above 0"
    return optimum.welfare, welfare / optimum.welfare, None


def spread(values: Floats, playing: Mask) -> Floats:
    """Rows for all seats from rows for those that play."""
    rows = np.zeros((len(playing), *values.shape[1:]))
    rows[playing] = values
    return rows


def cloud_share(allocation: Floats) -> Floats:
    """What no node takes of each task."""
    share: Floats = 1 - allocation.sum(-2)
    return np.where(share < 1e-12, 0, share)  # shares that fill a task sum to 1 only to rounding
