"""The names that a scenario may give its reward. No code is loaded to check one."""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from shared.scenario.classes import NameChoices, class_as_name
from shared.scenario.specs import Spec, as_data

BUILT_IN_REWARDS = ("exponential", "logarithmic")
ENTRY_POINT_GROUP = "fogshare.rewards"
STORED = "stored"
"""The validation context for a stored game, whose reward's plug-in need not be installed."""


@cache
def registered_rewards() -> dict[str, EntryPoint]:
    found = entry_points(group=ENTRY_POINT_GROUP)
    return {entry.name: entry for entry in found if entry.name not in BUILT_IN_REWARDS}


def _known(name: str, info: ValidationInfo) -> str:
    name = name.strip()
    if name in BUILT_IN_REWARDS or ":" in name or info.context == STORED:
        return name
    if name.endswith(".py"):
        raise ValueError(f"name the class too, as in {name[:80]}:Mine")
    if name not in registered_rewards():
        known = " or ".join(map(repr, [*BUILT_IN_REWARDS, *registered_rewards()]))
        raise ValueError(f"should be {known}, or your own file.py:Class, not {name[:80]!r}")
    return name


_CHOICES = NameChoices(lambda: [*BUILT_IN_REWARDS, *registered_rewards()])
ToldReward = Annotated[str, _CHOICES]
"""A reward's name in a coordinator's answer. The receiver may lack its plug-in."""
RewardName = Annotated[
    str,
    Field(max_length=4096),
    AfterValidator(_known),
    BeforeValidator(lambda value: class_as_name(value, "slope")),
    _CHOICES,
]


class RewardSpec(Spec):
    """A reward of your own, beside its parameters."""

    name: RewardName


def with_reward_apart(fields: dict[str, Any]) -> dict[str, Any]:
    """A scenario's fields with `reward` as a name, which is what programs read it as."""
    if "reward_parameters" in fields:
        raise ValueError("reward_parameters: write them beside the reward's `name`")
    if not isinstance(given := fields.get("reward"), Mapping):
        return fields
    if "name" not in given:
        raise ValueError("reward.name: is missing")
    try:
        parameters = as_data({str(key): each for key, each in given.items() if key != "name"})
    except ValueError as error:
        raise ValueError(f"reward.{error}") from None
    return fields | {"reward": given["name"], "reward_parameters": parameters}
