"""From the `file.py` or `module` of a strategy's name to that module."""

import importlib
import os
import sys
from contextlib import nullcontext
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

from fognode.tracebacks import blame
from fognode.user_code.folder import Folder, folder_at
from fognode.user_code.libraries import home_of, library_named
from fognode.user_code.unreachable import NameClashError, clash
from shared.errors import InputError
from shared.scenario.schema import StrategySpec


def load_module(source: str) -> ModuleType:
    return _load_file(source) if source.endswith(".py") else _import(source)


def folder_of(source: str) -> Folder | None:
    """A file's folder, or the working folder for a module that lies in it."""
    if source.endswith(".py"):
        return folder_at(_resolved(source).parent)
    top, here = source.partition(".")[0], Path.cwd()
    nearby = home_of(PathFinder.find_spec(top, [str(here)]))
    on_path = home_of(PathFinder.find_spec(top))
    is_here = nearby and on_path in (None, nearby) and not library_named(top, sys.path)
    return folder_at(here) if is_here else None


def anchored(spec: StrategySpec, folder: Path) -> StrategySpec:
    """The same strategy with its file, if it names one, as an absolute path."""
    source, _, attribute = spec.name.rpartition(":")
    if not source.endswith(".py"):
        return spec
    return spec.model_copy(update={"name": f"{_resolved(source, folder)}:{attribute}"})


def _load_file(source: str) -> ModuleType:
    if not os.path.isfile(path := _resolved(source)):  # noqa: PTH113 (never raises)
        raise InputError(f"no strategy file {source}")
    with (folder := folder_at(path.parent)), blame(f"importing {source}", NameClashError):
        return folder.load(path)


def _import(source: str) -> ModuleType:
    if not all(part.isidentifier() for part in source.split(".")):
        raise InputError(f"{source[:80]!r} should be a module's name, or a file that ends in .py")
    top, folder = source.partition(".")[0], folder_of(source)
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
