"""A live stream's rounds. They only move the shares, and no job waits for one.

    open --all have asked--> in force --round_interval--> settled, and answered

The next round is open meanwhile, and the old shares hold until it closes. The last round stays in
force until its jobs have ended.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import orjson

from coordinator.games import clock
from coordinator.games.game import Game
from coordinator.games.long_poll import WaitingRoom
from coordinator.games.seating import Holder, require_seated
from coordinator.jobs.queue_settlement import QueueSettlement
from coordinator.options import Options
from coordinator.records import NewJob
from coordinator.storage.database import Statement, StorageError
from coordinator.storage.round_rows import decision_for_journal, decision_in_journal
from coordinator.storage.store import Store
from coordinator.storage.stream_store import StreamStore
from coordinator.streams.channel import Channel, WorkReport
from coordinator.streams.control import Control
from coordinator.streams.job_files import JobFiles
from coordinator.streams.live_stream import LiveStream
from coordinator.streams.patrol import Patrol
from coordinator.streams.worker import Worker
from shared.history import ClosedRound, round_with_seats
from shared.kinds.stream.records import records_of, stream_in
from shared.kinds.stream.rules import StreamRules
from shared.kinds.stream.terms import interval_of
from shared.numerics.arrays import padded
from shared.protocol.job_messages import QueueStatus
from shared.protocol.problems import Problem, RefusedError, refusal

_DEFAULT_REQUEST = 0.5  # of each task, for a seat that only takes work
_DRAINING_SECONDS = 0.02  # between looks at whether the last jobs have ended


class WorkAsked(NamedTuple):
    """A call for work whose results have been taken."""

    answer: Callable[[], dict[str, Any]]
    room: WaitingRoom
    longest_wait: float


class StreamSettlement(QueueSettlement):
    """Joins a game's rounds, seats and routes to its `LiveStream`."""

    hung_up_seconds, takes_bytes = 2.0, True

    def __init__(self, game: Game, store: Store, options: Options) -> None:
        super().__init__(game, store, options)
        self._rules, self._interval = StreamRules(game.scenario), interval_of(game.scenario)
        journal, own_store = self._jobs.journal(), StreamStore(store, game.number)
        counting = self.engine.round - bool(journal)
        self._stream = LiveStream(game.scenario, own_store, self.queue, options, counting)
        self._channel, self._patrol = Channel(self._stream), Patrol(game, self._stream)
        self.control = Control(game, self._stream)
        self.files = JobFiles(game, self._stream, self._channel, self._jobs, store.files)
        self._in_force: ClosedRound | None = None
        self._kept: list[bool] = []
        self._measured: ClosedRound | None = None
        """The round in force once its ledger has closed, until it has been stored."""
        self._ends = -math.inf
        self._last_requests: dict[int, list[float]] = {}
        self._hopeless_since: float | None = None
        self._is_ending = False
        if journal:
            self._put_in_force(*self._from_journal(journal[0]), self._stream.now())
        elif counting > 1:
            closed = game.closed_round(counting - 1)
            self._adopt(closed, stream_in(closed).kept.tolist(), self._stream.now())

    @property
    def first_unanswered(self) -> int:
        return self.game.rounds_closed + 1

    @property
    def is_resting(self) -> bool:
        stream = self._stream
        has_jobs = stream.generator.has_jobs or stream.jobs or not stream.ledger.is_empty
        return bool(stream.policy.fault) or not (has_jobs or self.engine.is_stepping)

    @property
    def fault(self) -> str | None:
        return self._stream.policy.fault or super().fault

    def submit(self, jobs: Sequence[NewJob], key: str | None, feed: str | None) -> list[str]:
        self.game.room.require_open()
        stream, is_open = self._stream, self._takes_jobs()
        stream.begin()
        now, last_before = stream.catch_up(), self.queue.last_number
        try:
            ids = self.queue.accept(jobs, key, is_open, feed)
            if self.queue.last_number > last_before:  # else the call was a repeat
                stream.add(jobs, ids, now)
        finally:
            stream.try_to_commit()
        self.game.run_due_steps()
        return ids

    def work(self, holder: Holder, report: WorkReport) -> WorkAsked:
        """Take a worker's call. It may be answered only once its results have been stored."""
        stream, worker = self._stream, self._stream.workers[require_seated(holder).seat]
        self.game.room.require_open()
        holder.hear(clock.now())
        now, was_asking = stream.catch_up(), worker.is_asking
        self._channel.take(worker, report, now)
        worker.is_present = True
        if worker.is_asking and not was_asking:
            self._welcome(worker, report.plays)
        stream.commit()
        self._require_work_left(holder)
        answer = self._channel.answerer(worker, report)

        def answer_unless_over() -> dict[str, Any]:
            require_seated(holder)
            self._require_work_left(holder)
            return answer()

        can_wait = report.most_jobs and not (worker.next_jobs(1) or worker.has_jobs_to_stop)
        # A waiting call counts as a sign of life, so one must not hide a cut link for long.
        longest = self.game.seating.lease / 2 if worker.delivered else math.inf
        return WorkAsked(answer_unless_over, worker.room, longest if can_wait else 0)

    def running_at(self, id: str) -> tuple[int, int] | None:
        job = self._stream.jobs.get(id)
        if job and job.node >= 0 and id in self._stream.workers[job.node].delivered:
            return job.node, self._stream.round
        return None

    def running(self) -> dict[int, int]:
        return {job.id: job.node for job in self.control.running()}

    def why_waiting(self, task: int) -> str:
        return self.control.why_waiting(task)

    def queue_status(self) -> QueueStatus:
        status = super().queue_status()
        status.last_error = self.fault or status.last_error
        status.stream, status.cancelled = True, self.queue.totals.cancelled
        status.by_task = self.control.tasks()
        return status

    def seconds_played(self) -> float:
        return self._stream.now()

    def has_requested(self, closed: ClosedRound, seat: int) -> bool:
        kept = stream_in(closed).kept if closed.records else self._kept
        return bool(closed.played[seat] and not kept[seat])

    def unsettled(self, seat: int | None = None) -> ClosedRound | None:
        return self._in_force if seat is None else None

    def on_join(self, seat: int) -> None:
        self._dismiss(seat, "was replaced")
        worker = self._stream.workers[seat]
        worker.is_present, worker.is_draining, worker.has_asked = True, False, False

    def on_reseat(self, seat: int, is_stranger: bool) -> None:
        game, seats = self.game, len(self.game.names)
        self._rules = StreamRules(game.scenario)
        self._stream.seat(seat, game.scenario, is_stranger)
        self._stream.workers[seat].is_present = True
        self._last_requests.pop(seat, None)
        self._kept += [False] * (seats - len(self._kept))
        self._in_force = self._in_force and round_with_seats(self._in_force, seats)
        self._measured = self._measured and round_with_seats(self._measured, seats)
        if is_stranger:
            self._metrics.seat(seat, game.names)

    def on_leave(self, seat: int) -> None:
        self._last_requests.pop(seat, None)
        self._dismiss(seat, None)

    def on_stop(self, reason: RefusedError) -> None:
        super().on_stop(reason)
        self._stream.stop()
        for worker in self._stream.workers:
            worker.room.close(reason)

    def tend(self) -> None:
        super().tend()
        if self._is_stopped or self.game.rounds_closed == self.game.scenario.rounds:
            return
        stream = self._stream
        self._patrol.go_round(now := stream.catch_up())
        self.control.look_at_nodes()
        self._pace_arrivals(now)
        stream.try_to_commit()
        if stream.busy_since is not None:
            with suppress(StorageError):  # the store has logged it
                stream.checkpoint()
        self.game.run_due_steps()

    def next_step_at(self) -> float | None:
        if self._is_stopped:
            return None
        if self._in_force:
            left = self._ends - self._stream.now()
            return -math.inf if left <= 0 else clock.now() + left
        return None if self.is_resting else self.engine.closes_at

    def take_step(self, now: float) -> None:
        if not self._in_force:
            self._close_round(now)
        elif self._in_force.number < self.game.scenario.rounds or self._has_drained():
            self._settle_round(self._in_force, now)

    def _takes_jobs(self) -> bool:
        return self.game.rounds_closed < self.game.scenario.rounds and not self._is_ending

    def _require_work_left(self, holder: Holder) -> None:
        if (worker := self._stream.workers[holder.seat]).delivered:
            return
        if worker.is_draining:
            holder.has_hung_up = True  # a simple worker just exits, and its seat is soon free
            raise refusal(Problem.GAME_OVER, "this node has been drained", drained=True)
        if self.game.rounds_closed >= self.engine.last_rounds[worker.seat]:
            raise refusal(Problem.GAME_OVER, f"game {self.game.id} has no more work for this seat")

    def _welcome(self, worker: Worker, plays: bool) -> None:
        """A worker has begun to ask for jobs, or has come back."""
        last = self._last_requests.get(worker.seat)
        if last or not plays:
            tasks, capacity = len(self._stream.fleet.tasks), self._capacity_of(worker)
            default = [min(_DEFAULT_REQUEST, capacity / tasks)] * tasks
            self.engine.stand(worker.seat, last or default, not (last or plays), clock.now())
            self.game.run_due_steps()

    def _capacity_of(self, worker: Worker) -> float:
        return self.game.scenario.nodes[worker.seat].capacity or math.inf

    def _dismiss(self, seat: int, fate: str | None) -> None:
        stream, worker = self._stream, self._stream.workers[seat]
        if worker.is_present:
            self._patrol.dismiss(worker, stream.catch_up(), fate)
            worker.is_present = False
            worker.room.wake()
            stream.try_to_commit()

    def _close_round(self, now: float) -> None:
        stream, (closed, changes) = self._stream, self.game.resolve()
        kept = [bool(on and not self.engine.has_requested(k)) for k, on in enumerate(closed.played)]
        stream.begin()
        entry = [
            closed.request.tolist(),
            closed.played.tolist(),
            kept,
            *decision_for_journal(closed),
        ]
        self._jobs.begin_round(orjson.dumps(entry), changes)
        self.game.advance(changes, now)
        # Rounds keep to the simulator's beat, unless this one had to wait.
        time = stream.catch_up()
        start = self._ends if time - self._ends < self._interval / 2 else time
        self._put_in_force(closed, kept, start)
        stream.try_to_commit()

    def _from_journal(self, entry: bytes) -> tuple[ClosedRound, list[bool]]:
        request, played, kept, *decided = orjson.loads(entry)
        round, seats = self.engine.round - 1, len(self.game.names)  # some may have joined since
        request, played = padded(np.array(request, float), seats), padded(np.array(played), seats)
        closed = self._rules.resolve(round, request, played, decision_in_journal(decided, seats))
        return closed, kept + [False] * (seats - len(kept))

    def _put_in_force(self, closed: ClosedRound, kept: list[bool], start: float) -> None:
        self._in_force, self._kept, self._ends = closed, kept, start + self._interval
        self.engine.is_unsettled = True
        if closed.number == self.game.scenario.rounds:
            self._stream.generator.end_at(self._ends)
        self._adopt(closed, kept, self._stream.now())
        self._pace_arrivals(start)

    def _adopt(self, closed: ClosedRound, kept: list[bool], time: float) -> None:
        """Its shares hold from now on, and each request until its seat makes another."""
        for seat, (request, on) in enumerate(
            zip(closed.request.tolist(), closed.played, strict=True)
        ):
            if on and not kept[seat] and self.game.seating.holder_in(seat):
                self._last_requests[seat], self._stream.workers[seat].is_present = request, True
                self.engine.stand(seat, request, False, clock.now())
        self._stream.share_out(closed, time)

    def _pace_arrivals(self, time: float) -> None:
        """The scenario's jobs come while rounds go on: not in a pause, nor without any node."""
        stream, goes_on = self._stream, self._in_force or self.engine.opened_at is not None
        if goes_on and not (stream.is_failing or self.fault):
            stream.generator.resume(time)
        else:
            stream.generator.pause()

    def _has_drained(self) -> bool:
        """Whether the last round's jobs have ended. Those that never would are given up."""
        stream, self._is_ending = self._stream, True
        stream.ledger.settle_timeline()
        time = stream.catch_up()
        running = (job for worker in stream.workers for job in worker.running())
        if stream.delivery.has_jobs_under_way or not all(map(self._channel.will_hang, running)):
            self._hopeless_since = None
        elif time - (since := self._hopeless_since or time) > self.game.seating.lease:
            stream.abandon_all(time)
        else:
            self._hopeless_since = since
        stream.commit()
        has_drained = not stream.jobs and stream.generator.due == math.inf
        self._ends = time if has_drained else time + _DRAINING_SECONDS
        return has_drained

    def _settle_round(self, closed: ClosedRound, now: float) -> None:
        stream, time = self._stream, self._stream.catch_up()

        def store_round(also: list[Statement]) -> None:
            self._measured = self._measured or self._measure(closed)
            self._jobs.end_round(self._measured, None, also)

        stream.checkpoint(store_round)
        assert self._measured
        measured, self._measured, self._in_force = self._measured, None, None
        self.engine.is_unsettled, self.engine.work_ends = False, now
        self.engine.last_close = now - self._interval
        self._metrics.add(jobs := stream_in(measured), float(jobs.latency_sum.sum()))
        self.game.keep(measured)
        self._pace_arrivals(time)
        stream.busy_since = self._ends if stream.jobs or stream.generator.due < math.inf else None
        stream.next_round(time)
        stream.try_to_commit()
        self.game.room.wake(closed.number)
        for worker in stream.workers:
            if self.engine.last_rounds[worker.seat] == closed.number:
                worker.room.wake()

    def _measure(self, closed: ClosedRound) -> ClosedRound:
        stream, is_last = self._stream, closed.number == self.game.scenario.rounds
        since = self._ends if stream.busy_since is None else stream.busy_since
        duration = max(self._ends - since, self._interval)
        records = records_of(
            stream.ledger, stream.fleet.transit, duration, len(stream.broker.waiting), is_last
        )
        return self._rules.settle(closed, replace(records, kept=np.array(self._kept, np.int64)))
