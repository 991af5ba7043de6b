"""Settles a live game's rounds by the jobs that its nodes finish."""

import math
from collections.abc import Sequence
from typing import Any

import orjson

from coordinator.games import clock
from coordinator.games.game import Game
from coordinator.games.seating import Holder, require_seated
from coordinator.jobs.dealt_round import DealtRound, JournalEntry, NodeReport
from coordinator.jobs.queue_settlement import QueueSettlement
from coordinator.jobs.retries import Retries
from coordinator.options import Options
from coordinator.records import NewJob, Verdict
from coordinator.storage.database import StorageError
from coordinator.storage.store import Store
from shared.errors import InputError
from shared.history import ClosedRound
from shared.jobs.workloads import WORKLOADS, size_for
from shared.kinds.jobs.records import jobs_in
from shared.kinds.jobs.rules import JobRules
from shared.kinds.jobs.window import Window
from shared.protocol.job_messages import NO_OWN_DEADLINE
from shared.protocol.problems import Problem, refusal

# How long after the deadline a node may still hand back the jobs that it never started.
_GRACE_SECONDS = 1.0
# How long a node has to resend results that could not be stored.
_RESEND_SECONDS = 5.0


class JobSettlement(QueueSettlement):
    """A round deals its jobs as it closes, and joins the history once they are measured."""

    def __init__(self, game: Game, store: Store, options: Options) -> None:
        super().__init__(game, store, options)
        self._rules = JobRules(game.scenario)
        settings, shape = self._rules.dealer.settings, (len(game.names), len(game.scenario.tasks))
        self._deadline = settings.deadline
        self._window, self._retries = Window(*shape, self._deadline), Retries(*shape)
        self._dealt: DealtRound | None = None
        self._settled_at: float | None = None
        for workload in WORKLOADS.keys() & settings.workload:
            size_for(workload, settings.processor_seconds)  # timed now, and not in a round
        if journal := self._jobs.journal():
            # Nodes could not report while nobody listened, so they get the whole deadline again.
            self._start(DealtRound.from_journal(self._rules, journal, self._jobs.queued))

    def submit(self, jobs: Sequence[NewJob], key: str | None, feed: str | None) -> list[str]:
        self.game.room.require_open()
        if any(job.deadline for job in jobs):
            raise InputError(NO_OWN_DEADLINE)
        return self.queue.accept(jobs, key, self.engine.round <= self.game.scenario.rounds, feed)

    def running_at(self, id: str) -> tuple[int, int] | None:
        return self._dealt.running_at(id) if self._dealt else None

    def running(self) -> dict[int, int]:
        return self._dealt.running() if self._dealt else {}

    def reply(self, seat: int, round: int) -> dict[str, Any]:
        dealt = self._dealt_in(round)
        closed = dealt.closed if dealt else self.game.closed_round(round)
        told = self._without_feedback(seat, closed)
        return told | {"jobs": dealt.jobs_of(seat) if dealt else [], "deadline": self._deadline}

    def report(self, holder: Holder, round: int, told: NodeReport) -> dict[str, Any]:
        """Take a seat's results, and give a `ResultsAnswer`."""
        seat = require_seated(holder).seat
        self.game.room.require_open()
        holder.heard = now = clock.now()
        # The deadline may have passed before its timer has fired.
        if failure := self.game.run_due_steps():
            self._await_resending(seat, round)
            raise failure
        if round >= self.engine.round:
            detail = f"round {round} has not closed, so it has no jobs: make a request first"
            raise refusal(Problem.ROUND_NOT_OPEN, detail, next_round=self.engine.next_round(seat))
        dealt = self._dealt_in(round)
        closed = dealt.closed if dealt else self.game.closed_round(round)
        if not closed.played[seat]:
            raise self.game.missed(seat, round)
        if dealt:
            try:
                self._record(dealt, *dealt.judge(seat, told, now))
            except StorageError:
                self._await_resending(seat, round)
                raise
            self.game.run_due_steps()
        if told.done:
            return super().reply(seat, round)
        left = max(0, dealt.due - now) if dealt and not dealt.is_settled else 0
        return self._without_feedback(seat, closed) | {"time_left": left}

    def unsettled(self, seat: int | None = None) -> ClosedRound | None:
        if (dealt := self._dealt) and not dealt.is_settled and seat not in dealt.working:
            return dealt.measured()
        return None

    def on_join(self, seat: int) -> None:
        if dealt := self._dealt:  # the node before has died, and its successor replays this round
            self._record(dealt, *dealt.give_up(seat, clock.now()))

    def on_leave(self, seat: int) -> None:
        if dealt := self._dealt:
            self._record(dealt, *dealt.judge(seat, NodeReport([], True), clock.now()))

    def on_resume(self) -> None:
        self._settled_at = None  # a pause is no part of any round

    def tend(self) -> None:
        """A deadline must pass though no node calls, also after a restart or a failed write."""
        super().tend()
        if self._dealt:
            self.game.run_due_steps()

    def next_step_at(self) -> float | None:
        if self._is_stopped:
            return None
        dealt, closes_at = self._dealt, self.engine.closes_at
        if dealt and not dealt.is_settled:
            return dealt.due if dealt.working else -math.inf
        if dealt and dealt.working:
            return min(dealt.due + _GRACE_SECONDS, math.inf if closes_at is None else closes_at)
        return closes_at

    def take_step(self, now: float) -> None:
        if (dealt := self._dealt) and not dealt.is_settled:
            self._settle_round(dealt, now)
        elif dealt and dealt.working:
            self._record(dealt, *dealt.give_up(next(iter(dealt.working)), now))
        else:
            self._deal_round(now)

    def _deal_round(self, now: float) -> None:
        closed, changes = self.game.resolve()
        oldest = self.queue.oldest(self._window.size, closed.number)
        dealt = DealtRound.deal(self._rules, closed, oldest, self.queue.totals.open, self._retries)
        self._jobs.begin_round(dealt.first_entry(), changes)
        self.game.advance(changes, now)
        self._start(dealt)
        self.game.room.wake(closed.number)

    def _dealt_in(self, round: int) -> DealtRound | None:
        return self._dealt if self._dealt and self._dealt.number == round else None

    def _without_feedback(self, seat: int, closed: ClosedRound) -> dict[str, Any]:
        """Build the answer for a seat that is not done yet, which has no utility."""
        told = self.game.answer(seat, closed, self.game.closed_round) | {"utility": None}
        return {name: told[name] for name in ("round", "allocation", "utility", "next_round")}

    def _start(self, dealt: DealtRound) -> None:
        self._dealt, dealt.started = dealt, clock.now()
        dealt.due = self.engine.work_ends = dealt.started + self._deadline
        self.engine.is_unsettled = True

    def _await_resending(self, seat: int, round: int) -> None:
        """A failed write is no fault of the node or its jobs, so the deadline waits for them."""
        if (dealt := self._dealt_in(round)) and seat in dealt.working:
            dealt.due = self.engine.work_ends = max(dealt.due, clock.now() + _RESEND_SECONDS)

    def _record(self, dealt: DealtRound, entry: JournalEntry, verdicts: list[Verdict]) -> None:
        if entry.seat in dealt.working and (entry.places or entry.done):
            report = self._jobs.journal_entry(orjson.dumps(entry))
            self.queue.record(verdicts, [] if dealt.is_settled else [report])
            dealt.apply(entry)

    def _settle_round(self, dealt: DealtRound, now: float) -> None:
        measured = dealt.measured(now - (self._settled_at or dealt.started))
        if dealt.number == self.game.scenario.rounds:
            self.queue.end_with(measured)
            self._dealt = None
        else:
            self._jobs.end_round(measured, None)
        dealt.is_settled, self.engine.is_unsettled, self._settled_at = True, False, now
        self.engine.work_ends = now
        self._window.adapt(dealt.tally)
        jobs = jobs_in(measured)
        self._retries.learn(jobs.dealt, jobs.on_time)
        self._metrics.add(jobs, float(dealt.tally.latency[dealt.tally.on_time].sum()))
        self.game.keep(measured)
