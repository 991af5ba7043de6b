"""A choice of code by its name, with parameters beside the name."""

import json
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, PlainSerializer

from shared.parsing.plain import plain
from shared.parsing.validation import StrictModel


class Spec(StrictModel):
    """A subclass says which names it takes."""

    model_config = ConfigDict(extra="allow")
    # Parameters stay as they were given, since only the named code knows their types.
    __pydantic_extra__: dict[str, Annotated[Any, PlainSerializer(plain, when_used="json")]]

    name: str

    @property
    def parameters(self) -> dict[str, Any]:
        given = (self.model_extra or {}).items()
        return {key: each.item() if isinstance(each, np.generic) else each for key, each in given}

    @property
    def key(self) -> str:
        """A text that two specs share only if they play alike. `str` would shorten arrays."""
        if not self.model_extra:
            return self.name
        try:
            return json.dumps([self.name, plain(self.model_extra)], default=id)
        except TypeError:  # a mapping with keys that JSON lacks
            return f"{self.name} {[(key, id(each)) for key, each in self.model_extra.items()]}"

    def __str__(self) -> str:
        settings = ", ".join(f"{key}={value}" for key, value in self.parameters.items())
        return f"{self.name}({settings})" if settings else self.name


def name_as_fields(value: Any, method: str) -> Any:
    """A bare name stands for a spec. So does a class, or an instance, which has `method`."""
    is_name = isinstance(value, str | type) or hasattr(value, method)
    return {"name": value} if is_name else value


def as_data(parameters: dict[str, Any]) -> dict[str, Any]:
    """Parameters as a database or a saved run holds them, so that a game resumes with the same."""
    for name, value in (given := plain(parameters)).items():
        try:
            given[name] = json.loads(json.dumps(value, allow_nan=False))
        except (TypeError, ValueError, RecursionError):
            raise ValueError(
                f"{name}: should be made of finite numbers, text, lists and mappings"
            ) from None
    return dict(given)
