"""Spreads a tournament's seeds over the cores."""

from collections.abc import Callable
from contextlib import closing
from functools import partial

from fogshare.local.pool import unordered_map
from fogshare.tournament.entries import Entries
from fogshare.tournament.one_seed import Field, SeedResult, play_seed
from fogshare.tournament.plan import Plan

_FIRST_SEEDS = 2


def play_seeds(
    plan: Plan, entries: Entries, workers: int | None, on_seed: Callable[[], object]
) -> list[SeedResult]:
    """In the order of the plan's seeds. The number of workers changes nothing in them."""

    def play(field: Field, seeds: list[int]) -> list[SeedResult]:
        results = {}
        with closing(unordered_map(partial(play_seed, plan, field), seeds, workers)) as played:
            for seed, result in played:
                results[seed] = result
                on_seed()
        return [results[seed] for seed in seeds]

    everyone = Field(entries.files, entries.slow_imports(), suspects=[])
    first = play(everyone, plan.seeds[:_FIRST_SEEDS])
    return first + play(_field_after(first, everyone), plan.seeds[_FIRST_SEEDS:])


def _field_after(first: list[SeedResult], field: Field) -> Field:
    """Everyone waits for an entry that hangs, so one that has only hung plays no more."""
    files, suspects = dict(field.files), []
    for name in field.files:
        cards = [result.scorecards[name] for result in first]
        if any(card.finished for card in cards):
            continue
        if all(card.ran_out_of_time for card in cards):
            del files[name]
        else:
            suspects.append(name)
    return Field(files, field.libraries, suspects)
