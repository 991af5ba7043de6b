"""The fields of a jobs game."""

from collections.abc import Mapping
from typing import Any, ClassVar

from shared.errors import InputError
from shared.kinds.jobs.settings import JobSettings, needs_seconds, peak_of
from shared.kinds.terms import Terms, refuse_stream_fields
from shared.protocol.roles import Sees
from shared.scenario.parts import DEFAULT_KAPPA, Part, refuse_fields
from shared.scenario.schema import EXTERNAL, Node, Scenario, StrategySpec


def settings_of(scenario: Scenario) -> JobSettings:
    assert scenario.jobs
    return scenario.jobs


class MeasuredTerms(Terms):
    """For the kinds whose nodes run jobs: they have `seconds` in place of `rho`."""

    default_strategy, runs_jobs = "budget", True
    changeable: ClassVar[tuple[str, ...]] = ("seconds", "kappa")
    singular: ClassVar[str]

    def complete(self, scenario: Scenario) -> None:
        vars(scenario)["noise"] = 0.0
        for node in scenario.nodes:
            if "strategy" not in node.model_fields_set:
                node.strategy = StrategySpec(name=self.default_strategy)

    def _refuse_the_formula(self, scenario: Scenario, parts: Mapping[str, Part]) -> None:
        game = self.singular
        if scenario.noise and "noise" in scenario.model_fields_set:
            raise ValueError(f"noise: {game} adds none, since its utility is measured")
        if scenario.reward != "exponential":
            raise ValueError(f"reward: {game} has none, since its utility is measured")
        if scenario.mechanism.name == "marginal":
            raise ValueError(
                f"mechanism: marginal works its prices out from the formula, and {game} has none. "
                "toll, tullock and your own serve it"
            )
        refuse_fields(parts, ("rho", "epsilon"), f"{game} has none: speed takes its place")

    def _require_seconds(self, scenario: Scenario, advice: str) -> None:
        for node in scenario.nodes:
            if not (node.is_modelled or node.external):
                raise InputError(
                    f"node {node.name!r} has no `seconds`, which the simulator needs for its "
                    f"jobs: give them{advice}"
                )


class JobTerms(MeasuredTerms):
    """The scenario has a `jobs` block."""

    name, plural, singular = "jobs", "jobs games", "a jobs game"
    unsuited: ClassVar = {
        Sees.PARAMETERS: "needs rho and the formula for its utility, and a jobs game has neither: "
        "choose one that learns from its own feedback, such as budget"
    }

    def claims(self, scenario: Scenario) -> bool:
        return scenario.jobs is not None

    def check(self, scenario: Scenario, parts: Mapping[str, Part]) -> None:
        self._refuse_the_formula(scenario, parts)
        refuse_stream_fields(parts)

    def defaults(self, scenario: Scenario) -> dict[str, Any]:
        return {"noise": 0.0, "round_interval": self.deadline(scenario)}

    def part_defaults(self, tasks: int) -> dict[str, dict[str, Any]]:
        return {
            "jobs": {"arrivals": [0.0] * tasks, "workload": ["sleep"] * tasks},
            "nodes": {"kappa": [DEFAULT_KAPPA] * tasks},
        }

    def complete(self, scenario: Scenario) -> None:
        super().complete(scenario)
        are_ours = not (scenario.strategy and scenario.strategy.name == EXTERNAL)
        must_have_seconds = are_ours and needs_seconds(settings_of(scenario))
        for index, node in enumerate(scenario.nodes):
            if must_have_seconds and not (node.external or node.seconds):
                raise ValueError(f"nodes[{index}].seconds: is missing, and `sleep` jobs need it")

    def deadline(self, scenario: Scenario) -> float:
        return settings_of(scenario).deadline

    def require_simulable(self, scenario: Scenario) -> None:
        advice = "or play it with `fogshare run --out`, and have `fogshare calibrate` measure them"
        if not any(map(peak_of, settings_of(scenario).arrivals)):
            raise InputError(
                f"{scenario.name} has no `jobs.arrivals`, and nobody submits jobs to the "
                f"simulator: give some, {advice}"
            )
        self._require_seconds(scenario, f", {advice}")

    def replayable(self, scenario: Scenario, node: Node) -> Node:
        if node.seconds or node.external or not needs_seconds(settings_of(scenario)):
            return node
        return node.model_copy(update={"seconds": [0.0] * len(scenario.tasks)})
