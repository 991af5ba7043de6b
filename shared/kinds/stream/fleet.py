"""A scenario's nodes and network, as its dispatcher knows them."""

import math

import numpy as np

from shared.kinds.stream.terms import costs_of, settings_of
from shared.numerics.arrays import Floats
from shared.scenario.schema import Scenario
from shared.streams.agenda import Agenda
from shared.streams.fleet import Fleet
from shared.streams.job import MESSAGE_BYTES
from shared.streams.topology import places_of_nodes
from shared.streams.transit import Stopped, Transit


def watts_of_a_slot(scenario: Scenario) -> Floats:
    """What each node draws above idle for each running job. `busy` is with all slots in use."""
    nodes = scenario.nodes
    return np.array(
        [(n.watts.busy - n.watts.idle) / (n.slots or 1) if n.watts else 0.0 for n in nodes]
    )


def fleet_of(scenario: Scenario, agenda: Agenda, stopped: Stopped) -> Fleet:
    """The network keeps its events on the agenda, and reports the jobs that do not arrive."""
    nodes, drops = scenario.nodes, settings_of(scenario).overdue == "drop"
    delays = [2 * n.link.seconds_for(MESSAGE_BYTES, 0) if n.link else 0.0 for n in nodes]
    fleet = Fleet(scenario.names, scenario.tasks, [n.slots or 1 for n in nodes], delays, drops)
    fleet.by_speed = [node.goes_by_speed for node in nodes]
    fleet.buffers = [math.inf if node.buffer is None else node.buffer for node in nodes]
    fleet.watts, fleet.costs = watts_of_a_slot(scenario).tolist(), costs_of(scenario)
    if scenario.network:
        fleet.transit, fleet.places = Transit(scenario, agenda, stopped), scenario.network.sites
        fleet.nodes_at = [[] for _ in fleet.places]
        for node, site in enumerate(places_of_nodes(scenario)):
            fleet.nodes_at[site].append(node)
    return fleet
