"""Keeps a node's handlers from game to game: one for each seat, or slot, that it plays."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fognode.jobs.function_handler import FunctionHandler
from fognode.jobs.handler import Handler
from fognode.jobs.service_handler import ServiceHandler


class Handlers:
    """A pool of handlers for seats to borrow. `name` is the user's `--handler`, if there is one."""

    def __init__(self, name: str | None) -> None:
        self._name = name
        self._all: list[Handler] = []
        self._idle: deque[Handler] = deque()  # any thread may append or pop

    def prepare(self, count: int) -> None:
        """Set up `count` handlers in parallel, before the node takes a seat."""
        self._idle += [self._new() for _ in range(count)]
        for handler in self._idle:
            handler.await_set_up()

    def take(self) -> Handler:
        with suppress(IndexError):
            return self._idle.pop()
        (handler := self._new()).await_set_up()
        return handler

    def give_back(self, handler: Handler) -> None:
        self._idle.append(handler)

    @contextmanager
    def lent(self) -> Iterator[Handler]:
        handler = self.take()
        try:
            yield handler
        finally:
            self.give_back(handler)

    def close(self) -> None:
        """Close them all. Functions exit in parallel, so that many take no longer than one."""
        for handler in self._all:
            handler.ask_to_end()
        for handler in self._all:
            handler.close()

    def _new(self) -> Handler:
        if self._name is None:
            handler = Handler()
        elif self._name.lower().startswith(("http://", "https://")):
            handler = ServiceHandler(self._name)
        else:
            handler = FunctionHandler(self._name)
        self._all.append(handler)
        return handler
