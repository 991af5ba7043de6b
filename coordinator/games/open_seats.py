"""Finds the seat for a node that joins an open game under a name of its own.

A name keeps its seat while it is away. A new name gets a new seat, unless many stand empty: then
it gets the one that has been empty for longest. So the records of a game grow with the most nodes
that it has had at once, and not with all that have ever come.
"""

from itertools import count

from coordinator.games import clock
from coordinator.games.game import Game
from shared.limits import MAX_CELLS, MAX_NAME_LENGTH, MAX_NODES
from shared.parsing.names import Name
from shared.parsing.validation import StrictModel
from shared.protocol.problems import Problem, refusal

_MOST_LEFT_EMPTY = 20
_USUAL_NAME = "node"


class _Named(StrictModel):
    name: Name


def seat_for(game: Game, name: str | None, rename: bool) -> tuple[int, str]:
    """The seat, which may be the scenario's, be in use or be new, and the name to have there."""
    stem = _USUAL_NAME if name is None else _Named.parse({"name": name}).name
    for number in count(1):
        ending = f"-{number}" if number > 1 or name is None else ""
        own = stem[: MAX_NAME_LENGTH - len(ending)] + ending
        if (seat := game.seat_numbers.get(own)) is None:
            break
        if name is not None and not rename:
            return seat, own
        # A node that has just been restarted should wait a moment for its old name.
        is_dying = (
            name is not None and (holder := game.seating.holder_in(seat)) and holder.has_hung_up
        )
        is_to_be_had = (is_dying or _is_empty(game, seat)) and seat not in game.guests
        if is_to_be_had and game.engine.next_round(seat):
            return seat, own
    return _seat_for_a_stranger(game), own


def room_left(game: Game) -> int:
    """How many more nodes may join now."""
    return _most_seats(game) - len(game.members) + len(_empty_seats(game))


def _seat_for_a_stranger(game: Game) -> int:
    empty = _empty_seats(game)
    if len(game.members) < _most_seats(game) and len(empty) < _MOST_LEFT_EMPTY:
        return len(game.names)
    if not empty:
        detail = f"all {len(game.members):,} open seats of game {game.id} are in use (stream.open)"
        waits = (game.seating.seconds_until_free(seat, clock.now()) for seat in game.members)
        retry_after = round(min(waits, default=game.seating.lease), 3)
        raise refusal(Problem.SEAT_TAKEN, detail, retry_after=retry_after)
    return min(empty, key=lambda k: holder.heard if (holder := game.seating.last_holder(k)) else 0)


def _most_seats(game: Game) -> int:
    most_nodes = min(MAX_NODES, MAX_CELLS // len(game.scenario.tasks))
    return min(game.open_seats, most_nodes - len(game.posted.nodes))


def _empty_seats(game: Game) -> list[int]:
    return [seat for seat in game.members if _is_empty(game, seat)]


def _is_empty(game: Game, seat: int) -> bool:
    return not game.seating.seconds_until_free(seat, clock.now())
