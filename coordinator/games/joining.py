"""Taking a seat, and finding the seats that a worker could take."""

import json
import unicodedata
from itertools import compress
from typing import Any, NamedTuple

from coordinator.games import clock, open_seats
from coordinator.games.game import Game
from coordinator.games.seating import hash_of, new_token, unauthorized
from coordinator.records import Member
from shared.errors import InputError, suggestion, within
from shared.jobs import payloads
from shared.protocol.messages import Join, Phase, Ticket, Vacancy
from shared.protocol.problems import Problem, RefusedError, refusal
from shared.protocol.roles import Sees, names_code
from shared.scenario.schema import EXTERNAL, StrategySpec

_MOST_STRATEGY_BYTES = 8192


class Joiner(NamedTuple):
    """Who asks for a seat. By default it is a node with the join token."""

    key: str | None
    """The call's idempotency key."""
    is_operator: bool = False
    invitation: str | None = None
    invited_to: int | None = None

    def may_take(self, game: Game, seat: int) -> bool:
        if self.invitation:
            return seat == self.invited_to
        return self.is_operator or seat not in game.guests

    def token_for(self, game: Game, name: str | None) -> str:
        """A key gives another token to each who may take the seat, in case two use the same."""
        if credential := self.invitation or ("operator" if self.is_operator else None):
            return new_token(self.key, game.id, name, credential)
        return new_token(self.key, game.id, name)


def join(game: Game, asked: Join, joiner: Joiner) -> Ticket:
    """Take the named seat, or else the first free external one. An open game takes any name.

    An invitation takes its own seat at once, since a node that is there may have just crashed.
    """
    name, rename = asked.name, asked.rename
    if joiner.invited_to is not None:
        name, rename = _own_name(game, joiner.invited_to, name), False
    token = joiner.token_for(game, name)
    holder = game.seating.find(token)
    if holder and not holder.left:
        _with_rounds_left(game, [holder.seat])
        return _ticket(game, game.holder_of(token).seat, token)
    can_run, member = _tasks_it_can_run(game, asked.tasks), None
    if game.open_seats and not (name is None and _has_free_external_seat(game)):
        if game.engine.round > game.scenario.rounds:
            raise refusal(Problem.GAME_OVER, f"game {game.id} has no round left")
        seat, name = open_seats.seat_for(game, name, rename)
        if seat >= len(game.posted.nodes):
            member = Member(seat, 0, name, asked.slots, can_run)
    else:
        seat = _best_external_seat(game) if name is None else seat_named(game, name)
    if not joiner.may_take(game, seat):
        raise unauthorized(f"seat {name!r} has an invitation, and only that opens it", None)
    if not member:
        _with_rounds_left(game, [seat])
        _require_able(game, seat, can_run)
    if not joiner.invitation:
        _require_free(game, seat, "every external seat" if name is None else f"seat {name!r}")
    game.seat(seat, hash_of(token), member)
    return _ticket(game, seat, token)


def join_free(game: Game, names: list[str], joiner: Joiner) -> list[Ticket]:
    """Take the named seats that are free to the caller. If a name is unknown, take none."""
    if joiner.invited_to is not None:
        names = [_own_name(game, joiner.invited_to, name) for name in names]
    tickets = []
    for seat in dict.fromkeys([seat_named(game, name) for name in names]):
        try:
            if joiner.may_take(game, seat):
                tickets.append(join(game, _as_before(game, seat), joiner))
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
        for seat, node in enumerate(game.posted.nodes)
        if is_free(game, seat)
        and seat not in game.guests
        and not (node.external or names_code(node.strategy.name) or seat in followers)
    ]


def vacancy_in(game: Game, may_be_open: bool) -> Vacancy | None:
    """An open game is offered even while it is full, so that a node can wait for a seat."""
    seats = vacancies(game)
    if may_be_open and game.open_seats and game.engine.round <= game.scenario.rounds:
        needs_handler = not game.kind.terms.generates_jobs(game.posted)
        return Vacancy(game=game.id, seats=seats, open=True, needs_handler=needs_handler)
    return Vacancy(game=game.id, seats=seats) if seats else None


def _own_name(game: Game, seat: int, asked: str | None) -> str:
    """The name of an invitation's seat. The refusal of any other tells nothing of the rest."""
    own = game.names[seat]
    if asked is not None and unicodedata.normalize("NFC", asked) != own:
        raise unauthorized(f"this invitation opens only the seat {own!r}", None)
    return own


def _uninvited(game: Game) -> list[int]:
    return [seat for seat in range(len(game.names)) if seat not in game.guests]


def _as_before(game: Game, seat: int) -> Join:
    """Asks for a seat by its name alone. An open one keeps its slots and tasks."""
    if not (member := game.members.get(seat)):
        return Join(name=game.names[seat])
    tasks = [*compress(game.scenario.tasks, member.can_run)]
    return Join(name=member.name, slots=member.slots, tasks=tasks)


def _tasks_it_can_run(game: Game, named: list[str] | None) -> tuple[bool, ...]:
    tasks = game.scenario.tasks
    if named is None or not game.kind.terms.runs_jobs:
        return (True,) * len(tasks)
    index_of = {task: index for index, task in enumerate(tasks)}
    with within("tasks"):
        indices = {payloads.task_index(task, index_of) for task in named}
    return tuple(index in indices for index in range(len(tasks)))


def _require_able(game: Game, seat: int, can_run: tuple[bool, ...]) -> None:
    """One of the scenario's own seats is given the tasks that the scenario says."""
    for index in () if all(can_run) else range(len(can_run)):
        seconds = game.scenario.nodes[seat].seconds
        if not can_run[index] and not (seconds and seconds[index] is None):
            raise InputError(
                f"tasks: seat {game.names[seat]!r} is also given {game.scenario.tasks[index]!r}. "
                "Only a node in an open seat (stream.open) chooses its tasks"
            )


def _has_free_external_seat(game: Game) -> bool:
    external = (seat for seat, node in enumerate(game.posted.nodes) if node.external)
    return any(is_free(game, seat) and seat not in game.guests for seat in external)


def _with_rounds_left(game: Game, seats: list[int]) -> list[int]:
    if not (seats := [seat for seat in seats if game.engine.next_round(seat)]):
        raise refusal(Problem.GAME_OVER, f"game {game.id} has no round left for that seat")
    return seats


def _team(game: Game) -> list[int]:
    """The central seats that have rounds left. One with an invitation is a team by itself."""
    central = (seat for seat, sees in enumerate(game.roles) if sees is Sees.TEAM)
    return [seat for seat in central if game.engine.next_round(seat) and seat not in game.guests]


def _best_external_seat(game: Game) -> int:
    """Choose an external seat: an empty one, or else the one whose lease ends first."""
    seating, nodes = game.seating, game.scenario.nodes
    for seat in range(seating.search_from, len(nodes)):
        seating.search_from = seat
        is_for_anyone = nodes[seat].external and seat not in game.guests
        if is_for_anyone and game.engine.next_round(seat) and not seating.holder_in(seat):
            return seat
    uninvited = _uninvited(game)
    if external := [seat for seat in uninvited if nodes[seat].external]:
        return _soonest_free(game, external)
    if not uninvited or any(node.external for node in nodes):
        detail = "every seat for a client has an invitation: join with yours as the token"
        raise refusal(Problem.NO_SUCH_SEAT, detail)
    # The refusal advises naming a seat only if one is free.
    soonest = _soonest_free(game, uninvited)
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
    scenario, engine, sees = game.scenario, game.engine, game.role_of(seat)
    node = scenario.nodes[seat]
    next_round = engine.next_round(seat)
    assert next_round
    team = [] if sees is not Sees.TEAM else [seat] if seat in game.guests else _team(game)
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
