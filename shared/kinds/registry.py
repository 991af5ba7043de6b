"""The one place that knows which kinds there are, and which of them a game is."""

from collections.abc import Container, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from shared.kinds.formula.terms import FormulaTerms
from shared.kinds.jobs.terms import JobTerms
from shared.kinds.stream.terms import StreamTerms
from shared.kinds.terms import Terms
from shared.protocol.messages import Ticket
from shared.scenario.schema import Scenario

if TYPE_CHECKING:
    from shared.kinds.interface import Kind
    from shared.measures.meter import Meter
    from shared.measures.table import GameMeasures
    from shared.model.rules import Rules

# A later one is asked first. The formula claims every scenario that no other kind does.
_TERMS = (_FORMULA := FormulaTerms(), _JOBS := JobTerms(), _STREAM := StreamTerms())


def terms_of(scenario: Scenario) -> Terms:
    return next(terms for terms in reversed(_TERMS) if terms.claims(scenario))


def terms_for(ticket: Ticket) -> Terms:
    """For a node, which is told its ticket and not the scenario."""
    if ticket.stream:
        return _STREAM
    return _FORMULA if ticket.deadline is None else _JOBS


def kind_of(scenario: Scenario) -> "Kind":
    return _kinds()[terms_of(scenario).name]


def all_kinds() -> list["Kind"]:
    return list(_kinds().values())


def kind_measuring(names: Container[str]) -> "Kind":
    """The kind that has measures of these names."""
    return next(kind for kind in reversed(all_kinds()) if kind.measures.telltale in names)


def rules_for(scenario: Scenario, seeds: Sequence[int] | None = None) -> "Rules":
    return kind_of(scenario).rules(scenario, seeds)


def meter_for(scenario: Scenario, seeds: Sequence[int] = (), **options: bool) -> "Meter":
    return kind_of(scenario).meter(scenario, seeds, **options)


def parse_measures(data: dict[str, Any]) -> "GameMeasures":
    """Reads the answer of a coordinator's metrics route."""
    return kind_measuring(data).measures.model.model_validate(data)


@cache
def _kinds() -> "dict[str, Kind]":
    """Loads them on first use, so that a node's process never loads meters and solvers."""
    from shared.kinds.formula.kind import FORMULA
    from shared.kinds.jobs.kind import JOBS
    from shared.kinds.stream.kind import STREAM

    return {kind.terms.name: kind for kind in (FORMULA, JOBS, STREAM)}
