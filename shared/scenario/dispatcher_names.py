"""The names that a stream may give its dispatcher. No code is loaded to check one."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from shared.errors import suggestion
from shared.scenario.classes import class_as_name

BUILT_IN_DISPATCHERS = (
    *("shares", "queue", "round_robin", "random", "shortest_queue", "two_choices"),
    *("earliest_finish", "local", "fastest_idle", "auction"),
)


def _known(name: str) -> str:
    if (name := name.strip()) in BUILT_IN_DISPATCHERS or ":" in name:
        return name
    if name.endswith(".py"):
        raise ValueError(f"name the class too, as in {name[:80]}:Mine")
    raise ValueError(f"unknown dispatcher {name[:80]!r}; {suggestion(name, BUILT_IN_DISPATCHERS)}")


class _Choices:
    """Lets an editor offer the names."""

    def __get_pydantic_json_schema__(self, *_: object) -> dict[str, Any]:
        return {"type": "string", "anyOf": [{"enum": [*BUILT_IN_DISPATCHERS]}, {"pattern": ":"}]}


DispatcherName = Annotated[
    str,
    Field(max_length=4096),
    AfterValidator(_known),
    BeforeValidator(lambda value: class_as_name(value, "choose")),
    _Choices(),
]
