"""Runs a seat's share of a stream: two threads call the coordinator, and one runs each slot."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from time import monotonic
from typing import Any, Protocol, TypeAlias

from fognode.jobs.handler import Handler
from fognode.streams.desk import Desk
from fognode.streams.slot import Files, Slot
from shared.errors import FogshareError
from shared.protocol.messages import Ticket
from shared.protocol.problems import Problem, RefusedError
from shared.seeds import derive_seed

Equip: TypeAlias = Callable[[], AbstractContextManager[tuple[Handler, Handler | None]]]
"""Lends a slot its handler, and perhaps a process for generated work. Both are set up."""

_SLOTS_AT_FIRST = 32  # more are started once there are jobs for them
_HEARTBEAT_SECONDS = 1.0


class Channel(Protocol):
    """A seat's way to the coordinator."""

    def call(self, message: dict[str, Any], may_wait: bool) -> dict[str, Any]:
        """Sends a `WorkCall` until it is answered."""

    def files(self) -> Files:
        """A connection for one slot."""


class Worker:
    """It works until the seat has no work left, or it fails, is drained or is stopped."""

    def __init__(self, ticket: Ticket, channel: Channel, equip: Equip, plays: bool) -> None:
        """With `plays`, rounds wait for the seat's requests."""
        assert ticket.stream
        self._seat, self._channel = ticket.stream, channel
        self._equip, self._plays = equip, plays
        heartbeat, seed = (
            min(ticket.lease / 4, _HEARTBEAT_SECONDS),
            derive_seed(ticket.seed, "work", 0),
        )
        self._desk = Desk(ticket.stream, ticket.link, seed, heartbeat)
        self._slots, self._adding = 0, threading.Lock()
        self._is_over = threading.Event()
        self.failure: BaseException | None = None
        self.on_leaving: Callable[[], None] = lambda: None
        """Is called once if it fails or has been drained, and so ends before its game."""
        self._leaving = threading.Lock()

    @property
    def is_draining(self) -> bool:
        return self._desk.is_draining

    def start(self) -> None:
        """Returns once its slots are set up, and the coordinator knows that it takes jobs."""
        for is_ready in self._add_slots(min(self._seat.slots, _SLOTS_AT_FIRST)):
            is_ready.wait()
        self._guarded(lambda: self._make_call(may_wait=False))
        self._raise_failure()
        for _ in range(2):
            self._on_a_thread(self._make_calls)

    def wait(self) -> None:
        self._is_over.wait()
        with self._leaving:  # `on_leaving` may still be giving the seat back
            self._raise_failure()

    def drain(self) -> None:
        """Have it finish the jobs that are running, and give back the rest. `wait` waits for it."""
        self._desk.drain()
        self._leave_if_drained()

    def stop(self) -> None:
        """Running jobs are called off, and no further call is begun."""
        self._is_over.set()
        self._desk.close()

    def _raise_failure(self) -> None:
        if self.failure:
            raise self.failure

    def _make_calls(self) -> None:
        while self._make_call(may_wait=True):
            pass

    def _make_call(self, may_wait: bool) -> bool:
        if not (due := self._desk.next_call()):
            return False
        (message, is_fetch), began = due, monotonic()
        if self._plays:
            message["plays"] = True
        answer = self._channel.call(message, is_fetch and may_wait)
        self._desk.end_call(is_fetch, answer, monotonic() - began)
        self._leave_if_drained()
        if self._slots < (needed := min(self._desk.jobs, self._seat.slots)):
            self._add_slots(needed)
        return True

    def _add_slots(self, total: int) -> list[threading.Event]:
        with self._adding:
            new = [threading.Event() for _ in range(self._slots, total)]
            self._slots += len(new)
        for is_ready in new:
            self._on_a_thread(self._run_slot, is_ready)
        return new

    def _run_slot(self, is_ready: threading.Event) -> None:
        try:
            with self._equip() as handlers, closing(self._channel.files()) as files:
                is_ready.set()
                slot = Slot(self._desk, self._seat.timeout, files, *handlers)
                slot.run_all(after_each=self._leave_if_drained)
        except BaseException as error:
            self._fail(error)  # before `start` goes on
        finally:
            is_ready.set()

    def _on_a_thread(self, target: Callable[..., None], *arguments: Any) -> None:
        try:
            threading.Thread(target=self._guarded, args=[target, *arguments], daemon=True).start()
        except RuntimeError:
            said = f"the system has no thread to spare for one of {self._seat.slots:,} slots"
            raise FogshareError(said) from None

    def _guarded(self, target: Callable[..., object], *arguments: Any) -> None:
        try:
            target(*arguments)
        except BaseException as error:
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        if not (isinstance(error, RefusedError) and error.type == Problem.GAME_OVER.type):
            self._leave(error)
        elif error.document.get("drained") or self.is_draining:
            self._desk.drain()
            self._leave(None)
        else:
            self.stop()

    def _leave_if_drained(self) -> None:
        if self._desk.is_draining and self._desk.is_drained:
            self._leave(None)

    def _leave(self, failure: BaseException | None) -> None:
        with self._leaving:
            if not self._is_over.is_set():
                self.failure = failure
                self.stop()
                self.on_leaving()
