"""Prometheus metrics. All but the round time are read from the games when they are scraped."""

from collections import Counter
from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from coordinator.games.game import Game
from coordinator.games.long_poll import Connections
from coordinator.storage.file_space import FileSpace
from shared.protocol.messages import Phase, SeatState


class Telemetry(Collector):
    """What `/metrics` shows, in a registry of this coordinator's own."""

    def __init__(
        self, games: Mapping[str, Game], connections: Connections, files: FileSpace
    ) -> None:
        self._games, self._connections, self._files = games, connections, files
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
        yield GaugeMetricFamily("fogshare_file_bytes", "The jobs' files on disk.", self._files.used)
        further: dict[str, Metric] = {}
        for game in self._games.values():
            for metric in game.settlement.metrics():
                if (first := further.setdefault(metric.name, metric)) is not metric:
                    first.samples += metric.samples
        yield from further.values()
