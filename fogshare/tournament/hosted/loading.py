"""Loads an entry's file, and finds the strategy in it."""

import inspect
from pathlib import Path

from fognode.registry import require_suited, resolve
from fognode.strategy import Sees, Strategy
from fognode.user_code.folder import folder_at
from fognode.user_code.loading import load_module
from shared.errors import InputError
from shared.kinds.terms import Terms
from shared.scenario.schema import StrategySpec

_UNFAIR = (Sees.PARAMETERS, Sees.TEAM)


class NoStrategyError(InputError):
    """The file defines no strategy that could play, so it may be a helper."""


def load_entry(file: Path, terms: Terms) -> tuple[StrategySpec, type[Strategy]]:
    """The last complete strategy that the file itself defines. Private ones are a last resort."""
    folder = folder_at(file.resolve().parent)
    folder.has_many_authors = True
    folder.__enter__()  # for good, since going in and out would take a quarter of each call
    module = load_module(str(file))
    own = {
        name: each
        for name, each in vars(module).items()
        if isinstance(each, type)
        and issubclass(each, Strategy)
        and each.__module__ == module.__name__
    }
    if not own:
        raise NoStrategyError("it defines no subclass of fogshare.Strategy")
    name = max(reversed(own), key=lambda name: (not inspect.isabstract(own[name]), name[0] != "_"))
    if lacking := sorted(own[name].__abstractmethods__):
        raise NoStrategyError(f"{name} should define {' and '.join(lacking)}")
    spec = StrategySpec.model_construct(name=f"{file}:{name}")  # a file's name need not be Unicode
    try:
        kind = resolve(spec)[0]
    except InputError as error:
        raise InputError(str(error).replace(spec.name, name)) from None
    if kind.sees in _UNFAIR:
        raise InputError(
            f"{name} has `sees = Sees.{kind.sees.name}`, and in a tournament every entry is told "
            "only its own seat's feedback"
        )
    require_suited(name, kind.sees, terms)
    return spec, kind
