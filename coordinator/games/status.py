"""A game's state, as its operator sees it."""

from coordinator.games.game import Game
from coordinator.games.joining import is_free
from coordinator.games.open_seats import room_left
from shared.protocol.messages import GameStatus, GameSummary, Phase, SeatStatus


def summary_of(game: Game) -> GameSummary:
    phase = game.engine.phase
    return GameSummary(
        id=game.id,
        name=game.scenario.name,
        status=phase,
        round=None if phase is Phase.FINISHED else min(game.engine.round, game.scenario.rounds),
        rounds=game.scenario.rounds,
        rounds_closed=game.rounds_closed,
        waiting_for=game.waiting_for(),
        stalled=game.is_stalled,
        round_interval=game.engine.interval,
    )


def status_of(game: Game) -> GameStatus:
    seats = [
        SeatStatus(
            name=node.name,
            strategy=str(node.strategy),
            plays=str(named) if (named := game.named_strategies.get(seat)) else None,
            state=game.engine.state_of(seat),
            free=is_free(game, seat),
            optional=node.optional,
            misses=game.engine.attendance[seat].misses,
            open=seat in game.members or None,
            invited=seat in game.guests or None,
        )
        for seat, node in enumerate(game.scenario.nodes)
    ]
    return GameStatus(
        **dict(summary_of(game)),
        tasks=game.scenario.tasks,
        seats=seats,
        jobs=game.settlement.queue_status(),
        open=room_left(game) if game.open_seats else None,
        leaderboard=bool(game.guests.leaderboard_hash) or None,
    )
