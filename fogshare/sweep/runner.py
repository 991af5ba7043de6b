"""Plays the cells that are not on disk yet, and saves each one as soon as it finishes."""

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import TypeAlias

from pydantic import ValidationError

from fognode.user_code.folder import on_disk
from fogshare.local.pool import Answer, Item, WorkerDiedError, pool_size, unordered_map
from fogshare.sweep.cell import Cell, CellOutcome, Measured
from fogshare.sweep.isolated import own_import_path, play_isolated
from fogshare.sweep.playing import play_cell
from fogshare.terminal import progress_bar
from shared.saving import save_text

Finished: TypeAlias = Generator[tuple[Item, Answer], None, None]


@dataclass
class Sweep:
    """The outcome of each cell by its key, and how many of them were read from disk."""

    outcomes: dict[str, CellOutcome] = field(default_factory=dict)
    reused: int = 0
    edited_meanwhile: bool = False


def longest_first(
    items: Iterable[Item],
    play: Callable[[list[Item]], Finished[Item, Answer]],
    what: str,
    done: int = 0,
) -> Finished[Item, Answer]:
    """Play the items of highest `cost` first, so that no core idles at the end. Show a bar."""
    if waiting := sorted(items, key=attrgetter("cost"), reverse=True):
        with progress_bar() as bar, closing(play(waiting)) as finished:
            task = bar.add_task(what, completed=done, total=done + len(waiting))
            for item_and_answer in finished:
                yield item_and_answer
                bar.advance(task)


def run(
    cells: list[Cell],
    store: Path | None,
    play: Callable[[list[Cell]], Finished[Cell, CellOutcome]],
    fresh: bool,
) -> Sweep:
    """Reuse the cells in the folder `store`, if there is one, and play and save the rest."""
    distinct, sweep = {cell.key: cell for cell in cells}, Sweep()
    files = {
        key: store / f"{key}.json" for key, cell in distinct.items() if store and not cell.classes
    }
    for key, file in files.items():
        if not fresh and (results := _load(file)):
            sweep.outcomes[key] = results
    sweep.reused = len(sweep.outcomes)
    missing = [cell for key, cell in distinct.items() if key not in sweep.outcomes]
    with closing(longest_first(missing, play, "cells", sweep.reused)) as finished:
        for cell, outcome in finished:
            sweep.outcomes[cell.key] = outcome
            is_edited = isinstance(outcome, Measured) and outcome.code.is_edited()
            if is_edited or not on_disk(cell.code.files):
                sweep.edited_meanwhile = True  # there is no telling which version played
            elif isinstance(outcome, Measured) and cell.key in files:
                save_text(files[cell.key], outcome.model_dump_json())
    return sweep


def play_locally(workers: int | None, cells: list[Cell]) -> Finished[Cell, CellOutcome]:
    waiting = dict.fromkeys(cells)
    for cell in cells:
        if cell.classes and cell.classes.hindrance:
            del waiting[cell]
            yield cell, play_cell(cell)
    while waiting:
        try:
            with closing(unordered_map(play_cell, list(waiting), workers)) as finished:
                for cell, outcome in finished:
                    del waiting[cell]
                    yield cell, outcome
        except WorkerDiedError:
            # Cells start in order, so one of the first few crashed. Give each its own process.
            for cell in list(waiting)[: pool_size(workers)]:
                del waiting[cell]
                yield cell, play_isolated(cell, own_import_path())


def _load(path: Path) -> Measured | None:
    """Read a saved cell, unless it is damaged, in another format or from other code."""
    try:
        results = Measured.model_validate_json(path.read_bytes())
    except (FileNotFoundError, ValidationError):
        return None
    return results if results.code.is_unchanged() else None
