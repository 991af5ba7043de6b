"""Takes a seat's request for a round, parks the call, and answers it when the round closes.

There are three ways into a round. Each finds the caller's seat with `Lobby.seat_of`, and then only
carries messages to and from an `Exchange`:

- `http_rounds.py` takes an HTTP call in its usual form, without the cost of FastAPI.
- The route `play_round` takes an HTTP call in any other form.
- `websocket_rounds.py` takes the messages of a WebSocket.

The call that closes a round sends all its answers, with no task or queue in between. A stream's
calls for work come the same three ways, and are parked until there are jobs.
"""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from coordinator.api.bodies import parse_message
from coordinator.api.job_bodies import checked_work, require_stream
from coordinator.api.responses import REFUSALS, problem_of
from coordinator.games import clock
from coordinator.games.game import Game
from coordinator.games.long_poll import Connections, WaitingRoom
from coordinator.games.seating import Holder
from shared.protocol.problems import RefusedError

_Reply: TypeAlias = Callable[[], dict[str, Any]]


class Exchange:
    """Takes one call at a time, and calls `send` once with its answer.

    The answer is a round's result, word that it is still open, a worker's jobs, or a problem.
    """

    def __init__(self, connections: Connections, send: Callable[[dict[str, Any]], None]) -> None:
        self._connections, self._send = connections, send
        self._is_counted = False
        self._parked: tuple[WaitingRoom, Holder, _Reply] | None = None
        self._deadline = self._timer_due = 0.0
        self._timer: asyncio.TimerHandle | None = None

    def post(self, game: Game, holder: Holder, round: int | None, body: bytes, wait: float) -> None:
        """Take the body of an HTTP call, which counts against `--max-waiting` until its answer.

        Without a round, it is a call for work.
        """
        try:
            message = parse_message(body, '{"request": [0.5, 0.2]}') if round else {}
            self._connections.admit()
        except REFUSALS as error:
            return self._answer(problem_of(error))
        self._is_counted = True
        if round is None:
            return self.work(game, holder, body, wait)
        return self.ask(game, holder, round, message.get("request"), wait)

    def ask(self, game: Game, holder: Holder, round: int, request: object, wait: float) -> None:
        """Give the game a request, and answer with the round's result, or after `wait` seconds."""
        try:
            game.ask(holder, round, request)
        except REFUSALS as error:
            return self._answer(problem_of(error))
        wait = wait if round >= game.settlement.first_unanswered else 0
        return self._park(game.room, round, holder, partial(game.reply, holder, round), wait)

    def work(self, game: Game, holder: Holder, body: bytes, wait: float | None) -> None:
        """Give a stream a worker's call, and answer when it has jobs or after `wait` seconds.

        A WebSocket's message has its own `wait`.
        """
        try:
            stream = require_stream(game)
            report, wait = checked_work(body, wait)
            asked = stream.work(holder, report)
        except REFUSALS as error:
            return self._answer(problem_of(error))
        return self._park(asked.room, 0, holder, asked.answer, min(wait, asked.longest_wait))

    def answer_now(self, error: RefusedError | None = None) -> None:
        """Answer the parked call, if there is one, as things stand or with `error`."""
        if parked := self._unpark():
            self._answer(error.document) if error else self._reply(parked[2])

    def close(self) -> None:
        """Drop the parked call without an answer, because the caller has gone."""
        if parked := self._unpark():
            parked[1].has_hung_up = True
        self._stop_counting()
        if self._timer:
            self._timer.cancel()

    def _park(
        self, room: WaitingRoom, label: int, holder: Holder, reply: _Reply, wait: float
    ) -> None:
        if not wait:
            return self._reply(reply)
        self._parked, self._deadline = (room, holder, reply), clock.now() + wait
        holder.waiting += 1
        room.enter(self.answer_now, label, holder)
        # One timer serves many waits: when it fires early, it is set again.
        if self._timer is None or self._deadline < self._timer_due:
            self._set_timer()
        return None

    def _unpark(self) -> tuple[WaitingRoom, Holder, _Reply] | None:
        parked, self._parked = self._parked, None
        if parked:
            room, holder, _ = parked
            room.leave(self.answer_now)
            holder.stop_waiting(clock.now())
        return parked

    def _reply(self, reply: _Reply) -> None:
        try:
            answer = reply()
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
