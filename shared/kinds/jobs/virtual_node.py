"""A node's round in virtual time. Times are seconds from the round's close."""

import math
from bisect import bisect_right
from itertools import accumulate

import numpy as np

from shared.jobs.pacing import Pacing
from shared.scenario.link import Link


class VirtualShift:
    """A `Shift` whose jobs run one after another. Its results are a count of finished jobs."""

    def __init__(
        self,
        seconds: list[float],
        pacing: Pacing,
        deadline: float,
        link: Link | None,
        luck: np.random.Generator | None,
    ) -> None:
        self._seconds, self._deadline, self._link, self._luck = seconds, deadline, link, luck
        self._between_reports, self._reported = pacing.between_reports, 0
        self.now = self._carry(jobs=len(seconds)) if link else 0
        self.ends_at = self.now + pacing.working_time
        self._starts = list(accumulate(seconds, initial=self.now))  # the last is when all are done
        # What the coordinator has heard by the deadline. A late job's latency is infinite.
        self.spent, self.latency = [0.0] * len(seconds), [math.inf] * len(seconds)
        self.round_trip = self.done_at = 0.0

    def work_for(self, seconds: float) -> bool:
        now, ends_at, every = self.now, self.ends_at, self._between_reports
        if now >= (end := min(self._starts[-1], ends_at)):
            return False
        # Skipping the looks that would find no new result keeps a long deadline cheap.
        if (idle := min(self._starts[self._reported + 1], (now + ends_at) / 2) - now) > 2 * every:
            now += idle // every * every
        else:
            now = ends_at if seconds == ends_at - now else now + seconds
        self.now = now if now < end else end
        return now < end

    def new_results(self) -> tuple[int, ...]:
        finished = bisect_right(self._starts, self.now) - 1
        return (finished,) if finished > self._reported else ()

    def report(self, results: int) -> float:
        return max(self._deadline - self._send(results), 0)

    def report_last(self) -> float:
        starts, sent_at = self._starts, self.now
        # A job that was begun in time runs on for as long as a report keeps the node waiting.
        begun = min(bisect_right(starts, self.ends_at), len(self._seconds))
        begun *= self.ends_at > starts[0]
        finished = max(min(bisect_right(starts, sent_at) - 1, begun), self._reported)
        self.done_at = self._send(finished)
        if finished < begun and self.done_at <= self._deadline:
            self.spent[finished] = sent_at - starts[finished]
        return sent_at

    def send_request(self) -> float:
        """Gives when the node's request for the next round arrives."""
        return self.now + self._carry() if self._link else self.now

    def _send(self, finished: int) -> float:
        """Report the jobs up to that one, and wait for the answer. Gives when they arrive."""
        reported, sent_at = self._reported, self.now
        self._reported, arrives = finished, sent_at
        if self._link:
            arrives += self._carry(results=finished - reported)
            self.now = arrives + self._carry()
        if arrives <= self._deadline:
            self.spent[reported:finished] = self._seconds[reported:finished]
            self.latency[reported:finished] = [arrives] * (finished - reported)
            self.round_trip = self.round_trip or self._starts[0] + arrives - sent_at
        return arrives

    def _carry(self, jobs: int = 0, results: int = 0) -> float:
        assert self._link
        draw = self._luck.standard_normal() if self._luck and self._link.jitter else 0
        return self._link.seconds_for(message_bytes(jobs, results), draw)


def message_bytes(jobs: int = 0, results: int = 0) -> int:
    """About how much JSON carries so many `sleep` jobs, or their results."""
    return 120 + 92 * jobs + 62 * results
