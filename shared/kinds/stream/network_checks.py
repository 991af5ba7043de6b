"""Refuses a network whose jobs could not get to their nodes, and speeds that fit no work."""

import numpy as np

from shared import limits
from shared.errors import suggestion
from shared.kinds.stream.settings import StreamSettings
from shared.scenario.network import Network
from shared.scenario.parts import refuse_fields
from shared.scenario.schema import Scenario
from shared.streams.topology import origin_places


def check_network(scenario: Scenario) -> None:
    stream, network = scenario.stream, scenario.network
    assert stream
    changes = {f"changes[{at}]": change for at, change in enumerate(scenario.changes)}
    if not network:
        nodes = {f"nodes[{at}]": node for at, node in enumerate(scenario.nodes)}
        refuse_fields(nodes, ("site",), "needs a `network` block")
        refuse_fields(changes, ("link",), "needs a `network` block")
        return
    if stream.open:
        raise ValueError("stream.open: a node that joins would have no site in the `network`")
    known, link_of = dict.fromkeys(network.sites), network.link_of()
    for at, node in enumerate(scenario.nodes):
        if (site := node.site or node.name) not in known:
            advice = "" if node.site else " (a node is at the site of its name, or of its `site`)"
            raise ValueError(
                f"nodes[{at}]: no link has the site {site!r}{advice}; {suggestion(site, known)}"
            )
    for place, change in changes.items():
        if (link := change.link) and (link.source, link.target) not in link_of:
            for site in sorted({link.source, link.target} - known.keys()):
                raise ValueError(f"{place}.link: no site {site!r}; {suggestion(site, known)}")
            raise ValueError(f"{place}.link: no link leads from {link.source!r} to {link.target!r}")
    if not stream.has_origins:
        raise ValueError("stream.origin: is missing, and in a `network` each job starts at a site")
    _check_paths(scenario, network)
    _check_hops(scenario, stream, network)


def check_speeds(scenario: Scenario, tasks_with_jobs: list[int]) -> None:
    stream, tasks = scenario.stream, scenario.tasks
    assert stream
    speeds = {node.name: node.speed for node in scenario.nodes if node.goes_by_speed and node.speed}
    for at, change in enumerate(scenario.changes):
        has, other = ("speed", "seconds") if change.node in speeds else ("seconds", "speed")
        if getattr(change, other):
            raise ValueError(f"changes[{at}].{other}: {change.node!r} goes by `{has}`; change that")
    if not speeds:
        return
    given, rates = stream.per_task("work", len(tasks)), stream.rate or [0.0] * len(tasks)
    lacking = [m for m in tasks_with_jobs if given[m] is None and np.any(rates[m])]
    if stream.trace:
        unknown = np.isnan(stream.per_traced_job("work", tasks))
        lacking += stream.trace.task_indices(tasks)[unknown][:1].tolist()
    if lacking:
        raise ValueError(
            f"stream.work: a job of task {tasks[lacking[0]]!r} has none, and node "
            f"{next(iter(speeds))!r} needs it for its `speed`"
        )
    slowest = min([*speeds.values(), *filter(None, (each.speed for each in scenario.changes))])
    _refuse_ages(stream, "work", slowest, "speed")


def _check_paths(scenario: Scenario, network: Network) -> None:
    """Each node must be of use to some origin, and each origin must have some node."""
    import networkx as nx  # it is slow to load, and few scenarios have a network

    origins = set(map(network.sites.__getitem__, origin_places(scenario)))
    site_of = {node.name: node.site or node.name for node in scenario.nodes}
    graph: nx.DiGraph[str] = nx.DiGraph(list(network.link_of()))

    def reached(graph: "nx.DiGraph[str]", starts: set[str]) -> set[str]:
        return {site for layer in nx.bfs_layers(graph, list(starts)) for site in layer}

    served, serving = reached(graph, origins), reached(graph.reverse(), set(site_of.values()))
    for name, site in site_of.items():
        if site not in served:
            raise ValueError(
                f"network: node {name!r} cannot be reached from any origin; check how the links "
                "to its site are spelt, and which way they run"
            )
    for origin in sorted(origins - serving):
        raise ValueError(f"network: no node can be reached from the origin {origin!r}")
    for part in nx.strongly_connected_components(graph) if network.round_trip else ():
        starts, ends = origins & part, part.intersection(site_of.values())
        if bool(starts) != bool(ends):
            way = f"to the origin {min(starts)!r}" if starts else f"from the site {min(ends)!r}"
            raise ValueError(
                f"network: results have no way back {way}; add a link, or `round_trip: false`"
            )


def _check_hops(scenario: Scenario, stream: StreamSettings, network: Network) -> None:
    changed = (change.link.bandwidth for change in scenario.changes if change.link)
    rates = [*(link.bandwidth for link in network.links), *filter(None, changed)]
    least = min([*rates, *stream.all_values("bandwidth")])
    for field in ("bytes", "result_bytes"):
        _refuse_ages(stream, field, least, "bandwidth")


def _refuse_ages(stream: StreamSettings, field: str, rate: float, name: str) -> None:
    amount = max(stream.all_values(field), default=0.0)
    if amount > rate * limits.MAX_STREAM_SECONDS:
        raise ValueError(
            f"stream: {field} of {amount:g} at a {name} of {rate:g} would take over "
            f"{limits.MAX_STREAM_SECONDS:,.0f} s; check their units"
        )
