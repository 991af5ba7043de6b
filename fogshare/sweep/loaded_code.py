"""Notes the code that a strategy loads by `importlib`, `runpy`, `exec` or `ctypes` as it runs.

No `import` statement names that code, so the cell's key cannot cover it. The record is saved with
the finished cell instead, and checked before the cell is reused.
"""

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

from fognode.user_code.folder import forget_folders
from fognode.user_code.libraries import is_users
from fogshare.sweep.packages import homes_of, package_holding, versions_at


class LoadedCode(BaseModel):
    """The files and packages that were loaded, as they were at that moment."""

    files: dict[str, str] = {}
    """The user's files, with their hashes."""
    packages: dict[str, list[str]] = {}
    """Installed packages, with their versions."""

    def is_unchanged(self) -> bool:
        return all(_hash_of(file) == then for file, then in self.files.items()) and all(
            _versions_of(name) == then for name, then in self.packages.items()
        )

    def is_edited(self) -> bool:
        """Whether a file has changed. A missing one does not count: it may be a Dask worker's."""
        return any(_hash_of(file) not in (then, "") for file, then in self.files.items())


_watchers: list[LoadedCode] = []
_loaded_with: dict[str, dict[str, str]] = {}  # for each file, all that the same block loaded
_packages: set[str] = set()


@contextmanager
def watching_loads() -> Iterator[LoadedCode]:
    """Load users' folders anew in this block, and fill in the record by the time that it ends."""
    forget_folders()  # so that no cell finds what another has left in a module
    _install_hook()
    _watchers.append(loaded := LoadedCode())
    try:
        yield loaded
    finally:
        _watchers.pop()
        # A module that stays in `sys.modules` runs only once, so count what was loaded with it.
        for module in list(sys.modules.values()):
            file = getattr(getattr(module, "__spec__", None), "origin", None)
            if isinstance(file, str) and file in _loaded_with:
                loaded.files = _loaded_with[file] | loaded.files
        loaded.packages = {name: _versions_of(name) for name in sorted(_packages)}


def _hash_of(file: str) -> str:
    """The hash of a file's content, or an empty string if it cannot be read."""
    with suppress(OSError):
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    return ""


def _versions_of(package: str) -> list[str]:
    return sorted(version for home in homes_of(package) for version in versions_at(home))


@cache
def _install_hook() -> None:
    sys.addaudithook(_on_audit_event)


def _on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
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
        files[real] = ""  # hashing opens the file, which calls this function again
        files[real], _loaded_with[file] = _hash_of(real), files
