"""The base classes of messages and of hand-written input, and their errors in plain words."""

import re
import reprlib
from datetime import date
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Self, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from shared.errors import InputError, suggestion

_MOST_ERRORS_SHOWN = 5


class Message(BaseModel):
    """The base of the protocol's messages. A process builds only the models that it uses."""

    model_config = ConfigDict(defer_build=True)


class StrictModel(BaseModel):
    """Refuses unknown fields, infinite numbers, and a boolean or a string in place of a number."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, data: object, where: str = "", context: object = None) -> Self:
        """Validate `data`, or raise an `InputError` that names each fault's place."""
        try:
            return cls.model_validate(data, context=context)
        except ValidationError as error:
            raise InputError(f"{where}: {explain(error)}" if where else explain(error)) from None

    @model_validator(mode="before")
    @classmethod
    def _check_keys_and_convert_integers(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        fields, integers = _by_key(cls), {}
        for key, value in data.items():
            if key not in fields:
                if cls.model_config["extra"] == "forbid":
                    hint = suggestion(str(key), fields) if fields else "there are none to set"
                    raise ValueError(f"unknown field {reprlib.repr(key)}; {hint}")
            elif _is_whole(value) and _takes_integer(fields[key].annotation):
                integers[key] = int(value)  # people write `rounds: 1e5`
        return data | integers if integers else data


@cache
def _by_key(model: type[BaseModel]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def int_if_whole(value: Any) -> Any:
    """In JSON, 2.0 is a whole number, and some languages write none in another way."""
    return int(value) if _is_whole(value) else value


def _is_whole(value: object) -> bool:
    return isinstance(value, float) and value.is_integer() and abs(value) <= 2**53


def _takes_integer(annotation: Any) -> bool:
    if get_origin(annotation) is Annotated:
        return _takes_integer(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return all(each is NoneType or _takes_integer(each) for each in get_args(annotation))
    return annotation is int


def explain(error: ValidationError) -> str:
    faults = [describe_fault(fault) for fault in error.errors()[:_MOST_ERRORS_SHOWN]]
    if (more := error.error_count() - len(faults)) > 0:
        faults.append(f"and {more} more")
    return "; ".join(faults)


def describe_fault(fault: ErrorDetails) -> str:
    """Describes one fault, as in `nodes[1].rho[0]: should be greater than 0, not -1`."""
    parts = fault["loc"]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:80]}" for part in parts)
    given = reprlib.repr(fault["input"])
    match fault["type"]:
        case "value_error":
            text = fault["msg"].removeprefix("Value error, ")
        case "missing":
            text = "is missing"
        case _ if fault["input"] is None and parts:
            text = "is empty; give it a value"
            if isinstance(parts[-1], str):
                text += ", or leave it out if you want its default"
        case "model_type":
            text = f"should be a mapping of fields, not {given}"
        case "string_too_short" if fault["input"] == "":
            text = "is blank"
        case "too_long" | "too_short":
            text = fault["msg"].removeprefix("List ").replace(" after validation", "")
        case _:
            rule = fault["msg"].removeprefix("Input ").removeprefix("String ")
            text = f"{rule}, not {given}{_advice(fault)}"
    return f"{place.lstrip('.')}: {text}" if place else text


def _advice(fault: ErrorDetails) -> str:
    given = fault["input"]
    if fault["type"] in ("int_type", "float_type") and isinstance(given, str):
        if re.fullmatch(r"[-+]?\d+([,. ']\d+)*[, ']\d+(\.\d+)?", given[:40]):
            return " (write a decimal point, and nothing between thousands)"
        if re.fullmatch(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?", given[:40].strip()):
            return " (remove the quotes)"
    if fault["type"] == "string_type" and isinstance(given, int | float | date):
        return " (put it in quotes)"
    if fault["type"] == "list_type" and isinstance(given, int | float | str):
        return " (put it in square brackets)"
    return ""
