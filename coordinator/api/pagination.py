"""Gives a game's history in pages, each small enough to build between two rounds."""

from typing import Any

from coordinator.games.game import Game
from shared.export.batches import cells_of
from shared.history import charges_in, rounds_of
from shared.protocol.messages import HISTORY_VERSION

_MOST_ROUNDS = 500
_CELLS_WRITTEN = 20_000
_CELLS_READ = 200_000


def game_page(game: Game, start: int, limit: int) -> dict[str, Any]:
    """Build one page of the whole game as a `GameHistory`, with its numbers still in arrays."""
    start = max(start, game.first_round)
    last = _last_of_page(game, start, limit, _CELLS_WRITTEN)
    further = game.kind.record_format.on_history_pages
    rounds = [
        {
            "round": closed.number,
            "played": closed.played,
            "request": closed.request,
            "allocation": closed.allocation,
            "utility": closed.utility,
            **charges_in(closed),
            **{name: getattr(closed.records, name).tolist() for name in further},
        }
        for closed in rounds_of(game.read(start, last))
    ]
    return {"nodes": game.names, "tasks": game.scenario.tasks} | _page(game, rounds, last)


def seat_page(game: Game, seat: int, start: int, limit: int) -> dict[str, Any]:
    """Build one page of a seat's requests and answers as a `SeatHistory`."""
    first_played = game.engine.attendance[seat].first_played or game.engine.round
    start = max(start, first_played, game.first_round)
    last = _last_of_page(game, start, limit, _CELLS_READ)
    earlier = {}
    if delay := game.scenario.feedback.delay:
        batch = game.read(max(game.first_round, start - delay), max(0, last - delay))
        earlier = {closed.number: closed for closed in rounds_of(batch)}
    rounds = [
        {"request": closed.request[seat]} | game.answer(seat, closed, earlier.__getitem__)
        for closed in rounds_of(game.read(start, last))
        if game.settlement.has_requested(closed, seat)
    ]
    latest = game.settlement.unsettled(seat) if last == game.rounds_closed else None
    if latest and latest.played[seat] and start <= latest.number:
        answer = game.answer(seat, latest, game.closed_round)
        rounds.append({"request": latest.request[seat]} | answer)
    return _page(game, rounds, last)


def _last_of_page(game: Game, start: int, limit: int, cells: int) -> int:
    fitting = max(1, cells // cells_of(game.scenario))
    return min(start + min(limit, fitting, _MOST_ROUNDS) - 1, game.rounds_closed)


def _page(game: Game, rounds: list[dict[str, Any]], last: int) -> dict[str, Any]:
    next_start = last + 1 if last < game.rounds_closed else None
    return {"format_version": HISTORY_VERSION, "rounds": rounds, "next_start": next_start}
