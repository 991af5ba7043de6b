"""One seat's end of the work channel: the jobs that the broker has sent it, and where they are.

outbox --a call asks for it--> delivered --its result, or its deadline--> gone
   ^-----a call shows that the worker does not have it-----'
"""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

from coordinator.games.long_poll import WaitingRoom
from coordinator.streams.live_job import LiveJob
from shared.limits import SMALL_FILE_BYTES
from shared.scenario.schema import Node

_MOST_BYTES_AT_ONCE = 8 * 2**20
_MOST_JOBS_AT_ONCE = 10_000


class Worker:
    """A worker runs its jobs in order, so the first `slots` of those delivered are running."""

    def __init__(self, seat: int, node: Node, attempts: int) -> None:
        self.seat, self.slots, self._attempts = seat, node.slots or 1, attempts
        self.faults = node.faults
        self.outbox: dict[str, LiveJob] = {}
        self.delivered: dict[str, LiveJob] = {}
        self.room = WaitingRoom()
        """Its call that waits for jobs."""
        self.is_asking = False
        """Whether jobs may be sent to it."""
        self.has_asked = False
        """Whether the seat's present node has ever asked for jobs."""
        self.is_draining = False
        """Whether it is to finish the jobs that it runs, and get no more."""
        self.has_jobs_to_stop = False
        """Whether a job of its has been cancelled since the last answer to a call for jobs."""
        self.is_present = False
        """Whether the seat has a node that is known to be alive."""
        self.is_crashed = False
        """By the scenario's `faults`."""
        self.is_stuck = self.seems_stuck = False
        """Whether all its slots are taken by jobs that run far longer than expected."""
        self.called_at = 0.0
        """When its last call came or was answered."""
        self.free_at: list[float] = []
        """A heap of when its slots seem to have ended their last jobs."""
        self._suspects: set[LiveJob] = set()
        self._large: set[LiveJob] = set()

    @property
    def takes_jobs(self) -> bool:
        return self.is_asking and not (self.is_crashed or self.is_stuck or self.is_draining)

    def running(self) -> Iterator[LiveJob]:
        return islice(self.delivered.values(), self.slots)

    def waiting(self) -> Iterator[LiveJob]:
        return islice(chain(self.delivered.values(), self.outbox.values()), self.slots, None)

    def remove(self, job: LiveJob) -> None:
        if not self.delivered.pop(job.name, None):
            del self.outbox[job.name]
        if job.is_suspect:
            self._suspects.discard(job)
        if job.input_file:
            self._large.discard(job)

    def keep_only(self, holding: Iterable[str]) -> None:
        """The worker has no other jobs than these. The rest were in an answer that got lost."""
        if lost := self.delivered.keys() - holding:
            again = {name: job for name, job in self.delivered.items() if name in lost}
            for job in again.values():
                self.remove(job)
            self.outbox = again | self.outbox

    def next_jobs(self, most: int) -> list[LiveJob]:
        """The jobs that an answer could carry now.

        If a node dies with more jobs than slots, nobody knows which of them were running. So a job
        that has been through that is given only to a free slot, and none queues behind it. The
        same goes for a job with a large file, so that its transfer holds up no other.
        """
        jobs: list[LiveJob] = []
        bytes_left, free = _MOST_BYTES_AT_ONCE, self.slots - len(self.delivered)
        most, suspects = min(most, _MOST_JOBS_AT_ONCE), list(self._suspects)
        has_large = bool(self._large)
        for job in self.outbox.values():
            if len(jobs) >= most or bytes_left <= 0:
                break
            has_large = has_large or (job.input_file or 0) > SMALL_FILE_BYTES
            if (suspects or job.is_suspect or has_large) and len(jobs) >= free:
                break
            if job.is_suspect:
                # One job that kills its node must not take another's last attempt with it.
                if suspects and any(each.attempts >= self._attempts for each in (job, *suspects)):
                    continue
                suspects.append(job)
            jobs.append(job)
            bytes_left -= job.input_bytes
        return jobs

    def deliver(self, jobs: list[LiveJob], now: float) -> None:
        for job in jobs:
            self.delivered[job.name], job.delivered_at = self.outbox.pop(job.name), now
            if job.is_suspect:
                self._suspects.add(job)
            if (job.input_file or 0) > SMALL_FILE_BYTES:
                self._large.add(job)
        self.note_starts(now)

    def note_starts(self, now: float) -> None:
        for job in self.running():
            if job.started is None:
                job.started = now
