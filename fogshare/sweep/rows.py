"""What results.json holds."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from fogshare.sweep.cell import Deviation
from fogshare.sweep.estimates import Estimate
from fogshare.sweep.points import Point, setting_of
from shared.kinds.interface import Kind
from shared.kinds.registry import kind_measuring
from shared.scenario.parts import is_unset
from shared.version import __version__


class _OfAPairing(BaseModel):
    scenario: str
    sweep: Point = Field({}, exclude_if=lambda point: not point)
    strategy: str
    mechanism: str | None = Field(None, exclude_if=is_unset)

    @property
    def setting(self) -> str:
        return setting_of(self.scenario, self.sweep)


class Row(_OfAPairing):
    """Every measure of one pairing, at one reported round."""

    dispatcher: str | None = Field(None, exclude_if=is_unset)
    parameters: dict[str, Any]
    round: int
    measures: dict[str, Estimate]
    deviation: Deviation | None = Field(None, exclude_if=is_unset)
    label: str = Field(exclude=True)
    """Its pairing's."""
    is_last: bool = Field(exclude=True)
    """Whether its round is the game's last."""

    @property
    def kind(self) -> Kind:
        return kind_measuring(self.measures)


class FailedPairing(_OfAPairing):
    """A pairing that has no rows, and the first of its errors."""

    error: str

    @property
    def label(self) -> str:
        return " under ".join(filter(None, (self.strategy, self.mechanism)))


class Difference(_OfAPairing):
    """A rival's measure less the baseline's, seed by seed. One seed gives no test."""

    baseline: str
    round: int
    measure: str
    mean: float
    low: float | None
    high: float | None
    p: float | None
    """Corrected for all the `comparisons` of this measure."""
    p_uncorrected: float | None
    comparisons: int
    significant: bool
    label: str = Field(exclude=True)


class Results(BaseModel):
    """What results.json holds, and `fogshare compare --json` prints."""

    format_version: Literal[1] = 1
    fogshare_version: str = __version__
    experiment: dict[str, Any]
    results: list[Row]
    differences: list[Difference] | None = Field(None, exclude_if=lambda found: found is None)
    failures: list[FailedPairing]
    cells_played: int
    cells_reused: int
