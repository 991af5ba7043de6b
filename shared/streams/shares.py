"""The dispatcher that carries out the game."""

import math
from bisect import insort

from shared.streams.job import Job
from shared.streams.policy import DROP, Policy
from shared.streams.track_record import TrackRecord

_MOST_OWED, _MOST_AHEAD = 4.0, 2.0
_BORROWED = 8
_DEPTH = 12
_SAFETY = 1.1


class Shares(Policy):
    forecast: TrackRecord

    def start(self) -> None:
        fleet = self.fleet
        self.forecast = TrackRecord(fleet)
        self._arrived, self._newest = [0] * len(fleet.tasks), -1
        self._turns = [[] for _ in fleet.tasks]
        self._stride = [{} for _ in fleet.tasks]
        self._by_share = [[] for _ in fleet.tasks]

    def fleet_changed(self) -> None:
        fleet = self.fleet
        for task, (able, shares) in enumerate(zip(fleet.able, fleet.shares, strict=True)):
            clock, old = self._arrived[task], self._stride[task]
            owed = {node: (clock - turn) / old[node] for turn, node in self._turns[task]}
            total = sum([shares[node] for node in able])
            stride = {node: min(total / shares[node], 1e100) for node in able if shares[node]}
            self._turns[task] = sorted([(clock - min(owed.get(n, 0), _MOST_OWED) * s, n) for n, s in stride.items()])
            self._stride[task] = stride
            self._by_share[task] = sorted(stride, key=stride.__getitem__)

    def choose(self, job: Job, able: list[int], now: float) -> int | None:
        task, size, fleet, record = job.task, job.size, self.fleet, self.forecast
        if job.id > self._newest:
            self._newest = job.id
            self._arrived[task] += 1
        clock, turns, avoid = self._arrived[task], self._turns[task], job.avoid
        if avoid in able: avoid = -1
        left = job.arrived + job.deadline - now
        needs, delay, first_free, queued = record.needs[task], fleet.delay, record.first_free, record.queued_seconds
        depth = _DEPTH * record.usual[task]
        held, slots, trial = fleet.held, fleet.slots, record.next_trial[task]
        at = 0
        for turn, node in turns:
            if turn > clock + _BORROWED:
                break
            if node != avoid:
                if held[node] < slots[node]:
                    if needs[node] * size + delay[node] < left:
                        return self._take(task, at)
                    if now >= trial[node] and now == job.arrived:
                        record.begin_trial(task, node)
                        return self._take(task, at)
                else:
                    wait = first_free[node] - now
                    wait = wait + queued[node] if wait > 0 else queued[node]
                    if wait <= depth + delay[node] and wait * _SAFETY + needs[node] * size + delay[node] < left:
                        return self._take(task, at)
            at += 1
        least = math.inf
        for node in self._by_share[task]:
            if node != avoid:
                need = needs[node] * size + delay[node]
                if need < least:
                    least = need
                if need < left and held[node] < slots[node]:
                    return self._take(task, next(at for at, t in enumerate(turns) if t[1] == node))
        if least < left:
            return None
        if least < job.deadline:
            return DROP
        for node in self._by_share[task]:
            if node != avoid and held[node] < slots[node]:
                return self._take(task, next(at for at, t in enumerate(turns) if t[1] == node))
        return None

    def _take(self, task, at):
        turns, clock = self._turns[task], self._arrived[task]
        turn, node = turns.pop(at)
        stride = self._stride[task][node]
        owed = (clock - turn) / stride
        if owed > _MOST_OWED:
            turn = clock - _MOST_OWED * stride
        elif owed < -_MOST_AHEAD and turn > clock + _BORROWED:
            turn -= stride
        insort(turns, (turn + stride, node))
        return node
