"""Turns the scorecards of all seeds into standings."""

from statistics import mean
from typing import Literal

from pydantic import BaseModel, Field

from fogshare.sweep.estimates import Estimate
from fogshare.tournament.entries import Entries
from fogshare.tournament.heat import Scorecard
from fogshare.tournament.one_seed import SeedResult
from fogshare.tournament.plan import Plan
from shared.errors import InputError
from shared.version import __version__


class Standing(BaseModel):
    """One entry's result."""

    rank: int = Field(description="From 1. Entries that tie have the same.")
    name: str
    score: float = Field(description="Its mean utility per round, net of payments.")
    low: float | None = Field(description="Of the 95% interval over seeds. One seed gives none.")
    high: float | None
    games: int
    failures: int = Field(description="How many of its games it has forfeited.")
    strategy: str | None = Field(description="The class that played. None if it never loaded.")
    error: str | None = Field(description="Its first failure, in one line.")
    traceback: str | None
    by_seed: list[float]

    @property
    def merit(self) -> tuple[bool, bool, float, int]:
        """More is better."""
        return self.strategy is not None, self.failures < self.games, self.score, -self.failures


class Results(BaseModel):
    """What `fogshare tournament --json` prints."""

    format_version: Literal[1] = 1
    fogshare: str = __version__
    scenario: str
    seats: list[str]
    rounds: int
    seeds: list[int]
    time_limit: float
    memory_limit: int
    forfeit_score: float = Field(description="What a forfeited game counts as.")
    standings: list[Standing] = Field(description="Best first.")
    skipped: list[str] = Field(description="What else is in the folder, such as helper files.")


def results_of(plan: Plan, entries: Entries, seeds: list[SeedResult]) -> Results:
    cards = [card for seed in seeds for card in seed.scorecards.values()]
    # Asking for nothing earns 0 or more, unless a mechanism charges for it.
    forfeit_score = min(card.lowest for card in cards)
    helpers = [name for name in entries.files if _is_helper(name, entries, seeds[0])]
    names = [name for name in entries.files if name not in helpers]
    if not names:
        raise InputError("the folder has no entries: its files only import each other")
    standings = [_standing(name, seeds, forfeit_score) for name in names]
    standings.sort(key=lambda each: each.merit, reverse=True)
    for each in standings:
        each.rank = 1 + sum(other.merit > each.merit for other in standings)
    return Results(
        scenario=plan.scenario.name,
        seats=[plan.scenario.names[k] for k in plan.seats],
        rounds=plan.scenario.rounds,
        seeds=plan.seeds,
        time_limit=plan.limits.seconds,
        memory_limit=plan.limits.megabytes,
        forfeit_score=forfeit_score,
        standings=standings,
        skipped=sorted([*entries.others, *(f"{name}.py" for name in helpers)]),
    )


def _is_helper(name: str, entries: Entries, seed: SeedResult) -> bool:
    fault = seed.scorecards[name].fault
    return bool(fault and fault.finds_no_strategy) and entries.is_imported(name)


def _standing(name: str, seeds: list[SeedResult], forfeit_score: float) -> Standing:
    cards = [seed.scorecards.get(name, Scorecard()) for seed in seeds]
    by_seed = [
        mean(card.finished + [forfeit_score] * (seed.games - len(card.finished)))
        for card, seed in zip(cards, seeds, strict=True)
    ]
    estimate, games = Estimate.of([*by_seed]), sum(seed.games for seed in seeds)
    fault = next((card.fault for card in cards if card.fault), None)
    assert estimate.mean is not None
    return Standing(
        rank=0,
        name=name,
        score=estimate.mean,
        low=estimate.low,
        high=estimate.high,
        games=games,
        failures=games - sum(len(card.finished) for card in cards),
        strategy=next((card.strategy for card in cards if card.strategy), None),
        error=fault.summary if fault else None,
        traceback=fault.traceback or None if fault else None,
        by_seed=by_seed,
    )
