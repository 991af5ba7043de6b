"""The reproduction in numbers, as `--json` prints it."""

from itertools import groupby
from typing import Any

from pydantic import BaseModel

from fogshare.api import solve
from fogshare.paper.claims import Claim, growth_exponent, judge
from fogshare.paper.outcome import RunOutcome, RunOutcomes
from fogshare.paper.plan import GAME_TITLES, Plan, Run, title_of
from fogshare.sweep.estimates import Estimate
from shared.version import __version__

CLAIM_COLUMNS = ("Claim", "Game", "Our figure", "Verdict")
_VERDICTS = {True: "holds", False: "FAILS"}


class RunResult(BaseModel):
    """One run, at its last round."""

    game: str
    label: str
    strategy: dict[str, Any]
    rounds: int
    seeds: int
    relative_regret: Estimate
    shortfall: Estimate
    hindsight_exponent: float | None


class GameEfficiency(BaseModel):
    """One game's equilibrium, beside its social optimum."""

    game: str
    welfare: float
    optimal_welfare: float
    efficiency: float


class Reproduction(BaseModel):
    """What `fogshare reproduce --json` prints."""

    format_version: int = 1
    fogshare_version: str = __version__
    rounds: int
    seeds: int
    claims: list[Claim]
    results: list[RunResult]
    equilibria: list[GameEfficiency] = []

    @property
    def claims_held(self) -> int:
        return sum(claim.holds for claim in self.claims)

    def claim_rows(self) -> list[list[str]]:
        """Return a row for each claim and game. Only a claim's first row has its text."""
        return [
            ["" if index else text, GAME_TITLES[each.game], each.figure, _VERDICTS[each.holds]]
            for text, alike in groupby(self.claims, lambda claim: claim.claim)
            for index, each in enumerate(alike)
        ]


def summarise(plan: Plan, outcomes: RunOutcomes) -> Reproduction:
    return Reproduction(
        rounds=plan.rounds,
        seeds=plan.seeds,
        claims=judge(outcomes, plan.rounds),
        results=[_result(run, outcomes[run.game, run.contender]) for run in plan.runs()],
        equilibria=[GameEfficiency(game=game, **solve(game).model_dump()) for game in GAME_TITLES],
    )


def _result(run: Run, outcome: RunOutcome) -> RunResult:
    return RunResult(
        game=run.game,
        label=title_of(run.contender),
        strategy=run.strategy,
        rounds=run.rounds,
        seeds=run.seeds,
        relative_regret=Estimate.of(outcome.relative_regret[:, -1].tolist()),
        shortfall=Estimate.of(outcome.shortfall[:, -1].tolist()),
        hindsight_exponent=growth_exponent(outcome) if outcome.hindsight_regret else None,
    )
