"""The jobs rounds of one game in virtual time, from the coordinator's deal to its tally."""

import numpy as np

from shared.jobs.pacing import Pacing
from shared.kinds.jobs.dealer import Dealer
from shared.kinds.jobs.records import JobRecords
from shared.kinds.jobs.tally import Tally
from shared.kinds.jobs.virtual_node import VirtualShift
from shared.numerics.arrays import Floats, Mask
from shared.scenario.schema import Scenario


class VirtualRounds:
    """Does for one seed what real nodes and a real clock do for the coordinator."""

    def __init__(self, scenario: Scenario, dealer: Dealer) -> None:
        self._dealer, self._deadline = dealer, dealer.settings.deadline
        self._interval = scenario.round_interval or 0
        self._nodes = [(Pacing(self._deadline), node.link) for node in scenario.nodes]
        self._has_jitter = any(node.link and node.link.jitter for node in scenario.nodes)
        self._no_queue = np.zeros(len(scenario.tasks), np.int64)
        self._idle = 0.0
        """From the end of the last round to the close of the next."""

    def play(self, round: int, allocation: Floats, played: Mask) -> JobRecords:
        deal = self._dealer.deal(round, allocation, self._no_queue)
        tally = Tally(deal, len(self._nodes))
        order = np.argsort(deal.seat, kind="stable")
        seconds = self._dealer.modelled_seconds(round, deal)[order].tolist()
        ends = np.bincount(deal.seat, minlength=len(self._nodes)).cumsum().tolist()
        luck = self._dealer.link_luck(round) if self._has_jitter else None
        spent, latency, end, next_close = [], [], 0.0, self._interval
        for seat in np.flatnonzero(played).tolist():
            own = seconds[ends[seat - 1] if seat else 0 : ends[seat]]
            pacing, link = self._nodes[seat]
            pacing.work(shift := VirtualShift(own, pacing, self._deadline, link, luck))
            spent += shift.spent
            latency += shift.latency
            tally.round_trip[seat] = shift.round_trip if own else 0
            end = max(end, min(shift.done_at, self._deadline) if own else 0)
            next_close = max(next_close, shift.send_request())
        tally.seconds[order], tally.latency[order] = spent, latency
        tally.on_time = np.isfinite(tally.latency)
        duration, self._idle = self._idle + end, max(next_close - end, 0)
        return tally.records(duration, queued=0)
