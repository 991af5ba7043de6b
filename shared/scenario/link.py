"""A seat's link to the coordinator, as a node imitates it and the simulator models it."""

from pydantic import Field

from shared import limits
from shared.scenario.parts import Part

# TCP with time stamps over IPv4 and Ethernet.
_PACKET_BYTES, _HEADER_BYTES = 1448, 66


class Link(Part):
    """Slows down a seat's requests and results, and the answers to them."""

    delay: float = Field(0, ge=0, le=limits.MAX_LINK_SECONDS, description="Seconds, each way.")
    jitter: float = Field(
        0, ge=0, le=limits.MAX_LINK_SECONDS, description="Standard deviation of the delay."
    )
    bandwidth: float | None = Field(
        None, ge=1, le=1e15, description="Bytes a second, each way. Default: no limit."
    )

    def seconds_for(self, size: int, luck: float) -> float:
        """How long a message of `size` bytes is under way. `luck` is a standard normal draw."""
        seconds = max(self.delay + self.jitter * luck, 0)
        if self.bandwidth:
            seconds += (size + _HEADER_BYTES * -(-size // _PACKET_BYTES)) / self.bandwidth
        return seconds
