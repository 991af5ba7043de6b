"""The client that plays one seat in one game, for a loop of your own or for a node."""

import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any, Self, TypeAlias

import httpx
import numpy as np
from numpy.typing import ArrayLike

from fognode.client.connection import connect, setting
from fognode.client.invitation import game_of, url_and_token
from fognode.client.joining import join, name_strategy, path_of
from fognode.client.lease import Lease, LeaseKeeper
from fognode.client.links import Transport as Transport
from fognode.client.links import WorkLinks, open_link
from fognode.client.slow_link import SlowLink
from fognode.jobs.thread_handler import ThreadHandler
from fognode.reward import Reward
from fognode.reward_loading import load_reward
from fognode.streams.worker import Equip, Worker
from shared.errors import FogshareError, InputError, RewardError
from shared.jobs.job import Attempt, DealtJob, SendResults
from shared.model.feedback import Feedback, from_message
from shared.model.rewards import provided_reward
from shared.model.rules import check_request
from shared.numerics.arrays import Floats
from shared.parsing.plain import plain
from shared.protocol.class_messages import is_invitation
from shared.protocol.messages import Ticket, require_token_form
from shared.protocol.problems import Problem, RefusedError
from shared.protocol.roles import names_code
from shared.public import public
from shared.scenario.reward_names import BUILT_IN_REWARDS
from shared.scenario.schema import EXTERNAL, StrategySpec
from shared.seeds import derive_seed

Work: TypeAlias = Callable[[list[DealtJob], float, SendResults], dict[str, Any]]
"""Runs a round's jobs within a deadline, and returns the answer to its last report."""

_log = logging.getLogger("fogshare")
_LOST_ITS_PLACE = (Problem.ROUND_MISSED.type, Problem.ROUND_NOT_OPEN.type)


@public
class Client:
    """Joins a game when it is made. Use it in a `with` block, so that the seat is given back.

    `url`, `game`, `name`, `join_token` and `ca_file` default to their FOGSHARE_* variables. It
    blocks and has no event loop, so it works inside a running one, such as a notebook's. It retries
    a silent coordinator for `patience` seconds (None: for ever), and waits up to `seat_wait`
    seconds for a seat in use, whose node may have died (None: a little longer than its lease).
    `reward` is for a full-information seat in a game whose reward is code: your own copy of it.
    In an open game, a seat has the `slots` that it asks for, and gets jobs only of its `tasks`.
    An `invitation` is a link that stands for the URL, the game, the seat and the join token.
    """

    _keeper: LeaseKeeper | None = None  # the seats of a node share one

    def __init__(
        self,
        url: str | None = None,
        game: str | None = None,
        name: str | None = None,
        *,
        transport: Transport = "http",
        join_token: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        patience: float | None = 120,
        seat_wait: float | None = None,
        reward: str | type[Reward] | None = None,
        slots: int | None = None,
        tasks: Sequence[str] | None = None,
        invitation: str | None = None,
    ) -> None:
        if invitation is None:
            game, name = game or setting("GAME"), name or setting("NAME")
        url, join_token = url_and_token(invitation, url, game, join_token or setting("JOIN_TOKEN"))
        require_token_form(join_token)
        if not (game or is_invitation(join_token)):
            raise InputError("name the game to join, with `game` or FOGSHARE_GAME")
        if transport not in ("http", "ws"):
            raise InputError(f"transport should be 'http' or 'ws', not {transport!r}")
        self._own_reward = None if reward is None else load_reward(reward)
        self._connection = connect(url, ca_file, patience)
        game = game or game_of(self._connection, join_token or "")
        self._work: Work = _hand_back
        self._path = path_of(game)
        offer = {
            "slots": plain(slots),
            "tasks": [tasks] if isinstance(tasks, str) else plain(tasks),
        }
        self.ticket = self._join(game, name, join_token, seat_wait, offer)
        self.game, self.name, self.tasks = game, self.ticket.name, self.ticket.tasks
        self.round: int | None = self.ticket.round
        """The round to play next; None once the seat has played its last."""
        self._transport = transport
        self._working: tuple[Worker, WorkLinks] | None = None
        self._link = open_link(transport, self._connection, self._path, self.ticket.token)
        if link := self.ticket.link:
            seed = derive_seed(self.ticket.seed, "link", 0)
            self._link = SlowLink(self._link, link, seed, self._connection.closed)
        self._lease = Lease(self.ticket.lease, self._renew_lease)
        (self._keeper or LeaseKeeper()).keep(self._lease)

    def play(self, request: ArrayLike) -> Feedback | None:
        """Make the request for `round`, wait for that round to close, and move `round` on.

        Returns the feedback that arrives: None if it is lost or the round closed without this seat,
        and an earlier round's if the scenario delays it. It runs no jobs: in a jobs game it hands
        them back, and they count as late. In a stream it waits until the round has ended.
        """
        if (round := self.round) is None:
            raise FogshareError(f"{self.name} has played its last round")
        values = self._values_of(request)
        # While a slow link holds a message back, the coordinator hears nothing of the seat.
        self._lease.idle_since = time.monotonic() if self.ticket.link else None
        try:
            ask, said = partial(self._link.exchange, round, {"request": values}), None
            while "status" in (answer := self._connection.persist(ask)):
                if answer["detail"] != said or not self.ticket.stream:  # one may idle for days
                    _log.info("%s in game %s: %s", self.name, self.game, said := answer["detail"])
            if "jobs" in answer:
                # The seat counts as idle, so that its lease is renewed during a long job.
                self._lease.idle_since = now = time.monotonic()
                report = partial(self._report, round, now)
                jobs = [*map(DealtJob.from_message, answer["jobs"])]
                answer = self._work(jobs, answer["deadline"], report)
        except RefusedError as error:
            if error.type not in _LOST_ITS_PLACE:
                raise
            _log.warning("%s in game %s: %s", self.name, self.game, error)
            self.round = error.document["next_round"]
            return None
        finally:
            self._lease.idle_since = time.monotonic()
        self.round = answer["next_round"]
        return self._feedback_in(answer, values)

    def work(self, handler: Callable[[str, Any], Any]) -> None:
        """Run the seat's jobs of a stream until it ends, the seat is drained, or `close` is called.

        `handler` is given a submitted job's task and input, and returns its output. It is called
        on as many threads as the seat has slots. The seat need not play any round; to choose its
        requests too, call `play` on another thread.
        """
        if not callable(handler):
            raise InputError(
                f"handler should be a function of a task and an input, not {handler!r}"
            )
        handlers = ThreadHandler(handler), None
        worker = self._new_worker(lambda: nullcontext(handlers), plays=False)
        try:
            worker.start()
            worker.wait()
        finally:
            self._stop_working()

    def history(self) -> Iterator[tuple[int, Floats, Feedback | None]]:
        """Yield the number, request and feedback of each round that the seat has played so far."""
        return self._history_from(1)

    def close(self) -> None:
        """Give the seat back if it has rounds left, and hang up."""
        if self._connection.closed.is_set():
            return
        if working := self._working:
            working[0].stop()
        self._connection.closed.set()
        self._lease.is_over = True
        if self.round is not None:
            self._touch_seat("DELETE")  # if this fails, the lease runs out instead
        self._stop_working()
        self._link.close()
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _new_worker(self, equip: Equip, plays: bool) -> Worker:
        if not self.ticket.stream:
            raise InputError(f"game {self.game} has no work to take: it is not a stream")
        if self._working:
            raise FogshareError(f"{self.name} is taking work already")
        links = WorkLinks(self._transport, self._connection, self._path, self.ticket.token)
        self._working = (worker := Worker(self.ticket, links, equip, plays)), links
        return worker

    def _stop_working(self) -> None:
        working, self._working = self._working, None
        if working:
            working[0].stop()
            working[1].close()

    def _report(
        self, round: int, dealt_at: float, attempts: list[Attempt], done: bool
    ) -> dict[str, Any]:
        message = {"results": [attempt.to_message() for attempt in attempts], "done": done}

        def send() -> dict[str, Any]:
            return self._link.exchange(round, message | {"elapsed": time.monotonic() - dealt_at})

        return self._connection.persist(send)

    def _history_from(self, start: int | None) -> Iterator[tuple[int, Floats, Feedback | None]]:
        while start is not None and (self.round is None or start < self.round):
            path = f"{self._path}/seat/history?start={start}"
            page = self._connection.call("GET", path, self.ticket.token)
            for entry in page["rounds"]:
                if self.round is None or entry["round"] < self.round:
                    request = entry["request"]
                    yield entry["round"], np.array(request), self._feedback_in(entry, request)
            start = page["next_start"]

    def _values_of(self, request: ArrayLike) -> list[float]:
        with suppress(ValueError):  # a ragged list, which the check below refuses
            request = np.asarray(request)
        return check_request(plain(request), self.tasks, self.ticket.capacity)

    def _join(
        self,
        game: str,
        name: str | None,
        token: str | None,
        seat_wait: float | None,
        offer: dict[str, Any],
    ) -> Ticket:
        try:
            ticket = join(self._connection, game, name, token, seat_wait, **offer)
            name_strategy(self._connection, game, ticket, StrategySpec(name=EXTERNAL))
            return ticket
        finally:
            self._connection.hang_up()  # rounds have a socket of their own

    def _renew_lease(self) -> None:
        if self.round is None:
            self._lease.is_over = True
        else:
            self._touch_seat("GET")

    def _touch_seat(self, method: str) -> None:
        with suppress(httpx.RequestError, RefusedError):
            self._connection.call_once(method, f"{self._path}/seat", self.ticket.token, seconds=2)

    def _feedback_in(self, answer: dict[str, Any], request: list[float]) -> Feedback | None:
        if late := answer.get("late"):
            answer, request = late, late["request"]
        if answer["utility"] is None:
            return None
        return from_message(answer, request, self.ticket.capacity, self._reward_for)

    def _reward_for(self, told: str) -> str:
        """Return the name of the reward to use here. A coordinator may not name code to load."""
        if told in BUILT_IN_REWARDS:
            return told
        if not names_code(told):
            return told if provided_reward(told) else load_reward(told, trusted=False)
        if self._own_reward is None:
            raise RewardError(
                f"seat {self.name!r} is told of the reward {told[:200]}, and code is never loaded "
                "on word from the network: name your copy with --reward, or Client(reward=...)"
            )
        return self._own_reward


class PlayerClient(Client):
    """A client for a seat that a node has joined. Its `Player` checks each request beforehand."""

    def __init__(self, ticket: Ticket, keeper: LeaseKeeper, **options: Any) -> None:
        self.ticket, self._keeper = ticket, keeper
        super().__init__(**options)

    def run_jobs_with(self, work: Work) -> None:
        self._work = work

    def new_worker(self, equip: Equip) -> Worker:
        """For a stream. If the worker leaves, the client is closed, which ends its rounds too."""
        (worker := self._new_worker(equip, plays=True)).on_leaving = self.close
        return worker

    def history(self, start: int = 1) -> Iterator[tuple[int, Floats, Feedback | None]]:
        return self._history_from(start)

    def _join(self, *_: object) -> Ticket:
        return self.ticket

    def _values_of(self, request: Any) -> list[float]:
        values: list[float] = request.tolist()
        return values


def _hand_back(jobs: list[DealtJob], deadline: float, report: SendResults) -> dict[str, Any]:
    return report([], True)
