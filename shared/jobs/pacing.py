"""When a node reports its results, and when it stops work.

A real node and the simulator's virtual one both go through `Pacing.work`. They differ only in their
`Shift`, which has the clock, runs the jobs and carries the messages.
"""

from collections import deque
from collections.abc import Sequence
from typing import Protocol, TypeVar

# Work stops this much earlier than the link requires, for a slow thread or a busy coordinator.
_MARGIN_SECONDS, _MARGIN_SHARE = 0.005, 0.02
# Reports come this often at least, and more often near the end, when a delay would lose them.
_REPORT_EVERY_SECONDS, _REPORTS_A_DEADLINE, _LEAST_BETWEEN_REPORTS = 0.25, 6, 0.03
_ROUND_TRIPS_KEPT = 9
_DEVIATIONS = 3  # median absolute deviations; three are about two standard deviations

Results = TypeVar("Results")


class Shift(Protocol[Results]):
    """One seat's work in one round."""

    ends_at: float
    """No job is begun after this time."""

    @property
    def now(self) -> float: ...

    def work_for(self, seconds: float) -> bool:
        """Let the jobs run for up to that long. Says whether both jobs and time are left."""

    def new_results(self) -> Sequence[Results]:
        """The results that are not reported yet, in parts that each fit one call."""

    def report(self, results: Results) -> float:
        """Send results and wait for the answer. Returns the seconds left in the round."""

    def report_last(self) -> float:
        """Cut off a running job and send all that is left. Returns when the last call began."""


class Pacing:
    """One seat's timing, which learns the delay of its link from round to round."""

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._margin = _MARGIN_SECONDS + _MARGIN_SHARE * deadline
        usual = min(deadline / _REPORTS_A_DEADLINE, _REPORT_EVERY_SECONDS)
        self.between_reports = max(usual, _LEAST_BETWEEN_REPORTS)
        self._round_trips: deque[float] = deque(maxlen=_ROUND_TRIPS_KEPT)
        self._round_trip = 0.0
        """A time that few round trips exceed."""
        self.working_time = deadline - self._margin
        """How long a shift lasts, unless the answer to a report shortens it."""

    def work(self, shift: Shift[Results]) -> None:
        while shift.work_for(self._until_report(shift.ends_at - shift.now)):
            for results in shift.new_results():
                sent_at, time_left, now = shift.now, shift.report(results), shift.now
                # The jobs may have come late, and only this answer tells when they are due.
                if_held_up = now + time_left / 2 - self._round_trip
                due = max(sent_at + time_left - self._margin, if_held_up, now)
                shift.ends_at = min(shift.ends_at, due)
        sent_at = shift.report_last()
        self._learn_round_trip(shift.now - sent_at)

    def _until_report(self, left: float) -> float:
        # One call is made at a time, so a report that is not back by the end holds up the last.
        if left < 2 * _LEAST_BETWEEN_REPORTS or left < 2 * self._round_trip:
            return left
        return min(left / 2, self.between_reports)

    def _learn_round_trip(self, seconds: float) -> None:
        """Uses medians, since a report that had to be repeated says nothing about the link."""
        self._round_trips.append(seconds)
        if not any(self._round_trips):  # a virtual node without a link
            return
        middle = (len(self._round_trips) - 1) // 2
        usual = sorted(self._round_trips)[middle]
        deviation = sorted([abs(each - usual) for each in self._round_trips])[middle]
        self._round_trip = usual + _DEVIATIONS * deviation
        self.working_time = self._deadline - self._margin - min(self._round_trip, self._deadline)
