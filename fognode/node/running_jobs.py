"""Has a node's seats run their jobs while they play, in the way that their game asks for."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial

from fognode.client.client import PlayerClient
from fognode.jobs.generated import IN_A_PROCESS
from fognode.jobs.handler import Handler
from fognode.jobs.handlers import Handlers
from fognode.jobs.runner import JobRunner
from fognode.streams.worker import Worker
from shared.jobs.workloads import WORKLOADS
from shared.kinds.registry import terms_for

_SWITCH_SECONDS = 0.0005  # the longest that a workload can hold up the thread that reports


class JobEquipment:
    """The user's handlers, and the processes in which a stream's slots do generated work."""

    def __init__(self, handlers: Handlers) -> None:
        self._handlers, self._computers = handlers, Handlers(IN_A_PROCESS)
        self.workers: set[Worker] = set()  # each use is one atomic call, so it has no lock
        self.on_drained: Callable[[PlayerClient], None] = lambda client: None
        self._is_draining = False

    @contextmanager
    def running_jobs(self, client: PlayerClient) -> Iterator[None]:
        """Play the seat's rounds inside this block."""
        with ExitStack() as stack:
            if stream := client.ticket.stream:
                computes = sys.platform != "win32" and bool(WORKLOADS.keys() & stream.workloads)
                stack.enter_context(self._working(client, computes))
            elif terms_for(client.ticket).runs_jobs:
                sys.setswitchinterval(_SWITCH_SECONDS)
                runner = JobRunner(self._handlers.take(), self._handlers.give_back)
                stack.callback(runner.close)
                client.run_jobs_with(runner.work)
            yield

    def drain(self) -> None:
        """Returns once the coordinator has the results of all streamed jobs that are running."""
        self._is_draining = True
        for worker in (workers := self.workers.copy()):
            worker.drain()
        for worker in workers:
            with suppress(Exception):  # its seat's thread reports it
                worker.wait()

    def close(self) -> None:
        self._handlers.close()
        self._computers.close()

    @contextmanager
    def _working(self, client: PlayerClient, computes: bool) -> Iterator[None]:
        sys.setswitchinterval(_SWITCH_SECONDS)
        self.workers.add(worker := client.new_worker(partial(self._equip_slot, computes)))
        try:
            worker.drain() if self._is_draining else worker.start()
            try:
                yield
            except Exception as error:
                if not worker.is_draining:  # else its rounds have only ended with its seat
                    raise worker.failure or error from None
            worker.wait()  # a seat that leaves early finishes the jobs that it has
        finally:
            self.workers.discard(worker)
        if worker.is_draining:
            self.on_drained(client)

    @contextmanager
    def _equip_slot(self, computes: bool) -> Iterator[tuple[Handler, Handler | None]]:
        with (
            self._handlers.lent() as handler,
            self._computers.lent() if computes else nullcontext() as computer,
        ):
            yield handler, computer
