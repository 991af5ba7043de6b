"""A strategy's parameters, each of which may be given as its own type or in plain form."""

import json
from contextlib import suppress
from enum import Enum, EnumType
from typing import Any, get_args

import numpy as np
from pydantic import (
    ConfigDict,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    model_validator,
)

from shared.parsing.plain import plain, written_out
from shared.parsing.validation import StrictModel, describe_fault
from shared.public import public

_SCALARS = {"bool_type", "float_type", "int_type", "literal_error", "string_type"}


@public
class Settings(StrictModel):
    """A strategy's parameters: subclass it with a pydantic field for each."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    @model_validator(mode="wrap")
    @classmethod
    def _take_other_forms(cls, data: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        """Convert only the values that are refused, so a user's validators see the original."""
        try:
            return validate(data)
        except ValidationError as error:
            faults = [fault for fault in error.errors() if fault["loc"]]
            if not isinstance(data, dict) or not faults:
                raise
        converted = dict(data)
        for name, field in cls.model_fields.items():
            key = field.alias or name
            own = [fault for fault in faults if fault["loc"][0] == key and key in data]
            if any(fault.get("ctx", {}).get("class") == "ndarray" for fault in own):
                converted[key] = _as_array(key, data[key])
            elif isinstance(data.get(key), list) and {each["type"] for each in own} <= _SCALARS:
                continue  # converting a list cannot give a scalar, and is slow for a long one
            elif any(not fault["type"].endswith("_error") for fault in own):
                converted[key] = _as_type(key, field.annotation, data[key])
        return validate(converted)


def _as_array(name: str, value: object) -> Any:
    with suppress(ValueError):  # a ragged list
        if (array := np.asarray(written_out(value))).dtype.kind in "biuf":
            return array
    raise ValueError(f"{name}: should be an array of numbers")


def _as_type(name: str, annotation: Any, given: object) -> Any:
    """Convert by pydantic's strict JSON rules: a list can be a tuple, but text is not a number."""
    value = written_out(plain(given))
    for kind in (annotation, *get_args(annotation)):
        if isinstance(kind, EnumType) and isinstance(value, str) and value in kind.__members__:
            members: dict[str, Enum] = dict(kind.__members__)
            return next((each for each in members.values() if each.value == value), members[value])
    try:
        text = json.dumps([value], allow_nan=False)
    except (TypeError, ValueError):
        return value
    # The type is wrapped in a tuple, since pydantic refuses a config for a bare model or dataclass.
    adapter = TypeAdapter(tuple[annotation], config=ConfigDict(arbitrary_types_allowed=True))
    try:
        return adapter.validate_json(text, strict=True)[0]
    except ValidationError as error:
        faults = [{**fault, "loc": (name, *fault["loc"][1:])} for fault in error.errors()[:3]]
        raise ValueError("; ".join(map(describe_fault, faults))) from None  # type: ignore[arg-type]
