"""Plays a plan on all cores, and writes its report."""

from functools import partial
from pathlib import Path

from rich import box
from rich.table import Table

from fogshare.local.cores import usable_cores
from fogshare.local.pool import unordered_map
from fogshare.paper.families import Family, families_of
from fogshare.paper.outcome import play_family
from fogshare.paper.plan import FULL, Plan
from fogshare.paper.report import build_page
from fogshare.paper.summary import CLAIM_COLUMNS, Reproduction, summarise
from fogshare.sweep.runner import longest_first
from fogshare.terminal import console
from shared.errors import InputError
from shared.saving import replacing

_FEW_CORES = 4  # with more, each run plays alone, or cores would idle behind the longest family


def reproduce(plan: Plan, out: Path, workers: int | None) -> Reproduction:
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out should be a file that ends in .html, not {out}")
    many_cores = (workers or usable_cores()) > _FEW_CORES
    families = [Family((run,)) for run in plan.runs()] if many_cores else families_of(plan.runs())
    play = partial(unordered_map, play_family, workers=workers)
    with replacing(out) as stream:  # opened first, so that no game is played in vain
        outcomes = {
            (run.game, run.contender): outcome
            for family, played in longest_first(families, play, "runs")
            for run, outcome in zip(family.runs, played, strict=True)
        }
        summary = summarise(plan, outcomes)
        stream.write(build_page(plan, outcomes, summary).html().encode())
    return summary


def show_claims(plan: Plan, summary: Reproduction) -> None:
    screen = console()
    if plan != FULL:
        screen.print(
            f"This trial played {plan.rounds:,} rounds on {plan.seeds} seeds, and wrote a report.\n"
            f"That is too short to judge the paper, whose games have {FULL.rounds:,} rounds.\n"
            "To check its claims, leave out --quick."
        )
        return
    table = Table(*CLAIM_COLUMNS, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in summary.claim_rows():
        table.add_row(*row)
    screen.print(table)
    screen.print(f"{summary.claims_held} of {len(summary.claims)} checks hold.")
