"""Defaults that follow from other fields, as `round_interval` does from the deadline.

A scenario holds them as values, but not among its `model_fields_set`. So an override can tell them
from equal values that were given. A stored scenario has them written out, and so as given.
"""

from copy import copy
from typing import Any, TypeVar

from shared.scenario.parts import Part, is_unset

_Part = TypeVar("_Part", bound=Part)


def fill_defaults(part: _Part, defaults: dict[str, Any]) -> _Part:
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
