"""When a node reports its results, and when it stops work. The simulator keeps to it too."""

from collections import deque

# Before the deadline, beside the link's own time: for a thread to wake, and a busy coordinator.
_MARGIN_SECONDS, _MARGIN_SHARE = 0.005, 0.02
# Reports come this often at least, and more often near the end, when a delay would lose them.
_REPORT_EVERY_SECONDS, _REPORTS_A_DEADLINE, _LEAST_BETWEEN_REPORTS = 0.25, 6, 0.03
_ROUND_TRIPS_KEPT = 9
_DEVIATIONS = 3  # median absolute ones, of which this is two standard deviations


class Pacing:
    """One seat's timing, which learns its link from round to round. It reads no clock."""

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._margin = _MARGIN_SECONDS + _MARGIN_SHARE * deadline
        usual = min(deadline / _REPORTS_A_DEADLINE, _REPORT_EVERY_SECONDS)
        self.between_reports = max(usual, _LEAST_BETWEEN_REPORTS)
        self._round_trips: deque[float] = deque(maxlen=_ROUND_TRIPS_KEPT)
        self._round_trip = 0.0
        """What few of them exceed."""

    @property
    def working_time(self) -> float:
        """From when the jobs arrive, until a report says more."""
        return self._deadline - self._margin - min(self._round_trip, self._deadline)

    def until_report(self, left: float) -> float:
        """How long to work on, with `left` seconds to go, before the next report."""
        # One call is made at a time, so a report that is not back by the end holds up the last.
        if left < 2 * max(_LEAST_BETWEEN_REPORTS, self._round_trip):
            return left
        return min(left / 2, self.between_reports)

    def end_of_work(self, sent_at: float, answered_at: float, time_left: float) -> float:
        """The jobs may have come late, and only a report's answer tells when they are due."""
        if_held_up = answered_at + time_left / 2 - self._round_trip
        return max(sent_at + time_left - self._margin, if_held_up)

    def note_last_report(self, seconds: float) -> None:
        """Goes by medians, since a report that had to be repeated says nothing of the link."""
        self._round_trips.append(seconds)
        middle = (len(self._round_trips) - 1) // 2
        usual = sorted(self._round_trips)[middle]
        deviation = sorted([abs(each - usual) for each in self._round_trips])[middle]
        self._round_trip = usual + _DEVIATIONS * deviation
