"""The work channel: takes a worker's results, and answers with its next jobs."""

import math
from collections.abc import Callable, Sequence
from heapq import heapreplace
from typing import Any, NamedTuple

import orjson

from coordinator.streams.live_job import ANY_SEAT, LiveJob
from coordinator.streams.live_stream import LiveStream
from coordinator.streams.worker import Worker
from shared.jobs.job import Attempt
from shared.limits import MAX_SECONDS
from shared.streams.job import FAILED, TIMED_OUT


class WorkReport(NamedTuple):
    """A `WorkCall` that has been checked."""

    results: list[Attempt]
    want: int
    ahead: int
    holding: list[str] | None
    returned: list[str]
    plays: bool
    draining: bool = False

    @property
    def most_jobs(self) -> int:
        return self.want + self.ahead


class Channel:
    """Only a seat's own jobs can be named in its calls. Any other id is passed over."""

    def __init__(self, stream: LiveStream) -> None:
        self._stream, self._broker, self._fleet = stream, stream.broker, stream.fleet
        self._timeout = stream.settings.timeout or math.inf

    def take(self, worker: Worker, report: WorkReport, now: float) -> None:
        stream, holding = self._stream, report.holding or []
        if report.most_jobs or report.returned or report.draining:
            worker.room.wake()  # a worker has one call for jobs at a time
        worker.called_at, was_able = now, worker.takes_jobs
        if report.draining and not worker.is_draining:
            worker.is_draining = True
            stream.find_able()  # first, or a job that it gives back could be sent to it again
        if self._broker.waiting:
            self._claim(worker, [*(each.id for each in report.results), *holding], now)
        if report.most_jobs or report.holding is not None:
            self._fleet.room[worker.seat] = len(holding) + report.want
        for result in report.results:
            if job := worker.delivered.get(result.id) or worker.outbox.get(result.id):
                self._take_result(worker, job, result, now)
        for id in report.returned:
            if job := worker.delivered.get(id):
                job.avoid = worker.seat
                stream.hand_back(job, now)
        if report.most_jobs or (report.draining and report.holding is not None):
            worker.keep_only(holding)
            worker.is_asking = worker.has_asked = True
        if report.results or len(worker.delivered) < worker.slots:
            worker.is_stuck = worker.seems_stuck = False
        worker.note_starts(now)
        if report.results and not report.most_jobs:
            stream.note_room(worker)
        if was_able != worker.takes_jobs or (worker.is_draining and worker.outbox):
            stream.fleet_changed(now)
        elif self._broker.waiting:
            self._broker.offer_waiting(now)

    def answerer(self, worker: Worker, report: WorkReport) -> Callable[[], dict[str, Any]]:
        """Returns what gives the call its answer, at once or after a wait."""
        most, called_at = report.most_jobs, self._stream.now()

        def answer() -> dict[str, Any]:
            worker.called_at = now = self._stream.now()
            jobs = worker.next_jobs(most)
            told: dict[str, Any] = {"jobs": [self._described(job, now) for job in jobs]}
            worker.deliver(jobs, now)
            worker.has_jobs_to_stop &= not most
            if gone := [id for id in report.holding or () if id not in worker.delivered]:
                told["stop"] = gone
            if worker.is_draining:
                told["drain"] = True
            if now - called_at > 0.001:
                told["waited"] = round(now - called_at, 6)
            return told

        return answer

    def job_of(self, worker: Worker, id: str, now: float) -> LiveJob | None:
        """The job with that id, if the worker has been sent it and it is still the worker's."""
        self._claim(worker, [id], now)
        job = worker.delivered.get(id) or worker.outbox.get(id)
        return job if job and (job.delivered_at or id in worker.delivered) else None

    def will_hang(self, job: LiveJob) -> bool:
        return bool((faults := self._stream.workers[job.node].faults) and job.luck < faults.hang)

    def _claim(self, worker: Worker, ids: Sequence[str], now: float) -> None:
        """Give the worker back the waiting jobs that it turns out to have."""
        for job in filter(None, map(self._stream.jobs.get, ids)):
            if job.claimant in (worker.seat, ANY_SEAT) and job in self._broker.waiting:
                job.has_crossed = True
                self._broker.place(job, worker.seat, now)
                worker.deliver([job], job.arrived)
                job.started = now

    def _take_result(self, worker: Worker, job: LiveJob, result: Attempt, now: float) -> None:
        stream, faults = self._stream, worker.faults
        if result.retry and (result.number or job.attempts) != job.attempts:
            return
        if job.name in worker.outbox and (result.retry or not job.delivered_at):
            return  # it is about an earlier attempt, or a job that was never sent
        self._time(worker, job, result.seconds, now)
        if faults and faults.hang <= job.luck < faults.hang + faults.fail:
            stream.waste(job, now, FAILED, "its node's `faults` made it fail")
        elif result.error is None:
            worker.remove(job)
            job.output = result.output
            stream.speeds.learn_time(job)
            stream.delivery.bring_back(job, now)
        elif result.retry:
            why = TIMED_OUT if result.seconds >= self._timeout else FAILED
            stream.waste(job, now, why, result.error)
        else:
            worker.remove(job)
            job.error, job.is_error_final = result.error, True
            self._broker.fail(job, now)

    def _time(self, worker: Worker, job: LiveJob, reported: float, now: float) -> None:
        """Work out when the job ran, since a worker says only for how long, if it says that."""
        seat, delivered = worker.seat, job.delivered_at
        if reported and job.started == delivered:  # it found a free slot
            self._stream.speeds.learn_delay(seat, max(now - delivered - reported, 0))
        job.seconds = seconds = min(reported or now - (job.started or delivered), now - job.arrived)
        delay = min(self._fleet.delay[seat], max(now - delivered - seconds, 0))
        job.under_way += delay
        free_at = worker.free_at = worker.free_at or [0.0] * worker.slots
        job.started = min(max(delivered + delay / 2, free_at[0]), now - delay / 2 - seconds)
        heapreplace(free_at, job.started + seconds)

    def _described(self, job: LiveJob, now: float) -> dict[str, Any]:
        """Returns the job as a `StreamedJob`."""
        stream, left = self._stream, job.arrived + job.deadline - now
        told: dict[str, Any] = {
            "id": job.name,
            "task": self._fleet.tasks[job.task],
            "deadline": left if left < math.inf else None,
        }
        if job.input_bytes:
            told["input"] = orjson.Fragment(job.input or stream.store.input_of(job.id))
        elif self.will_hang(job):
            told["workload"], told["input"] = "sleep", {"seconds": MAX_SECONDS}
        else:
            seconds = stream.speeds.stated[job.node][job.task]
            seconds *= job.relative_work if self._fleet.by_speed[job.node] else 1
            told["workload"], told["input"] = stream.generator.work_of(job, seconds)
        if job.input_file is not None:
            told["input_bytes"] = job.input_file
        if job.attempts > 1:
            told["attempt"] = job.attempts
        return told
