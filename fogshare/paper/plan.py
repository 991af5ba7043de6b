"""Which games are played, by which strategies, and for how long."""

from dataclasses import dataclass
from typing import Any

from fognode.strategies.bgam import Bgam
from shared.kinds.formula.solution import Solution, solve_round
from shared.scenario.loading import load_scenario

GAME_I, GAME_II = "game1", ("game2-k5", "game2-k10")
GAMES = (GAME_I, *GAME_II)
GAME_TITLES = {"game1": "Game I", "game2-k5": "Game II, K = 5", "game2-k10": "Game II, K = 10"}

EQUAL_STEP = "bgd, equal step"
BANDITS = ("bgam", "bgd", "lbwi", "lb")
GAME_II_FIELD = (*BANDITS, "llr", "random")
INFORMED = ("gp", "br")

_ROUNDS_TO_SETTLE = 5_000
# Rough costs of a round, so that the longest runs start first and no core idles at the end.
_STRATEGY_COST = {"lbwi": 3.0, "lb": 3.0, "llr": 1.5}
_GAME_COST = dict(zip(GAMES, (1, 2, 3), strict=True))


@dataclass(frozen=True)
class Run:
    """All nodes of one game on one strategy, once for each seed from 1."""

    game: str
    contender: str
    rounds: int
    seeds: int

    @property
    def strategy(self) -> dict[str, Any]:
        if self.contender != EQUAL_STEP:
            return {"name": self.contender}
        bgam = Bgam.Settings()
        return {"name": "bgd", "nu": round(bgam.nu / (1 - bgam.beta), 12)}

    @property
    def cost(self) -> float:
        return self.rounds * _GAME_COST[self.game] * _STRATEGY_COST.get(self.contender, 1.0)


@dataclass(frozen=True)
class Plan:
    """The paper's experiments, at some length and number of seeds."""

    rounds: int
    seeds: int

    @property
    def informed_rounds(self) -> int:
        return min(self.rounds, _ROUNDS_TO_SETTLE)

    def runs(self) -> list[Run]:
        fields = {GAME_I: BANDITS} | dict.fromkeys(GAME_II, (*GAME_II_FIELD, EQUAL_STEP))
        runs = [Run(game, name, self.rounds, self.seeds) for game in GAMES for name in fields[game]]
        # GP and BR draw no random number and never read the noisy utility: one seed is all seeds.
        return runs + [Run(g, name, self.informed_rounds, 1) for g in GAMES for name in INFORMED]


FULL = Plan(rounds=50_000, seeds=10)
QUICK = Plan(rounds=1_000, seeds=3)


def title_of(contender: str) -> str:
    return {"random": "random", EQUAL_STEP: "BGD, equal step"}.get(contender, contender.upper())


def equilibrium_of(game: str) -> Solution:
    return solve_round(load_scenario(game), optimum=False)
