"""The meter and the measures for either kind of game."""

from typing import Any, TypeAlias

from shared.measures.figures import Measures
from shared.measures.job_figures import JobMeasures
from shared.measures.job_meter import JobMeter
from shared.measures.meter import Meter
from shared.scenario.schema import Scenario

AnyMeter: TypeAlias = Meter | JobMeter
AnyMeasures: TypeAlias = Measures | JobMeasures


def meter_for(scenario: Scenario) -> AnyMeter:
    return JobMeter(scenario) if scenario.jobs else Meter(scenario)


def parse_measures(data: dict[str, Any]) -> AnyMeasures:
    """What a coordinator's metrics route gives."""
    return (JobMeasures if "on_time" in data else Measures).model_validate(data)
