"""What one seat is told of a round: its own part, and only what the scenario lets through."""

from collections.abc import Callable
from typing import Any

from coordinator.games.engine import RoundEngine
from shared.history import ClosedRound
from shared.model.feedback import to_message
from shared.protocol.roles import Sees


def answer_for(
    engine: RoundEngine,
    seat: int,
    sees: Sees,
    closed: ClosedRound,
    look_up: Callable[[int], ClosedRound],
) -> dict[str, Any]:
    """A `RoundResult`. It follows from stored rounds alone, so it is the same whenever asked."""
    scenario, round = engine.scenario, closed.number
    delay = scenario.feedback.delay
    answer: dict[str, Any] = {"round": round, "allocation": None, "utility": None}
    if not delay:
        answer |= _feedback(engine, seat, sees, closed)
    elif round > delay:
        earlier = look_up(round - delay)
        if earlier.played[seat] and (late := _feedback(engine, seat, sees, earlier)):
            request = earlier.request[seat].tolist()
            answer["late"] = {"round": earlier.number, "request": request} | late
    is_last = round == scenario.last_round_of(scenario.nodes[seat])
    answer["next_round"] = None if is_last else round + 1
    return answer


def _feedback(engine: RoundEngine, seat: int, sees: Sees, closed: ClosedRound) -> dict[str, Any]:
    arrives = engine.rules.arrives(closed.number)
    if arrives is not None and not arrives[seat]:
        return {}
    return to_message(engine.rules.feedback(closed, seat, sees is Sees.PARAMETERS))
