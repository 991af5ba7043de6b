"""Looks after a live stream's workers, and moves the jobs of those that are dead or held up."""

import logging
import math
from itertools import islice

from coordinator.games import clock
from coordinator.games.game import Game
from coordinator.streams.live_stream import LiveStream
from coordinator.streams.worker import Worker
from shared.streams.job import LOST, TIMED_OUT

_log = logging.getLogger("fogshare")
_EVERY_SECONDS, _SECONDS_A_WORKER = 0.02, 1e-4
_MOST_LOOKED_AT = 16  # of the jobs that wait for one worker
_CALLING_SECONDS = 0.25  # for an idle worker to come for its jobs, beyond its usual delay
_LEAST_OVERRUN_SECONDS = 0.05
_TIMEOUT_GRACE_SECONDS = 1.0  # a worker should stop the job itself, and say so


class Patrol:
    """It goes round often while there are jobs, and about once a second otherwise."""

    def __init__(self, game: Game, stream: LiveStream) -> None:
        self._game, self._stream = game, stream
        self._timeout = stream.settings.timeout or math.inf
        self._is_planned = False
        stream.on_first_job = self._plan
        self._plan(stream.now())
        for worker, node in zip(stream.workers, game.scenario.nodes, strict=True):
            worker.is_present = bool(game.seating.holder_in(worker.seat) or worker.delivered)
            for crash in node.faults.crashes if node.faults else ():
                end = crash.at + (crash.seconds or math.inf)
                if end > stream.now():
                    stream.agenda.add(crash.at, self._crash, worker)
                    stream.agenda.add(end, self._recover, worker)

    def go_round(self, now: float) -> None:
        leases_at = clock.now()
        for worker in self._stream.workers:
            if worker.is_present:
                self._check_life(worker, leases_at, now)
            if worker.delivered or worker.is_stuck:
                self._check_running(worker, now)
            if worker.outbox:
                self._check_waiting(worker, now)

    def dismiss(self, worker: Worker, now: float, fate: str | None) -> None:
        """Take a worker's jobs away. If it has a `fate`, its running jobs lose an attempt."""
        stream, running = self._stream, set(worker.running())
        worker.is_asking = worker.is_stuck = False
        stream.find_able()
        for job in list(worker.delivered.values()):
            job.is_suspect |= bool(fate and job.input_bytes)
            if fate and job in running:
                job.seconds = now - (job.started or now)
                stream.waste(job, now, LOST, f"its node {self._game.names[worker.seat]} {fate}")
            else:
                stream.hand_back(job, now)
            if job in stream.broker.waiting:
                job.claimant = worker.seat
        stream.fleet_changed(now)

    def _plan(self, now: float) -> None:
        if not self._is_planned:
            self._is_planned = True
            period = max(_EVERY_SECONDS, _SECONDS_A_WORKER * len(self._stream.workers))
            self._stream.agenda.add(now + period, self._on_time, None)

    def _on_time(self, _: None, now: float) -> None:
        self._is_planned = False
        if self._stream.jobs:
            self.go_round(now)
            self._plan(now)

    def _check_life(self, worker: Worker, leases_at: float, now: float) -> None:
        game, holder = self._game, self._game.seating.holder_in(worker.seat)
        if holder and (holder.waiting or holder.holds):
            return
        if holder and holder.has_hung_up:
            self._stop_sending(worker, now)
        if not game.seating.seconds_until_free(worker.seat, leases_at):
            if jobs := len(worker.delivered):
                said = "game %s: %s is silent, and its %d jobs are taken back"
                _log.warning(said, game.id, game.names[worker.seat], jobs)
            worker.is_present = False
            self.dismiss(worker, now, "went silent")
            game.engine.lapse(worker.seat, leases_at, is_dispensable=worker.seat in game.members)

    def _check_running(self, worker: Worker, now: float) -> None:
        stream, delay = self._stream, self._stream.fleet.delay[worker.seat]
        overrunning = 0
        for job in list(worker.running()):
            seconds = 0 if job.started is None else now - job.started - delay
            if seconds > self._timeout + _TIMEOUT_GRACE_SECONDS:
                job.seconds = seconds
                stream.waste(job, now, TIMED_OUT, f"it ran past the timeout of {self._timeout:g} s")
                worker.note_starts(now)
            elif seconds > _LEAST_OVERRUN_SECONDS:
                overrunning += stream.policy.is_overrunning(job, seconds)
        # It has to show twice, since its results may lie unread while the coordinator is busy.
        seemed_stuck, worker.seems_stuck = worker.seems_stuck, overrunning == worker.slots
        if worker.is_stuck != (is_stuck := seemed_stuck and worker.seems_stuck):
            worker.is_stuck = is_stuck
            stream.fleet_changed(now)

    def _check_waiting(self, worker: Worker, now: float) -> None:
        stream = self._stream
        patience = _CALLING_SECONDS + 4 * stream.fleet.delay[worker.seat]
        if not worker.delivered and worker.room.is_empty and now - worker.called_at > patience:
            self._stop_sending(worker, now)
            return
        for behind, job in enumerate(list(islice(worker.outbox.values(), _MOST_LOOKED_AT))):
            if (node := stream.policy.idle_node_for(job, behind, now)) is not None:
                worker.remove(job)
                stream.broker.move(job, node, now)

    def _stop_sending(self, worker: Worker, now: float) -> None:
        """Until it asks again."""
        if worker.is_asking:
            worker.is_asking = False
            self._stream.fleet_changed(now)

    def _crash(self, worker: Worker, now: float) -> None:
        worker.is_crashed, was_asking = True, worker.is_asking
        self.dismiss(worker, now, "crashed, by its `faults`")
        worker.is_asking = was_asking
        worker.room.wake()

    def _recover(self, worker: Worker, now: float) -> None:
        worker.is_crashed = False
        self._stream.fleet_changed(now)
