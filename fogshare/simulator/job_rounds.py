"""The jobs rounds of one game in virtual time, from the coordinator's deal to its tally."""

import numpy as np

from fogshare.simulator.virtual_node import VirtualNode
from shared.errors import InputError
from shared.history import JobRecords
from shared.jobs.rules import JobRules
from shared.jobs.tally import Tally
from shared.numerics.arrays import Floats, Mask
from shared.scenario.jobs import peak_of
from shared.scenario.schema import Scenario


class JobRounds:
    """Does for one seed what real nodes and a real clock do for the coordinator."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._rules = JobRules(scenario.model_copy(update={"seed": seed}))
        self._deadline = self._rules.settings.deadline
        self._interval = scenario.round_interval or 0
        self._nodes = [VirtualNode(self._deadline, node.link) for node in scenario.nodes]
        self._has_jitter = any(node.link and node.link.jitter for node in scenario.nodes)
        self._no_queue = np.zeros(len(scenario.tasks), np.int64)
        self._idle = 0.0
        """From the end of the last round to the close of the next."""

    def play(self, round: int, allocation: Floats, played: Mask) -> JobRecords:
        deal = self._rules.deal(round, allocation, self._no_queue)
        tally = Tally(deal, len(self._nodes))
        order = np.argsort(deal.seat, kind="stable")
        seconds = self._rules.modelled_seconds(round, deal)[order].tolist()
        ends = np.bincount(deal.seat, minlength=len(self._nodes)).cumsum().tolist()
        luck = self._rules.link_luck(round) if self._has_jitter else None
        spent, latency, end, next_close = [], [], 0.0, self._interval
        for seat in np.flatnonzero(played).tolist():
            own = seconds[ends[seat - 1] if seat else 0 : ends[seat]]
            shift = self._nodes[seat].work(own, luck)
            spent += shift.seconds
            latency += shift.latency
            tally.round_trip[seat] = shift.round_trip if own else 0
            end = max(end, min(shift.done_at, self._deadline) if own else 0)
            next_close = max(next_close, shift.next_request_at)
        tally.seconds[order], tally.latency[order] = spent, latency
        tally.on_time = np.isfinite(tally.latency)
        duration, self._idle = self._idle + end, max(next_close - end, 0)
        return tally.records(duration, queued=0)


def require_modelled(scenario: Scenario) -> None:
    """Refuse a jobs game that says too little to be played without real nodes."""
    if not scenario.jobs:
        return
    advice = "or play it with `fogshare run --out`, and have `fogshare calibrate` measure them"
    if not any(map(peak_of, scenario.jobs.arrivals)):
        raise InputError(
            f"{scenario.name} has no `jobs.arrivals`, and nobody submits jobs to the simulator: "
            f"give some, {advice}"
        )
    for node in scenario.nodes:
        if not (node.seconds or node.external):
            raise InputError(
                f"node {node.name!r} has no `seconds`, which the simulator needs for its jobs: "
                f"give them, {advice}"
            )
