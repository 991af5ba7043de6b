"""The JSON Schema of scenario files, which says the fields that each kind needs."""

from typing import Any

from shared.kinds.terms import STREAM_NODE_FIELDS
from shared.scenario.presets import PRESETS
from shared.scenario.schema import PARAMETER_FIELDS, Scenario

_EVERY_TIME: dict[str, Any] = {"seconds": {"items": {"type": "number"}}}
_NONE = {"type": "null"}
_OPEN = {"type": "object", "required": ["open"], "properties": {"open": {"minimum": 1}}}
_WITHOUT_A_STREAM = {
    "properties": {
        "rounds": {"type": "integer"},
        "nodes": {"items": {"properties": _EVERY_TIME | dict.fromkeys(STREAM_NODE_FIELDS, _NONE)}},
        "changes": {"items": {"properties": _EVERY_TIME | {"speed": _NONE, "link": _NONE}}},
        "network": _NONE,
    }
}


def scenario_schema() -> dict[str, Any]:
    schema = Scenario.model_json_schema()
    schema["properties"]["$schema"] = {"type": "string", "description": "For editors; ignored."}
    schema["$defs"]["Change"]["anyOf"] = [{"required": ["node"]}, {"required": ["link"]}]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "anyOf": [
            {"required": ["nodes"], "properties": {"nodes": {"minItems": 1}}},
            {"required": ["preset"], "properties": {"preset": {"type": "string"}}},
            {"required": ["stream"], "properties": {"stream": _OPEN}},
        ],
        "if": _has_any_block("jobs", "stream"),
        "else": {"properties": {"nodes": {"items": {"required": list(PARAMETER_FIELDS)}}}},
        "allOf": [{"if": _has_any_block("stream"), "else": _WITHOUT_A_STREAM}],
    }


def _has_any_block(*blocks: str) -> dict[str, Any]:
    """Of its own, or from its preset."""
    presets = [name for name, fields in PRESETS.items() if fields.keys() & blocks]
    return {
        "anyOf": [
            *({"required": [x], "properties": {x: {"type": "object"}}} for x in blocks),
            {"required": ["preset"], "properties": {"preset": {"enum": presets}}},
        ]
    }
