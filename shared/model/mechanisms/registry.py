"""Finds the rule of a scenario's mechanism."""

from collections.abc import Sequence

from shared.model.mechanisms.marginal import Marginal
from shared.model.mechanisms.own import Own
from shared.model.mechanisms.rule import Rule, Toll
from shared.model.mechanisms.tullock import Tullock
from shared.scenario.mechanism_names import PROPORTIONAL
from shared.scenario.schema import Scenario

_RULES = {PROPORTIONAL: Rule, "tullock": Tullock, "toll": Toll, "marginal": Marginal}


def rule_for(scenario: Scenario, seeds: Sequence[int] | None = None) -> Rule:
    """A new one, for the scenario's own seed or for a batch of seeds."""
    return _RULES.get(scenario.mechanism.name, Own)(scenario, seeds or [scenario.seed])
