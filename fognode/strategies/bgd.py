"""The baseline for BGAM in Cheng and Maghsudi, arXiv 2203.14572.

They take it from Flaxman, Kalai and McMahan, "Online Convex Optimization in the Bandit Setting".
"""

from typing import ClassVar

from fognode.strategies.bgam import Bgam, StepSettings


class Bgd(Bgam):
    """Bandit gradient ascent: BGAM without momentum."""

    class Settings(StepSettings):
        beta: ClassVar[float] = 0.0
