"""Measures a stream: as a jobs game, and with what only a stream has."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from shared.history import History
from shared.kinds.jobs.meter import JobMeter, JobTotals, SeedTotals
from shared.kinds.stream.fleet import watts_of_a_slot
from shared.kinds.stream.measures import MEASURES, LinkFlow, StreamTrace
from shared.kinds.stream.network_map import network_map
from shared.kinds.stream.records import TIMELINE_FIELDS, stream_in
from shared.measures.page import NetworkMap, Stays
from shared.measures.snapshot import storable
from shared.numerics.arrays import Floats, Ints, ratio, with_nulls
from shared.scenario.network import NetworkLink
from shared.scenario.schema import Scenario
from shared.streams.job import STATUSES
from shared.streams.topology import ways_in


@storable
@dataclass(frozen=True, eq=False)
class _StreamTotals(JobTotals):
    _PER_NODE: ClassVar = f"{JobTotals._PER_NODE} late"

    late: Ints
    task_late: Ints
    retried: int
    latency_sum: float
    link_jobs: Ints
    link_bytes: Floats

    @property
    def by_task(self) -> dict[str, Ints]:
        jobs = super().by_task
        dropped = jobs["unfinished"] + jobs["not_taken"] - self.task_late
        return jobs | {"late": self.task_late, "dropped": dropped}

    @property
    def by_node(self) -> dict[str, Ints]:
        jobs = super().by_node
        return jobs | {"late": self.late, "dropped": jobs["unfinished"] - self.late}

    @property
    def latency_mean(self) -> Floats:
        return ratio(self.latency_sum, self.latency.sum())


def _flows(links: list[NetworkLink], totals: _StreamTotals) -> list[LinkFlow]:
    jobs, sizes = totals.link_jobs.tolist(), totals.link_bytes.tolist()
    return [
        LinkFlow(
            **{"from": source, "to": target},
            jobs=jobs[way],
            bytes=sizes[way],
            busy=with_nulls(ratio(sizes[way] / link.bandwidth, totals.seconds)),
        )
        for at, link in enumerate(links)
        for way, (source, target) in enumerate(link.directions, 2 * at)
    ]


class StreamMeter(JobMeter):
    """It also keeps the first seed's latest timeline."""

    _STORED = "_seeds _timeline"
    _table: ClassVar = MEASURES
    _trace: ClassVar = StreamTrace

    def __init__(
        self,
        scenario: Scenario,
        seeds: Sequence[int] = (),
        hindsight: bool = True,
        charted: bool = False,
    ) -> None:
        super().__init__(scenario, seeds, hindsight, charted)
        self._slots = np.array([node.slots for node in scenario.nodes])
        self._timeline = np.zeros(0, np.int64)

    def add(self, history: History) -> None:
        super().add(history)
        timelines = stream_in(history).timeline
        for latest in (timelines[:, 0] if timelines.ndim > 2 else timelines)[-1:]:
            if latest.any():
                self._timeline = latest.copy()

    def seat(self, scenario: Scenario) -> None:
        self._slots = np.array([node.slots for node in scenario.nodes])
        super().seat(scenario)

    def stays(self) -> Stays:
        """Some of the last jobs that ran, if the game has ended."""
        rows = self._timeline.reshape(-1, len(TIMELINE_FIELDS))
        node, task, status, started, stopped = rows[(rows[:, :3] > 0).all(1)].T
        statuses = [STATUSES[each - 1].replace("_", " ") for each in status]
        return Stays(node - 1, task - 1, statuses, started / 1e6, stopped / 1e6)

    def network(self, is_recent: bool = False) -> NetworkMap | None:
        """Over the whole game, or over the recent rounds."""
        if not (network := self._scenario.network):
            return None
        totals = sum(self._seeds[0].recent, self._zero) if is_recent else self._seeds[0].whole
        assert isinstance(totals, _StreamTotals)
        flows = _flows(network.links, totals)
        return network_map(self._scenario, flows, totals.dealt, totals.seconds)

    def _no_totals(self) -> JobTotals:
        zero = super()._no_totals()
        ways = ways_in(self._scenario)
        return _StreamTotals(
            **vars(zero),
            late=zero.dealt,
            task_late=zero.offered,
            retried=0,
            latency_sum=0.0,
            link_jobs=np.zeros(ways, np.int64),
            link_bytes=np.zeros(ways),
        )

    def _totals_of(self, history: History, row: int) -> JobTotals:
        jobs = stream_in(history)
        late, busy_seconds = jobs.late[row], jobs.seconds[row].sum(1) / self._slots
        return _StreamTotals(
            **vars(super()._totals_of(history, row)) | {"busy_seconds": busy_seconds},
            late=late.sum(1),
            task_late=late.sum(0),
            retried=int(jobs.retried[row].sum()),
            latency_sum=float(jobs.latency_sum[row].sum()),
            link_jobs=jobs.link_jobs[row],
            link_bytes=jobs.link_bytes[row],
        )

    def _measured(self, seed: SeedTotals) -> dict[str, Any]:
        whole = seed.whole
        assert isinstance(whole, _StreamTotals)
        joules = watts_of_a_slot(self._scenario) @ (whole.busy_seconds * self._slots)
        links = self._scenario.network.links if self._scenario.network else []
        joules += np.repeat([link.joules_per_byte for link in links], 2) @ whole.link_bytes
        has_watts = any(node.watts for node in self._scenario.nodes)
        has_watts |= any(link.joules_per_byte for link in links)
        return super()._measured(seed) | {
            "links": _flows(links, whole),
            "retried": whole.retried,
            "latency_mean": with_nulls(whole.latency_mean),
            "joules_per_job": with_nulls(ratio(joules, whole.latency.sum())) if has_watts else None,
        }

    def _point(self, round: int, totals: JobTotals) -> dict[str, Any]:
        assert isinstance(totals, _StreamTotals)
        return super()._point(round, totals) | {"latency_mean": totals.latency_mean}
