"""Plays one cell in a process of its own, on this machine or on one that lacks the user's files.

A fresh process has no module from an earlier version of a strategy, and a crash ends one cell.
"""

import os
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from fognode.user_code.folder import on_disk
from fogshare.local.cores import ONE_THREAD
from fogshare.local.lifeline import on_lifeline_cut
from fogshare.sweep.cell import Cell, CellOutcome, Failure
from fogshare.sweep.loaded_code import watching_loads
from fogshare.sweep.playing import play_cell
from fogshare.sweep.source_files import SourceReader
from shared.errors import FogshareError
from shared.scenario.code_names import with_code_at
from shared.version import __version__


def own_import_path() -> list[str]:
    return [str(Path(folder).resolve()) for folder in (*sys.path, ".")]


def play_isolated(cell: Cell, import_path: list[str]) -> CellOutcome:
    """Play a cell in a new process. `import_path` is that of the process that planned the cell."""
    with TemporaryDirectory(prefix="fogshare-") as folder:
        scratch = Path(folder).resolve()
        (scratch / "cell").write_bytes(pickle.dumps((cell, import_path)))
        command = [sys.executable, "-P", "-m", __name__, str(scratch)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, env=ONE_THREAD | os.environ) as child:
            status = child.wait()
        if status or not (scratch / "outcome").exists():
            return Failure(f"its process died with status {status}: a crash, or too little memory")
        outcome: CellOutcome = pickle.loads((scratch / "outcome").read_bytes())
        root = str(scratch / "files")
        if isinstance(outcome, Failure):
            return Failure(outcome.message.replace(root, ""))
        outcome.code.files = {file.removeprefix(root): h for file, h in outcome.code.files.items()}
        return outcome


def _play_here(cell: Cell, import_path: list[str], root: Path) -> CellOutcome:
    files = cell.code.neighbours | cell.code.users_files
    folders = [Path(folder) for folder in import_path]
    folders = [folder for folder in folders if any(path.is_relative_to(folder) for path in files)]
    if not on_disk(files):
        cell = _unpacked(cell, files, root)
        folders = [_under(root, folder) for folder in folders]
    sys.path += map(str, folders)
    try:
        if cell.classes:
            sys.path += import_path  # for what the classes import
            cell.classes.restore()
        with watching_loads():  # a module that stays loaded will not run again in the game
            digest = SourceReader().files_for(cell.scenario).digest
        if digest != cell.code.digest:
            return Failure(
                f"the worker has other code (fogshare {__version__}): install the same fogshare "
                "and plug-ins on every machine"
            )
    except FogshareError as error:
        return Failure(f"on the worker: {error}")
    return play_cell(cell)


def _unpacked(cell: Cell, files: dict[Path, bytes], root: Path) -> Cell:
    """Write the user's files under `root`, and return a cell whose scenario names them there."""
    for path, source in files.items():
        _under(root, path).parent.mkdir(parents=True, exist_ok=True)
        _under(root, path).write_bytes(source)

    def moved(name: str) -> str:
        return str(_under(root, Path(name))) if Path(name).is_absolute() else name

    return replace(cell, scenario=with_code_at(cell.scenario, moved))


def _under(root: Path, path: Path) -> Path:
    return root / path.relative_to(path.anchor)


def _main(scratch: Path) -> None:
    on_lifeline_cut()
    sys.stdout = sys.stderr
    cell, import_path = pickle.loads((scratch / "cell").read_bytes())
    outcome = _play_here(cell, import_path, scratch / "files")
    (scratch / "outcome").write_bytes(pickle.dumps(outcome))


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
