"""What the parts of a scenario are built from."""

from collections.abc import Mapping
from copy import copy
from typing import Annotated, Any, TypeVar

from pydantic import Field, model_validator

from shared import limits
from shared.parsing.plain import plain
from shared.parsing.validation import StrictModel

PER_TASK = Field(min_length=1, max_length=limits.MAX_TASKS, fail_fast=True)
Amount = Annotated[float, Field(ge=0, le=limits.MAX_MAGNITUDE)]
Seconds = Annotated[float, Field(ge=0, le=limits.MAX_SECONDS)]
Load = Annotated[float, Field(ge=0.001, le=1000)]
DEFAULT_KAPPA = 0.1  # in a game whose nodes run jobs


class Part(StrictModel):
    """A scenario, or a part of one. It takes arrays, tuples and the like for their plain forms."""

    @model_validator(mode="before")
    @classmethod
    def _plain_fields(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        fields = plain(data, in_mappings=False).items()
        return {key: plain(value, in_mappings=False) for key, value in fields}


_Part = TypeVar("_Part", bound=Part)


def fill_defaults(part: _Part, defaults: dict[str, Any]) -> _Part:
    """Sets defaults that follow from other fields, as `round_interval` does from the deadline.

    They stay out of `model_fields_set`, so an override can tell them from equal values that were
    given. A stored scenario has them written out, so there they count as given.
    """
    for field, default in defaults.items():
        if is_unset(getattr(part, field)):
            vars(part)[field] = copy(default)  # so that no two parts share a list
            part.model_fields_set.discard(field)
    return part


def drop_defaults(dumped: dict[str, Any], part: Part, defaults: dict[str, Any]) -> None:
    """Removes what `fill_defaults` set from a dump, except a list that was edited in place."""
    for field, default in defaults.items():
        if field not in part.model_fields_set and getattr(part, field) == default:
            dumped.pop(field, None)


def refuse_fields(parts: Mapping[str, Part], fields: tuple[str, ...], cause: str) -> None:
    """Raise `ValueError` if one of the parts, which are listed by place, has one of the fields."""
    for place, part in parts.items():
        if field := next((each for each in fields if vars(part).get(each)), None):
            raise ValueError(f"{place}.{field}: {cause}")


def is_unset(value: object) -> bool:
    """Such a field is left out of a dump, so that a game has only the fields of its own kind."""
    return value is None or value == []


def omitted_if_unset(description: str | None = None) -> Any:
    """Declares a field that is None by default, and is then left out of a dump."""
    return Field(None, exclude_if=is_unset, description=description)
