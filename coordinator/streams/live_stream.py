"""One stream in real time: it carries the broker's jobs to workers, as the simulator's does.

Whatever happens to it, be it a call or its timer, has the same three steps:

    now = stream.catch_up()     deadlines pass, and generated jobs arrive
    ...                         the event itself, which goes to the broker
    stream.commit()             waiting workers get their jobs, and outcomes are stored
"""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from heapq import heappop
from secrets import token_hex
from time import monotonic, time
from typing import Any, cast

import numpy as np

from coordinator.jobs.ids import job_id
from coordinator.jobs.queue import JobQueue
from coordinator.options import Options
from coordinator.records import NewJob
from coordinator.storage.database import Statement, StorageError
from coordinator.storage.stream_store import Progress, StreamStore
from coordinator.streams.activity import Activity, NodeActivity
from coordinator.streams.delivery import Delivery
from coordinator.streams.generator import Generator
from coordinator.streams.guarded_policy import policy_for
from coordinator.streams.live_job import ANY_SEAT, LiveJob
from coordinator.streams.recorder import Recorder
from coordinator.streams.speeds import Speeds
from coordinator.streams.worker import Worker
from shared.history import ClosedRound, round_with_seats
from shared.kinds.stream.arrivals import cargo_of, deadlines_of, origins_of
from shared.kinds.stream.fleet import fleet_of
from shared.kinds.stream.terms import settings_of
from shared.model.timeline import Timeline
from shared.scenario.schema import Scenario
from shared.streams.agenda import Agenda, Event
from shared.streams.broker import Broker
from shared.streams.fleet import put
from shared.streams.job import LATE, NOWHERE, ON_TIME, Ending, Job
from shared.streams.ledger import Ledger
from shared.streams.log import jobs_of
from shared.streams.transit import Trip

_MOST_BYTES_KEPT = 256  # of an input; a larger one is read from the database when it is sent
_SPARE_EVENTS = 10_000
_TICK_SECONDS = 0.001  # the event loop's timers are no finer


def _is_stale(event: Event) -> bool:
    if isinstance(subject := event[3], Trip):
        return subject.is_over
    return isinstance(subject, Job) and bool(subject.ending)


class LiveStream:
    """Its times are real seconds from its first job or round, through pauses and restarts."""

    def __init__(
        self, scenario: Scenario, store: StreamStore, queue: JobQueue, options: Options, round: int
    ) -> None:
        self.scenario, self.settings, self.store = scenario, settings_of(scenario), store
        self._queue, self._most_jobs = queue, options.max_queued
        self._deadlines, self._origins = deadlines_of(scenario), origins_of(scenario)
        self._timeline, self._recorder = Timeline(scenario), Recorder(store, queue)
        self._cargo: list[list[float]] = cargo_of(scenario).tolist()
        self.agenda, self.ledger = Agenda(), Ledger(len(scenario.nodes), len(scenario.tasks))
        self.delivery = Delivery(self)
        self.fleet = fleet = fleet_of(scenario, self.agenda, self.delivery.stop)
        has_work = self.settings.usual_work(scenario.tasks).all()
        is_modelled = [
            any(node.seconds) or (node.goes_by_speed and has_work) for node in scenario.nodes
        ]
        self.speeds = Speeds(fleet, np.array(is_modelled))
        self.workers = [Worker(*each, self.settings.attempts) for each in enumerate(scenario.nodes)]
        self.activity = Activity(len(self.workers), len(scenario.tasks))
        self.senders: list[Callable[[Job, float], None]] = [self.delivery.send] * len(self.workers)
        self.policy = policy_for(scenario, fleet, options.prepare_dispatcher)
        self.broker = Broker(self.policy, self, self.ledger, self.settings.attempts)
        self.jobs: dict[str, LiveJob] = {}
        """Those that have not ended, by their ids in messages, oldest first."""
        self.busy_since: float | None = None
        """From when the round's measures count: a time without jobs is no part of any round."""
        self.on_first_job: Callable[[float], None] = lambda now: None
        self.is_failing = False
        """Whether the last write has failed."""
        self._in_force: ClosedRound | None = None
        self._with_news: set[Worker] = set()
        self._secret = token_hex(6)
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due = math.inf
        self._began: float | None = None
        self._zero = 0.0
        progress = store.progress()
        self.generator = Generator(scenario, progress.generated if progress else None)
        self._enter(round)
        if progress:
            self._restore(progress)
        self._ended = self.ledger.ended = deque()

    def now(self) -> float:
        return 0.0 if self._began is None else monotonic() - self._zero

    def begin(self) -> None:
        """Start the clock, unless it runs already."""
        if self._began is None:
            began, zero = time(), monotonic()
            progress = Progress(began, self.generator.position, self._queue.last_number)
            self._queue.record([], [self.store.new_progress(progress)])
            self._began, self._zero = began, zero

    def catch_up(self) -> float:
        """Do all that is due, and return the time."""
        now, events = self.now(), self.agenda.events
        for job in self.generator.arrivals(now) if self.generator.due <= now else ():
            self._queue.last_number = job.id = self._queue.last_number + 1
            job.name = f"g{job.id}-{self._secret}"
            self._admit(job, now)
            is_full = len(self.jobs) > self._most_jobs
            (self.broker.refuse if is_full else self.broker.arrive)(job, now)
        while events[0][0] <= now:
            _, _, action, subject = heappop(events)
            action(subject, now)
        return now

    def add(self, jobs: Sequence[NewJob], ids: list[str], now: float) -> None:
        """Take the jobs that the queue has just stored."""
        arrive, first = self.broker.arrive, self._queue.last_number - len(jobs) + 1
        for number, (new, id) in enumerate(zip(jobs, ids, strict=True), first):
            task, input, deadline, file = new
            job = self._submitted(number, id, task, now, deadline, len(input))
            if file:
                job.input_file = file.size
            job.bytes = job.bytes or job.input_file or len(input)
            job.input = input if len(input) <= _MOST_BYTES_KEPT else None
            self._admit(job, now)
            arrive(job, now)

    def commit(self) -> None:
        """Raises `StorageError` if outcomes could not be stored. They are kept for the next try."""
        self.delivery.drop_overflowing()
        self._collect_ended()
        while self._with_news:
            self._with_news.pop().room.wake()
        self._set_timer()
        if self._recorder.has_verdicts:
            self._write([])

    def try_to_commit(self) -> None:
        with suppress(StorageError):  # the store has logged it, and `checkpoint` tries again
            self.commit()

    def checkpoint(self, write: Callable[[list[Statement]], None] | None = None) -> None:
        """Store what is not worth a write for each job. `write` adds its own to the last step."""
        self.commit()
        moved = [
            job
            for worker in self.workers
            for job in worker.delivered.values()
            if job.input_bytes and job.stored_holder != job.node
        ]
        self._write([self.store.new_holders([(job.id, job.node) for job in moved])])
        for job in moved:
            job.stored_holder = job.node
        oldest = next((job.id for job in self.jobs.values()), self._queue.last_number + 1)
        self._recorder.join_pieces(self.round, oldest, write or self._write_only)
        if len(self.agenda.events) > 2 * len(self.jobs) + _SPARE_EVENTS:
            self.agenda.cancel(_is_stale)

    def seat(self, seat: int, scenario: Scenario, is_stranger: bool) -> None:
        """Go on with a scenario that has another node in an open seat, which may be a new seat."""
        self.scenario, self._timeline, node = scenario, Timeline(scenario), scenario.nodes[seat]
        if seat == len(self.workers):
            self.senders.append(self.delivery.send)
            self.ledger.add_node()
            self._in_force = self._in_force and round_with_seats(self._in_force, seat + 1)
        put(self.workers, seat, worker := Worker(seat, node, self.settings.attempts))
        if is_stranger:
            put(self.activity.nodes, seat, NodeActivity())
        self.fleet.seat(seat, node.name, worker.slots)
        self.speeds.seated(seat)
        self.policy.seated(seat)
        self._enter(self.round)

    def share_out(self, closed: ClosedRound, now: float) -> None:
        self._in_force = closed
        self.fleet_changed(now)

    def next_round(self, now: float) -> None:
        self._enter(self.round + 1)
        self.fleet_changed(now)

    def fleet_changed(self, now: float) -> None:
        """Move the jobs that wait for workers that can no longer take them, and fill the others."""
        self.find_able()
        for worker in [each for each in self.workers if each.outbox]:
            is_able = self.takes_jobs(worker)
            for job in list(worker.outbox.values()):
                if not (is_able and self.speeds.can_run(worker.seat, job.task)):
                    self.hand_back(job, now)
        self.broker.offer_waiting(now)

    def find_able(self) -> None:
        """Find who can take jobs, and by what shares."""
        fleet, closed, can_run = self.fleet, self._in_force, self.speeds.can_run
        seats = [each.seat for each in self.workers if self.takes_jobs(each)]
        fleet.able[:] = [[k for k in seats if can_run(k, m)] for m in range(len(fleet.tasks))]
        # A worker that came after the last close has an even share until the next.
        shares = np.zeros((len(fleet.names), len(fleet.tasks)))
        shares[seats] = 1 / max(len(seats), 1)
        if closed:
            shares[closed.played] = closed.allocation[closed.played]
        fleet.shares[:] = shares.T.tolist()
        self.broker.take_stock()

    def takes_jobs(self, worker: Worker) -> bool:
        node = self.scenario.nodes[worker.seat]
        is_due = node.first_round <= self.round <= self.scenario.last_round_of(node)
        return is_due and worker.takes_jobs

    def note_room(self, worker: Worker) -> None:
        """A job has come for the worker, or one has left it and so made room for another."""
        if worker.outbox:
            self._with_news.add(worker)

    def hand_back(self, job: LiveJob, now: float) -> None:
        self.workers[job.node].remove(job)
        self.broker.hand_back(job, now)

    def waste(self, job: LiveJob, now: float, why: Ending, error: str) -> None:
        self.workers[job.node].remove(job)
        self.waste_attempt(job, now, why, error)

    def waste_attempt(self, job: LiveJob, now: float, why: Ending, error: str) -> None:
        """For a job that no worker has."""
        seat, job.error, job.stored_holder = job.node, error, NOWHERE
        self.broker.waste(job, now, why)
        if not job.ending:
            self._recorder.wasted(job, seat, self.round)

    def take_off_node(self, job: LiveJob, now: float) -> None:
        """For a job that will get no result. It has held its slot until now."""
        if self.delivery.recall(job, now):
            return
        (worker := self.workers[job.node]).remove(job)
        job.seconds = 0.0 if job.started is None else now - job.started
        worker.note_starts(now)
        self.note_room(worker)

    def cancel(self, job: LiveJob, now: float) -> None:
        if job not in self.broker.waiting:
            worker = self.workers[job.node]
            if job.name in worker.delivered:
                worker.has_jobs_to_stop = True
                self._with_news.add(worker)
            self.take_off_node(job, now)
        self.broker.cancel(job, now)

    def abandon_all(self, now: float) -> None:
        self.broker.abandon_waiting(now)
        for job in self.jobs.values():
            if not job.ending:
                self.take_off_node(job, now)
                self.broker.abandon(job, now)

    def expire_at(self, job: Job, time: float) -> None:
        """Every job's deadline has been on the agenda since it arrived."""

    def stop(self) -> None:
        self._timer_due = -math.inf  # so that no timer is set again
        if self._timer:
            self._timer.cancel()

    def _enter(self, round: int) -> None:
        self.round = round
        """The round in which the jobs count that end now."""
        self.speeds.state(self._timeline.values("seconds", round))
        if self.fleet.transit:
            self.fleet.transit.enter(round, self.now())

    def _submitted(
        self, number: int, id: str, task: int, arrived: float, deadline: float | None, size: int
    ) -> LiveJob:
        self.activity.open_jobs[task] += 1
        deadline, origin = deadline or self._deadlines[task], self._origins[task]
        own: list[Any] = [task, arrived, deadline, 1.0, 1.0, origin, *self._cargo[task]]
        return LiveJob(number, *own, name=id, input_bytes=size)  # type: ignore[misc]

    def _admit(self, job: LiveJob, now: float) -> None:
        if not self.jobs:
            self.on_first_job(now)
        if self.busy_since is None:
            self.busy_since = now
        self.jobs[job.name] = job
        if job.deadline < math.inf and self.fleet.drops_overdue:
            self.agenda.add(job.arrived + job.deadline, self._expire, job)

    def _expire(self, job: LiveJob, now: float) -> None:
        if job in self.broker.waiting:
            self.broker.expire_if_waiting(job, now)
        elif not job.ending:
            self.take_off_node(job, now)
            self.broker.expire(job, now)

    def _collect_ended(self) -> None:
        names = self.fleet.names if self.settings.open else None
        while self._ended:
            job = cast(LiveJob, self._ended.popleft())
            self._recorder.ended(
                job, self.round, names[job.node] if names and job.node >= 0 else None
            )
            self.activity.ended(job)
            del self.jobs[job.name]

    def _write(self, statements: list[Statement]) -> None:
        assert self._began is not None
        progress = Progress(self._began, self.generator.position, self._queue.last_number)
        self.is_failing = True
        self._recorder.store(self.round, [self.store.new_progress(progress), *statements])
        self.is_failing = False

    def _write_only(self, statements: list[Statement]) -> None:
        self._queue.record([], statements)

    def _set_timer(self) -> None:
        # One timer serves many events: when it fires early, it is set again.
        due = min(self.agenda.events[0][0], self.generator.due)
        if due < self._timer_due and self._began is not None:
            if self._timer:
                self._timer.cancel()
            seconds, self._timer_due = max(due - self.now(), _TICK_SECONDS), due
            self._timer = asyncio.get_running_loop().call_later(seconds, self._on_timer)

    def _on_timer(self) -> None:
        self._timer, self._timer_due = None, math.inf
        self.catch_up()
        self.try_to_commit()

    def _restore(self, progress: Progress) -> None:
        """Take up the jobs of the unfinished round, and the submitted ones that had not ended."""
        ended = [job for rows in self.store.log_after(self.round - 1) for job in jobs_of(rows)]
        for past in ended:
            has_finished = past.ending in (ON_TIME, LATE)
            (self.ledger.finished if has_finished else self.ledger.unfinished)(past)
        stored, self._began = self.store.open_jobs(), progress.began
        # The system's clock may have been set back meanwhile.
        known = [*(each.ended for each in ended), *(each.arrived - self._began for each in stored)]
        now = max(time() - self._began, progress.generated, 0, *known)
        self._zero = monotonic() - now
        if ended:
            self.busy_since = now - (ended[-1].ended - ended[0].ended)
        self._queue.last_number = max([progress.last_number, *(each.number for each in stored)])
        for each in stored:
            id, arrived = job_id(each.number, each.secret), max(each.arrived - self._began, 0)
            job = self._submitted(
                each.number, id, each.task, arrived, each.deadline, each.input_bytes
            )
            job.attempts, job.error, job.is_suspect = each.attempts, each.error, each.attempts > 0
            job.input_file, job.has_crossed = each.input_file, each.holder is not None
            job.bytes = job.bytes or each.input_file or each.input_bytes
            job.avoid = NOWHERE if each.last_seat is None else each.last_seat
            job.claimant, job.stored_holder = (
                ANY_SEAT,
                NOWHERE if each.holder is None else each.holder,
            )
            self._admit(job, now)
            self.broker.restore(job, job.stored_holder, now)
            if each.holder is not None:
                self.workers[each.holder].deliver([job], now)
