"""Plays one seed of a tournament, in processes that serve no other seed.

So the seeds are independent, whatever state an entry keeps, and may be played in any order.
An entry that finishes none of its games is taken out of the draw, and the seed is played again.
"""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from fogshare.local.cores import ONE_THREAD
from fogshare.local.fork_server import ForkServer
from fogshare.local.process import raise_open_file_limit
from fogshare.tournament.entrant import Entrant
from fogshare.tournament.faults import printable
from fogshare.tournament.heat import Heat, Scorecard
from fogshare.tournament.messages import Load
from fogshare.tournament.plan import Plan
from shared.kinds.registry import terms_of
from shared.seeds import derive_seed

_SERVER = "fogshare.tournament.hosted.serving"
_VARIABLES = {
    **ONE_THREAD,
    "PYTHONHASHSEED": "0",  # a set of strings then has the same order in every run
    "MPLBACKEND": "Agg",  # a forgotten `plt.show()` then opens no window
}
_CHECKED_AFTER = (10, 40, 160)  # rounds; at wider steps, so that few draws are played in vain


class Field(NamedTuple):
    """Who plays a seed."""

    files: dict[str, Path]
    libraries: list[str]
    """To import once for them all."""
    suspects: list[str]
    """Those that are likely to finish no game. That is cheaper to find out in a small draw."""


class SeedResult(NamedTuple):
    """An entry has forfeited those of its `games` that its scorecard does not have."""

    games: int
    scorecards: dict[str, Scorecard]


def play_seed(plan: Plan, field: Field, seed: int) -> SeedResult:
    raise_open_file_limit()
    games, cards = len(plan.seats), dict[str, Scorecard]()
    with closing(ForkServer(_SERVER, field.libraries, **_VARIABLES)) as server:
        if suspects := {name: field.files[name] for name in field.suspects}:
            tried = _play_draw(server, plan, suspects, seed).scorecards
            cards = {name: card for name, card in tried.items() if not card.finished}
        while files := {name: file for name, file in field.files.items() if name not in cards}:
            games, decided = _play_draw(server, plan, files, seed)
            cards |= decided
    return SeedResult(games, cards)


def _play_draw(server: ForkServer, plan: Plan, files: dict[str, Path], seed: int) -> SeedResult:
    """If some entries finish no game, the draw is void, and only they get their scorecards."""
    with ExitStack() as exits:
        entrants = {
            name: exits.enter_context(closing(Entrant(server, file, plan.limits)))
            for name, file in files.items()
        }
        loaded = _load(entrants, plan, seed)
        cards = {name: card for name, card in loaded.items() if card.fault}
        if not (playing := {name: entrants[name] for name in files if name not in cards}):
            return SeedResult(len(plan.seats), cards)
        heat, rounds = Heat(plan, seed, playing), plan.scenario.rounds
        for round in (*_CHECKED_AFTER, rounds):
            if not heat.out:
                heat.play_to(min(round, rounds))
        for name in heat.out or playing:
            cards[name] = heat.scorecard(name, loaded[name].strategy)
        for entrant in playing.values():
            entrant.end()
        return SeedResult(heat.games_each, cards)


def _load(entrants: dict[str, Entrant], plan: Plan, seed: int) -> dict[str, Scorecard]:
    terms, cards = terms_of(plan.scenario), {}
    for name, entrant in entrants.items():
        own_seed = derive_seed(seed, f"entry {name}", 0)
        entrant.send(Load(entrant.file, terms, own_seed, plan.limits.megabytes))
    for name, entrant in entrants.items():
        answer = entrant.receive()
        cards[name] = Scorecard(
            printable(answer.strategy), fault=answer.fatal, ran_out_of_time=entrant.ran_out_of_time
        )
        if answer.fatal:
            entrant.end()
    return cards
