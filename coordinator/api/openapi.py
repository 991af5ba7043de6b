"""Completes the OpenAPI document with what FastAPI cannot see."""

import json
from typing import Any

from pydantic.json_schema import models_json_schema

from shared.kinds.json_schema import scenario_schema
from shared.protocol.class_messages import Invite, LinkRequest
from shared.protocol.job_messages import Collect, JobResults, NewJob
from shared.protocol.messages import (
    Drain,
    Hold,
    Join,
    JoinMany,
    Pace,
    ProblemDocument,
    RoundRequest,
)
from shared.protocol.work_messages import WorkCall

_SCHEMAS = "#/components/schemas/"
# Routes read or write these themselves, so FastAPI does not know their schemas.
_MODELS = (
    *(Pace, Hold, Drain, Join, JoinMany, RoundRequest, ProblemDocument),
    *(NewJob, Collect, JobResults, WorkCall, Invite, LinkRequest),
)


def complete_document(document: dict[str, Any]) -> dict[str, Any]:
    models = [(model, "validation") for model in _MODELS]
    _, schemas = models_json_schema(models, ref_template=_SCHEMAS + "{model}")  # type: ignore[arg-type]
    document["components"]["schemas"] |= schemas["$defs"] | _scenario_schemas()
    for path in document["paths"].values():
        for operation in path.values():
            for parameter in operation.get("parameters", ()):
                _forbid_null(parameter["schema"])
    return document


def _scenario_schemas() -> dict[str, Any]:
    """Return the schemas of a scenario file, which also say what each kind of game needs."""
    scenario = json.loads(json.dumps(scenario_schema()).replace("#/$defs/", _SCHEMAS))
    del scenario["$schema"]
    return {**scenario.pop("$defs"), "Scenario": scenario}


def _forbid_null(schema: dict[str, Any]) -> None:
    """Take null out of a parameter's schema: a query or header can be absent, but never null."""
    match schema.get("anyOf"):
        case [given, {"type": "null"}]:
            del schema["anyOf"]
            schema |= given
