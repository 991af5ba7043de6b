"""A stream's load: its rate, as a fraction of what the slots could finish at best."""

from typing import Any

import numpy as np

from shared.errors import InputError
from shared.kinds.stream.terms import interval_of, settings_of
from shared.model.timeline import Timeline
from shared.numerics.placement import least_time
from shared.scenario.schema import Scenario


def load(scenario: Scenario) -> float:
    """Of the mean rates, on the nodes of round 1. A trace counts from 0 to its last job."""
    stream, timeline = settings_of(scenario), Timeline(scenario)
    rates = np.array([np.mean(each) for each in stream.rate or [0.0] * len(scenario.tasks)])
    if trace := stream.trace:
        tasks, sizes = trace.task_indices(scenario.tasks), np.array(trace.size or 1.0)
        relative_work = np.ones(len(tasks))
        if all(node.goes_by_speed for node in scenario.nodes):
            usual = stream.usual_work(scenario.tasks)[tasks]
            relative_work = stream.per_traced_job("work", scenario.tasks) / usual
        span = max(trace.time) or interval_of(scenario)
        rates = rates + np.bincount(tasks, sizes * relative_work, len(rates)) / span
    slots = np.array([[node.slots] for node in scenario.nodes], float)
    seconds = timeline.values("seconds", 1) / slots
    return least_time(seconds[timeline.expected(1)], rates)


def at_load(scenario: Scenario, wanted: float) -> Scenario:
    """The same stream with its rates scaled, and its trace played faster or slower."""
    if not 0 < (now := load(scenario)) < np.inf:
        raise InputError("load: needs jobs that take time, and nodes in round 1 that can run them")

    def scaled(rate: Any) -> Any:
        return (
            [*map(scaled, rate)] if isinstance(rate, list) else float(f"{rate * wanted / now:.6g}")
        )

    fields = settings_of(scenario).model_dump()
    if "rate" in fields:
        fields["rate"] = scaled(fields["rate"])
    if "trace" in fields:
        fields["trace"]["time"] = [time * now / wanted for time in fields["trace"]["time"]]
    return scenario.override(stream=fields)
