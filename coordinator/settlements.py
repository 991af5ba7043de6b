"""Chooses a game's settlement. A kind is listed only if its work follows a round's close."""

from coordinator.games.settlement import Settlement
from coordinator.jobs.settlement import JobSettlement
from coordinator.streams.settlement import StreamSettlement
from shared.kinds.registry import terms_of
from shared.scenario.schema import Scenario

_BY_KIND: dict[str, type[Settlement]] = {"jobs": JobSettlement, "stream": StreamSettlement}


def settlement_for(scenario: Scenario) -> type[Settlement]:
    return _BY_KIND.get(terms_of(scenario).name, Settlement)
