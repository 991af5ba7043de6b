"""The base class and the field types that the parts of a scenario share."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field, model_validator

from shared import limits
from shared.parsing.plain import plain
from shared.parsing.validation import StrictModel

PER_TASK = Field(min_length=1, max_length=limits.MAX_TASKS, fail_fast=True)
Amount = Annotated[float, Field(ge=0, le=limits.MAX_MAGNITUDE)]
Seconds = Annotated[float, Field(ge=0, le=limits.MAX_SECONDS)]
Quantity = Annotated[float, Field(ge=0, le=limits.MAX_QUANTITY)]
Positive = Annotated[float, Field(gt=0, le=limits.MAX_QUANTITY)]
Load = Annotated[float, Field(ge=0.001, le=1000)]
DEFAULT_KAPPA = 0.1  # in a game whose nodes run jobs


class Part(StrictModel):
    """A scenario, or a part of one. It accepts arrays, tuples and the like in place of lists."""

    lists_per_task: ClassVar[tuple[str, ...]] = ()
    """The fields that, if they are lists, have a value for each task."""

    @model_validator(mode="before")
    @classmethod
    def _plain_fields(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        fields = plain(data, in_mappings=False).items()
        return {key: plain(value, in_mappings=False) for key, value in fields}


def refuse_fields(parts: Mapping[str, Part], fields: tuple[str, ...], cause: str) -> None:
    """Raise `ValueError` if one of the parts, which are listed by place, has one of the fields."""
    for place, part in parts.items():
        if field := next((each for each in fields if not is_unset(vars(part).get(each))), None):
            raise ValueError(f"{place}.{field}: {cause}")


def is_unset(value: object) -> bool:
    """Whether a dump leaves the field out, so that a game shows only the fields of its kind."""
    return value is None or value == []


def omitted_if_unset(description: str | None = None) -> Any:
    """Declares a field that is None by default, and is then left out of a dump."""
    return Field(None, exclude_if=is_unset, description=description)
