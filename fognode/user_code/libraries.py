"""Tells a user's own code from libraries: the standard library, ours and installed packages."""

import sys
import sysconfig
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

OUR_ROOT = Path(__file__).resolve().parents[2]
OUR_PACKAGES = ("shared", "coordinator", "fognode", "fogshare")

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


def is_ours(path: Path) -> bool:
    return any(path.is_relative_to(OUR_ROOT / package) for package in OUR_PACKAGES)


def is_installed(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def is_users(path: Path) -> bool:
    return not (is_installed(path) or is_ours(path) or path.is_relative_to(_STANDARD_LIBRARY))


def library_named(name: str, import_path: list[str]) -> str | None:
    """If `import name` gives a library, describe that library for an error message."""
    if name in sys.stdlib_module_names or name == "__main__":
        return f"Python's own {name}"
    if name in OUR_PACKAGES:
        return f"fogshare's own {name}"
    spec = PathFinder.find_spec(name, import_path)
    if spec and spec.origin and is_installed(Path(spec.origin)):
        return f"the installed {name}"
    return None


def home_of(spec: ModuleSpec | None) -> Path | None:
    """A module's file, or a package's folder."""
    if spec is None:
        return None
    file = spec.origin if spec.has_location else None
    place = next(iter(spec.submodule_search_locations or ()), file)
    return Path(place).resolve() if place else None
