"""Takes a seat's request for a round, parks the call, and answers it when the round closes.

There are three ways into a round. Each finds the caller's seat with `Lobby.seat_of`, and then only
carries messages to and from an `Exchange`:

- `http_rounds.py` takes an HTTP call in its usual form, without the cost of FastAPI.
- The route `play_round` takes an HTTP call in any other form.
- `websocket_rounds.py` takes the messages of a WebSocket.

The call that closes a round sends all its answers, with no task or queue in between.
"""

import asyncio
from collections.abc import Callable
from typing import Any

from coordinator.api.bodies import parse_message
from coordinator.api.responses import REFUSALS, problem_of
from coordinator.games import clock
from coordinator.games.game import Game
from coordinator.games.long_poll import Connections
from coordinator.games.seating import Holder
from shared.protocol.problems import RefusedError


class Exchange:
    """Takes one request at a time, and calls `send` once with its answer.

    The answer is the round's result, word that the round is still open, or a problem document.
    """

    def __init__(self, connections: Connections, send: Callable[[dict[str, Any]], None]) -> None:
        self._connections, self._send = connections, send
        self._is_counted = False
        self._parked: tuple[Game, Holder, int] | None = None
        self._deadline = self._timer_due = 0.0
        self._timer: asyncio.TimerHandle | None = None

    def post(self, game: Game, holder: Holder, round: int, body: bytes, wait: float) -> None:
        """Take the body of an HTTP call, which counts against `--max-waiting` until its answer."""
        try:
            request = parse_message(body, '{"request": [0.5, 0.2]}').get("request")
            self._connections.admit()
        except REFUSALS as error:
            return self._answer(problem_of(error))
        self._is_counted = True
        return self.ask(game, holder, round, request, wait)

    def ask(self, game: Game, holder: Holder, round: int, request: object, wait: float) -> None:
        """Give the game a request, and answer when the round closes or after `wait` seconds."""
        try:
            game.ask(holder, round, request)
        except REFUSALS as error:
            return self._answer(problem_of(error))
        if round < game.engine.round or not wait:
            return self._reply(game, holder, round)
        self._parked, self._deadline = (game, holder, round), clock.now() + wait
        holder.waiting += 1
        game.room.enter(self.answer_now, round, holder)
        # One timer serves many waits: when it fires early, it is set again.
        if self._timer is None or self._deadline < self._timer_due:
            self._set_timer()
        return None

    def answer_now(self, error: RefusedError | None = None) -> None:
        """Answer the parked request, if there is one, with the state of its round or `error`."""
        if parked := self._unpark():
            self._answer(error.document) if error else self._reply(*parked)

    def close(self) -> None:
        """Drop the parked request without an answer, because the caller has gone."""
        self._unpark()
        self._stop_counting()
        if self._timer:
            self._timer.cancel()

    def _unpark(self) -> tuple[Game, Holder, int] | None:
        parked, self._parked = self._parked, None
        if parked:
            game, holder, _ = parked
            game.room.leave(self.answer_now)
            holder.stop_waiting(clock.now())
        return parked

    def _reply(self, game: Game, holder: Holder, round: int) -> None:
        try:
            answer = game.reply(holder, round)
        except REFUSALS as error:
            answer = problem_of(error)
        self._answer(answer)

    def _answer(self, answer: dict[str, Any]) -> None:
        self._stop_counting()
        self._send(answer)

    def _stop_counting(self) -> None:
        if self._is_counted:
            self._is_counted = False
            self._connections.dismiss()

    def _set_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer_due = self._deadline
        seconds = self._deadline - clock.now() + 0.002
        self._timer = asyncio.get_running_loop().call_later(seconds, self._on_timer)

    def _on_timer(self) -> None:
        self._timer = None
        if self._parked:
            self.answer_now() if clock.now() >= self._deadline else self._set_timer()
