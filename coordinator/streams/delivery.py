"""Gets a live stream's jobs from the broker to their workers' outboxes, and their results back.

The coordinator imitates a scenario's network and buffers here, by holding each job and result for
as long as its trip would take.
"""

import math
import random
from typing import TYPE_CHECKING, cast

from coordinator.streams.live_job import LiveJob
from coordinator.streams.worker import Worker
from shared.kinds.stream.buffer import fits
from shared.seeds import derive_seed
from shared.streams.job import BUFFER_FULL, LINK_CUT, NOWHERE, Ending, Job

if TYPE_CHECKING:
    from coordinator.streams.live_stream import LiveStream


class Delivery:
    """A job that is under way is held by its node, but is in none of its worker's lists."""

    def __init__(self, stream: "LiveStream") -> None:
        self._stream = stream
        self._luck = random.Random(derive_seed(stream.scenario.seed, "node", 0))
        self._overflowing: dict[LiveJob, Worker] = {}

    @property
    def has_jobs_under_way(self) -> bool:
        return bool((transit := self._stream.fleet.transit) and transit.trips)

    def send(self, job: Job, now: float) -> None:
        job, transit = cast(LiveJob, job), self._stream.fleet.transit
        job.claimant, has_crossed, job.has_crossed = NOWHERE, job.has_crossed, False
        if transit and not has_crossed:
            transit.send(job, now, self._land)
        else:
            self._put_in_outbox(job, must_fit=not has_crossed)

    def bring_back(self, job: LiveJob, now: float) -> None:
        """For a job whose worker has given its output. The caller offers the waiting jobs."""
        if transit := self._stream.fleet.transit:
            transit.bring_back(job, now, self._stream.broker.finish)
        else:
            self._stream.broker.finish(job, now, offers=False)

    def recall(self, job: LiveJob, now: float) -> bool:
        """Ends a job's trip. Returns whether it was on one."""
        if not ((transit := self._stream.fleet.transit) and transit.recall(job, now)):
            return False
        self._lose_output(job)
        return True

    def stop(self, job: Job, now: float, why: Ending) -> None:
        """A job has not got across the network."""
        self._lose_output(job := cast(LiveJob, job))
        if why is LINK_CUT:
            self._stream.waste_attempt(job, now, why, "a link on its path was cut")
        else:
            self._stream.broker.fail(job, now, why)

    def drop_overflowing(self) -> None:
        """Call it before any worker is answered. `send` cannot, as it may not call the broker."""
        while self._overflowing:
            job, worker = self._overflowing.popitem()
            if job.name in worker.outbox:
                worker.remove(job)
                self._stream.broker.fail(job, self._stream.now(), BUFFER_FULL)

    def _land(self, job: LiveJob, now: float) -> None:
        stream, seat = self._stream, job.node
        if stream.takes_jobs(stream.workers[seat]) and stream.speeds.can_run(seat, job.task):
            self._put_in_outbox(job, must_fit=True)
        else:
            stream.broker.hand_back(job, now)

    def _put_in_outbox(self, job: LiveJob, must_fit: bool) -> None:
        stream = self._stream
        worker, buffer = stream.workers[job.node], stream.fleet.buffers[job.node]
        worker.outbox[job.name] = job
        if not job.input_bytes:
            job.luck = self._luck.random()
        stream.note_room(worker)
        if buffer < math.inf and must_fit:
            waiting = [each for each in worker.waiting() if each not in self._overflowing]
            if waiting and not fits(sum(each.bytes for each in waiting), buffer):
                self._overflowing[job] = worker

    def _lose_output(self, job: LiveJob) -> None:
        if job.output_file is not None:
            self._stream.store.remove_output(job.id, job.output_file)
        job.output = job.output_file = None
