"""Loads the user's class that `file.py:Class` or `module:Class` names."""

import importlib
import os
import sys
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from importlib.machinery import PathFinder
from importlib.metadata import EntryPoint
from pathlib import Path
from types import ModuleType

from fognode.tracebacks import blame
from fognode.user_code.folder import Folder, folder_at
from fognode.user_code.libraries import home_of, library_named
from fognode.user_code.unreachable import NameClashError, clash
from shared.errors import InputError, suggestion
from shared.protocol.roles import names_code
from shared.scenario.classes import held_class
from shared.scenario.code_names import with_code_at
from shared.scenario.schema import Scenario, StrategySpec


def class_named(name: str, kind: str) -> object:
    """Load the named object without checking it. Errors call it a `kind`, such as a strategy."""
    if held := held_class(name):
        return held
    source, _, attribute = name.rpartition(":")
    module = load_module(source, kind)
    # The lookup runs the user's code if the module defines __getattr__.
    with surroundings(name), blame(f"looking for {attribute} in {module.__name__}"):
        if hasattr(module, attribute):
            return getattr(module, attribute)
    classes = [key for key, value in vars(module).items() if isinstance(value, type)]
    hint = suggestion(attribute, classes) if classes else "it defines none"
    place = vars(module).get("__file__") or module.__name__
    raise InputError(f"{place} has no class {attribute!r}; {hint}")


def file_named(name: str, plug_ins: Mapping[str, EntryPoint]) -> Path | None:
    """The file of the module that a class's name or a plug-in's name refers to."""
    module = load_module(name.rpartition(":")[0] if names_code(name) else plug_ins[name].module)
    return Path(file).resolve() if (file := getattr(module, "__file__", None)) else None


def surroundings(name: str) -> AbstractContextManager[None]:
    """The context in which to run the named class, so that it imports from its own folder."""
    from_folder = names_code(name) and not held_class(name)
    return (from_folder and _folder_of(name.rpartition(":")[0])) or nullcontext()


def load_module(source: str, kind: str = "strategy") -> ModuleType:
    """Load a user's `file.py` or module."""
    return _load_file(source, kind) if source.endswith(".py") else _import(source)


def _folder_of(source: str) -> Folder | None:
    """The folder of a file, or of a module that lies in the working folder. Others have none."""
    if source.endswith(".py"):
        return folder_at(_resolved(source).parent)
    top, here = source.partition(".")[0], Path.cwd()
    nearby = home_of(PathFinder.find_spec(top, [str(here)]))
    on_path = home_of(PathFinder.find_spec(top))
    is_here = nearby and on_path in (None, nearby) and not library_named(top, sys.path)
    return folder_at(here) if is_here else None


def anchored(spec: StrategySpec, folder: Path) -> StrategySpec:
    """The same strategy with its file, if it names one, as an absolute path."""
    name = anchored_name(spec.name, folder)
    return spec if name == spec.name else spec.model_copy(update={"name": name})


def anchored_game(game: Scenario, folder: Path) -> Scenario:
    """The same game with the files of its code as absolute paths."""
    return with_code_at(game, cache(partial(anchored_name, folder=folder)))


def anchored_name(name: str, folder: Path) -> str:
    source, _, attribute = name.rpartition(":")
    return f"{_resolved(source, folder)}:{attribute}" if source.endswith(".py") else name


def _load_file(source: str, kind: str) -> ModuleType:
    if not os.path.isfile(path := _resolved(source)):  # noqa: PTH113 (never raises)
        raise InputError(f"no {kind} file {source}")
    with (folder := folder_at(path.parent)), blame(f"importing {source}", NameClashError):
        return folder.load(path)


def _import(source: str) -> ModuleType:
    if not all(part.isidentifier() for part in source.split(".")):
        raise InputError(f"{source[:80]!r} should be a module's name, or a file that ends in .py")
    top, folder = source.partition(".")[0], _folder_of(source)
    if not folder:
        if (library := library_named(top, sys.path)) and (file := Path(f"{top}.py")).is_file():
            raise clash(file.resolve(), library)
        if str(Path.cwd()) not in sys.path:
            sys.path.append(str(Path.cwd()))
    with folder or nullcontext(), blame(f"importing {source}", NameClashError):
        try:
            return importlib.import_module(source)
        except ModuleNotFoundError as error:
            if not f"{source}.".startswith(f"{error.name}."):  # it exists, and its import failed
                raise
    raise InputError(f"no module {source!r}, installed or in the working folder")


def _resolved(source: str, folder: Path = Path()) -> Path:
    return Path(os.path.realpath(folder / os.path.expanduser(source)))  # noqa: PTH111 (never raises)
