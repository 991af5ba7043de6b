"""The exchange of a round on a kept connection, for both transports.

An answer is written by whichever call closes the round, with no task or queue in between.
"""

import asyncio
from collections.abc import Callable
from typing import Any

from coordinator.api.responses import REFUSALS, problem_of
from coordinator.games import clock
from coordinator.games.game import Game
from coordinator.games.seating import Holder
from shared.protocol.problems import RefusedError


class Exchange:
    """Takes one request at a time, and gives `send` its answer once there is one."""

    def __init__(self, send: Callable[[dict[str, Any]], None]) -> None:
        self._send = send
        self._awaited: tuple[Game, Holder, int] | None = None
        self._deadline = self._timer_due = 0.0
        self._timer: asyncio.TimerHandle | None = None

    def ask(self, game: Game, holder: Holder, round: int, request: object, wait: float) -> None:
        """A request that the game does not take is refused here, and nothing is sent."""
        game.ask(holder, round, request)
        if round < game.engine.round or not wait:
            return self._reply(game, holder, round)
        self._awaited, self._deadline = (game, holder, round), clock.now() + wait
        holder.waiting += 1
        game.room.enter(self.answer_now, round, holder)
        # One timer serves many waits: when it fires early, it is set again.
        if self._timer is None or self._deadline < self._timer_due:
            self._set_timer()
        return None

    def answer_now(self, error: RefusedError | None = None) -> None:
        """End the wait, if there is one."""
        if awaited := self._stop_waiting():
            self._send(error.document) if error else self._reply(*awaited)

    def close(self) -> None:
        """Nobody is left to answer."""
        self._stop_waiting()
        if self._timer:
            self._timer.cancel()

    def _stop_waiting(self) -> tuple[Game, Holder, int] | None:
        awaited, self._awaited = self._awaited, None
        if awaited:
            game, holder, _ = awaited
            game.room.leave(self.answer_now)
            holder.stop_waiting(clock.now())
        return awaited

    def _reply(self, game: Game, holder: Holder, round: int) -> None:
        try:
            answer = game.reply(holder, round)
        except REFUSALS as error:
            answer = problem_of(error)
        self._send(answer)

    def _set_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer_due = self._deadline
        seconds = self._deadline - clock.now() + 0.002
        self._timer = asyncio.get_running_loop().call_later(seconds, self._on_timer)

    def _on_timer(self) -> None:
        self._timer = None
        if self._awaited:
            self.answer_now() if clock.now() >= self._deadline else self._set_timer()
