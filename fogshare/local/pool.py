"""Spreads independent pieces of work over this machine's cores, and leaves no process behind."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import Connection
from types import ModuleType
from typing import TypeVar

from fogshare.local.cores import usable_cores
from fogshare.local.lifeline import on_lifeline_cut
from shared.errors import FogshareError, InputError

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_MOST_WORKERS_ON_WINDOWS = 61  # `ProcessPoolExecutor` refuses more
_SAFE_PATH, _SET_BY_US = "PYTHONSAFEPATH", "for the start of a worker"


class WorkerDiedError(FogshareError):
    """A worker process ended without an answer."""


def pool_size(workers: int | None) -> int:
    """The number of workers asked for, or one for each core, up to the system's limit."""
    workers = workers or usable_cores()
    return min(workers, _MOST_WORKERS_ON_WINDOWS) if sys.platform == "win32" else workers


def unordered_map(
    function: Callable[[Item], Answer], items: Iterable[Item], workers: int | None = None
) -> Generator[tuple[Item, Answer], None, None]:
    """Yield each item with `function(item)` as it finishes. Items start in the order given.

    With one worker, everything runs in this process. With more, the function, items and answers
    must pickle, and must not be defined in `__main__`. An exception in a worker is raised here.
    That stops the other workers at once, and so does leaving the loop.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers should be at least 1, not {workers}")
    items = list(items)
    workers = min(pool_size(workers), len(items))
    if workers <= 1:
        yield from ((item, function(item)) for item in items)
        return
    context = multiprocessing.get_context("spawn")  # forking beside a progress thread can hang
    lifeline, held_end = context.Pipe(duplex=False)
    # This starts multiprocessing's resource tracker.
    with _terminal_signals_held_back(), _working_folder_hidden():
        pool = ProcessPoolExecutor(workers, context, _exit_with_parent, (lifeline,))
    try:
        with _terminal_signals_held_back(), _main_hidden(), _working_folder_hidden():
            pending = {pool.submit(function, item): item for item in items}
        for future in as_completed(pending):
            yield pending.pop(future), future.result()
        pool.shutdown()
    except BrokenProcessPool:
        raise WorkerDiedError(
            "a worker process died: it was killed, ran out of memory, or a strategy crashed it. "
            "Fewer --workers need less memory"
        ) from None
    finally:
        held_end.close()
        pool.shutdown()
        lifeline.close()


@contextmanager
def _terminal_signals_held_back() -> Iterator[None]:
    """Block Ctrl-C and hang-ups. Workers inherit that, so a starting one prints no traceback."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Hide `__main__`, or each new worker would run the caller's script again."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@contextmanager
def _working_folder_hidden() -> Iterator[None]:
    """Or a starting worker would take a user's `random.py` there for Python's own."""
    os.environ.setdefault(_SAFE_PATH, _SET_BY_US)
    try:
        yield
    finally:
        _show_working_folder()


def _show_working_folder() -> None:
    if os.environ.get(_SAFE_PATH) == _SET_BY_US:
        del os.environ[_SAFE_PATH]


def _exit_with_parent(lifeline: Connection) -> None:
    """Make this worker exit when the parent closes the lifeline, or dies."""
    _show_working_folder()  # to the scripts that a strategy runs
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    on_lifeline_cut(read=lifeline.recv_bytes)
