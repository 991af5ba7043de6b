"""The fields of a formula game."""

from collections.abc import Mapping
from typing import Any, ClassVar

from shared.kinds.terms import Terms, refuse_stream_fields
from shared.protocol.roles import Sees
from shared.scenario.parts import Part, refuse_fields
from shared.scenario.schema import PARAMETER_FIELDS, USUAL_NOISE, Scenario


class FormulaTerms(Terms):
    """Every node has `rho`, `epsilon` and `kappa`."""

    name, plural, default_strategy = "formula", "games on the formula", "bgam"
    changeable, runs_jobs = PARAMETER_FIELDS, False
    unsuited: ClassVar = {
        Sees.JOBS: "learns from the times of its jobs, so it needs a scenario with a `jobs` block, "
        "such as the preset devices"
    }

    def claims(self, scenario: Scenario) -> bool:
        return True

    def check(self, scenario: Scenario, parts: Mapping[str, Part]) -> None:
        refuse_fields(parts, ("seconds", "watts"), "needs a `jobs` block, or a `stream`")
        refuse_stream_fields(parts)
        for index, node in enumerate(scenario.nodes):
            if missing := [field for field in PARAMETER_FIELDS if not getattr(node, field)]:
                raise ValueError("; ".join(f"nodes[{index}].{f}: is missing" for f in missing))

    def defaults(self, scenario: Scenario) -> dict[str, Any]:
        return {"noise": USUAL_NOISE, "round_interval": None}
