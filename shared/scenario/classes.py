"""Names for strategies and rewards that are given as classes, since a scenario holds only names."""

import secrets
import sys
from typing import Any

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


def hold(name: str, kind: type) -> None:
    _held[name] = kind


def held_class(name: str) -> type | None:
    return _held.get(name)
