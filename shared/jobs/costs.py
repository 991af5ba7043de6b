"""What the nodes of a stream pay for their jobs."""

from typing import NamedTuple


class JobCosts(NamedTuple):
    """A job on time earns 1."""

    second: float = 0.0
    """For each second of a job's latency."""
    joule: float = 0.0
    penalty: float = 1.0
    """For a job that is not on time."""
