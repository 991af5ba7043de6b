"""Gives each folder of strategies the imports that a script in that folder would have.

Python keeps one module for each name, and two folders may both have a `utils.py`. So a folder's
modules, and what they add to `sys.path`, are in place only while its code runs, inside
`with folder:`. They have their ordinary names there, so pickles, loggers and `importlib` work as
they do anywhere.

A strategy's own threads and exit handlers run outside that block, and `pickle` imports a class's
module by name. So the folder that ran last lends its modules to any import from outside, unless
the calling program has another module of that name.
"""

import importlib
import os
import sys
import threading
from collections.abc import Sequence
from hashlib import sha256
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from itertools import chain, takewhile
from pathlib import Path
from types import CodeType, ModuleType

from fognode.user_code.libraries import home_of, is_installed, library_named
from fognode.user_code.unreachable import imported_names, refuse_unreachable_neighbours


class _EnteredFolders(threading.local):
    """The folders that this thread is inside, innermost last: a strategy may run a simulation."""

    def __init__(self) -> None:
        self.entered: list[Folder] = []


_this_thread = _EnteredFolders()
_turn = threading.Condition()
_folders: dict[Path, "Folder"] = {}
_lent: dict[str, ModuleType] = {}


class Folder:
    """The modules that one folder's code has loaded.

    Several threads may be inside one folder at once. A thread that wants another folder waits.
    """

    running: "Folder | None" = None
    latest: "Folder | None" = None

    def __init__(self, path: Path) -> None:
        self.path = path
        self.sources: dict[Path, bytes] = {}
        """The content of each file at the time it was loaded."""
        self.has_many_authors = False
        """If so, a file with a library's name is no sign that a neighbour meant to import it."""
        self._modules: dict[str, ModuleType] = {}
        self._names: set[str] = set()
        self._wrapped_libraries: set[str] = set()
        self._path: tuple[list[str], list[str]] = [], [str(path)]
        """The entries that go before and after those of the caller's `sys.path`."""
        self._callers_path = list(sys.path)
        self._set_aside: dict[str, ModuleType] = {}
        self._module_count_at_exit = 0
        self._threads = 0

    def __enter__(self) -> None:
        entered = _this_thread.entered
        if not entered:
            self._acquire()
        elif entered[-1] is not self:
            entered[-1]._release()
            self._acquire()
        entered.append(self)

    def __exit__(self, *_: object) -> None:
        entered = _this_thread.entered
        left = entered.pop()
        if not entered:
            left._release()
        elif entered[-1] is not left:
            left._release()
            entered[-1]._acquire()

    def load(self, file: Path) -> ModuleType:
        """Import a file of this folder, under its own name unless another module has that name."""
        name = file.stem
        if file not in self.sources and name in imported_names(file.read_bytes()):
            self._wrapped_libraries.add(name)  # a file that imports its own name means a library
        if "." in name or home_of(self.find(name)) != file:
            name = f"_fogshare_{name.replace('.', '_')}"
        if name not in self._names or name not in sys.modules:
            spec = spec_from_file_location(name, file, loader=_SourceLoader(name, file, self))
            assert spec and spec.loader
            if name not in self._names and name in sys.modules:
                self._set_aside[name] = sys.modules[name]  # the caller's may predate an edit
            self._names.add(name)
            sys.modules[name] = module = module_from_spec(spec)
            try:
                spec.loader.exec_module(module)
            except BaseException:
                del sys.modules[name]
                raise
        # Pickles written under release 30d2182 name the module after its path and text.
        former = f"_fogshare_{sha256(bytes(file) + self.sources[file]).hexdigest()[:12]}"
        self._names.add(former)
        sys.modules[former] = sys.modules[name]
        return sys.modules[name]

    def find(self, name: str) -> ModuleSpec | None:
        """Find the top-level module of that name, if it belongs to this folder."""
        before, after = self._own_path() if Folder.running is self else self._path
        spec = PathFinder.find_spec(name, [*before, *after])
        if not spec or name in self._wrapped_libraries or library_named(name, self._callers_path):
            return None
        if not spec.has_location:  # a plain subfolder counts only where no module has its name
            other = PathFinder.find_spec(name, self._callers_path)
            if other and other.has_location:
                return None
            parts = [each.submodule_search_locations or () for each in (spec, other) if each]
            spec.submodule_search_locations = list(dict.fromkeys(chain(*parts)))
        return spec

    def claim(self, name: str, package_path: Sequence[str] | None) -> ModuleSpec | None:
        """Answer an import by this folder's code, if the module belongs to the folder."""
        if package_path is None:
            spec = self.find(name)
        elif name.partition(".")[0] in self._names:
            spec = PathFinder.find_spec(name, package_path)
        else:
            return None
        if spec:
            self._names.add(name)
            if isinstance(spec.loader, SourceFileLoader):
                spec.loader = _SourceLoader(name, Path(spec.loader.path), self)
        return spec

    def lend(self, name: str, package_path: Sequence[str] | None) -> ModuleSpec | None:
        """Answer an import from outside, unless the caller has another module of that name."""
        module, top = self._modules.get(name), name.partition(".")[0]
        if package_path is None:
            spec = module.__spec__ if module else self.find(name)
            if not spec or _callers_own(name) not in (None, home_of(spec)):
                return None
        elif not module or sys.modules.get(top) is not self._modules.get(top):
            return None
        if module is None:
            return spec
        return ModuleSpec(name, _LendingLoader(module)) if on_disk(self.sources) else None

    def _acquire(self) -> None:
        with _turn:
            while Folder.running not in (None, self):
                _turn.wait()
            if not self._threads:
                self._move_in()
            self._threads += 1

    def _release(self) -> None:
        with _turn:
            self._threads -= 1
            if not self._threads:
                self._move_out()
                _turn.notify_all()

    def _move_in(self) -> None:
        modules, (before, after) = sys.modules, self._path
        self._callers_path = list(sys.path)
        # This runs for every `ask` and `tell`, so search only if something was imported since.
        names = self._set_aside if len(modules) == self._module_count_at_exit else self._clashes()
        self._set_aside = {name: modules.pop(name) for name in names if name in modules}
        modules.update(self._modules)
        sys.path[:] = [*before, *sys.path, *after]
        Folder.running = Folder.latest = self

    def _move_out(self) -> None:
        modules, (before, after) = sys.modules, self._path
        Folder.running = None
        if sys.path != [*before, *self._callers_path, *after]:
            self._path = before, after = self._own_path()
            known = {*before, *self._callers_path, *after}
            self._callers_path += [entry for entry in sys.path if entry not in known]
        sys.path[:] = self._callers_path
        self._modules = {name: modules.pop(name) for name in self._names if name in modules}
        modules.update(self._set_aside)
        self._module_count_at_exit = len(modules)

    def _own_path(self) -> tuple[list[str], list[str]]:
        """The folder's entries in `sys.path` now. Those inside installed packages are shared."""
        callers, folder = set(self._callers_path), str(self.path)
        added = [e for e in sys.path if e not in callers and not is_installed(Path(e))]
        front = set(takewhile(lambda entry: entry not in callers, sys.path))
        after = [entry for entry in added if entry not in front and entry != folder]
        return [entry for entry in added if entry in front], [folder, *after]

    def _clashes(self) -> list[str]:
        """The names in `sys.modules` that must give another module, or none, in this folder."""
        loaded = dict(sys.modules)
        tops = self._names | {name for name in _lent if loaded.get(name) is _lent[name]}
        for place in chain(*self._path):
            for name in _names_in(place) & loaded.keys():
                home = home_of(self.find(name))
                if home and home != home_of(getattr(loaded[name], "__spec__", None)):
                    tops.add(name)
        return [name for name in loaded if name.partition(".")[0] in tops]


def on_disk(files: dict[Path, bytes]) -> bool:
    """Whether each file still has that content. Another thread may be adding to `files`."""
    try:
        return all(path.read_bytes() == source for path, source in list(files.items()))
    except OSError:
        return False


def folder_at(path: Path) -> Folder:
    """The `Folder` for a path. An edit to any file that it has loaded gives a new one."""
    with _turn:
        if _Finder not in sys.meta_path:
            sys.meta_path.insert(0, _Finder)
        if path not in _folders or not on_disk(_folders[path].sources):
            importlib.invalidate_caches()
            _folders[path] = Folder(path)
        return _folders[path]


def forget_folders() -> None:
    """Make every user's file load again the next time that it is named."""
    _folders.clear()


class _Finder:
    """Stands first on `sys.meta_path`, and answers only for the modules of users' folders."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if folder := Folder.running:
            return folder.claim(name, path)
        return Folder.latest.lend(name, path) if Folder.latest and target is None else None


class _SourceLoader(SourceFileLoader):
    """Loads from source, since cached bytecode misses an edit of equal length within a second."""

    def __init__(self, name: str, file: Path, folder: Folder) -> None:
        super().__init__(name, str(file))
        self._folder = folder

    def get_code(self, fullname: str) -> CodeType:
        file = Path(self.path)
        text = self._folder.sources[file] = file.read_bytes()
        code = compile(text, file, "exec", dont_inherit=True)
        if not self._folder.has_many_authors:
            refuse_unreachable_neighbours(file, text, self._folder.path)
        return code


class _LendingLoader(Loader):
    """Gives an importer outside the folder the very module that the folder has."""

    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = _lent[module.__name__] = self._module


def _callers_own(name: str) -> Path | None:
    """Where `import name` would lead without any folder."""
    for finder in sys.meta_path:
        if finder is not _Finder and (spec := finder.find_spec(name, None)):
            return home_of(spec) or Path(name)
    return None


def _names_in(place: str) -> set[str]:
    try:
        return {name.partition(".")[0] for name in os.listdir(place)}  # noqa: PTH208
    except (OSError, TypeError):
        return set()
