"""A node's round in virtual time: it follows `fognode.jobs.runner` step by step.

Times are seconds from the round's close.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from shared.jobs.pacing import Pacing
from shared.scenario.link import Link


@dataclass(slots=True)
class VirtualShift:
    """What the coordinator has heard of a node by the deadline. The lists are per job."""

    seconds: list[float]
    latency: list[float]
    """Infinite for a late job."""
    round_trip: float = 0
    done_at: float = 0
    next_request_at: float = 0


class VirtualNode:
    """Runs its jobs one after another, and reports on them over its link, one call at a time."""

    def __init__(self, deadline: float, link: Link | None) -> None:
        self._deadline, self._link, self._pacing = deadline, link, Pacing(deadline)

    def work(self, seconds: list[float], luck: np.random.Generator | None) -> VirtualShift:
        pacing, jobs = self._pacing, len(seconds)
        shift = VirtualShift([0.0] * jobs, [math.inf] * jobs)
        now = began = self._carry(luck, jobs=jobs)
        starts = list(accumulate(seconds, initial=began))  # and last, when all are done
        stop, reported = began + pacing.working_time, 0

        def report(at: float, upto: int) -> float:
            """Gives when it arrives."""
            arrives = at + self._carry(luck, results=upto - reported)
            if arrives <= self._deadline:
                shift.seconds[reported:upto] = seconds[reported:upto]
                shift.latency[reported:upto] = [arrives] * (upto - reported)
                shift.round_trip = shift.round_trip or began + arrives - at
            return arrives

        while now < min(starts[-1], stop):
            now = self._next_report(now, starts[reported + 1], stop)
            if now >= min(starts[-1], stop):
                now = min(starts[-1], stop)
            elif (finished := bisect_right(starts, now) - 1) > reported:
                sent_at, arrives, reported = now, report(now, finished), finished
                now = arrives + self._carry(luck)
                due = pacing.end_of_work(sent_at, now, max(self._deadline - arrives, 0))
                stop = min(stop, max(due, now))

        # A job that was begun in time runs on for as long as a report keeps the node waiting.
        begun = min(bisect_right(starts, stop), jobs) if stop > began else 0
        finished = max(min(bisect_right(starts, now) - 1, begun), reported)
        shift.done_at = report(now, finished)
        if finished < begun and shift.done_at <= self._deadline:
            shift.seconds[finished] = now - starts[finished]
        answered_at = shift.done_at + self._carry(luck)
        pacing.note_last_report(answered_at - now)
        shift.next_request_at = answered_at + self._carry(luck)
        return shift

    def _next_report(self, now: float, next_result: float, stop: float) -> float:
        """When the node next looks for results. Looks that would find none are passed over."""
        every = self._pacing.between_reports
        if (idle := min(next_result, (now + stop) / 2) - now) > 2 * every:
            return now + idle // every * every
        wait = self._pacing.until_report(stop - now)
        return stop if wait == stop - now else now + wait

    def _carry(self, luck: np.random.Generator | None, jobs: int = 0, results: int = 0) -> float:
        if not (link := self._link):
            return 0
        draw = luck.standard_normal() if luck and link.jitter else 0
        return link.seconds_for(message_bytes(jobs, results), draw)


def message_bytes(jobs: int = 0, results: int = 0) -> int:
    """About how much JSON carries so many `sleep` jobs, or their results."""
    return 120 + 92 * jobs + 62 * results
