"""Sends classes that were given as objects, as in a notebook, to the worker processes."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import cloudpickle

from fognode.user_code.libraries import is_users
from shared.errors import FogshareError
from shared.scenario.classes import held_class, hold
from shared.scenario.code_names import held_classes
from shared.scenario.schema import Scenario


@dataclass(frozen=True, eq=False)
class GivenClasses:
    """One game's classes, pickled as they are in memory."""

    names: list[str]
    pickled: bytes
    hindrance: str | None = None
    """Why they could not be pickled. They can then play only in this process."""

    @classmethod
    def of(cls, game: Scenario) -> Self | None:
        if not (held := held_classes(game)):
            return None
        try:
            with _by_value(list(held.values())):
                return cls(list(held), cloudpickle.dumps(held))
        except Exception as error:  # such as an open file or a lock among the globals they use
            return cls(list(held), b"", repr(error))

    def restore(self) -> None:
        if all(map(held_class, self.names)):
            return
        try:
            held = cloudpickle.loads(self.pickled)
        except Exception as error:
            raise FogshareError(
                f"{' and '.join(self.names)} cannot go to another process "
                f"({self.hindrance or repr(error)}): play here, with workers=1"
            ) from None
        for name, kind in held.items():
            hold(name, kind)


@contextmanager
def _by_value(kinds: list[type]) -> Iterator[None]:
    """Pickle the classes' code, not their names: a file may have changed since it was imported."""
    names = {base.__module__ for kind in kinds for base in kind.__mro__}
    names -= cloudpickle.list_registry_pickle_by_value()
    files = {
        module: vars(module).get("__file__") for name in names if (module := sys.modules.get(name))
    }
    modules = [module for module, file in files.items() if file and is_users(Path(file).resolve())]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
