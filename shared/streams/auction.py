"""The dispatcher under which each node quotes for each job, and the lowest quote wins.

    quote = own cost + toll x the seconds for which the job would take a slot

The own cost is what the job would cost the node by the rules of the game: its latency, the time by
which it holds up the node's other jobs, its joules, and the risk that it is not on time.

The toll stands for the jobs that have yet to come, and has two parts. One is the wait that they
will have behind this job, which grows with the node's queue. The other is the profit that a slot
has lately made in a second, where a winner's profit is the second lowest quote less its own cost.
So a node in demand keeps its time for the jobs that it is best at, compared with the rest.

A `_Bidder` reads nothing of another node. Quotes are worked out at the coordinator, in no time.
"""

import math

from shared.streams.access import wait_or_drop
from shared.streams.fleet import Fleet, put
from shared.streams.job import Job
from shared.streams.policy import DROP, Policy
from shared.streams.timetable import Timetable

_RISK_POWER = 6  # of the share of its remaining time that a job is expected to need
_MEMORY = 12  # of its usual jobs, after which a node's profit has faded to 1 / e
_FOLLOWERS = 0.4  # the jobs that are taken to join a node's queue while it runs one
# What it costs to use up a whole deadline, if the scenario has no cost for a second. Without one,
# a queue would look free until it was too long. Beside a cost for joules, it only breaks ties.
_DEADLINE_COST, _DEADLINE_COST_BESIDE_JOULES = 0.6, 0.01
_NO_QUOTE = math.inf, math.inf


class _Bidder:
    """One node's side of the auction."""

    def __init__(self, node: int, fleet: Fleet, timetable: Timetable) -> None:
        self._node, self._fleet, self._timetable = node, fleet, timetable
        self._profit_rate = self._won_at = 0.0
        self._jobs, self._usual_seconds = 0, math.inf

    def quote(self, job: Job, second: float, now: float) -> tuple[float, float]:
        """Its quote and its own cost, where a second of latency costs `second`."""
        node, fleet, timetable = self._node, self._fleet, self._timetable
        there, back = fleet.trips_for(job, node, now)
        if there + back == math.inf or not timetable.has_room_for(job, node, now):
            return _NO_QUOTE
        seconds, wait = fleet.seconds_for(job, node), timetable.backlog(node, now, there)
        latency = there + wait + seconds + back + fleet.delay[node]
        if latency > (left := job.arrived + job.deadline - now) and fleet.drops_overdue:
            return _NO_QUOTE
        held_up = timetable.held_up(node, now, there, now + there + wait + seconds)
        joules = fleet.watts[node] * seconds
        if fleet.transit and (routes := fleet.transit.routes(job)[node]):
            joules += job.bytes * routes[0].joules_per_byte
            joules += job.result_bytes * routes[1].joules_per_byte
        risk = (latency / left) ** _RISK_POWER if latency < left else 1.0
        cost = second * (latency + held_up) + fleet.costs.joule * joules
        cost += (1 + fleet.costs.penalty) * risk
        followers = _FOLLOWERS * (wait + seconds / 2) / self._usual_seconds
        return cost + (second * followers + self._faded_profit(now)) * seconds, cost

    def win(self, job: Job, profit: float, now: float) -> None:
        rate, seconds = self._faded_profit(now), max(self._fleet.seconds_for(job, self._node), 1e-9)
        self._jobs, usual = self._jobs + 1, self._usual_seconds if self._jobs else seconds
        self._usual_seconds = usual = usual + (seconds - usual) / min(self._jobs, _MEMORY)
        self._profit_rate = rate + profit / (_MEMORY * usual * self._fleet.slots[self._node])
        self._won_at = now

    def _faded_profit(self, now: float) -> float:
        return self._profit_rate * math.exp((self._won_at - now) / (_MEMORY * self._usual_seconds))


class Auction(Policy):
    """It needs no rounds, and the nodes' strategies do not affect it."""

    forecast: Timetable

    def start(self) -> None:
        fleet = self.fleet
        self.forecast = Timetable(fleet, fleet.seconds_for)
        self._bidders = [_Bidder(node, fleet, self.forecast) for node in range(len(fleet.names))]

    def seated(self, node: int) -> None:
        super().seated(node)
        put(self._bidders, node, _Bidder(node, self.fleet, self.forecast))

    def choose(self, job: Job, able: list[int], now: float) -> int | None:
        fleet, costs = self.fleet, self.fleet.costs
        whole = _DEADLINE_COST_BESIDE_JOULES if costs.joule else _DEADLINE_COST
        second = costs.second or whole / job.deadline or whole
        best, lowest, next_lowest, own_cost = DROP, math.inf, math.inf, 0.0
        for node in able:
            quote, cost = self._bidders[node].quote(job, second, now)
            if quote < lowest:
                best, lowest, next_lowest, own_cost = node, quote, lowest, cost
            elif quote < next_lowest:
                next_lowest = quote
        if best == DROP:
            return wait_or_drop(fleet, job, now)
        worth = 1 + costs.penalty  # of a job on time, over one that is not
        if lowest > worth and fleet.drops_overdue and job.deadline < math.inf:
            return DROP
        price = min(next_lowest, max(worth, lowest))
        self._bidders[best].win(job, price - own_cost, now)
        return best
