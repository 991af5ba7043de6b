"""The exception tree. Every message is written for the person who has to act on it."""

import difflib
import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from shared.public import public


@public
class FogshareError(Exception):
    """The base of every error that fogshare raises on purpose."""


@public
class InputError(FogshareError, ValueError):
    """A scenario, file or option cannot be used."""


@public
class RewardError(InputError):
    """A user's reward is missing, raised an exception, or is not rising and concave."""


@public
class MechanismError(InputError):
    """A user's mechanism is missing, raised an exception, or gave an answer that cannot be used."""


@public
class StrategyError(FogshareError):
    """A strategy raised an exception or made a request that the rules forbid."""


@public
class NoEquilibriumError(FogshareError):
    """The game has no equilibrium, or the solver could not certify one."""


@public
class UnreachableError(FogshareError):
    """The coordinator did not answer for as long as the caller would wait."""


@public
class JobError(FogshareError):
    """A submitted job has failed or was missed. `job` is what the coordinator says of it."""

    def __init__(self, job: dict[str, Any]) -> None:
        super().__init__(job)
        self.job = job

    def __str__(self) -> str:
        how = "failed" if self.job["status"] == "failed" else "was missed"
        where = f" on {self.job['node']}" if self.job["node"] else ""
        return f"job {self.job['id']} {how}{where}: {self.job['error']}"


@contextmanager
def within(place: str) -> Iterator[None]:
    """Begin the message of any `InputError` with where it arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextmanager
def os_errors_at(place: str) -> Iterator[None]:
    """Turn any `OSError` into an `InputError` whose message begins with where it arose."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{place}: {error.strerror or error}") from None


@contextmanager
def as_damage(message: str, errors: tuple[type[Exception], ...] = (Exception,)) -> Iterator[None]:
    """Turn the errors of a library that is reading a file into an `InputError` with `message`."""
    try:
        yield
    except InputError:
        raise
    except errors as error:
        raise InputError(f"{message} ({str(error)[:200]})") from None


def suggestion(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    """End a message about an unknown word with the nearest choice, or else with the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(word[:100].casefold(), by_folded, 1, cutoff):
        return f"did you mean '{by_folded[close[0]]}'?"
    listed = list(by_folded.values())
    return f"choose from {', '.join(listed[:20])}{', ...' if len(listed) > 20 else ''}"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise FogshareError(
            f"{purpose} needs the '{extra}' extra: pip install 'fogshare[{extra}]'"
        ) from error
