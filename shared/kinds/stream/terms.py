"""The fields of a stream."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from shared import limits
from shared.errors import InputError, suggestion
from shared.jobs.costs import JobCosts
from shared.kinds.jobs.terms import MeasuredTerms
from shared.kinds.stream.network_checks import check_network, check_speeds
from shared.kinds.stream.settings import StreamSettings
from shared.protocol.roles import Sees
from shared.protocol.work_messages import StreamSeat
from shared.scenario.parts import DEFAULT_KAPPA, Part
from shared.scenario.schema import Node, Scenario, StrategySpec
from shared.streams.topology import places_of

_USUAL_INTERVAL, _LEAST_INTERVAL = 1.0, 0.001


def settings_of(scenario: Scenario) -> StreamSettings:
    assert scenario.stream
    return scenario.stream


def interval_of(scenario: Scenario) -> float:
    return scenario.round_interval or _USUAL_INTERVAL


def costs_of(scenario: Scenario) -> JobCosts:
    stream = settings_of(scenario)
    return JobCosts(stream.costs.second, stream.costs.joule, stream.penalty)


def round_at(time: float, interval: float) -> int:
    """Round r runs from (r - 1) x interval to just before r x interval, as those are rounded."""
    round = int(time // interval) + 1
    return round + (time >= round * interval) - (time < (round - 1) * interval)


class StreamTerms(MeasuredTerms):
    """The scenario has a `stream` block, and nodes have `seconds` and `slots`."""

    name, plural, singular = "stream", "streams", "a stream"
    changeable, has_job_log = ("seconds", "speed", "kappa"), True
    unsuited: ClassVar = {
        Sees.PARAMETERS: "needs rho and the formula for its utility, and a stream has neither: "
        "choose one that learns from its own feedback, such as budget"
    }

    def claims(self, scenario: Scenario) -> bool:
        return scenario.stream is not None

    def check(self, scenario: Scenario, parts: Mapping[str, Part]) -> None:
        if scenario.jobs:
            raise ValueError("give `jobs` or `stream`, not both")
        self._refuse_the_formula(scenario, parts)
        for index, node in enumerate(scenario.nodes):
            if node.watts and node.watts.busy < node.watts.idle:
                raise ValueError(f"nodes[{index}].watts: busy should be at least idle")
        if scenario.round_interval is not None and scenario.round_interval < _LEAST_INTERVAL:
            raise ValueError(f"round_interval: should be at least {_LEAST_INTERVAL} in a stream")

    def defaults(self, scenario: Scenario) -> dict[str, Any]:
        defaults: dict[str, Any] = {"noise": 0.0, "round_interval": _USUAL_INTERVAL}
        if trace := settings_of(scenario).trace:
            last = round_at(max(trace.time), interval_of(scenario))
            defaults["rounds"] = min(last, limits.MAX_ROUNDS)
        return defaults

    def part_defaults(self, tasks: int) -> dict[str, dict[str, Any]]:
        return {
            "stream": {"workload": ["sleep"] * tasks},
            "nodes": {"kappa": [DEFAULT_KAPPA] * tasks, "slots": 1},
        }

    def complete(self, scenario: Scenario) -> None:
        super().complete(scenario)
        stream = settings_of(scenario)
        if stream.trace and "rounds" not in scenario.model_fields_set:
            vars(scenario)["rounds"] = self.defaults(scenario)["rounds"]
        peak = sum(np.max(each) for each in stream.rate) * interval_of(scenario)
        if peak > limits.MAX_STREAMED:
            raise ValueError(
                f"stream.rate: makes {peak:,.0f} jobs a round, and the limit is "
                f"{limits.MAX_STREAMED:,}; lower round_interval"
            )

    def check_names(self, scenario: Scenario) -> None:
        stream, tasks = settings_of(scenario), scenario.tasks
        what, places = "site" if scenario.network else "node", places_of(scenario)
        origins = [stream.origin] if isinstance(stream.origin, str) else stream.origin
        _require_known("stream.origin", origins, what, places)
        if trace := stream.trace:
            if not trace.task and len(tasks) > 1:
                raise ValueError(f"stream.trace: needs a column `task`, for its {len(tasks)} tasks")
            _require_known("stream.trace.task", trace.task, "task", tasks)
            _require_known("stream.trace.origin", trace.origin, what, places)
        check_network(scenario)
        check_speeds(scenario, _tasks_with_jobs(scenario))
        if stream.dispatcher == "local" and not stream.has_origins:
            raise ValueError(
                "dispatcher local runs each job at its origin: give `stream.origin`, with a "
                "node's name for each task"
            )
        times = [node.seconds for node in scenario.nodes]
        times += [change.seconds for change in scenario.changes if change.seconds]
        for m in () if stream.open else _tasks_with_jobs(scenario):
            if all(row and row[m] is None for row in times):
                raise ValueError(f"no node can run task {tasks[m]!r}: its `seconds` are all null")

    def round_interval(self, scenario: Scenario) -> float:
        return interval_of(scenario)

    def job_costs(self, scenario: Scenario) -> JobCosts:
        return costs_of(scenario)

    def require_simulable(self, scenario: Scenario) -> None:
        if not _tasks_with_jobs(scenario):
            raise InputError(
                f"{scenario.name} has no jobs, and nobody submits any to the simulator: give it "
                "`stream.rate` or `stream.trace`"
            )
        if not scenario.nodes:
            raise InputError(f"{scenario.name} has no `nodes`, and none joins the simulator")
        if scenario.rounds == limits.MAX_ROUNDS:
            raise InputError(f"{scenario.name} has no end: give the simulator its rounds")
        self._require_seconds(scenario, ", or a `speed`")

    def require_live(self, scenario: Scenario) -> None:
        for node in scenario.nodes if "sleep" in workloads_of(scenario) else ():
            if not (node.is_modelled or node.external):
                raise InputError(
                    f"node {node.name!r} has no `seconds`, which its `sleep` jobs need: give "
                    "them, or choose real work with `stream.workload`"
                )

    def open_seats(self, scenario: Scenario) -> int:
        return settings_of(scenario).open

    def open_node(self, name: str, slots: int, can_run: Sequence[bool]) -> Node:
        node = Node(
            name=name,
            slots=slots,
            kappa=[DEFAULT_KAPPA] * len(can_run),
            strategy=StrategySpec(name=self.default_strategy),
            optional=True,
        )
        node.seconds = [] if all(can_run) else [0.0 if can else None for can in can_run]
        return node

    def generates_jobs(self, scenario: Scenario) -> bool:
        return bool(_tasks_with_jobs(scenario))

    def forgets(self, scenario: Scenario) -> bool:
        return scenario.rounds == limits.MAX_ROUNDS

    def stream_seat(self, scenario: Scenario, node: Node) -> StreamSeat:
        stream = settings_of(scenario)
        return StreamSeat(
            slots=node.slots or 1,
            round_interval=interval_of(scenario),
            overdue=stream.overdue,
            timeout=stream.timeout,
            workloads=workloads_of(scenario),
            costs=costs_of(scenario)._asdict(),
        )


def workloads_of(scenario: Scenario) -> list[str]:
    """Those of the jobs that it generates. The list is empty if it generates none."""
    return sorted({settings_of(scenario).workload[m] for m in _tasks_with_jobs(scenario)})


def _tasks_with_jobs(scenario: Scenario) -> list[int]:
    stream = settings_of(scenario)
    traced = set(stream.trace.task or scenario.tasks) if stream.trace else set()
    rates = stream.rate or [0.0] * len(scenario.tasks)
    return [m for m, task in enumerate(scenario.tasks) if task in traced or np.any(rates[m])]


def _require_known(place: str, given: list[str] | None, what: str, names: Iterable[str]) -> None:
    if given and (unknown := set(given) - set(names)):
        at, name = next((at, name) for at, name in enumerate(given) if name in unknown)
        raise ValueError(f"{place}[{at}]: no {what} {name!r}; {suggestion(name, names)}")
