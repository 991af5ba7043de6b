"""Finds the code that a cell depends on before it is played, by following `import` statements.

This gives the cell its key, and says which files a Dask worker needs, even those that a method
imports only during the game. Code that is loaded in any other way is noted by `loaded_code.py`.
"""

import ast
import hashlib
import sys
from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import TypeAlias

from fognode.dispatcher_loading import find_dispatcher
from fognode.mechanism_loading import find_mechanism
from fognode.registry import file_of, find_strategy
from fognode.reward_loading import find_reward
from fognode.user_code.folder import Folder
from fognode.user_code.libraries import OUR_PACKAGES, OUR_ROOT, is_installed, is_users
from fognode.user_code.loading import file_named, surroundings
from fogshare.sweep.packages import homes_of, versions_at
from shared.scenario.classes import held_class
from shared.scenario.code_names import own_rules
from shared.scenario.reward_names import registered_rewards
from shared.scenario.schema import Scenario

_SIMULATOR = Path(__file__).resolve().with_name("playing.py")
_FINDERS: dict[str, Callable[[str], type]] = {
    "strategy": find_strategy,
    "reward": find_reward,
    "mechanism": find_mechanism,
    "dispatcher": find_dispatcher,
}
_Found: TypeAlias = tuple[set[Path], set[str]]  # source files, and installed packages with versions


@dataclass(frozen=True, eq=False)
class SourceFiles:
    """The code that a cell runs, as it was when the sweep was planned."""

    files: dict[Path, bytes]
    digest: str
    """A hash of the files' contents. It leaves out their paths, so two machines can compare it."""
    libraries: list[str]
    """The installed packages that the files import, with their versions."""
    neighbours: dict[Path, bytes]
    """The modules that the user's folders have loaded so far. They go to a worker too."""

    @property
    def users_files(self) -> dict[Path, bytes]:
        """The files that another machine does not get by installing packages."""
        return {path: source for path, source in self.files.items() if is_users(path)}


class SourceReader:
    """Finds a scenario's code. It reads each file once, so that all cells see one version."""

    def __init__(self) -> None:
        self._read = cache(Path.read_bytes)
        self._code_of = cache(self._collect)
        self._simulator = self._follow([_SIMULATOR])

    def files_for(self, scenario: Scenario) -> SourceFiles:
        names = {("strategy", node.strategy.name) for node in scenario.nodes if not node.external}
        names |= own_rules(scenario).items()
        # No file says what the classes do that were given as objects.
        return self._code_of(frozenset(each for each in names if not held_class(each[1])))

    def _collect(self, names: frozenset[tuple[str, str]]) -> SourceFiles:
        parts = [self._simulator]
        for role, name in names:
            plug_ins = registered_rewards() if role == "reward" else {}
            home = file_of(name) if role == "strategy" else file_named(name, plug_ins)
            parts.append(self._follow_class(name, home, _FINDERS[role](name)))
        files = {path: self._read(path) for paths, _ in parts for path in paths}
        hashes = sorted(hashlib.sha256(source).digest() for source in files.values())
        folders = [each for _, name in names if isinstance(each := surroundings(name), Folder)]
        return SourceFiles(
            files,
            hashlib.sha256(b"".join(hashes)).hexdigest(),
            sorted({library for _, libraries in parts for library in libraries}),
            {path: source for folder in folders for path, source in folder.sources.items()},
        )

    def _follow_class(self, name: str, home: Path | None, own: type) -> _Found:
        """Follow the imports of the file that `name` points to, and of every base class's file."""
        starts = [home] if home else []
        with surroundings(name):  # so that `import utils` finds the one beside this class
            for kind in own.__mro__:
                if kind.__module__.partition(".")[0] not in sys.stdlib_module_names:
                    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
                    starts += [Path(file).resolve()] if file else []
            return self._follow(starts, self._simulator[0])

    def _follow(self, waiting: list[Path], known: Set[Path] = frozenset()) -> _Found:
        files: set[Path] = set()
        libraries: set[str] = set()
        while waiting:
            if (path := waiting.pop()) not in files and path not in known:
                files.add(path)
                imported, installed = _imported_by(path, self._read(path))
                waiting += imported
                libraries |= installed
        return files, libraries


def _imported_by(path: Path, source: bytes) -> tuple[list[Path], set[str]]:
    files: list[Path] = []
    libraries: set[str] = set()
    for level, parts in _imports(source):
        if level:
            files += _files_along(path.parents[min(level, len(path.parents)) - 1], parts)
        elif parts[0] in OUR_PACKAGES:
            files += _our_files_along(*parts)
        elif parts[0] not in sys.stdlib_module_names:
            for home in homes_of(parts[0]):
                if path.is_relative_to(home) or not is_installed(home):
                    files += _files_along(home.parent, parts)
                else:
                    libraries |= versions_at(home)
    return files, libraries


@lru_cache(maxsize=256)
def _imports(source: bytes) -> list[tuple[int, list[str]]]:
    """Every import, even inside a function, as its count of leading dots and its name's parts."""
    try:
        waiting: list[ast.AST] = [ast.parse(source)]
    except (SyntaxError, ValueError):  # a compiled module, or a broken file that cannot run
        return []
    found = []
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.Import):
            found += [(0, alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = node.module.split(".") if node.module else []
            found += [(node.level, [*module, alias.name]) for alias in node.names]
        for block in ("body", "orelse", "finalbody", "handlers", "cases"):
            waiting += getattr(node, block, [])
    return found


@cache
def _our_files_along(*parts: str) -> set[Path]:
    """Our own `__init__` is left out: it leads to the network code, which a cell never runs."""
    return set(_files_along(OUR_ROOT, parts)) - {OUR_ROOT / "fogshare" / "__init__.py"}


def _files_along(place: Path, parts: Sequence[str]) -> Iterator[Path]:
    for part in parts:
        place /= part
        yield from filter(Path.is_file, (place / "__init__.py", place.with_name(f"{part}.py")))
