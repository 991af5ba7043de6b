"""Completes the OpenAPI document with what FastAPI cannot see."""

import json
from typing import Any

from pydantic.json_schema import models_json_schema

from shared.kinds.json_schema import scenario_schema
from shared.protocol.job_messages import Collect, JobResults, NewJob
from shared.protocol.messages import Hold, Join, JoinMany, Pace, ProblemDocument, RoundRequest

_SCHEMAS = "#/components/schemas/"
# Routes read these themselves.
_MODELS = (Pace, Hold, Join, JoinMany, RoundRequest, NewJob, Collect, JobResults, ProblemDocument)


def completed(document: dict[str, Any]) -> dict[str, Any]:
    models = [(model, "validation") for model in _MODELS]
    _, schemas = models_json_schema(models, ref_template=_SCHEMAS + "{model}")  # type: ignore[arg-type]
    document["components"]["schemas"] |= schemas["$defs"] | _scenario_schemas()
    for path in document["paths"].values():
        for operation in path.values():
            for parameter in operation.get("parameters", ()):
                _forbid_null(parameter["schema"])
    return document


def _scenario_schemas() -> dict[str, Any]:
    """Those of a scenario's file, which also say what each kind of game needs."""
    scenario = json.loads(json.dumps(scenario_schema()).replace("#/$defs/", _SCHEMAS))
    del scenario["$schema"]
    return {**scenario.pop("$defs"), "Scenario": scenario}


def _forbid_null(schema: dict[str, Any]) -> None:
    """A query or header may be left out, but has no way to say null."""
    match schema.get("anyOf"):
        case [given, {"type": "null"}]:
            del schema["anyOf"]
            schema |= given
