"""What every reader of a network gives."""

from dataclasses import dataclass, field
from typing import Any

GRAPH_SUFFIXES = (".graphml", ".gml")


@dataclass(frozen=True)
class Sites:
    """Nodes and links as a scenario has them, with what the file's own rules say of its jobs."""

    nodes: dict[str, dict[str, Any]]
    links: list[dict[str, Any]]
    notes: list[str]
    round_trip: bool = True
    stream: dict[str, Any] = field(default_factory=dict)
    usual_origin: str | None = None
    """Of a job that names none."""

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(link[end] for link in self.links for end in ("from", "to")))


def tidy(number: float) -> float:
    """A whole number is written without a decimal point."""
    return int(number) if float(number).is_integer() and abs(number) < 1e15 else number
