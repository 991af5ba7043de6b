"""Saves a tournament: a sheet of marks, the standings as JSON, and a page."""

import csv
import io
from pathlib import Path
from tempfile import TemporaryFile

from fogshare.sweep.outputs import make_folder, move_aside
from fogshare.tournament.presenting import page_of
from fogshare.tournament.standings import Results
from shared.errors import InputError, os_errors_at
from shared.export.csv_format import escape_formula
from shared.saving import require_savable, save_bytes

FILES = ("marks.csv", "standings.html", "standings.json")
_COLUMNS = ("rank", "name", "score", "low", "high", "games", "failures", "strategy", "error")


def prepare_folder(out: Path) -> None:
    """Make the folder and try it, so that no tournament is played in vain."""
    with os_errors_at(f"cannot save in {out}"):
        if not out.is_dir() and (out.exists() or out.suffix.lower() in (".csv", ".html", ".json")):
            raise InputError(f"{out} names a file, but --out is the folder for {', '.join(FILES)}")
        make_folder(out)
        TemporaryFile(dir=out).close()
        for name in FILES:
            require_savable(out / name)


def save(results: Results, out: Path) -> Path | None:
    """If that would change files that are there, move them to a new folder first, and return it."""
    texts = _marks(results), page_of(results), results.model_dump_json(indent=2) + "\n"
    contents = {out / name: text.encode() for name, text in zip(FILES, texts, strict=True)}
    earlier, aside = [file for file in contents if file.is_file()], None
    if any(file.read_bytes() != contents[file] for file in earlier):
        aside = move_aside(out, earlier)
    for file, content in contents.items():
        save_bytes(file, content)
    return aside


def _marks(results: Results) -> str:
    writer = csv.writer(text := io.StringIO())
    writer.writerow([*_COLUMNS, "format_version"])
    for standing in results.standings:
        values = (getattr(standing, column) for column in _COLUMNS)
        cells = [escape_formula(each) if isinstance(each, str) else each for each in values]
        writer.writerow([*cells, results.format_version])
    return text.getvalue()
