"""Prometheus metrics. All but the round time are read from the games when they are scraped."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np
from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from coordinator.games.game import Game
from coordinator.games.long_poll import Connections
from coordinator.jobs.game import JobsGame
from shared.jobs.latency import PER_DOUBLING, UPPER_EDGES
from shared.protocol.job_messages import OUTCOMES, JobStatus
from shared.protocol.messages import Phase, SeatState


class Telemetry(Collector):
    """What `/metrics` shows, in a registry of this coordinator's own."""

    def __init__(self, games: Mapping[str, Game], connections: Connections) -> None:
        self._games, self._connections = games, connections
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        self.round_seconds = Histogram(
            "fogshare_round_seconds",
            "From a round's first request until it closes.",
            buckets=[0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60],
            registry=self._registry,
        )

    def exposition(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        rounds = CounterMetricFamily("fogshare_rounds", "Rounds closed.", labels=["game"])
        misses = CounterMetricFamily("fogshare_misses", "Seats that timed out.", labels=["game"])
        seats = GaugeMetricFamily("fogshare_seats", "Seats by state.", labels=["game", "state"])
        games = GaugeMetricFamily("fogshare_games", "Games by status.", labels=["status"])
        for id, game in self._games.items():
            rounds.add_metric([id], game.rounds_closed)
            misses.add_metric([id], sum(past.misses for past in game.engine.attendance))
            states = Counter(map(game.engine.state_of, range(len(game.names))))
            for state in SeatState:
                seats.add_metric([id, state], states[state])
        phases = Counter(game.engine.phase for game in self._games.values())
        for phase in Phase:
            games.add_metric([phase], phases[phase])
        yield from (rounds, misses, seats, games)
        yield GaugeMetricFamily(
            "fogshare_waiting_connections", "Connections held open.", self._connections.count
        )
        yield from _job_metrics([g for g in self._games.values() if isinstance(g, JobsGame)])


def _job_metrics(games: list[JobsGame]) -> Iterator[Metric]:
    def counter(name: str, meaning: str, *labels: str) -> CounterMetricFamily:
        return CounterMetricFamily(f"fogshare_{name}", meaning, labels=["game", *labels])

    offered = counter("jobs_offered", "Jobs offered.", "task")
    per_cell = {
        "dealt": counter("jobs_dealt", "Jobs dealt.", "node", "task"),
        "on_time": counter("jobs_on_time", "Jobs done by the deadline.", "node", "task"),
        "failed": counter("jobs_failed", "Jobs that failed by the deadline.", "node", "task"),
        "seconds": counter("busy_seconds", "Time spent on jobs.", "node", "task"),
    }
    ended = counter("job_outcomes", "Submitted jobs that have ended.", "status")
    queue = GaugeMetricFamily(
        "fogshare_job_queue", "Submitted jobs without an outcome.", labels=["game", "status"]
    )
    latency = HistogramMetricFamily(
        "fogshare_job_latency_seconds", "From arrival to result, of jobs on time.", labels=["game"]
    )
    for game in games:
        counters, tasks, status = game.counters, game.scenario.tasks, game.queue_status()
        for task, count in zip(tasks, counters.offered.tolist(), strict=True):
            offered.add_metric([game.id, task], count)
        for k, m in np.argwhere(counters.dealt):
            for name, family in per_cell.items():
                family.add_metric([game.id, game.names[k], tasks[m]], getattr(counters, name)[k, m])
        for each in JobStatus:
            (ended if each in OUTCOMES else queue).add_metric(
                [game.id, each], getattr(status, each)
            )
        doublings = slice(PER_DOUBLING - 1, -1, PER_DOUBLING)
        below = counters.latency.cumsum()
        edges = [f"{edge:.10g}" for edge in UPPER_EDGES[doublings]]
        buckets = [*zip(edges, below[doublings], strict=True), ("+Inf", below[-1])]
        latency.add_metric([game.id], buckets, counters.latency_sum)
    if games:
        yield from (offered, *per_cell.values(), ended, queue, latency)
