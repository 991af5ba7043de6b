"""Taking a seat, and finding the seats that a worker could take."""

import json
import unicodedata
from typing import Any

from coordinator.games import clock
from coordinator.games.game import Game
from coordinator.games.seating import hash_of, new_token
from shared.errors import suggestion
from shared.jobs import payloads
from shared.protocol.messages import Phase, Ticket
from shared.protocol.problems import Problem, RefusedError, refusal
from shared.protocol.roles import Sees, names_code
from shared.scenario.schema import EXTERNAL, StrategySpec

_MOST_STRATEGY_BYTES = 8192


def join(game: Game, name: str | None, idempotency_key: str | None) -> Ticket:
    """Take the named seat, or else the first free external one."""
    token = new_token(idempotency_key, game.id, name)
    holder = game.seating.find(token)
    if holder and not holder.left:
        _with_rounds_left(game, [holder.seat])
        return _ticket(game, game.holder_of(token).seat, token)
    seat = _best_external_seat(game) if name is None else seat_named(game, name)
    _with_rounds_left(game, [seat])
    which = "every external seat" if name is None else f"seat {game.names[seat]!r}"
    _require_free(game, seat, which)
    game.seat(seat, hash_of(token))
    return _ticket(game, seat, token)


def join_free(game: Game, names: list[str], idempotency_key: str | None) -> list[Ticket]:
    """Take whichever of the named seats are free. If a name is unknown, take none."""
    tickets = []
    for seat in dict.fromkeys([seat_named(game, name) for name in names]):
        try:
            tickets.append(join(game, game.names[seat], idempotency_key))
        except RefusedError as error:
            if error.type not in (Problem.SEAT_TAKEN.type, Problem.GAME_OVER.type):
                raise
    return tickets


def checked_strategy(fields: dict[str, Any]) -> StrategySpec:
    """Parse the strategy that a node declares. Its size is limited, as every export holds it."""
    if len(payloads.encode(fields, "the strategy")) > _MOST_STRATEGY_BYTES:
        detail = f"a strategy and its parameters should be at most {_MOST_STRATEGY_BYTES:,} bytes"
        raise refusal(Problem.TOO_LARGE, detail)
    strategy = StrategySpec.parse(fields)
    # An external seat takes no parameters.
    return StrategySpec(name=EXTERNAL) if strategy.name == EXTERNAL else strategy


def is_free(game: Game, seat: int) -> bool:
    has_rounds = game.engine.next_round(seat) is not None
    return has_rounds and not game.seating.seconds_until_free(seat, clock.now())


def vacancies(game: Game) -> list[str]:
    """List the free seats that a worker can play. Of a central team, only the first is listed."""
    if game.engine.phase is Phase.FINISHED:
        return []
    followers = set(_team(game)[1:])
    return [
        node.name
        for seat, node in enumerate(game.scenario.nodes)
        if is_free(game, seat)
        and not (node.external or names_code(node.strategy.name) or seat in followers)
    ]


def _with_rounds_left(game: Game, seats: list[int]) -> list[int]:
    if not (seats := [seat for seat in seats if game.engine.next_round(seat)]):
        raise refusal(Problem.GAME_OVER, f"game {game.id} has no round left for that seat")
    return seats


def _team(game: Game) -> list[int]:
    """The central seats that have rounds left."""
    central = (seat for seat, sees in enumerate(game.roles) if sees is Sees.TEAM)
    return [seat for seat in central if game.engine.next_round(seat)]


def _best_external_seat(game: Game) -> int:
    """Choose an external seat: an empty one, or else the one whose lease ends first."""
    seating, nodes = game.seating, game.scenario.nodes
    for seat in range(seating.search_from, len(nodes)):
        seating.search_from = seat
        if nodes[seat].external and game.engine.next_round(seat) and not seating.holder_in(seat):
            return seat
    if external := [seat for seat, node in enumerate(nodes) if node.external]:
        return _soonest_free(game, external)
    # The refusal advises naming a seat only if one is free.
    soonest = _soonest_free(game, list(range(len(game.names))))
    _require_free(game, soonest, "every seat")
    example = json.dumps({"name": game.names[soonest]}, ensure_ascii=False)
    detail = f"this game has no external seat: name a seat, as in {example}"
    raise refusal(Problem.NO_SUCH_SEAT, detail)


def _soonest_free(game: Game, seats: list[int]) -> int:
    now, held = clock.now(), _with_rounds_left(game, seats)
    return min(held, key=lambda seat: game.seating.seconds_until_free(seat, now))


def _require_free(game: Game, seat: int, which: str) -> None:
    if seconds := game.seating.seconds_until_free(seat, clock.now()):
        detail = (
            f"{which} is in use; it is free once its node is silent for {game.seating.lease:g} s"
        )
        raise refusal(Problem.SEAT_TAKEN, detail, retry_after=round(seconds, 3))


def seat_named(game: Game, name: str) -> int:
    try:
        return game.seat_numbers[unicodedata.normalize("NFC", name)]
    except KeyError:
        detail = f"this game has no seat {name[:80]!r}; {suggestion(name, game.names)}"
        raise refusal(Problem.NO_SUCH_SEAT, detail) from None


def _ticket(game: Game, seat: int, token: str) -> Ticket:
    scenario, engine, sees = game.scenario, game.engine, game.roles[seat]
    node = scenario.nodes[seat]
    next_round = engine.next_round(seat)
    assert next_round
    team = _team(game) if sees is Sees.TEAM else []
    return Ticket(
        game=game.id,
        name=node.name,
        token=token,
        tasks=scenario.tasks,
        rounds=scenario.last_round_of(node),
        round=next_round,
        first_round=engine.attendance[seat].first_played or next_round,
        joins=game.joins(seat),
        seed=int(engine.rules.seat_seeds[seat]),
        strategy=node.strategy.model_dump(),
        capacity=node.capacity,
        delay=scenario.feedback.delay,
        informed=sees is Sees.PARAMETERS,
        team=[game.names[k] for k in team],
        lease=game.seating.lease,
        deadline=game.kind.terms.deadline(scenario),
        seconds=engine.rules.true_seconds(team) if team else None,
        link=node.link,
        stream=game.kind.terms.stream_seat(scenario, node),
    )
