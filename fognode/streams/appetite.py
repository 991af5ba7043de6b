"""How many jobs a worker asks for: enough to keep its slots busy, and no more."""

_MOST_EXTRA = 4000
_SPARE_SECONDS = 0.002  # for a thread that is woken late
_SHORT_JOB = 50  # round trips; beyond that, a gap between two jobs costs under 2%
_MEMORY = 0.8
_LEAST_PATIENCE_SECONDS, _PATIENCE = 0.05, 3.0


class Appetite:
    """Learns the time of a job and of a call. Until it has timed a job, it asks only for slots."""

    def __init__(self, slots: int, link_seconds: float) -> None:
        """`link_seconds` is the round trip that the node imitates."""
        self._slots, self._link_seconds = slots, link_seconds
        self._job: float | None = None
        self._longest = 0.0
        self.round_trip = 0.001

    @property
    def extra(self) -> int:
        """The jobs beyond its slots that it would get through while it fetches the next."""
        if self._job is None:
            return 0
        cover = 2 * self.round_trip + self._link_seconds + _SPARE_SECONDS
        return min(int(self._slots * cover / self._job), _MOST_EXTRA)

    @property
    def ahead(self) -> int:
        """Further jobs that it takes if they queue for it anyway, to have the next at hand."""
        round_trip = self.round_trip + self._link_seconds + _SPARE_SECONDS
        return self._slots if self._job is not None and self._job < _SHORT_JOB * round_trip else 0

    @property
    def patience(self) -> float:
        """If no job has started for this long, those that wait are better off elsewhere."""
        return max(_PATIENCE * self._longest, _LEAST_PATIENCE_SECONDS) + self._link_seconds

    def learn_job(self, seconds: float) -> None:
        seconds = seconds if seconds > 1e-6 else 1e-6
        self._job = _MEMORY * (self._job or seconds) + (1 - _MEMORY) * seconds
        faded = 0.98 * self._longest
        self._longest = seconds if seconds > faded else faded

    def learn_call(self, seconds: float) -> None:
        """One stall must not make it hoard, so the estimate rises only in steps."""
        seconds = min(max(seconds, 0), 3 * self.round_trip)
        self.round_trip = max(_MEMORY * self.round_trip + (1 - _MEMORY) * seconds, 1e-4)
