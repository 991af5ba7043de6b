"""A run's twin: its scenario, with measured times in place of real work and real links."""

from typing import Any

import numpy as np

from fogshare.calibration.estimates import filled_in, job_times, link_delay
from shared import limits
from shared.errors import InputError
from shared.export.reading import SavedRun
from shared.history import History
from shared.jobs.latency import BINS
from shared.kinds.jobs.records import jobs_in
from shared.kinds.jobs.rules import JobRules
from shared.kinds.jobs.terms import JobTerms, settings_of
from shared.numerics.arrays import Floats, Ints
from shared.protocol.roles import OWN_CODE, SEVERAL
from shared.scenario.parts import DEFAULT_KAPPA
from shared.scenario.schema import EXTERNAL, FORMAT_VERSION, Node, Scenario

ENOUGH_JOBS, ENOUGH_ROUNDS = 30, 10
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


class Twin:
    """The `fields` of a run's twin, the jobs that are their `basis`, and `doubts` about them."""

    def __init__(self, run: SavedRun) -> None:
        if not (scenario := run.scenario).jobs:
            formula = "a game on the formula, which measures nothing"
            raise InputError(
                f"{scenario.name} is {'a stream' if scenario.stream else formula}: "
                "calibrate on a game with a `jobs` block, such as the preset devices"
            )
        history = _opening_rounds(run)
        self._scenario, self._settings = scenario, settings_of(scenario)
        self._records = jobs_in(history)
        self._rounds, self._rounds_played = len(history), history.played.sum(0)
        self._changes = sorted(scenario.changes, key=lambda change: change.round)
        stretches = len(scenario.nodes) + len(self._changes)  # one per node, then one per change
        self._times = job_times(
            self._records, self._stretch_by_round(), stretches, self._settings.deadline
        )
        if np.isnan(self._times.seconds).all():
            raise InputError(
                f"jobs have only failed in {scenario.name}, so there is nothing to calibrate on: "
                "mend the handler, and run it again"
            )
        self._guesses = filled_in(self._times.seconds)
        self.basis = f"{self._records.on_time.sum():,} jobs in rounds 1 to {self._rounds:,}"
        self.doubts: list[str] = []
        self.fields = self._fields()

    def _fields(self) -> dict[str, Any]:
        game = self._scenario
        fields = {"format_version": FORMAT_VERSION, "name": f"{game.name[:59]}-twin"}
        fields |= game.model_dump(include={"rounds", "seed", "tasks"})
        fields |= game.model_dump(
            include={"barrier", "round_timeout", "feedback"}, exclude_defaults=True
        )
        if game.round_interval != self._settings.deadline:
            fields["round_interval"] = game.round_interval
        fields["jobs"] = jobs = self._jobs()
        if self._had_submitted_jobs():
            jobs["arrivals"], fields["rounds"] = self._records.offered.T.tolist(), self._rounds
        fields["nodes"] = [self._node(seat, node) for seat, node in enumerate(game.nodes)]
        if self._changes:
            fields["changes"] = [*map(self._change, range(len(self._changes)))]
        Scenario.parse(fields, "the calibrated scenario")
        return fields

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

    def _node(self, seat: int, node: Node) -> dict[str, Any]:
        fields = node.model_dump(exclude={"strategy", "optional"}, exclude_defaults=True)
        if set(node.kappa) == {DEFAULT_KAPPA}:
            del fields["kappa"]
        if node.first_round <= self._rounds and not self._rounds_played[seat]:
            self.doubts.append(f"{node.name}: never played, so its seat stays empty")
            return fields | {"strategy": EXTERNAL, "optional": True}
        fields["seconds"] = self._seconds(
            seat, node.name, node.seconds if any(node.seconds) else []
        )
        bandwidth = node.link.bandwidth if node.link else None
        if not (link := link_delay(self._records, seat, bandwidth, self._settings.deadline)):
            self.doubts.append(f"{node.name}, link: not measured, so it is the scenario's own")
        else:
            delay, jitter = (min(_short(each), limits.MAX_LINK_SECONDS) for each in link[:2])
            fields["link"] = fields.get("link", {}) | {"delay": delay, "jitter": jitter}
            if link.rounds < ENOUGH_ROUNDS:
                self.doubts.append(f"{node.name}, link: rests on only {link.rounds} rounds")
        if node.strategy.name in (EXTERNAL, OWN_CODE, SEVERAL):  # the simulator cannot play these
            return fields | {"strategy": JobTerms.default_strategy}
        strategy = node.strategy
        return fields | {
            "strategy": strategy.model_dump() if strategy.parameters else strategy.name
        }

    def _change(self, index: int) -> dict[str, Any]:
        change = self._changes[index]
        fields = change.model_dump(exclude_none=True)
        if change.seconds:
            stretch, who = len(self._scenario.nodes) + index, f"{change.node} from {change.round}"
            fields["seconds"] = self._seconds(stretch, who, change.seconds)
        return fields

    def _seconds(self, stretch: int, who: str, stated: list[Any]) -> list[float]:
        measured, jobs = self._times.seconds[stretch], self._times.jobs[stretch]
        source = "the scenario's own" if stated else "guessed from other nodes and tasks"
        rows = zip(self._scenario.tasks, measured, jobs, self._times.failed[stretch], strict=True)
        for task, seconds, count, failed in rows:
            if failed:
                self.doubts.append(
                    f"{who}, {task}: {failed:,} of {count + failed:,} jobs failed, "
                    "and none does in the twin"
                )
            if np.isnan(seconds):
                self.doubts.append(f"{who}, {task}: not measured, so it is {source}")
            elif count < ENOUGH_JOBS:
                self.doubts.append(f"{who}, {task}: rests on only {count} of {ENOUGH_JOBS} jobs")
        chosen: Floats = np.where(np.isnan(measured), stated or self._guesses[stretch], measured)
        return [min(_short(each), limits.MAX_SECONDS) for each in chosen]


def _short(value: float) -> float:
    return float(f"{value:.4g}")
