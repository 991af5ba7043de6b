"""Lays a network out on a plane, and marks it with how much has flowed where."""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from shared.kinds.stream.measures import LinkFlow
from shared.measures.page import MappedLink, MappedSite, NetworkMap
from shared.numerics.arrays import Floats, Ints
from shared.scenario.schema import Scenario
from shared.streams.topology import origin_places, places_of_nodes

MOST_SITES = 250  # a larger network takes too long to lay out, and could not be read
_MOST_LABELS, _LABELS_IN_A_CROWD = 12, 3


def network_map(
    scenario: Scenario, flows: list[LinkFlow], jobs: Ints, seconds: float
) -> NetworkMap | None:
    """`jobs` has those that ended at each node, in that many seconds."""
    if not scenario.network or len(names := scenario.network.sites) > MOST_SITES:
        return None
    index = {name: at for at, name in enumerate(names)}
    between = defaultdict[tuple[int, int], list[LinkFlow]](list)
    for flow in flows:
        one, other = sorted((index[flow.source], index[flow.target]))
        between[one, other].append(flow)
    places = _layout(tuple(between))
    return NetworkMap(
        sites=_sites(scenario, names, places, jobs), links=_links(between, places, seconds)
    )


def bytes_in_words(amount: float) -> str:
    power = int(np.clip(np.log10(max(amount, 1) * 1.0005) // 3, 0, 5))  # 999.6 rounds up
    return f"{amount / 1000**power:.3g} {('', 'k', 'M', 'G', 'T', 'P')[power]}B"


def _sites(scenario: Scenario, names: list[str], places: Floats, jobs: Ints) -> list[MappedSite]:
    site_of, origins = places_of_nodes(scenario), origin_places(scenario)
    ended = np.bincount(site_of, jobs, len(names)).astype(int).tolist()
    return [
        MappedSite(
            name=name,
            x=float(places[at, 0]),
            y=float(places[at, 1]),
            share=(share := ended[at] / max(sum(ended), 1)),
            is_origin=at in origins,
            has_nodes=at in site_of,
            note=f"{ended[at]:,} jobs, {share:.1%} of all" if at in site_of else "no node",
        )
        for at, name in enumerate(names)
    ]


def _links(
    between: dict[tuple[int, int], list[LinkFlow]], places: Floats, seconds: float
) -> list[MappedLink]:
    """If jobs have no bytes, links are weighed by their jobs."""
    has_bytes = any(flow.bytes for flows in between.values() for flow in flows)
    amounts = [sum(x.bytes if has_bytes else x.jobs for x in flows) for flows in between.values()]
    labelled = sorted(amounts)[-_LABELS_IN_A_CROWD] if len(amounts) > _MOST_LABELS else 0

    def rate(amount: float) -> str:
        each = amount / (seconds or 1)
        return f"{bytes_in_words(each)}/s" if has_bytes else f"{each:.3g} jobs/s"

    return [
        MappedLink(
            x=places[ends, 0].tolist(),
            y=places[ends, 1].tolist(),
            weight=amount / (max(amounts) or 1),
            label=rate(amount) if amount and amount >= labelled else "",
            note="\n".join(
                f"{flow.source} to {flow.target}: {flow.jobs:,} jobs and results, "
                f"{bytes_in_words(flow.bytes)}, {flow.busy or 0:.1%} busy"
                for flow in flows
            ),
        )
        for (ends, flows), amount in zip(between.items(), amounts, strict=True)
    ]


@lru_cache(maxsize=16)
def _layout(pairs: tuple[tuple[int, int], ...]) -> Floats:
    """Sites x 2. Distances follow the hops, and the network lies along the x axis."""
    import networkx as nx  # it is slow to load, and few scenarios have a network

    graph = nx.Graph(pairs)
    apart = dict(nx.all_pairs_shortest_path_length(graph))
    farthest = 1 + max(max(hops.values()) for hops in apart.values())  # for unconnected parts
    hops = {one: {other: apart[one].get(other, farthest) for other in graph} for one in graph}
    found = nx.kamada_kawai_layout(graph, dist=hops)
    places = np.array([found[site] for site in range(len(found))])
    turned: Floats = places @ np.linalg.svd(places, full_matrices=False)[2].T
    return turned * np.where(turned[0] > 0, -1, 1) * [1, -1]  # the first site is at the top left
