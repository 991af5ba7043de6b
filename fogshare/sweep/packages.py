"""Finds where a package lies and which version it has, without importing it."""

import importlib.util
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

from fognode.user_code.libraries import is_installed, is_ours


def homes_of(name: str) -> list[Path]:
    """A top-level module's file, or its folders."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    places = spec.submodule_search_locations or [spec.origin or ""]
    return [Path(place).resolve() for place in places if place]


def package_holding(file: Path) -> str | None:
    """The top-level name under which an installed file is imported."""
    if is_ours(file) or not is_installed(file.parent):
        return None
    top = next(place for place in (file, *file.parents) if place.parent.name.endswith("-packages"))
    return top.name.partition(".")[0]


@cache
def versions_at(home: Path) -> set[str]:
    found = list(distributions(name=home.stem, path=[str(home.parent)]))
    if found:
        return {f"{home.stem} {each.version}" for each in found}
    # The distribution has another name than its module. An upgrade still shows in the dates.
    files = (home, home / "__init__.py")
    return {f"{home.stem} {file.stat().st_mtime}" for file in files if file.is_file()}
