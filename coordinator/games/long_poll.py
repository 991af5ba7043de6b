"""Calls that wait to be woken: how many may, for how long, and what ends the wait early."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeAlias

from shared.protocol.problems import Problem, RefusedError, refusal

Interruption: TypeAlias = Callable[[], Awaitable[object]]
"""Returns when the caller has hung up or has more to say."""
Waker: TypeAlias = Callable[[RefusedError | None], None]

# Most waits are over in milliseconds. Only one that lasts is worth a task to watch its caller.
_UNWATCHED_SECONDS = 0.5


class Connections:
    """Counts the connections that are held open, across all games."""

    def __init__(self, most: int, what: str) -> None:
        self.count = 0
        self._most, self._what = most, what

    def admit(self) -> None:
        if self.count >= self._most:
            raise refusal(
                Problem.TOO_MANY_CONNECTIONS,
                f"this coordinator serves at most {self._most} {self._what}: try again shortly",
            )
        self.count += 1

    def dismiss(self) -> None:
        self.count -= 1

    @contextmanager
    def held(self) -> Iterator[None]:
        self.admit()
        try:
            yield
        finally:
            self.dismiss()


class WaitingRoom:
    """Holds waiting calls, each under a label such as its round, and perhaps with an owner."""

    def __init__(self) -> None:
        self._waiters: dict[Waker, tuple[int, object]] = {}
        self._closed: RefusedError | None = None

    @property
    def is_empty(self) -> bool:
        return not self._waiters

    def enter(self, waker: Waker, label: int, owner: object) -> None:
        self._waiters[waker] = label, owner

    def leave(self, waker: Waker) -> None:
        del self._waiters[waker]

    async def wait(
        self, label: int, seconds: float, interruption: Interruption, owner: object = None
    ) -> bool:
        """Return whether the call was woken in time, or raise the error that it was woken with."""
        self.require_open()
        loop = asyncio.get_running_loop()
        woken: asyncio.Future[RefusedError | bool] = loop.create_future()
        watchers: list[asyncio.Task[None]] = []

        def waker(error: RefusedError | None) -> None:
            if not woken.done():
                woken.set_result(error or True)

        def start_watching() -> None:
            left = seconds - _UNWATCHED_SECONDS
            watchers.append(loop.create_task(_watch(woken, left, interruption)))

        timer = loop.call_later(min(seconds, _UNWATCHED_SECONDS), start_watching)
        self.enter(waker, label, owner)
        try:
            outcome = await woken
        finally:
            self.leave(waker)
            timer.cancel()
            for watcher in watchers:
                watcher.cancel()
        if isinstance(outcome, RefusedError):
            raise RefusedError(outcome.document)
        return outcome

    def wake(self, label: int | None = None, error: RefusedError | None = None) -> None:
        """Wake the waiters under a label, or all."""
        for waker, (own, _) in list(self._waiters.items()):
            if label is None or own == label:
                waker(error)

    def wake_those_of(self, owner: object) -> None:
        for waker in [waker for waker, (_, own) in self._waiters.items() if own is owner]:
            waker(None)

    def require_open(self) -> None:
        if self._closed:
            raise RefusedError(self._closed.document)

    def close(self, reason: RefusedError) -> None:
        self._closed = reason
        self.wake(error=reason)


async def _watch(
    woken: asyncio.Future[RefusedError | bool], seconds: float, interruption: Interruption
) -> None:
    if seconds > 0:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await interruption()
    if not woken.done():
        woken.set_result(False)
