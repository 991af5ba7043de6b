"""Refuses an import that is meant for a neighbouring file, when a library has the same name."""

import ast
import symtable
import sys
from collections import defaultdict
from pathlib import Path

from fognode.user_code.libraries import library_named
from shared.errors import InputError


class NameClashError(InputError):
    """A user's file has a library's name."""


def refuse_unreachable_neighbours(file: Path, source: bytes, folder: Path) -> None:
    """Raise if `file` imports a library, but uses names that a neighbour of that name defines.

    The clash alone is no error: code beside a `random.py` may well mean Python's `random`.
    """
    for name, wanted in imported_names(source).items():
        neighbour = folder / name if (folder / name).is_dir() else folder / f"{name}.py"
        if neighbour == file or file.is_relative_to(neighbour) or not neighbour.exists():
            continue
        library = library_named(name, [entry for entry in sys.path if entry != str(folder)])
        if library and ("*" in wanted or wanted & _names_defined(neighbour)):
            raise clash(neighbour, library)


def clash(users: Path, library: str) -> NameClashError:
    return NameClashError(f"{users} cannot be imported, since its name gives {library}: rename it")


def imported_names(source: bytes) -> dict[str, set[str]]:
    """The top-level modules that some code imports, each with the names that it takes from it."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError, RecursionError, MemoryError):  # running it will say so
        return {}
    wanted: dict[str, set[str]] = defaultdict(set)
    bound_to: dict[str, str] = {}
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                top, *rest = alias.name.split(".")
                wanted[top].update(rest[:1])
                bound_to[alias.asname or top] = top
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            top, *rest = node.module.split(".")
            wanted[top].update(rest[:1] or (alias.name for alias in node.names))
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in bound_to:
            wanted[bound_to[ast.unparse(node.value)]].add(node.attr)
    return wanted


def _names_defined(neighbour: Path) -> set[str]:
    if neighbour.is_dir():
        parts = {path.stem for path in neighbour.iterdir() if path.suffix == ".py" or path.is_dir()}
        return parts | _names_defined(neighbour / "__init__.py")
    try:
        symbols = symtable.symtable(neighbour.read_text(errors="replace"), neighbour.name, "exec")
    except (OSError, SyntaxError, ValueError):
        return set()
    return {each.get_name() for each in symbols.get_symbols() if each.is_assigned()}
