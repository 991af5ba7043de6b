"""The mechanisms that a scenario may name, and their parameters. No code is loaded to check one."""

from functools import partial
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from shared import limits
from shared.parsing.validation import StrictModel
from shared.scenario.classes import NameChoices, built_in_or_code, class_as_name
from shared.scenario.parts import Amount
from shared.scenario.specs import Spec, as_data, name_as_fields

PROPORTIONAL = "proportional"


class _Terms(StrictModel):
    """A built-in mechanism's parameters."""

    recorded: ClassVar[tuple[str, ...]] = ()
    """The arrays of nodes x tasks that it adds to each round."""


class _Tullock(_Terms):
    recorded = ("payment",)
    exponent: float = Field(0.5, ge=0.01, le=10)


class _Toll(_Terms):
    recorded = ("payment", "price")
    price: float = Field(1.0, ge=-limits.MAX_MAGNITUDE, le=limits.MAX_MAGNITUDE)


class _Marginal(_Terms):
    recorded = ("payment", "price")
    rate: float = Field(0.03, gt=0, le=1)
    cap: Amount = 10.0


BUILT_IN_MECHANISMS: dict[str, type[_Terms]] = {
    PROPORTIONAL: _Terms,
    "tullock": _Tullock,
    "toll": _Toll,
    "marginal": _Marginal,
}

MechanismName = Annotated[
    str,
    Field(max_length=4096),
    AfterValidator(partial(built_in_or_code, "mechanism", BUILT_IN_MECHANISMS)),
    BeforeValidator(lambda value: class_as_name(value, "allocate")),
    NameChoices(lambda: BUILT_IN_MECHANISMS),
]


class MechanismSpec(Spec):
    """A mechanism's name, beside any of its parameters."""

    name: MechanismName = PROPORTIONAL

    @property
    def is_default(self) -> bool:
        return self.name == PROPORTIONAL

    @property
    def is_own(self) -> bool:
        """Whether it is a user's code."""
        return self.name not in BUILT_IN_MECHANISMS

    @property
    def recorded(self) -> tuple[str, ...]:
        return ("payment",) if self.is_own else BUILT_IN_MECHANISMS[self.name].recorded

    @model_validator(mode="after")
    def _complete(self) -> Self:
        """Defaults are written in, so that a stored game keeps its rule if they ever change."""
        given = as_data(self.parameters)
        if given and self.is_default:
            raise ValueError(
                f"{PROPORTIONAL} has no parameters, so `{next(iter(given))}` is not one"
            )
        if not self.is_own:
            given = BUILT_IN_MECHANISMS[self.name].parse(given).model_dump()
        self.__pydantic_extra__ = given
        return self


def _mechanism_fields(value: Any) -> Any:
    return name_as_fields(value, "allocate")


MechanismChoice = Annotated[
    MechanismSpec,
    BeforeValidator(_mechanism_fields, json_schema_input_type=MechanismName | MechanismSpec),
]
