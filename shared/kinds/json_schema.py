"""The JSON Schema of scenario files, which says the fields that each kind needs."""

from typing import Any

from shared.scenario.presets import PRESETS
from shared.scenario.schema import PARAMETER_FIELDS, Scenario

_BLOCKS = ("jobs", "stream")


def scenario_schema() -> dict[str, Any]:
    schema = Scenario.model_json_schema()
    schema["properties"]["$schema"] = {"type": "string", "description": "For editors; ignored."}
    on_jobs = [name for name, fields in PRESETS.items() if fields.keys() & _BLOCKS]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "anyOf": [
            {"required": ["nodes"], "properties": {"nodes": {"minItems": 1}}},
            {"required": ["preset"], "properties": {"preset": {"type": "string"}}},
        ],
        "if": {
            "anyOf": [
                *({"required": [x], "properties": {x: {"type": "object"}}} for x in _BLOCKS),
                {"required": ["preset"], "properties": {"preset": {"enum": on_jobs}}},
            ]
        },
        "else": {"properties": {"nodes": {"items": {"required": list(PARAMETER_FIELDS)}}}},
    }
