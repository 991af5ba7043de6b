"""A network's links as they stand, and the paths across them."""

import math
from collections import deque
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from shared.scenario.network import LinkChange
from shared.scenario.schema import Scenario

if TYPE_CHECKING:
    import networkx as nx

_ROUNDING = 1e-9  # so that ten reservations of 0.1 fit in 1


def place_names(scenario: Scenario) -> list[str]:
    """What a job's `origin` is an index of: the sites, or the nodes if there is no network."""
    return scenario.network.sites if scenario.network else scenario.names


def places_of_nodes(scenario: Scenario) -> list[int]:
    index = {name: at for at, name in enumerate(place_names(scenario))}
    return [index.get(node.site or node.name, -1) for node in scenario.nodes]


def places_of(scenario: Scenario) -> dict[str, int]:
    """Each name that an origin may have. A node's name stands for its site."""
    of_nodes = dict(zip(scenario.names, places_of_nodes(scenario), strict=True))
    return of_nodes | {name: at for at, name in enumerate(place_names(scenario))}


def origin_places(scenario: Scenario) -> set[int]:
    """Those at which some job may arise."""
    assert scenario.stream
    places = places_of(scenario)
    return {places[name] for name in scenario.stream.all_values("origin")}


def ways_in(scenario: Scenario) -> int:
    """The length of an array over links, which has two entries for each."""
    return 2 * len(scenario.network.links) if scenario.network else 0


@dataclass(slots=True, eq=False)
class Way:
    """One direction of a link. Jobs that share it get the bandwidth that is not reserved."""

    bandwidth: float
    delay: float
    joules_per_byte: float
    is_cut: bool = False
    reservations: dict[Any, None] = field(default_factory=dict)
    reserved: float = 0.0
    queue: deque[Any] = field(default_factory=deque)
    """The trips that share it. The first is being sent."""
    unsent: float = 0.0
    """The bytes that the first had left at the time `since`, from which it has had `rate`."""
    since: float = 0.0
    rate: float = 0.0
    plan: object = None
    """Marks the event for the first trip's last byte. Any earlier event is void."""
    coming: float = 0.0
    """The bytes of all the trips under way that have yet to be sent on it."""
    jobs: int = 0
    """This and `bytes` count what has crossed it in this round."""
    bytes: float = 0.0

    def has_room_for(self, bandwidth: float) -> bool:
        return self.reserved + bandwidth <= self.bandwidth * (1 + _ROUNDING)

    @property
    def unreserved(self) -> float:
        return left if (left := self.bandwidth - self.reserved) > self.bandwidth * _ROUNDING else 0


class Route(NamedTuple):
    """A path, with sums over its links. It has no ways if a node is at the job's origin."""

    ways: tuple[Way, ...]
    delay: float
    seconds_per_byte: float
    joules_per_byte: float
    narrowest: float

    def seconds_at(self, bandwidth: float, size: float) -> float:
        """The whole trip of that many bytes, with that bandwidth reserved."""
        return len(self.ways) * size / bandwidth + self.delay


Routes: TypeAlias = list[tuple[Route, Route] | None]
"""For each node, the route there and the route back, or None if it lacks either."""


class Topology:
    """Of the paths with fewest hops, a job takes that with the least delay."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.network
        self._network, self._site_of = scenario.network, places_of_nodes(scenario)
        links, site = self._network.links, {name: at for at, name in enumerate(self._network.sites)}
        self.ways = [Way(x.bandwidth, x.delay, x.joules_per_byte) for x in links for _ in range(2)]
        """For each link, the way from its `from` and the way back. A one-way link uses only one."""
        self._between = {
            (site[source], site[target]): self.ways[2 * at + is_back]
            for at, link in enumerate(links)
            for is_back, (source, target) in enumerate(link.directions)
        }
        self.has_way_back = self._network.round_trip
        self._routes: dict[int, Routes] = {}

    def routes_from(self, origin: int) -> Routes:
        if (routes := self._routes.get(origin)) is None:
            routes = self._routes[origin] = self._find_routes(origin)
        return routes

    def change(self, change: LinkChange) -> list[Way]:
        """Returns the ways that it affects."""
        at = self._link_of[change.source, change.target]
        for way in (ways := self.ways[2 * at : 2 * at + 2]):
            way.bandwidth = change.bandwidth or way.bandwidth
            way.delay = way.delay if change.delay is None else change.delay
            way.is_cut = way.is_cut if change.cut is None else change.cut
        self._routes.clear()
        vars(self).pop("_graph", None)
        return ways

    @cached_property
    def _link_of(self) -> dict[tuple[str, str], int]:
        return self._network.link_of()

    @cached_property
    def _graph(self) -> "nx.DiGraph[int]":
        import networkx as nx  # it is slow to load, and few scenarios have a network

        graph: nx.DiGraph[int] = nx.DiGraph()
        graph.add_nodes_from(range(len(self._network.sites)))
        hop = 2 * sum(way.delay for way in self.ways) or 1.0  # more than any path's delay
        for ends, way in self._between.items():
            if not way.is_cut:
                graph.add_edge(*ends, weight=hop + way.delay)
        return graph

    def _find_routes(self, origin: int) -> Routes:
        import networkx as nx

        there = nx.single_source_dijkstra_path(self._graph, origin)
        back = {site: [origin] for site in there}
        if self.has_way_back:
            back = nx.single_source_dijkstra_path(self._graph.reverse(copy=False), origin)
        return [
            (self._route(there[site]), self._route(back[site][::-1]))
            if site in there and site in back
            else None
            for site in self._site_of
        ]

    def _route(self, sites: list[int]) -> Route:
        ways = tuple(self._between[ends] for ends in pairwise(sites))
        return Route(
            ways,
            sum(way.delay for way in ways),
            sum(1 / way.bandwidth for way in ways),
            sum(way.joules_per_byte for way in ways),
            min((way.bandwidth for way in ways), default=math.inf),
        )
