"""A node process: the seats that it holds, each played by a thread on its own connection."""

import _thread
import logging
import queue
import threading
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any
from urllib.parse import urlencode

from fognode.client.client import PlayerClient
from fognode.client.connection import Connection
from fognode.client.invitation import game_of
from fognode.client.joining import name_strategy
from fognode.jobs.handlers import Handlers
from fognode.node.held_seats import ClientOptions, HeldSeats
from fognode.node.loop import is_central, play_to_the_end, strategy_for
from fognode.node.machine import Machine
from fognode.node.running_jobs import JobEquipment
from shared.errors import FogshareError
from shared.limits import MAX_SEATS_A_CALL
from shared.protocol.messages import DEFAULT_WAIT, Vacancy, require_token_form
from shared.protocol.problems import Problem, RefusedError
from shared.scenario.schema import StrategySpec

_log = logging.getLogger("fogshare")
_GONE = (Problem.SEAT_TAKEN.type, Problem.GAME_OVER.type, Problem.NO_SUCH_GAME.type)
# A worker with all its seats taken in some game polls often, as that game may end at any moment.
_BUSY_WAIT_SECONDS = 2
_OPEN_WAIT_SECONDS = 10  # an open game seldom ends, and may have hundreds of workers
_REST_SECONDS = 0.5
_UNDESCRIBED = Machine()


class NodeProcess:
    """Takes seats, by name or as a worker, and gives them back when it stops."""

    def __init__(
        self,
        options: ClientOptions,
        strategy: StrategySpec | None,
        handlers: Handlers,
        most_replayed: int | None = None,
        machine: Machine = _UNDESCRIBED,
    ) -> None:
        """`strategy` is played in place of each seat's own."""
        require_token_form(options.join_token)
        self._options, self._strategy, self._equipment = options, strategy, JobEquipment(handlers)
        self._machine, self._most_replayed = machine, most_replayed
        self._equipment.on_drained = self._on_drained
        self._connection = Connection(options.url, options.ca_file, options.patience)
        self._seats = HeldSeats(self._connection, options, machine.tasks)
        self._lock = threading.Lock()
        self._held: Counter[str] = Counter()
        self._unplayable: set[str] = set()
        self._outcomes: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        """How each seat ended: a failure, or None. A worker logs its failures instead."""
        self._open_games: set[str] = set()
        """Those in which it has an open seat, and so takes no other."""
        self._is_worker = self._stopping = self._is_leaving = self._is_drained = False

    def play_named(self, game: str, names: list[str]) -> None:
        """Play these seats until the game ends. The first failure ends them all."""
        started, taken = 0, set[str]()
        left = (unicodedata.normalize("NFC", name) for name in names if name not in taken)
        if (vacancy := self._vacancy(0, game=game, open=True)) and vacancy.open:
            for name in left:
                taken.update(team := self._join_openly(vacancy, name))
                started += bool(team)
        while some := list(islice(left, MAX_SEATS_A_CALL)):
            with self._seats.joined_ahead(game, some) as free:
                for name in dict.fromkeys([*free, *some]):  # the others may have to be waited for
                    if name not in taken and (team := self._start_unless_over(game, name)):
                        started += 1
                        taken.update(team)
        self._await(started)

    def play_invited(self, invitation: str, game: str | None, name: str | None) -> None:
        """Play an invitation's seat. If `game` or `name` is another's, the coordinator refuses."""
        game = game or game_of(self._connection, invitation)
        self._await(bool(self._start_unless_over(game, name)))

    def play_any(self, game: str, seats: int) -> None:
        """Play free seats of a game: external ones first if there is a strategy of our own."""
        vacancy = self._vacancy(0, game=game, open=True)
        if vacancy and self._machine.joins_openly(vacancy):
            self._await(bool(self._join_openly(vacancy, None)))
            return
        started = 0
        while self._strategy and started < seats and self._start_if_free(game, None):
            started += 1
        started += self._fill_vacancies(game, seats - started)
        try:
            started = started or bool(self._start_unless_over(game, None))
        except RefusedError as error:
            # While this node waited for an external seat, a dead node's may have come free.
            was_no_seat = error.type in (Problem.SEAT_TAKEN.type, Problem.NO_SUCH_SEAT.type)
            if not (was_no_seat and (started := self._fill_vacancies(game, seats))):
                raise
        self._await(started)

    def work(self, seats: int) -> None:
        """Hold up to `seats` seats in every game that needs them, until the node is drained."""
        self._is_worker, was_idle = True, False
        while not self._is_leaving:
            with self._lock:
                full = {game for game, count in self._held.items() if count >= seats}
                skip, idle = [*full | self._open_games, *self._unplayable], not self._held.total()
                wait = _OPEN_WAIT_SECONDS if self._open_games else DEFAULT_WAIT
                wait = _BUSY_WAIT_SECONDS if full - self._open_games else wait
            if idle and not was_idle:
                _log.info("waiting for a game with a free seat at %s", self._connection.url)
            was_idle = idle
            if (vacancy := self._vacancy(wait, skip=skip, open=True)) and not self._is_leaving:
                try:
                    if self._machine.joins_openly(vacancy):
                        self._join_openly(vacancy, None)
                    else:
                        self._take(vacancy, seats - self._held[vacancy.game])
                except FogshareError as error:
                    self._give_up(vacancy.game, error)
                    self._connection.closed.wait(_REST_SECONDS)  # an open game is offered again
        self._await(1)

    def begin_to_drain(self) -> bool:
        """Have it end once its streamed jobs have. Returns False if it is in no stream.

        A signal's handler may call this, so it takes no lock.
        """
        if not self._equipment.workers:
            return False
        self._is_leaving = True
        _thread.start_new_thread(self._drain, ())
        return True

    @contextmanager
    def until_drained(self) -> Iterator[None]:
        """Play in this block. A drain ends it, and may cut off a call in doing so."""
        try:
            yield
        except FogshareError:
            if not self._is_drained:
                raise

    def close(self) -> None:
        """Give every seat back, so that others can take them at once."""
        self._stopping = True
        self._seats.release_all()
        self._connection.close()
        self._equipment.close()

    def _drain(self) -> None:
        _log.info("draining: the running jobs may finish. Another signal stops them at once")
        self._equipment.drain()
        self._end()

    def _on_drained(self, client: PlayerClient) -> None:
        _log.info("%s in game %s: drained", client.name, client.game)
        self._is_leaving |= self._is_worker  # or it would join again

    def _end(self) -> None:
        """Wake the main thread, wherever it waits."""
        self._is_drained = self._stopping = True
        self._outcomes.put(FogshareError("the node has been drained"))
        self._connection.close()

    def _join_openly(self, vacancy: Vacancy, name: str | None) -> list[str]:
        offer: dict[str, Any] = self._machine.offer(vacancy, name)
        with _unless_over():
            return self._start(vacancy.game, offer.pop("name"), None, **offer)
        return []

    def _vacancy(self, wait: float, **query: object) -> Vacancy | None:
        path = f"/v1/vacancies?{urlencode(query, doseq=True)}"
        answer = self._connection.call("GET", path, self._options.join_token, wait=wait)
        return Vacancy.model_validate(answer) if answer else None

    def _fill_vacancies(self, game: str, most: int) -> int:
        started = 0
        while started < most and (vacancy := self._vacancy(0, game=game)):
            if not (taken := self._take(vacancy, most - started)):
                break
            started += taken
        return started

    def _take(self, vacancy: Vacancy, most: int) -> int:
        taken, left = 0, iter(vacancy.seats)
        while some := list(islice(left, min(max(most - taken, 0), MAX_SEATS_A_CALL))):
            with self._seats.joined_ahead(vacancy.game, some) as free:
                taken += sum(self._start_if_free(vacancy.game, name) for name in free)
        return taken

    def _start_if_free(self, game: str, name: str | None) -> bool:
        """Start the named seat, or else any external one, unless another node was quicker."""
        try:
            self._start(game, name, 0)
        except RefusedError as error:
            has_no_external_seat = name is None and error.type == Problem.NO_SUCH_SEAT.type
            if error.type in _GONE or has_no_external_seat:
                return False
            raise
        return True

    def _start_unless_over(self, game: str, name: str | None) -> list[str]:
        with _unless_over():
            return self._start(game, name, None)
        return []

    def _start(
        self, game: str, name: str | None, seat_wait: float | None, **offer: object
    ) -> list[str]:
        """Take a seat, with the rest of its team, and play it on a thread. Returns their names."""
        clients = [self._seats.join(game, name, seat_wait, **offer)]
        try:
            self._machine.require_its_slots(ticket := clients[0].ticket)
            spec = strategy_for(ticket, self._strategy)
            if is_central(spec) and ticket.team:
                for mate in ticket.team:
                    if mate != ticket.name:
                        with _unless_over():  # its last round may have closed meanwhile
                            clients.append(self._seats.join(game, mate, None))
                clients.sort(key=lambda client: ticket.team.index(client.name))
            for client in clients:
                name_strategy(self._connection, game, client.ticket, spec)
        except BaseException:
            self._seats.release(clients)
            raise
        _log.info("%s in game %s: playing %s from round %d", ticket.name, game, spec, ticket.round)
        with self._lock:
            self._held[game] += 1
            self._open_games |= {game} if offer else set()
        threading.Thread(target=self._play, args=(clients, spec), daemon=True).start()
        return [client.name for client in clients]

    def _play(self, clients: list[PlayerClient], spec: StrategySpec) -> None:
        game, failure = clients[0].game, None
        try:
            with ExitStack() as stack:
                for client in clients:
                    stack.enter_context(self._equipment.running_jobs(client))
                play_to_the_end(clients, spec, self._most_replayed)
            if clients[0].round is None:
                _log.info("%s in game %s: played its last round", clients[0].name, game)
        except BaseException as error:
            failure = error
            if self._is_worker and not self._stopping:
                self._give_up(game, error)
        self._seats.release(clients)
        with self._lock:
            self._held -= Counter([game])
            self._open_games.discard(game)
        if not self._is_worker:
            self._outcomes.put(failure)
        elif self._is_leaving and not self._held:
            self._end()

    def _give_up(self, game: str, error: BaseException) -> None:
        """Log a worker's failure in a game, and avoid the game if the worker cannot play it."""
        if isinstance(error, RefusedError) and error.type == Problem.NO_SUCH_GAME.type:
            _log.info("%s", error)  # the game was deleted, which is not a fault
        else:
            _log.error("game %s: %s", game, error)
        if not isinstance(error, RefusedError) or error.type == Problem.INVALID_INPUT.type:
            with self._lock:
                self._unplayable.add(game)

    def _await(self, seats: int) -> None:
        for _ in range(seats):
            if failure := self._outcomes.get():
                raise failure


@contextmanager
def _unless_over() -> Iterator[None]:
    """Log the refusal of a seat that has no round left, and do not count it as a failure."""
    try:
        yield
    except RefusedError as error:
        if error.type != Problem.GAME_OVER.type:
            raise
        _log.info("%s", error)
