"""An entry's places in the games of one seed. Each has an instance of its own, as on a network."""

import re
from pathlib import Path

from fognode.player import Player, part_of_feedback
from fognode.strategy import Strategy
from fogshare.tournament.faults import Fault, fault_of
from fogshare.tournament.messages import Answer, Sit, Turn
from shared.errors import StrategyError
from shared.scenario.schema import StrategySpec


class Places:
    """An exception loses one place. A `MemoryError` is raised, since they all share the memory."""

    def __init__(self, file: Path, spec: StrategySpec, kind: type[Strategy], order: Sit) -> None:
        self._file, self._spec, self._kind, self._order = file, spec, kind, order
        self._players: dict[int, Player] = {}
        self._lost: set[int] = set()

    def take(self, turn: Turn) -> Answer:
        nothing, requests, faults = [0.0] * len(self._order.tasks), [], {}
        for place in range(len(self._order.seats)):
            request = None
            try:
                request = None if place in self._lost else self._play(place, turn)
            except BaseException as error:  # Ctrl-C never comes here, so even that is the entry's
                if is_out_of_memory(error):
                    raise
                faults[place] = self._describe(error)
                self._lost.add(place)
                self._players.pop(place, None)
            requests.append(request or nothing)
        return Answer(requests=requests, faults=faults)

    def _play(self, place: int, turn: Turn) -> list[float] | None:
        order, seat = self._order, self._order.seats[place]
        if turn.round == seat.first_round:
            self._players[place] = Player(self._spec, seat, order.tasks, order.delay)
        if turn.feedback and seat.first_round < turn.round <= seat.last_round + 1:
            self._players[place].tell(part_of_feedback(turn.feedback, (place,)))
        if not seat.first_round <= turn.round <= seat.last_round:
            return None
        request: list[float] = self._players[place].ask(turn.round).tolist()
        return request

    def _describe(self, error: BaseException) -> Fault:
        if not isinstance(error, StrategyError) or error.__cause__:
            return fault_of(error, self._file)
        # The rules have refused an answer, so no line of the entry's is at hand but that of `ask`.
        refusal = re.sub(rf"^strategy {re.escape(self._spec.name)} in round \d+: ", "", str(error))
        code = getattr(self._kind.ask, "__code__", None)
        is_own = code and Path(code.co_filename) == self._file.resolve()
        return fault_of(
            error, self._file, refusal, code.co_firstlineno if code and is_own else None
        )


def is_out_of_memory(error: BaseException) -> bool:
    return isinstance(error, MemoryError) or isinstance(error.__cause__, MemoryError)
