"""The base of every model that people write by hand, and its errors in plain words."""

import reprlib
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from shared.errors import InputError, suggestion

_MOST_ERRORS_SHOWN = 5


class StrictModel(BaseModel):
    """Takes no boolean or string for a number, nothing infinite, and no unknown field."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, data: object, where: str = "") -> Self:
        """Validate `data`, or raise an `InputError` that names each fault's place."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError(f"{where}: {explain(error)}" if where else explain(error)) from None

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_field(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config["extra"] == "forbid":
            for key in data:
                if key not in cls.model_fields:
                    fields = cls.model_fields
                    hint = suggestion(str(key), fields) if fields else "there are none to set"
                    raise ValueError(f"unknown field {reprlib.repr(key)}; {hint}")
        return data


def explain(error: ValidationError) -> str:
    faults = [describe_fault(fault) for fault in error.errors()[:_MOST_ERRORS_SHOWN]]
    if (more := error.error_count() - len(faults)) > 0:
        faults.append(f"and {more} more")
    return "; ".join(faults)


def describe_fault(fault: ErrorDetails) -> str:
    """One fault as `nodes[1].rho[0]: should be greater than 0, not -1`."""
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
    given = reprlib.repr(fault["input"])
    match fault["type"]:
        case "value_error":
            text = fault["msg"].removeprefix("Value error, ")
        case "missing":
            text = "is missing"
        case "model_type":
            text = f"should be a mapping of fields, not {given}"
        case "too_long" | "too_short":
            text = fault["msg"].removeprefix("List ").replace(" after validation", "")
        case _:
            text = f"{fault['msg'].removeprefix('Input ')}, not {given}"
    return f"{place.lstrip('.')}: {text}" if place else text
