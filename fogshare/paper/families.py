"""Plays the runs of related strategies as one batch, with each run's seeds after the last one's.

A batch of 20 seeds costs far less than two of 10, since much of a round's time goes to calling
NumPy. Each run has the history that it would have alone, to the last bit.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fognode.registry import resolve
from fognode.strategies.bgam import Bgam
from fognode.strategies.lbwi import Lbwi
from fogshare.paper.plan import EQUAL_STEP, Run
from shared.scenario.classes import name_of
from shared.scenario.schema import StrategySpec

_GRADIENT, _LIPSCHITZ = ("bgam", "bgd", EQUAL_STEP), ("lbwi", "lb")
_COST_OF_A_FURTHER_RUN = 0.6


class _BgamAndBgd(Bgam):
    """BGD is BGAM with a beta of 0."""

    class Settings(Bgam.Settings):
        """A `nu` and a `beta` for each run."""

        nus: list[float]
        betas: list[float]

    settings: Settings

    def start(self) -> None:
        super().start()
        per_run = {"nu": self.settings.nus, "beta": self.settings.betas}
        per_cell = {
            name: np.repeat(values, self.y.size // len(values)).reshape(self.y.shape)
            for name, values in per_run.items()
        }
        self.settings = self.settings.model_copy(update=per_cell)


class _LbwiAndLb(Lbwi):
    """LB, which has the second half of the batch, is LBWI without the weights of phase I."""

    def _refine(self) -> None:
        self.exp3.log_weights[len(self.exp3.log_weights) // 2 :] = 0
        super()._refine()


@dataclass(frozen=True)
class Family:
    """Runs of one game, length and number of seeds. Most families have only one."""

    runs: tuple[Run, ...]

    @property
    def strategy(self) -> dict[str, Any]:
        if len(self.runs) == 1:
            return self.runs[0].strategy
        if self.runs[0].contender in _LIPSCHITZ:
            return {"name": name_of(_LbwiAndLb)}
        own: list[Any] = [resolve(StrategySpec.parse(run.strategy))[1] for run in self.runs]
        steps = {"nus": [each.nu for each in own], "betas": [each.beta for each in own]}
        return {"name": name_of(_BgamAndBgd), **steps}

    @property
    def cost(self) -> float:
        return self.runs[0].cost * (1 + _COST_OF_A_FURTHER_RUN * (len(self.runs) - 1))


def families_of(runs: list[Run]) -> list[Family]:
    members: dict[object, list[Run]] = {}
    for run in runs:
        kin = next((each for each in (_GRADIENT, _LIPSCHITZ) if run.contender in each), run)
        members.setdefault((run.game, kin), []).append(run)
    return [Family(tuple(each)) for each in members.values()]
