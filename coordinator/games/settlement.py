"""How a live game gets from the close of a round to its stored utilities."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from prometheus_client import Metric

from coordinator.options import Options
from coordinator.storage.store import Store, StoredGame
from shared.history import ClosedRound
from shared.limits import MAX_MESSAGE_BYTES
from shared.protocol.job_messages import QueueStatus
from shared.protocol.problems import RefusedError

if TYPE_CHECKING:
    from coordinator.games.game import Game


class Settlement:
    """Settles each round as it closes. A kind whose work follows the close subclasses this."""

    most_message_bytes = MAX_MESSAGE_BYTES
    """The size of the largest WebSocket message that a seat may send."""
    hung_up_seconds = math.inf
    """How soon a node that has left a waiting call counts as dead, if that is before its lease."""

    def __init__(self, game: "Game", store: Store, options: Options) -> None:
        self.game, self.engine, self.store = game, game.engine, store

    @staticmethod
    def has_unsettled_round(store: Store, stored: StoredGame) -> bool:
        """Whether a round had closed, and was not settled, when the coordinator stopped."""
        return False

    def next_step_at(self) -> float | None:
        """When `take_step` is due, if no call changes the game before then."""
        return self.engine.closes_at

    def take_step(self, now: float) -> None:
        """Resolve the open round, store it, advance the game and wake those who wait."""
        closed, changes = self.game.resolve()
        self.store.add_round(self.game.number, self.game.scenario, closed, changes)
        self.game.advance(changes, now)
        self.game.keep(closed)
        self.game.room.wake(closed.number)

    @property
    def first_unanswered(self) -> int:
        """A request in this round or a later one has to wait for its answer."""
        return self.engine.round

    @property
    def is_resting(self) -> bool:
        """Whether the open round stays open because the game has nothing to do."""
        return False

    @property
    def fault(self) -> str | None:
        """What is wrong with the user's code that the game needs, if anything is."""
        return self.game.code.fault

    def has_requested(self, closed: ClosedRound, seat: int) -> bool:
        """Whether the seat made a request of its own in that round."""
        return bool(closed.played[seat])

    def reply(self, seat: int, round: int) -> dict[str, Any]:
        """The `RoundResult` for a request in a round that has closed."""
        return self.game.answer(seat, self.game.closed_round(round), self.game.closed_round)

    def unsettled(self, seat: int | None = None) -> ClosedRound | None:
        """Return the round that is being settled, or None while `seat` is still working in it."""
        return None

    def queue_status(self) -> QueueStatus | None:
        return None

    def metrics(self) -> Iterable[Metric]:
        """Return the Prometheus metrics that this kind of game adds."""
        return ()

    def seconds_played(self) -> float:
        """The game's own clock, if it has one."""
        return 0

    def on_reseat(self, seat: int, is_stranger: bool) -> None:
        """Called once the game's scenario has another node in an open seat, or in a new one."""

    def on_join(self, seat: int) -> None:
        """Called before a new node takes a seat."""

    def on_leave(self, seat: int) -> None:
        """Called before a node gives its seat back."""

    def on_resume(self) -> None:
        """Called before a paused game goes on."""

    def on_stop(self, reason: RefusedError) -> None:
        """Called when the game is deleted, or the coordinator stops."""

    def tend(self) -> None:
        """Called about once a second."""
