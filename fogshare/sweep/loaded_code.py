"""Notes the code that strategies load as they run, which no reading of their imports can find."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

from pydantic import BaseModel

from fognode.user_code.libraries import is_users
from fogshare.sweep.packages import homes_of, package_holding, versions_at


class LoadedCode(BaseModel):
    """Code as it was when it was loaded."""

    files: dict[str, str] = {}
    """The user's files, with their hashes."""
    packages: dict[str, list[str]] = {}
    """Installed packages, with their versions."""

    def is_unchanged(self) -> bool:
        return all(_hash_of(file) == then for file, then in self.files.items()) and all(
            _versions_of(name) == then for name, then in self.packages.items()
        )

    def is_edited(self) -> bool:
        """A file that is absent may only ever have been on another machine."""
        return any(_hash_of(file) not in (then, "") for file, then in self.files.items())


_watchers: list[LoadedCode] = []
_loaded_with: dict[str, dict[str, str]] = {}
_packages: set[str] = set()


@contextmanager
def watching_loads() -> Iterator[LoadedCode]:
    """What it gives is whole once the block has ended."""
    _install_hook()
    _watchers.append(loaded := LoadedCode())
    try:
        yield loaded
    finally:
        _watchers.pop()
        # A module that stays runs only once, with all that it loads, and serves later games too.
        for module in list(sys.modules.values()):
            file = getattr(getattr(module, "__spec__", None), "origin", None)
            if isinstance(file, str) and file in _loaded_with:
                loaded.files = _loaded_with[file] | loaded.files
        loaded.packages = {name: _versions_of(name) for name in sorted(_packages)}


def _hash_of(file: str) -> str:
    """Empty for a file that cannot be read."""
    with suppress(OSError):
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    return ""


def _versions_of(package: str) -> list[str]:
    return sorted(version for home in homes_of(package) for version in versions_at(home))


@cache
def _install_hook() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watchers:
        return
    if event == "exec" and isinstance(arguments[0], CodeType):
        _note(arguments[0].co_filename)
    elif event == "open" and str(arguments[0]).endswith(".py"):  # for exec(open(...).read())
        if not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            _note(str(arguments[0]))
    elif event == "import" and arguments[1]:  # a compiled module
        _note(str(arguments[1]))
    elif event == "ctypes.dlopen" and arguments[0]:
        _note(str(arguments[0]))


def _note(file: str) -> None:
    files, real = _watchers[-1].files, os.path.realpath(file)
    if package := package_holding(Path(real)):
        _packages.add(package)
    elif real not in files and os.path.isfile(real) and is_users(Path(real)):  # noqa: PTH113
        files[real] = ""  # reading it is an event too
        files[real], _loaded_with[file] = _hash_of(real), files
