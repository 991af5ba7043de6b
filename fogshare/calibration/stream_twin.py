"""A stream's twin: a scenario with the times, delays and arrivals that its job log shows."""

from dataclasses import replace
from typing import Any

import numpy as np

from fogshare.calibration.estimates import filled_in
from fogshare.calibration.job_log import LoggedJobs
from fogshare.calibration.stream_estimates import slots_used, stream_times
from fogshare.calibration.twin import BaseTwin, short
from shared import limits
from shared.errors import InputError, suggestion
from shared.kinds.stream.arrivals import JobSource
from shared.kinds.stream.terms import interval_of, round_at, settings_of
from shared.numerics.arrays import Ints
from shared.scenario.schema import Node, Scenario
from shared.streams.job import MESSAGE_BYTES

_SAME_COUNT = 0.01  # a live game and its schedule may differ by this share, after a restart


class StreamTwin(BaseTwin):
    """Without the game's scenario, the log has to tell the slots too, and the rest is default."""

    def __init__(self, jobs: LoggedJobs, scenario: Scenario | None, name: str) -> None:
        if scenario and scenario.rounds == limits.MAX_ROUNDS and not scenario.changes:
            jobs = _from_the_first_round(jobs, interval_of(scenario))
        if scenario and settings_of(scenario).open:
            scenario = _with_the_logs_nodes(scenario, jobs)
        self._jobs, self._has_finished = jobs, jobs.with_status("on_time", "late")
        if not self._has_finished.any():
            raise InputError(f"no job has finished in {name}, so there is nothing to calibrate on")
        super().__init__(scenario or self._likely_scenario(name))
        if not scenario:
            self.doubts.append(
                "slots: the most that were seen in use, since no saved run was given"
            )
        game, tasks = self._scenario, len(self._scenario.tasks)
        self._node_of = _places(jobs.node, game.names, "node")
        self._task_of = _places(jobs.task, game.tasks, "task")
        cell = self._stretches() * tasks + self._task_of
        cells = (len(game.nodes) + len(self._changes)) * tasks
        failed = jobs.with_status("failed") & (self._node_of >= 0)
        ran = ~np.isnan(jobs.seconds) & (self._node_of >= 0) & ~failed
        if not (ran & self._has_finished).any():
            raise InputError(f"no finished job of {name} has its `node` and `seconds`")
        each = jobs.seconds / jobs.size
        times = stream_times(cell[ran], cells, each[ran], jobs.ran_to_the_end()[ran])
        self._measured = np.maximum(times.seconds, 1e-9).reshape(-1, tasks)
        self._counts = times.jobs.reshape(-1, tasks)
        self._failures = np.bincount(cell[failed], minlength=cells).reshape(-1, tasks)
        self._guesses, self._spread = filled_in(self._measured), times.spread
        self.basis = f"{len(jobs.task):,} jobs in {jobs.arrived[-1]:,.0f} s"
        self._complete(self._stream_fields())

    def _likely_scenario(self, name: str) -> Scenario:
        jobs = self._jobs
        nodes = _nodes_seen(jobs, {*jobs.node, *jobs.origin})
        stream = {"overdue": "finish"} if jobs.with_status("late").any() else {}
        fields = {"name": name, "tasks": sorted(set(jobs.task)), "stream": stream, "nodes": nodes}
        return Scenario.parse(fields, "the job log")

    def _stretches(self) -> Ints:
        """Each job's stretch: its node's, or that of the node's latest change of `seconds`."""
        game, stretch = self._scenario, self._node_of.copy()
        for index, change in enumerate(self._changes):
            is_later = self._jobs.started >= (change.round - 1) * interval_of(game)
            if change.seconds:
                stretch[is_later & (self._node_of == game.names.index(change.node))] = (
                    len(game.nodes) + index
                )
        return stretch

    def _stream_fields(self) -> dict[str, Any]:
        game, fields = self._scenario, dict[str, Any]()
        if interval_of(game) != 1:
            fields["round_interval"] = interval_of(game)
        fields["stream"] = stream = settings_of(game).model_dump(
            exclude={"workload", "processor_seconds"}, exclude_defaults=True
        )
        if game.network:
            fields["network"] = game.network.model_dump(exclude_defaults=True)
            self.doubts.append("network: not measured, so it is the scenario's own")
        if self._spread is None or any(node.goes_by_speed for node in game.nodes):
            self.doubts.append("spread: not measured, so it is the scenario's own")
        elif settings_of(game).distribution == "lognormal":
            stream["spread"] = round(self._spread, 3)
        last_round = round_at(float(self._jobs.arrived[-1]), interval_of(game))
        if self._had_submitted_jobs(last_round):
            stream.pop("rate", None)
            stream["trace"], fields["rounds"] = self._trace(), last_round
        elif game.rounds == limits.MAX_ROUNDS:
            fields["rounds"] = last_round
        return fields

    def _had_submitted_jobs(self, last_round: int) -> bool:
        """Whether the log has more jobs than the scenario generates in the same time."""
        source, seed = JobSource(self._scenario, seeds=1), self._scenario.seed
        generated, logged = 0, len(self._jobs.task)
        has_source = settings_of(self._scenario).rate or settings_of(self._scenario).trace
        for round in range(1, last_round + 1) if has_source else ():
            if (generated := generated + source.jobs(seed, round, 0)[0]) >= logged:
                break
        return logged > (1 + _SAME_COUNT) * generated

    def _trace(self) -> dict[str, list[Any]]:
        jobs = self._jobs
        trace: dict[str, list[Any]] = {"time": jobs.arrived.round(6).tolist(), "task": jobs.task}
        if not np.isnan(jobs.deadline).all():
            trace["deadline"] = [
                None if np.isnan(each) else each for each in jobs.deadline.tolist()
            ]
        if (jobs.size != 1).any():
            trace["size"] = jobs.size.tolist()
        return trace | ({"origin": jobs.origin} if all(jobs.origin) else {})

    def _has_played(self, seat: int, node: Node) -> bool:
        return not node.external or bool((self._node_of == seat).any())

    def _link(self, seat: int, node: Node) -> dict[str, float] | None:
        """A result is under way from the end of its run to the end of its job."""
        if self._scenario.network:  # whose trips the log does not tell apart from the link's
            return None
        jobs, own = self._jobs, self._has_finished & (self._node_of == seat)
        back = (jobs.ended - jobs.started - jobs.seconds)[own]
        if not (back := back[~np.isnan(back)]).size:
            return None
        sending = node.link.model_copy(update={"delay": 0}) if node.link else None
        delay = float(np.median(back)) - (sending.seconds_for(MESSAGE_BYTES, 0) if sending else 0)
        return {"delay": min(short(round(max(delay, 0), 6)), limits.MAX_LINK_SECONDS)}


def _nodes_seen(jobs: LoggedJobs, names: set[str]) -> list[dict[str, Any]]:
    node, ran, nodes = np.array(jobs.node), ~np.isnan(jobs.started + jobs.seconds), []
    for name in sorted(names - {""}):
        own = ran & (node == name)
        nodes.append({"name": name, "slots": slots_used(jobs.started[own], jobs.seconds[own])})
    return nodes


def _with_the_logs_nodes(scenario: Scenario, jobs: LoggedJobs) -> Scenario:
    """An open game as a closed one. Its log may name nodes whose seats have gone to others."""
    fields, seen = scenario.model_dump(), set(jobs.node)
    del fields["stream"]["open"]
    kept = [node for node in fields["nodes"] if node["name"] in seen or not node["optional"]]
    fields["nodes"] = [node | {"optional": False} for node in kept]
    fields["nodes"] += _nodes_seen(jobs, seen - set(scenario.names))
    return Scenario.parse(fields, "the open game")


def _from_the_first_round(jobs: LoggedJobs, interval: float) -> LoggedJobs:
    """The log of a game without an end begins late, once its old rounds have been cleared."""
    start = jobs.arrived[0] // interval * interval if len(jobs.arrived) else 0
    times = {name: vars(jobs)[name] - start for name in ("arrived", "started", "ended")}
    return replace(jobs, **times)


def _places(given: list[str], names: list[str], what: str) -> Ints:
    """An empty name has the place -1."""
    place_of = {name: at for at, name in enumerate(names)} | {"": -1}
    for name in set(given) - place_of.keys():
        raise InputError(
            f"the job log is of another game: the run has no {what} {name!r}; "
            f"{suggestion(name, names)}"
        )
    return np.array([place_of[name] for name in given])
