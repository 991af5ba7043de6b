"""Runs an async handler on the event loop that its set-up used, where its connections live.

asyncio is imported only when it is needed, since that takes as long as the rest of the start.
"""

import sys
import warnings
from collections.abc import Awaitable
from contextlib import suppress
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop


def offer_a_loop() -> None:
    """Let a set-up call `get_event_loop`, which from Python 3.14 no longer makes a loop itself."""
    if sys.version_info >= (3, 14):
        import asyncio

        asyncio.set_event_loop(asyncio.new_event_loop())


class EventLoop:
    """Runs the coroutines of the handler in `module`."""

    def __init__(self, module: ModuleType) -> None:
        self._module = module
        self._loop: AbstractEventLoop | None = None

    def run(self, awaitable: Awaitable[Any]) -> Any:
        if self._loop is None or not _is_free(self._loop):
            self._loop = self._choose()
        import asyncio

        job = asyncio.ensure_future(awaitable, loop=self._loop)
        try:
            return self._loop.run_until_complete(job)
        finally:
            if job.cancel():  # it was interrupted, and would otherwise go on during the next job
                with suppress(asyncio.CancelledError, Exception):
                    self._loop.run_until_complete(job)

    def _choose(self) -> "AbstractEventLoop":
        """Choose a loop among the module's globals, or else the current loop, or else a new one."""
        import asyncio

        values = list(vars(self._module).values())
        loops = [each for each in values if issubclass(type(each), asyncio.AbstractEventLoop)]
        with suppress(RuntimeError), warnings.catch_warnings(action="ignore"):
            current = asyncio.get_event_loop()
            loops.insert(0 if current in loops else len(loops), current)
        loop = next(filter(_is_free, loops), None) or asyncio.new_event_loop()
        asyncio.set_event_loop(loop)
        return loop


def _is_free(loop: "AbstractEventLoop") -> bool:
    """Return whether we can run the loop. If it is running, one of the user's threads has it."""
    return not (loop.is_closed() or loop.is_running())
