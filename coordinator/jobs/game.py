"""A game whose rounds are settled by the jobs that its nodes finish."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import orjson

from coordinator.games import clock
from coordinator.games.game import Game, OnRound
from coordinator.games.seating import Holder, require_seated
from coordinator.jobs.counters import JobCounters
from coordinator.jobs.dealt_round import DealtRound, NodeReport, Report
from coordinator.jobs.queue import JobQueue
from coordinator.jobs.retries import Retries
from coordinator.options import Options
from coordinator.records import ClosedRound, Verdict
from coordinator.storage.database import StorageError
from coordinator.storage.job_store import JobStore
from coordinator.storage.store import Store, StoredGame
from shared.jobs.rules import JobRules
from shared.jobs.window import Window
from shared.jobs.workloads import WORKLOADS, size_for
from shared.protocol.job_messages import QueueStatus
from shared.protocol.problems import Problem, RefusedError, refusal

# After the deadline, for a node to say which of its jobs it never started.
_GRACE_SECONDS = 1.0
# After results that could not be stored, for their node to send them again.
_RESEND_SECONDS = 5.0


class JobsGame(Game):
    """A round closes as ever, deals its jobs, and joins the history once they are measured."""

    _rule_book = JobRules

    def __init__(
        self, stored: StoredGame, store: Store, options: Options, on_round: OnRound
    ) -> None:
        scenario = stored.scenario
        assert scenario.jobs
        self._jobs = JobStore(store, stored.number)
        journal = self._jobs.journal()
        stored = replace(stored, rounds_closed=stored.rounds_closed + bool(journal))
        super().__init__(stored, store, options, on_round)
        self.queue = JobQueue(self._jobs, options.max_queued)
        self.counters = JobCounters(len(scenario.nodes), len(scenario.tasks))
        self._deadline = scenario.jobs.deadline
        self._window = Window(len(scenario.nodes), len(scenario.tasks), self._deadline)
        self._retries = Retries(len(scenario.nodes), len(scenario.tasks))
        self._dealt: DealtRound | None = None
        self._settled_at: float | None = None
        self._is_stopped = False
        for workload in WORKLOADS.keys() & scenario.jobs.workload:
            size_for(workload, scenario.jobs.processor_seconds)  # timed now, and not in a round
        if journal:
            # Nodes could not report while nobody listened, so they get the whole deadline again.
            self._start(DealtRound.from_journal(self._rules, journal, self._jobs.queued))

    def submit(self, jobs: Sequence[tuple[int, bytes]], key: str | None) -> list[str]:
        self.room.require_open()
        return self.queue.accept(jobs, key, is_open=self.engine.round <= self.scenario.rounds)

    def running_at(self, id: str) -> tuple[int, int] | None:
        """The seat and round, if that job is out."""
        seat = self._dealt.seat_running(id) if self._dealt else None
        return (seat, self._dealt.number) if self._dealt and seat is not None else None

    def queue_status(self) -> QueueStatus:
        totals, running = self.queue.totals, self._dealt.running if self._dealt else 0
        return QueueStatus(
            game=self.id,
            tasks=self.scenario.tasks,
            queued=totals.open - running,
            running=running,
            done=totals.done,
            failed=totals.failed,
            missed=totals.missed,
            last_error=totals.last_error,
        )

    def reply(self, holder: Holder, round: int) -> dict[str, Any]:
        seat = require_seated(holder).seat
        if round >= self.engine.round:
            return self._still_open(round)
        dealt = self._dealt_in(round)
        told = self._without_feedback(seat, dealt.closed if dealt else self.closed_round(round))
        return told | {"jobs": dealt.jobs_of(seat) if dealt else [], "deadline": self._deadline}

    def report(self, holder: Holder, round: int, told: NodeReport) -> dict[str, Any]:
        """Take a seat's results, and give a `ResultsAnswer`."""
        seat = require_seated(holder).seat
        self.room.require_open()
        holder.heard = now = clock.now()
        if failure := self._settle():  # the deadline may have passed before its timer has fired
            self._await_resending(seat, round)
            raise failure
        if round >= self.engine.round:
            detail = f"round {round} has not closed, so it has no jobs: make a request first"
            raise refusal(Problem.ROUND_NOT_OPEN, detail, next_round=self.engine.next_round(seat))
        dealt = self._dealt_in(round)
        closed = dealt.closed if dealt else self.closed_round(round)
        if not closed.played[seat]:
            raise self._missed(seat, round)
        if dealt:
            try:
                self._record(dealt, *dealt.judge(seat, told, now))
            except StorageError:
                self._await_resending(seat, round)
                raise
            self._settle()
        if told.done:
            return self.answer(seat, self.closed_round(round), self.closed_round)
        left = max(0, dealt.due - now) if dealt and not dealt.is_settled else 0
        return self._without_feedback(seat, closed) | {"time_left": left}

    def closed_round(self, round: int) -> ClosedRound:
        dealt = self._dealt_in(round)
        return dealt.measured() if dealt and not dealt.is_settled else super().closed_round(round)

    def settled_early(self, seat: int) -> ClosedRound | None:
        dealt = self._dealt
        is_final = dealt and not dealt.is_settled and seat not in dealt.working
        return dealt.measured() if dealt and is_final else None

    def seat(self, seat: int, token_hash: bytes) -> None:
        self.room.require_open()
        if dealt := self._dealt:  # the node before has died, and its successor replays this round
            self._record(dealt, *dealt.give_up(seat, clock.now()))
        super().seat(seat, token_hash)

    def unseat(self, holder: Holder) -> None:
        if dealt := self._dealt:
            self._record(dealt, *dealt.judge(holder.seat, NodeReport([], True), clock.now()))
        super().unseat(holder)

    def set_paused(self, paused: bool) -> None:
        if self.engine.paused and not paused:
            self._settled_at = None  # a pause is no part of any round
        super().set_paused(paused)

    def step(self) -> None:
        if self.engine.paused:
            self._settled_at = None
        super().step()

    def stop(self, reason: RefusedError) -> None:
        self._is_stopped = True
        self.queue.close(reason)
        super().stop(reason)

    def tend(self) -> None:
        """A deadline must pass though no node calls, also after a restart or a failed write."""
        if self._dealt:
            self._settle()

    @property
    def _rules(self) -> JobRules:
        return cast(JobRules, self.engine.rules)

    def _dealt_in(self, round: int) -> DealtRound | None:
        return self._dealt if self._dealt and self._dealt.number == round else None

    def _without_feedback(self, seat: int, closed: ClosedRound) -> dict[str, Any]:
        """What a seat is told of a round until it says that it is done."""
        told = self.answer(seat, closed, self.closed_round) | {"utility": None}
        return {name: told[name] for name in ("round", "allocation", "utility", "next_round")}

    def _take_step(self, now: float) -> bool:
        if self._is_stopped:
            return False
        dealt = self._dealt
        if dealt and not dealt.is_settled and (now >= dealt.due or not dealt.working):
            self._settle_round(dealt, now)
        elif (
            dealt
            and dealt.working
            and (now >= dealt.due + _GRACE_SECONDS or self.engine.ready(now))
        ):
            self._record(dealt, *dealt.give_up(next(iter(dealt.working)), now))
        else:
            return super()._take_step(now)
        return True

    def _next_step_at(self) -> float | None:
        times = [super()._next_step_at()]
        if (dealt := self._dealt) and dealt.working and not self._is_stopped:
            times.append(dealt.due + _GRACE_SECONDS * dealt.is_settled)
        return min((each for each in times if each is not None), default=None)

    def _close_round(self, now: float) -> None:
        closed, changes = self.engine.resolve()
        oldest = self.queue.oldest(self._window.size, closed.number)
        dealt = DealtRound.deal(self._rules, closed, oldest, self.queue.totals.open, self._retries)
        self._jobs.begin_round(dealt.first_entry(), changes)
        self._advance(changes, now)
        self._start(dealt)
        self.room.wake(closed.number)

    def _start(self, dealt: DealtRound) -> None:
        self._dealt, dealt.started = dealt, clock.now()
        dealt.due = self.engine.work_ends = dealt.started + self._deadline
        self.engine.is_unsettled = True

    def _await_resending(self, seat: int, round: int) -> None:
        """A failed write is no fault of the node or its jobs, so the deadline waits for them."""
        if (dealt := self._dealt_in(round)) and seat in dealt.working:
            dealt.due = self.engine.work_ends = max(dealt.due, clock.now() + _RESEND_SECONDS)

    def _record(self, dealt: DealtRound, report: Report, verdicts: list[Verdict]) -> None:
        if report.seat in dealt.working and (report.places or report.done):
            self.queue.record(verdicts, None if dealt.is_settled else orjson.dumps(report))
            dealt.apply(report)

    def _settle_round(self, dealt: DealtRound, now: float) -> None:
        measured = dealt.measured(now - (self._settled_at or dealt.started))
        if dealt.number == self.scenario.rounds:
            self.queue.end_with(measured)
            self._dealt = None
        else:
            self._jobs.end_round(measured, None)
        dealt.is_settled, self.engine.is_unsettled, self._settled_at = True, False, now
        self.engine.work_ends = now
        self._window.adapt(dealt.tally)
        self._retries.learn(measured.jobs.dealt, measured.jobs.on_time)
        self.counters.add(measured.jobs, dealt.tally)
        self._keep(measured)
