"""The jobs that a worker has, between the threads that call the coordinator and those that run.

    answer --> queued --a slot takes it--> running --> finished --a call carries it--> gone
                  '--its deadline passes, it is stopped, or it is given back--> gone

Two calls can be under way. A *fetch* asks for jobs, may wait for them, and carries any results that
are ready. While it waits, a *report* carries further results. No fetch begins during a report, so
each tells the coordinator exactly which jobs the worker still has.

A desk that is *draining* starts no job, gives back those that are queued, and is drained once the
coordinator has the results of the rest.
"""

import math
import random
import threading
from collections import deque
from dataclasses import dataclass
from time import monotonic
from typing import Any

from fognode.jobs.handler import BYTES_BESIDE_OUTPUT, CallOff
from fognode.streams.appetite import Appetite
from shared.jobs.job import Attempt
from shared.jobs.json_text import json_text
from shared.limits import MAX_JOBS_BODY_BYTES
from shared.protocol.work_messages import StreamSeat
from shared.scenario.link import Link
from shared.streams.job import MESSAGE_BYTES

_GATHERING_SECONDS = 0.005  # results of tiny jobs may wait this long for others, in a backlog
_MANY_JOBS = 16


@dataclass(slots=True, eq=False)
class HeldJob:
    """Times are those of `monotonic`."""

    told: dict[str, Any]
    """The `StreamedJob` that the coordinator sent."""
    due: float
    """When it is to be stopped."""
    lands_at: float
    """When it has crossed the link that the node imitates."""
    called_off: CallOff | None = None
    """That of its slot, while it runs."""


class Desk:
    """Every method takes the one lock. Those that wait return None once it has been closed."""

    def __init__(
        self, seat: StreamSeat, link: Link | None, seed: int, heartbeat_seconds: float
    ) -> None:
        self._slots, self._drops = seat.slots, seat.overdue == "drop"
        self._link, self._luck = link, random.Random(seed)
        self._heartbeat_seconds = heartbeat_seconds
        self._appetite = Appetite(seat.slots, 2 * link.seconds_for(MESSAGE_BYTES, 0) if link else 0)
        self._lock = threading.Lock()
        self._for_slots, self._for_calls = (threading.Condition(self._lock) for _ in range(2))
        self._queued: deque[HeldJob] = deque()
        self._active: dict[str, HeldJob] = {}
        """Those that are queued or running."""
        self._finished: deque[tuple[float, Attempt]] = deque()
        """Each with the time from which it may be sent."""
        self._is_fetching = self._is_reporting = self._is_held_up = self._is_closed = False
        self.is_draining = self._must_say_so = False
        self._results_under_way: dict[bool, list[dict[str, Any]]] = {True: [], False: []}
        """Those of the fetch, and those of the report."""
        self._called_at = self._started_at = monotonic()
        self._plenty = math.inf
        """While more jobs than this are queued, calls are put off to make them larger."""

    @property
    def jobs(self) -> int:
        return len(self._active)

    @property
    def is_drained(self) -> bool:
        with self._lock:
            is_running = len(self._active) > len(self._queued)
            has_results = self._finished or any(self._results_under_way.values())
            return self.is_draining and not (is_running or has_results)

    def drain(self) -> None:
        with self._lock:
            self.is_draining = self._must_say_so = True
            self._for_calls.notify()

    def next_call(self) -> tuple[dict[str, Any], bool] | None:
        """Waits until a call is due. Returns its message, and whether it is a fetch."""
        with self._lock:
            while not self._is_closed:
                if self._is_reporting:
                    self._for_calls.wait()
                elif (due := self._next_call_at(now := monotonic())) > now:
                    self._for_calls.wait(min(due - now, self._heartbeat_seconds))
                else:
                    return self._begin_call(now)
            return None

    def end_call(self, was_fetch: bool, answer: dict[str, Any], seconds: float) -> None:
        with self._lock:
            now = self._called_at = monotonic()
            self._appetite.learn_call(seconds - answer.get("waited", 0))
            self._results_under_way[was_fetch] = []
            if "drain" in answer and not self.is_draining:
                self.is_draining = self._must_say_so = True
            if was_fetch:
                self._is_fetching = False
                self._stop(answer.get("stop", ()))
                self._add(answer["jobs"], now)
            else:
                self._is_reporting = False

    def next_job(self, called_off: CallOff) -> HeldJob | None:
        """Waits for a job that is still worth starting. `called_off` is set to stop it."""
        with self._lock:
            if self._is_held_up:
                self._is_held_up = False
                self._for_calls.notify()
            while not self._is_closed:
                if not self._queued or self.is_draining:
                    self._for_slots.wait()
                elif (wait := (job := self._queued[0]).lands_at - (now := monotonic())) > 0:
                    self._for_slots.wait(wait)
                elif self._queued.popleft().due <= now:
                    del self._active[job.told["id"]]
                    self._for_calls.notify()
                else:
                    if called_off.is_set():
                        called_off.clear()
                    job.called_off, self._started_at = called_off, now
                    if len(self._queued) == self._plenty:
                        self._for_calls.notify()
                    return job
            return None

    def finish(self, job: HeldJob, attempt: Attempt | None, seconds: float) -> None:
        """There is no attempt to report if the job was stopped."""
        with self._lock:
            self._appetite.learn_job(seconds)
            is_first, id = not self._finished, job.told["id"]
            if self._active.get(id) is job:
                del self._active[id]
                if attempt:
                    trip = self._trip(job, attempt.output) if self._link else 0
                    self._finished.append((monotonic() + trip, attempt))
            if is_first or len(self._queued) <= self._plenty:
                self._for_calls.notify()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._stop(list(self._active))
            self._for_slots.notify_all()
            self._for_calls.notify_all()

    def _next_call_at(self, now: float) -> float:
        if self._must_say_so or (self.is_draining and self._queued):
            return now
        is_gathering = len(self._queued) > self._plenty
        due = (
            self._finished[0][0] + is_gathering * _GATHERING_SECONDS if self._finished else math.inf
        )
        if self._queued:
            due = min(due, self._gives_back_at())
        if self._is_fetching:
            return due
        if not is_gathering and any(self._room()):
            return now
        return min(due, self._called_at + self._heartbeat_seconds)

    def _gives_back_at(self) -> float:
        since = max(self._started_at, self._queued[0].lands_at)
        return since + self._appetite.patience

    def _room(self) -> tuple[int, int]:
        """The jobs that it wants, and those that it would take beyond them."""
        if self._is_held_up or self.is_draining:
            return 0, 0
        want = self._slots + self._appetite.extra - len(self._active)
        return max(want, 0), max(self._appetite.ahead + min(want, 0), 0)

    def _begin_call(self, now: float) -> tuple[dict[str, Any], bool]:
        message: dict[str, Any] = {"results": self._take_results(now), "want": 0}
        if self.is_draining:
            message["draining"], self._must_say_so = True, False
        if self._queued and (self.is_draining or self._gives_back_at() <= now):
            message["returned"] = returned = [job.told["id"] for job in self._queued]
            self._stop(returned)
            self._is_held_up = True
        if is_fetch := not self._is_fetching:
            message["want"], message["ahead"] = self._room()
        self._results_under_way[is_fetch] = message["results"]
        if is_fetch or self.is_draining or "returned" in message:
            message["holding"] = [*self._active, *(each.id for _, each in self._finished)]
        if self.is_draining and not is_fetch:  # this call may overtake the fetch
            message["holding"] += [each["id"] for each in self._results_under_way[True]]
        self._is_fetching, self._is_reporting = True, not is_fetch
        if self._queued or self._finished:
            self._for_calls.notify()  # the other thread has to watch the time now
        return message, is_fetch

    def _take_results(self, now: float) -> list[dict[str, Any]]:
        results, bytes_left = [], MAX_JOBS_BODY_BYTES // 2
        while self._finished and self._finished[0][0] <= now and bytes_left > 0:
            results.append((attempt := self._finished.popleft()[1]).to_message())
            bytes_left -= len(attempt.output or b"") + 6 * len(attempt.error or "")
            bytes_left -= BYTES_BESIDE_OUTPUT
        return results

    def _add(self, jobs: list[dict[str, Any]], now: float) -> None:
        for told in jobs:
            if told["id"] not in self._active:  # a coordinator that restarts may send one again
                left = told["deadline"] if self._drops else None
                job = HeldJob(told, math.inf if left is None else now + left, now)
                if self._link:
                    job.lands_at += self._trip(job, None)
                self._active[told["id"]] = job
                self._queued.append(job)
        extra = self._appetite.extra
        self._plenty = extra // 2 if extra >= _MANY_JOBS else math.inf
        self._for_slots.notify(len(jobs))

    def _stop(self, ids: list[str]) -> None:
        if jobs := {job for id in ids if (job := self._active.pop(id, None))}:
            self._queued = deque(job for job in self._queued if job not in jobs)
            for job in jobs:
                if job.called_off:
                    job.called_off.set()

    def _trip(self, job: HeldJob, output: bytes | None) -> float:
        """How long the job is under way, or its output if that is given."""
        assert self._link
        size = MESSAGE_BYTES
        if self._link.bandwidth and "workload" not in job.told:
            size += len(output) if output else _input_bytes(job.told)
        return self._link.seconds_for(size, self._luck.gauss())


def _input_bytes(told: dict[str, Any]) -> int:
    return told.get("input_bytes") or len(json_text(told["input"]))
