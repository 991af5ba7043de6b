"""The table of a kind's measures.

The terminal, frames, reports, comparisons, the API reference and the dashboard all read it, so a
new row appears in each of them.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from shared.frames import NODE
from shared.words import in_words


class Unit(StrEnum):
    """What a measure's numbers are. A share is written in percent."""

    SHARE = "share"
    SECONDS = "seconds"
    JOULES = "joules"
    NUMBER = "number"

    def write(self, value: float | None, digits: int = 2) -> str:
        if value is None:
            return "undefined"
        if self is Unit.SECONDS:
            return f"{value * 1000:.0f} ms" if value < 1 else f"{value:.{digits}f} s"
        return f"{value:.{digits}%}" if self is Unit.SHARE else f"{value:,.{digits}f}"


class Compared(NamedTuple):
    """How a comparison of strategies shows a measure.

    Its texts may hold `{rounds}`, the length of the recent window, or `{recent}`, a phrase for it.
    """

    subject: str
    """What a caption calls it."""
    header: str = ""
    """Over its column in a ranking. Default: the subject."""
    shown: Literal[
        "always", "if known", "if mixed", "if recent is set", "with a mechanism", "if asked"
    ] = "always"
    curve: str | None = None
    bound: str | None = None
    """The name under which the kind's scorer gives a ceiling for it."""
    note: str = ""


@dataclass(frozen=True)
class Measure:
    """A row of the table. Its meter gives the value, unless the row has `derive`."""

    name: str
    label: str
    meaning: str
    """One sentence, for reports and the API reference."""
    unit: Unit = Unit.NUMBER
    better: Literal["lower", "higher"] | None = None
    digits: int = 2
    hint: str = ""
    """A few words to print beside its value."""
    per: tuple[str, ...] = ()
    """Its axes: `node`, `task`, both or neither."""
    shown: bool | Callable[[Any], object] = False
    """Whether people see it, which may depend on the game's measures. Programs always get it."""
    overall: Callable[[list[Any]], Any] | None = None
    """Sums up the last axis, so that a measure per node is a headline too."""
    derive: Callable[[Any], Any] | None = None
    """Works it out from the measures that the meter gives."""
    compared: Compared | None = None

    def write(self, value: float | None) -> str:
        return self.unit.write(value, self.digits)

    def of_game(self, measures: Any) -> Any:
        """Its one number for the whole game, or None."""
        value = getattr(measures, self.name)
        return self.overall(value) if self.overall else value

    def of_seats(self, measures: Any) -> list[Any]:
        values = getattr(measures, self.name)
        return [*map(self.overall, values)] if self.overall and len(self.per) > 1 else values


class GameMeasures(BaseModel):
    """A subclass gives the types of a kind's measures. A derived one needs no field."""

    model_config = ConfigDict(extra="allow")

    rounds: int


class MeasureTable:
    """The rows are in the order in which they are shown."""

    def __init__(
        self, model: type[GameMeasures], *rows: Measure, lead: str, telltale: str = ""
    ) -> None:
        self.model, self.rows = model, {row.name: row for row in (*_OF_EVERY_GAME, *rows)}
        self.lead = self.rows[lead]
        """The one measure that stands for a game."""
        self.telltale = telltale or lead
        """A compared measure that no earlier kind has."""
        self.compared = {row.name: row.compared for row in rows if row.compared}
        model.model_config["json_schema_extra"] = self._describe

    def build(self, **measured: Any) -> Any:
        """The kind's measures, from those that its meter gives."""
        known = SimpleNamespace(**measured)
        derived = {row.name: row.derive(known) for row in self.rows.values() if row.derive}
        return self.model(**measured, **derived)

    def of(self, measures: Any) -> Iterator[Measure]:
        """The rows that one game has. Some exist only in comparisons."""
        return (row for row in self.rows.values() if hasattr(measures, row.name))

    def headlines(self, measures: Any) -> list[tuple[Measure, str]]:
        """The measures that are shown for the whole game, each with its value as text."""
        rows = (row for row in self._shown(measures) if len(row.per) == bool(row.overall))
        return [(row, row.write(row.of_game(measures))) for row in rows]

    def columns(self, measures: Any) -> list[Measure]:
        """The measures that are shown for each seat."""
        return [row for row in self._shown(measures) if NODE in row.per]

    def _describe(self, schema: dict[str, Any]) -> None:
        """Add the rows' meanings to the JSON Schema of the model."""
        for name, field in schema["properties"].items():
            if row := self.rows.get(name):
                per = f" Per {' and '.join(row.per)}." if row.per else ""
                field["description"] = row.meaning + per

    def _shown(self, measures: Any) -> Iterator[Measure]:
        rows = self.of(measures)
        return (row for row in rows if (row.shown(measures) if callable(row.shown) else row.shown))


def which_is_better(measures: Mapping[str, Measure]) -> str:
    """A sentence about some measures, which are given by the names to call them."""
    costs = [name for name, row in measures.items() if row.better == "lower"]
    if len(costs) in (0, len(measures)):
        return f"{'Lower' if costs else 'Higher'} is better."
    return f"Lower is better for {in_words(costs)}, and higher for the rest."


_count = partial(Measure, digits=0, shown=True)
_OF_EVERY_GAME = (
    _count("rounds", "Rounds", "The measures cover these rounds."),
    _count("rounds_played", "Rounds played", "The rounds with a request.", per=(NODE,)),
)
