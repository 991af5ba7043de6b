"""Describes strategies from their classes: what `fogshare strategies` prints."""

import inspect
import json
from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel, Field
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from fognode.registry import find_strategy, registered_names
from fogshare.terminal import console
from shared.errors import FogshareError

_BOUNDS = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}


class Parameter(BaseModel):
    """One field of a strategy's settings."""

    name: str
    default: Any
    required: bool
    range: str = Field(description="Such as '> 0, <= 1'; empty where there is no bound.")
    description: str


class Entry(BaseModel):
    """The description of one strategy."""

    name: str
    description: str
    sees: str
    parameters: list[Parameter]


class Catalogue(BaseModel):
    """What `fogshare strategies --json` prints."""

    strategies: list[Entry] = []
    broken: dict[str, str] = Field({}, description="Plug-ins that do not load, with the reason.")


def catalogue(names: Sequence[str] | None = None) -> Catalogue:
    """Describe the named strategies, or else all that are registered."""
    found = Catalogue()
    for name in names or registered_names():
        try:
            found.strategies.append(_entry(name))
        except FogshareError as error:
            if names:
                raise
            found.broken[name] = str(error)
    return found


def show_catalogue(found: Catalogue) -> None:
    screen = console()
    for entry in found.strategies:
        screen.print(Text.assemble((entry.name, "bold"), "  ", entry.description))
        screen.print(f"  Sees {entry.sees}.")
        table = Table.grid(padding=(0, 2))
        for each in entry.parameters:
            default = "unset" if each.default is None else json.dumps(each.default)
            setting = f"{each.name} (required)" if each.required else f"{each.name} = {default}"
            meaning = f"{each.description} ({each.range})" if each.range else each.description
            table.add_row(setting, meaning.strip())
        if entry.parameters:
            screen.print(Padding(table, (0, 0, 0, 2), expand=False))
        screen.print()
    for name, reason in found.broken.items():
        console(stderr=True).print(f"warning: {name} does not load: {reason}", soft_wrap=True)


def _entry(name: str) -> Entry:
    kind = find_strategy(name)
    first_paragraph = inspect.cleandoc(kind.__doc__ or "").partition("\n\n")[0]
    return Entry(
        name=name,
        description=" ".join(first_paragraph.split()),
        sees=str(kind.sees),
        parameters=[_parameter(*item) for item in kind.Settings.model_fields.items()],
    )


def _parameter(name: str, field: FieldInfo) -> Parameter:
    bounds = [
        f"{sign} {bound:.10g}" if isinstance(bound, int | float) else f"{sign} {bound}"
        for attribute, sign in _BOUNDS.items()
        for rule in field.metadata
        if (bound := getattr(rule, attribute, None)) is not None
    ]
    default = None
    if not field.is_required() and not field.default_factory_takes_validated_data:
        default = field.get_default(call_default_factory=True)
    return Parameter(
        name=name,
        default=to_jsonable_python(default, fallback=repr),
        required=field.is_required(),
        range=", ".join(bounds),
        description=field.description or "",
    )
