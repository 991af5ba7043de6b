"""The names that a stream may give its dispatcher. No code is loaded to check one."""

from functools import partial
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from shared.scenario.classes import NameChoices, built_in_or_code, class_as_name

BUILT_IN_DISPATCHERS = (
    *("shares", "queue", "round_robin", "random", "shortest_queue", "two_choices"),
    *("earliest_finish", "local", "fastest_idle", "auction"),
)


DispatcherName = Annotated[
    str,
    Field(max_length=4096),
    AfterValidator(partial(built_in_or_code, "dispatcher", BUILT_IN_DISPATCHERS)),
    BeforeValidator(lambda value: class_as_name(value, "choose")),
    NameChoices(lambda: BUILT_IN_DISPATCHERS),
]
