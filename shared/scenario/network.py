"""A scenario's `network` block: sites, and the links that a stream's jobs cross between them."""

from typing import Self

from pydantic import ConfigDict, Field, model_validator

from shared import limits
from shared.parsing.names import Name
from shared.scenario.parts import Amount, Part, Positive, Seconds, omitted_if_unset


class _BetweenSites(Part):
    """Names a link. `from` is a keyword in Python."""

    model_config = ConfigDict(serialize_by_alias=True)

    source: Name = Field(alias="from", description="A site.")
    target: Name = Field(alias="to", description="Another site.")


class NetworkLink(_BetweenSites):
    """Joins two sites. Each direction has the whole bandwidth."""

    bandwidth: Positive = Field(description="Bytes a second.")
    delay: Seconds = Field(0.0, description="Seconds, after the last byte has been sent.")
    joules_per_byte: Amount = Field(0.0, exclude_if=lambda joules: not joules)
    one_way: bool = Field(False, exclude_if=lambda is_one_way: not is_one_way)

    @property
    def directions(self) -> list[tuple[str, str]]:
        both = [(self.source, self.target), (self.target, self.source)]
        return both[:1] if self.one_way else both


class LinkChange(_BetweenSites):
    """Cuts, mends or slows a link, in all the directions that it has."""

    bandwidth: Positive | None = omitted_if_unset()
    delay: Seconds | None = omitted_if_unset()
    cut: bool | None = omitted_if_unset("True cuts the link, and false mends it.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bandwidth is None and self.delay is None and self.cut is None:
            raise ValueError("should set bandwidth, delay or cut")
        return self


class Network(Part):
    """Gives a stream places. A job takes a path of fewest hops from its origin to its node."""

    links: list[NetworkLink] = Field(min_length=1, max_length=limits.MAX_LINKS, fail_fast=True)
    round_trip: bool = Field(True, description="Whether a result returns to its job's origin.")

    @property
    def sites(self) -> list[str]:
        """In the order in which the links name them."""
        return list(dict.fromkeys(end for link in self.links for end in (link.source, link.target)))

    def link_of(self) -> dict[tuple[str, str], int]:
        """For each pair of sites, the index of the link that leads from one to the other."""
        return {ends: at for at, link in enumerate(self.links) for ends in link.directions}

    @model_validator(mode="after")
    def _check(self) -> Self:
        last = self.link_of()
        for at, link in enumerate(self.links):
            if link.source == link.target:
                raise ValueError(f"links[{at}] leads from {link.source!r} to itself")
            for ends in link.directions:
                if last[ends] != at:
                    raise ValueError(
                        f"links[{at}] and links[{last[ends]}] both lead from {ends[0]!r} to "
                        f"{ends[1]!r}; a link runs both ways unless it has `one_way: true`"
                    )
        return self
