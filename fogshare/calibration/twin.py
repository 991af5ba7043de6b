"""A run's twin: its scenario, with measured times in place of real work and real links."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from shared import limits
from shared.kinds.registry import terms_of
from shared.numerics.arrays import Floats, Ints
from shared.protocol.roles import OWN_CODE, SEVERAL
from shared.scenario.parts import DEFAULT_KAPPA
from shared.scenario.schema import EXTERNAL, FORMAT_VERSION, Node, Scenario

ENOUGH_JOBS = 30


class BaseTwin(ABC):
    """The `fields` of a run's twin, the jobs that are their `basis`, and `doubts` about them.

    A kind measures four arrays of stretches x tasks. A *stretch* is one node's time between two
    changes of its speed: there is one for each node, and then one for each change.
    """

    basis: str
    _measured: Floats
    """Seconds, or NaN."""
    _guesses: Floats
    _counts: Ints
    _failures: Ints

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._changes = sorted(scenario.changes, key=lambda change: change.round)
        self.original = scenario.name
        self.doubts: list[str] = []

    @abstractmethod
    def _has_played(self, seat: int, node: Node) -> bool: ...

    @abstractmethod
    def _link(self, seat: int, node: Node) -> dict[str, float] | None:
        """The fields of a node's link that have been measured."""

    def _complete(self, of_the_kind: dict[str, Any]) -> None:
        game = self._scenario
        fields = {"format_version": FORMAT_VERSION, "name": f"{game.name[:59]}-twin"}
        fields |= game.model_dump(include={"rounds", "seed", "tasks"})
        fields |= game.model_dump(
            include={"barrier", "mechanism", "round_timeout", "feedback"}, exclude_defaults=True
        )
        fields |= of_the_kind
        fields["nodes"] = [self._node(seat, node) for seat, node in enumerate(game.nodes)]
        if self._changes:
            fields["changes"] = [*map(self._change, range(len(self._changes)))]
        Scenario.parse(fields, "the calibrated scenario")
        self.fields = fields

    def _node(self, seat: int, node: Node) -> dict[str, Any]:
        fields = node.model_dump(exclude={"strategy", "optional"}, exclude_defaults=True)
        if set(node.kappa) == {DEFAULT_KAPPA}:
            del fields["kappa"]
        if not self._has_played(seat, node):
            self.doubts.append(f"{node.name}: never played, so its seat stays empty")
            return fields | {"strategy": EXTERNAL, "optional": True}
        if node.goes_by_speed:
            self.doubts.append(f"{node.name}, speed: the scenario's own, as the log has no work")
        else:
            is_stated = any(each != 0 for each in node.seconds)
            fields["seconds"] = self._seconds(seat, node.name, node.seconds if is_stated else [])
        if link := self._link(seat, node):
            fields["link"] = fields.get("link", {}) | link
        else:
            self.doubts.append(f"{node.name}, link: not measured, so it is the scenario's own")
        if node.strategy.name in (EXTERNAL, OWN_CODE, SEVERAL):  # the simulator cannot play these
            return fields | {"strategy": terms_of(self._scenario).default_strategy}
        strategy = node.strategy
        return fields | {
            "strategy": strategy.model_dump() if strategy.parameters else strategy.name
        }

    def _change(self, index: int) -> dict[str, Any]:
        change = self._changes[index]
        fields = change.model_dump(exclude_none=True)
        if change.seconds:
            stretch, who = len(self._scenario.nodes) + index, f"{change.node} from {change.round}"
            fields["seconds"] = self._seconds(stretch, who, change.seconds)
        return fields

    def _seconds(self, stretch: int, who: str, stated: list[Any]) -> list[float | None]:
        """A task that the node cannot run has None, both in `stated` and in the answer."""
        measured, tasks = self._measured[stretch], self._scenario.tasks
        unmeasured = stated or self._guesses[stretch].tolist()
        source = "the scenario's own" if stated else "guessed from other nodes and tasks"
        rows = zip(
            tasks, measured, self._counts[stretch], self._failures[stretch], unmeasured, strict=True
        )
        chosen = []
        for task, seconds, count, failed, otherwise in rows:
            chosen.append(otherwise if np.isnan(seconds) else seconds)
            if otherwise is None:
                continue
            if failed:
                self.doubts.append(
                    f"{who}, {task}: {failed:,} of {count + failed:,} jobs failed, "
                    "and none does in the twin"
                )
            if np.isnan(seconds):
                self.doubts.append(f"{who}, {task}: not measured, so it is {source}")
            elif count < ENOUGH_JOBS:
                self.doubts.append(f"{who}, {task}: rests on only {count} of {ENOUGH_JOBS} jobs")
        return [None if each is None else min(short(each), limits.MAX_SECONDS) for each in chosen]


def short(value: float) -> float:
    return float(f"{value:.4g}")
