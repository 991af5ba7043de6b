"""The names of code, and of code that is given as a class, since a scenario holds only names."""

import secrets
import sys
from collections.abc import Callable, Collection
from typing import Any

from shared.errors import suggestion
from shared.parsing.plain import plain

_held: dict[str, type] = {}
_names: dict[type, str] = {}


def name_of(kind: type) -> str:
    """Returns `module:Class`, with a random suffix if another class already has that name."""
    name = f"{kind.__module__}:{kind.__qualname__}"
    in_module: object = sys.modules.get(kind.__module__)
    for part in kind.__qualname__.split("."):
        in_module = getattr(in_module, part, None)
    if in_module is not kind and (in_module or _held.get(name, kind) is not kind):
        name = _names.setdefault(kind, f"{name}#{secrets.token_hex(3)}")
    hold(name, kind)
    return name


def class_as_name(value: Any, method: str) -> Any:
    """Replaces a class by its name. Refuses an instance, which is known by having `method`."""
    if hasattr(value, method) and not isinstance(value, type):
        raise ValueError(f"should be the class {type(value).__name__}, not an instance")
    return name_of(value) if isinstance(value := plain(value), type) else value


def built_in_or_code(role: str, built_in: Collection[str], name: str) -> str:
    """Checks the form of a name, and loads nothing."""
    if (name := name.strip()) in built_in or ":" in name:
        return name
    if name.endswith(".py"):
        raise ValueError(f"name the class too, as in {name[:80]}:Mine")
    raise ValueError(f"unknown {role} {name[:80]!r}; {suggestion(name, built_in)}")


class NameChoices:
    """Lets an editor offer the names."""

    def __init__(self, names: Callable[[], Collection[str]]) -> None:
        self._names = names

    def __get_pydantic_json_schema__(self, *_: object) -> dict[str, Any]:
        return {"type": "string", "anyOf": [{"enum": [*self._names()]}, {"pattern": ":"}]}


def hold(name: str, kind: type) -> None:
    _held[name] = kind


def held_class(name: str) -> type | None:
    return _held.get(name)
