"""Keeps track of a producer's futures until they have ended and their callbacks have run.

A future ends on the thread that learns its outcome, but its callbacks run on another. So a callback
may block, or wait for another future, and jobs are still sent and collected.
"""

import _thread
import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from concurrent.futures._base import PENDING, RUNNING
from typing import Any, cast

from fognode.network.process_events import after_fork
from shared.errors import FogshareError

CANCELLED = object()

_log = logging.getLogger("fogshare")
_BLOCKED_SECONDS = 0.25
_this_thread = threading.local()


class _LeanCondition(_thread.RLock):  # type: ignore[misc]
    """A condition that is its own lock. A usual one is half of what a job costs its producer."""

    __slots__ = ("_waiters",)
    wait, notify = threading.Condition.wait, threading.Condition.notify
    notify_all = threading.Condition.notify_all

    def __init__(self) -> None:
        self._waiters: list[object] = []


class JobFuture(Future[Any]):
    """A job's future. It is pending until the job is known to be stored, and running after that."""

    id: str | None = None
    """The job's id, once it is stored."""
    node: str | None = None
    """Where it ended, once it has."""
    _done_callbacks: list[Callable[[Future[Any]], object]]

    def __init__(self, withdraw: Callable[[list["JobFuture"]], None], home: "OpenFutures") -> None:
        """`withdraw` cancels those futures whose jobs can still be held back."""
        # These are the fields of `Future.__init__`, which would make a usual condition.
        self._condition, self._state = cast(threading.Condition, _LeanCondition()), PENDING
        self._result, self._exception, self._waiters, self._done_callbacks = None, None, [], []
        self._withdraw, self._home = withdraw, home

    def cancel(self) -> bool:
        """In a stream, this also cancels a job that is stored, even while it runs."""
        if not (self.running() or self.done()):
            self._withdraw([self])
        if self.id and not self.done():
            self._home.cancel_stored(self)
        return self.cancelled()

    def stored(self, timeout: float | None = None) -> str:
        """Wait until the coordinator has the job, and return its id."""
        if not (self.id or self.done()):
            with (changed := self._home.changed):
                changed.wait_for(lambda: self.id or self.done(), timeout)
        if not self.id:
            self.result(0)  # which raises why it has none
        return str(self.id)

    def set_stored(self, id: str) -> None:
        self.id = id
        self.set_running_or_notify_cancel()

    def end(self, outcome: Any) -> None:
        if outcome is CANCELLED:
            with self._condition:
                self._state = PENDING if self._state == RUNNING else self._state
                super().cancel()
            self.set_running_or_notify_cancel()  # or `wait` and `as_completed` would not see it
        elif isinstance(outcome, Exception):
            self.set_exception(outcome)
        else:
            self.set_result(outcome)

    def has_callbacks(self) -> bool:
        return bool(self._done_callbacks)

    def run_callbacks(self) -> None:
        super()._invoke_callbacks()  # type: ignore[misc]

    def _invoke_callbacks(self) -> None:
        """Do nothing, because a lock is held when `Future` calls this. See `run_callbacks`."""


class OpenFutures:
    """The futures that have not ended. The lock of `changed` is held to add or end one."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self._open: set[JobFuture] = set()
        self._callbacks = _Callbacks(self.changed)
        self._at_the_end: Callable[[], None] | None = None
        self.cancel_stored: Callable[[JobFuture], None] = lambda future: None
        after_fork(self, OpenFutures._leave_to_parent)

    def add(self, future: JobFuture) -> None:
        self._open.add(future)

    def end(self, outcomes: dict[JobFuture, Any]) -> None:
        """End each future with its outcome: the job's output, an exception, or `CANCELLED`."""
        with self.changed:
            if any(future.has_callbacks() for future in outcomes):
                self._callbacks.get_ready()  # first, as the program may exit once a future ends
            self._callbacks.add(self.end_quietly(outcomes))

    def end_quietly(self, outcomes: dict[JobFuture, Any]) -> list[JobFuture]:
        """End the futures, and return those that have callbacks, which the caller has to run."""
        with self.changed:
            ending = [future for future in outcomes if future in self._open]
            for future in ending:
                future.end(outcomes[future])
                self._open.discard(future)
            self._note_change()
        return [future for future in ending if future.has_callbacks()]

    def when_none_is_open(self, action: Callable[[], None]) -> None:
        with self.changed:
            self._at_the_end = action
            self._note_change()

    def wait(self) -> None:
        """Wait for all futures to end and, unless a callback is the caller, for their callbacks."""
        is_callback = getattr(_this_thread, "callbacks", None) is self._callbacks
        with self.changed:
            self.changed.wait_for(
                lambda: not self._open and (is_callback or self._callbacks.are_done())
            )

    def _note_change(self) -> None:
        self.changed.notify_all()
        if self._at_the_end and not self._open:
            self._at_the_end()

    def _leave_to_parent(self) -> None:
        """Fail the futures in a forked child, where nothing would end them. No callback is run."""
        error = FogshareError(
            "this job was submitted before a fork, so only the parent process gets its outcome"
        )
        unlocked = threading.Condition()
        for future in self._open:
            future._condition, future._waiters = unlocked, []
            if not future.done():
                future.set_exception(error)
        self._open = set()


class _Callbacks:
    """Runs callbacks one at a time on a thread. If one blocks, a new thread runs the rest."""

    def __init__(self, changed: threading.Condition) -> None:
        self._changed = changed
        self._due: deque[JobFuture] = deque()
        self._runner: threading.Thread | None = None
        self._begun = self._finished = 0
        self._is_watched = False

    def get_ready(self) -> None:
        if not self._runner:
            self._start_runner()
        if not self._is_watched:
            self._is_watched = bool(start_thread(self._watch, daemon=True))

    def add(self, futures: list[JobFuture]) -> None:
        if not futures:
            return
        self._due.extend(futures)
        self.get_ready()
        if not self._runner:  # no thread could be started
            self._runner = threading.current_thread()
            self._run()

    def are_done(self) -> bool:
        return not self._due and self._begun == self._finished

    def _start_runner(self) -> None:
        # It is not a daemon, so that a program that ends does not cut a callback short.
        self._runner = start_thread(self._run, daemon=False) or self._runner

    def _run(self) -> None:
        _this_thread.callbacks = self
        while future := self._next():
            try:
                future.run_callbacks()
            except BaseException:  # such as SystemExit: `Future` logs any `Exception` itself
                _log.exception("a callback of %r raised", future)
            with self._changed:
                self._finished += 1
                if self.are_done():
                    self._changed.notify_all()

    def _next(self) -> JobFuture | None:
        with self._changed:
            if self._runner is not threading.current_thread():
                return None
            if not self._due:
                self._runner = None
                return None
            self._begun += 1
            return self._due.popleft()

    def _watch(self) -> None:
        while True:
            begun = self._begun
            time.sleep(_BLOCKED_SECONDS)
            with self._changed:
                if not self._due:
                    self._is_watched = False
                    return
                if self._begun == begun:
                    self._start_runner()


def is_exit_handler() -> bool:
    """Return whether an `atexit` function is calling. Python does not wait for its threads."""
    main = threading.main_thread()
    return threading.current_thread() is main and not main.is_alive()


def start_thread(target: Callable[[], None], daemon: bool) -> threading.Thread | None:
    """Start a thread. Returns None if the system has none to spare, or Python is exiting."""
    thread = threading.Thread(target=target, daemon=daemon)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread
