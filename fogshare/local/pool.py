"""Spreads independent jobs over this machine's cores, and leaves no process behind."""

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

from fogshare.local.lifeline import on_lifeline_cut
from shared.errors import FogshareError, InputError

Job = TypeVar("Job")
Answer = TypeVar("Answer")

_MOST_WORKERS_ON_WINDOWS = 61  # `ProcessPoolExecutor` refuses more


class WorkerDiedError(FogshareError):
    """A worker process ended without an answer."""


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def pool_size(workers: int | None) -> int:
    """As many as were asked for, or one for each core, within what the system allows."""
    workers = workers or usable_cores()
    return min(workers, _MOST_WORKERS_ON_WINDOWS) if sys.platform == "win32" else workers


def unordered_map(
    function: Callable[[Job], Answer], jobs: Iterable[Job], workers: int | None = None
) -> Generator[tuple[Job, Answer], None, None]:
    """Each job with its answer, as it finishes. Jobs start in the order given.

    One worker means this process. With more, the function, jobs and answers must pickle,
    and be of modules other than `__main__`.
    A job's exception is raised here. That, like leaving the loop, stops the other jobs at once.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers should be at least 1, not {workers}")
    jobs = list(jobs)
    workers = min(pool_size(workers), len(jobs))
    if workers <= 1:
        yield from ((job, function(job)) for job in jobs)
        return
    context = multiprocessing.get_context("spawn")  # forking beside a progress thread can hang
    lifeline, held_end = context.Pipe(duplex=False)
    with _terminal_signals_held_back():  # this starts multiprocessing's resource tracker
        pool = ProcessPoolExecutor(workers, context, _live_while_open, (lifeline,))
    try:
        with _terminal_signals_held_back(), _main_hidden():
            pending = {pool.submit(function, job): job for job in jobs}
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
    """Workers inherit the mask, so that one which is still starting prints no traceback."""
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
    """Each worker would run the caller's script again, which may start workers of its own."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _live_while_open(lifeline: Connection) -> None:
    """The parent's end closes when it has had enough, or however it dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    on_lifeline_cut(read=lifeline.recv_bytes)
