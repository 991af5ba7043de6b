"""A jobs game's twin, from the sums in the record of each of its rounds."""

from typing import Any

import numpy as np

from fogshare.calibration.estimates import filled_in, job_times, link_delay
from fogshare.calibration.twin import ENOUGH_JOBS, BaseTwin, short
from shared import limits
from shared.errors import InputError
from shared.export.reading import SavedRun
from shared.history import History
from shared.jobs.latency import BINS
from shared.kinds.jobs.records import jobs_in
from shared.kinds.jobs.rules import JobRules
from shared.kinds.jobs.terms import settings_of
from shared.numerics.arrays import Ints
from shared.scenario.schema import Node

ENOUGH_ROUNDS = 10
_MOST_NUMBERS = 5_000_000  # of a run's rounds, held in memory at once


def _opening_rounds(run: SavedRun) -> History:
    most = _MOST_NUMBERS // (len(run.scenario.nodes) * len(run.scenario.tasks) + BINS)
    batches = []
    for batch in run.batches:
        batches.append(batch)
        if batch.last_round >= most:
            break
    if not any(jobs_in(batch).seconds.any() for batch in batches):
        raise InputError(
            f"no node has reported the time of a job in {run.scenario.name}, so there is nothing "
            "to calibrate on: let it run some jobs first"
        )
    return History.join(batches)


class JobsTwin(BaseTwin):
    """It rests on as many of the opening rounds as fit in memory."""

    def __init__(self, run: SavedRun) -> None:
        super().__init__(scenario := run.scenario)
        history, self._settings = _opening_rounds(run), settings_of(scenario)
        self._records = jobs_in(history)
        self._rounds, self._rounds_played = len(history), history.played.sum(0)
        stretches = len(scenario.nodes) + len(self._changes)
        self._times = times = job_times(
            self._records, self._stretch_by_round(), stretches, self._settings.deadline
        )
        if np.isnan(times.seconds).all():
            raise InputError(
                f"jobs have only failed in {scenario.name}, so there is nothing to calibrate on: "
                "mend the handler, and run it again"
            )
        self._measured, self._counts, self._failures = times.seconds, times.jobs, times.failed
        self._guesses = filled_in(times.seconds)
        self.basis = f"{self._records.on_time.sum():,} jobs in rounds 1 to {self._rounds:,}"
        fields: dict[str, Any] = {}
        if scenario.round_interval != self._settings.deadline:
            fields["round_interval"] = scenario.round_interval
        fields["jobs"] = jobs = self._jobs()
        if self._had_submitted_jobs():
            jobs["arrivals"], fields["rounds"] = self._records.offered.T.tolist(), self._rounds
        self._complete(fields)

    def _stretch_by_round(self) -> Ints:
        names = self._scenario.names
        stretch = np.tile(np.arange(len(names)), (self._rounds, 1))
        for index, change in enumerate(self._changes):
            if change.seconds:
                stretch[change.round - 1 :, names.index(change.node)] = len(names) + index
        return stretch

    def _had_submitted_jobs(self) -> bool:
        dealer, offered = JobRules(self._scenario).dealer, enumerate(self._records.offered, 1)
        return any((jobs != dealer.arrivals(round)).any() for round, jobs in offered)

    def _jobs(self) -> dict[str, Any]:
        jobs = self._settings.model_dump(
            exclude={"workload", "processor_seconds"}, exclude_defaults=True
        )
        spread, rounds = self._times.spread, self._times.spread_rounds
        if spread is None:
            self.doubts.append("spread: not measured, so it is the scenario's own")
        elif rounds < ENOUGH_JOBS:
            self.doubts.append(f"spread: rests on only {rounds} rounds of single nodes")
        return jobs | {"spread": self._settings.spread if spread is None else round(spread, 3)}

    def _has_played(self, seat: int, node: Node) -> bool:
        return bool(node.first_round > self._rounds or self._rounds_played[seat])

    def _link(self, seat: int, node: Node) -> dict[str, float] | None:
        bandwidth = node.link.bandwidth if node.link else None
        if not (link := link_delay(self._records, seat, bandwidth, self._settings.deadline)):
            return None
        if link.rounds < ENOUGH_ROUNDS:
            self.doubts.append(f"{node.name}, link: rests on only {link.rounds} rounds")
        delay, jitter = (min(short(each), limits.MAX_LINK_SECONDS) for each in link[:2])
        return {"delay": delay, "jitter": jitter}
