"""Makes an instance of a user's reward or mechanism, with its parameters from the scenario."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from fognode.tracebacks import blame
from shared.errors import InputError, StrategyError
from shared.parsing.validation import StrictModel
from shared.scenario.classes import name_of

Made = TypeVar("Made")


def settings_class(kind: type) -> type[StrictModel] | None:
    """Its `Settings`, if that declares any parameter."""
    found = getattr(kind, "Settings", None)
    is_ours = isinstance(found, type) and issubclass(found, StrictModel)
    return found if found and is_ours and found.model_fields else None


def configured(kind: type[Made], parameters: Mapping[str, Any], **attributes: object) -> Made:
    """`settings` and the attributes are set first, so that its constructor can read them."""
    if settings := settings_class(kind):
        with blame("checking its settings", InputError):
            attributes["settings"] = settings.parse(dict(parameters))
    elif parameters:
        raise InputError(
            f"it has no parameter {next(iter(parameters))!r}: declare its parameters in a "
            "`class Settings(fogshare.Settings)` inside it"
        )
    with blame("making it, with no arguments,"):
        if not attributes:
            return kind()
        vars(made := kind.__new__(kind)).update(attributes)
        made.__init__()  # type: ignore[misc]
        return made


def name_given(given: object, role: str, error_type: type[InputError]) -> str:
    """The name of code that a caller gave by its name, or as a class."""
    if not isinstance(given, str | type):
        raise error_type(f"a {role} is a name or a class, not {type(given).__name__}")
    return name_of(given) if isinstance(given, type) else given


@contextmanager
def reported_as(error_type: type[InputError], subject: str) -> Iterator[None]:
    try:
        yield
    except (InputError, StrategyError) as error:
        raise error_type(f"{subject}: {error}") from None
