"""Where a comparison may be saved. All of it can be checked before anything is played."""

import json
import os
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

from shared.errors import InputError, import_extra
from shared.saving import require_savable

PathLike: TypeAlias = str | os.PathLike[str]

FILES = ("report.html", "results.csv", "curves.csv", "results.json")
_FURTHER_FILES = ("latencies.csv", "differences.csv")
MOST_PANELS = 24
_FIGURE_FORMATS = {".pdf": "pdf", ".svg": "svg", ".png": "png"}
_TABLE_FORMATS = {".tex": "latex", ".md": "markdown"}
_OTHER_FILES = ".html .htm .csv .tsv .json .npz .parquet .xlsx .txt .eps .jpg .jpeg .yaml .yml"


def as_path(path: object, what: str) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{what} should be a path, not {type(path).__name__}")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (never raises)


def figure_format(path: Path) -> str:
    if format := _FIGURE_FORMATS.get(path.suffix.lower()):
        return format
    raise InputError(f"{path}: a figure's name should end in .pdf, .svg or .png")


def table_format(path: Path) -> str:
    if format := _TABLE_FORMATS.get(path.suffix.lower()):
        return format
    raise InputError(f"{path}: a table's name should end in .tex for LaTeX, or .md for Markdown")


def require_drawable(panels: int) -> None:
    import_extra("matplotlib", "analysis", "a figure")
    if panels > MOST_PANELS:
        raise InputError(f"a figure has room for {MOST_PANELS} panels, not {panels}")


def require_folder(out: Path) -> None:
    """Refuse a name that was meant for a file."""
    if os.path.isdir(out):  # noqa: PTH112 (never raises)
        return
    advice, suffix = "", out.suffix.lower()
    if suffix in _FIGURE_FORMATS:
        advice = f" For a figure, use --figure {out}, or .plot()."
    elif suffix in _TABLE_FORMATS:
        advice = f" For a table, use --table {out}, or .table()."
    elif suffix not in _OTHER_FILES.split() and not os.path.lexists(out):
        return
    raise InputError(f"{out} names a file, but `out` is the folder for {', '.join(FILES)}.{advice}")


def check_outputs(out: Path, figures: list[Path], tables: list[Path], panels: int) -> None:
    """Refuse paths that cannot be written, so that no comparison is played in vain."""
    require_folder(out)
    for path in figures:
        figure_format(path)
        require_drawable(panels)
    for path in tables:
        table_format(path)
    for path in (*figures, *tables):
        if out.exists() or not out.resolve().is_relative_to(path.parent.resolve()):
            require_savable(path)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None


def files_in(folder: Path) -> list[Path]:
    """Those of a comparison that are there."""
    return [folder / name for name in (*FILES, *_FURTHER_FILES) if (folder / name).is_file()]


def set_aside(folder: Path, results: str) -> Path | None:
    """Move the files of another comparison than this results.json away, and say where to."""
    present = files_in(folder)
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        if _substance((folder / "results.json").read_bytes()) == _substance(results):
            return None
    return move_aside(folder, present) if present else None


def move_aside(folder: Path, files: list[Path]) -> Path:
    """Move files to the first free one of `earlier/1`, `earlier/2` and so on, and return that."""
    places = (folder / "earlier" / str(number) for number in count(1))
    make_folder(aside := next(place for place in places if not os.path.lexists(place)))
    for file in files:
        file.rename(aside / file.name)
    return aside


def _substance(results: str | bytes) -> Any:
    data = json.loads(results)
    return data["experiment"], data["results"]
