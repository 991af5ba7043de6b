"""Finds the entries in a folder. It reads them, and runs none."""

import sys
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from fognode.user_code.libraries import library_named
from fognode.user_code.unreachable import imported_names
from fogshare.tournament.faults import printable
from shared.errors import InputError, os_errors_at

# Each takes longer to import than an entry takes to play, so it is imported once for all of them.
_SLOW_LIBRARIES = ("scipy", "pandas", "matplotlib")


class Entries:
    """The `.py` files that lie directly in a folder, except those named `.*` and `_*`."""

    def __init__(self, folder: Path) -> None:
        with os_errors_at(f"--entries {folder}"):
            if folder.is_file():
                raise InputError(
                    f"--entries should be a folder of .py files, and {folder} is a file"
                )
            paths = sorted(folder.resolve().iterdir())
            self._code = [path for path in paths if path.suffix == ".py" and not path.is_dir()]
        shown = [path for path in paths if not path.name.startswith((".", "_"))]
        self.files = {printable(path.stem): path for path in shown if path in self._code}
        """By the entry's name."""
        self.others = [printable(path.name) for path in shown if path not in self._code]
        if not self.files:
            raise InputError(
                f"{folder} has no entries: each is a .py file directly in the folder, whose name "
                "does not begin with . or _"
            )

    def is_imported(self, name: str) -> bool:
        """Whether another file of the folder imports this one."""
        importers = (file for file, names in self._imports.items() if name in names)
        return not library_named(name, sys.path) and any(
            file != self.files[name] for file in importers
        )

    def slow_imports(self) -> list[str]:
        """The modules of slow libraries that the entries may import."""
        found = set()
        for names in self._imports.values():
            for library in names.keys() & _SLOW_LIBRARIES:
                parts = (part for part in names[library] if part[0].isalpha())
                found |= {library, *(f"{library}.{part}" for part in parts)}
        return sorted(found)

    @cached_property
    def _imports(self) -> dict[Path, dict[str, set[str]]]:
        imports = {}
        for file in self._code:
            with suppress(OSError):  # its own process will report that
                imports[file] = imported_names(file.read_bytes()) if file.is_file() else {}
        return imports
