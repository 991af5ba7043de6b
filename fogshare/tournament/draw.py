"""Decides who sits where in the games of one seed.

The entries stand in a ring, in an order that the seed decides. A *lap* has one game for each
position of the ring: the entry there takes the first seat, and the entries one, two, three strides
further on take the others. So each entry has each seat once in a lap. Where there are fewer entries
than seats, the house fills the ring up.
"""

from collections.abc import Iterable
from math import gcd

from shared.seeds import derive_seed

# With few seats a lap shows an entry to few rivals, and the luck of the draw would decide its rank.
_RIVALS_WANTED = 5


def draw(names: Iterable[str], seats: int, seed: int) -> list[list[str | None]]:
    """For each game, the entry in each seat, or None for the house."""
    ring: list[str | None] = [*names]
    ring += [None] * (seats - len(ring))
    order = sorted(range(len(ring)), key=lambda at: derive_seed(seed, "draw", at))
    size = len(ring := [ring[at] for at in order])
    # A stride that came round to its start too soon would seat an entry twice in one game.
    strides = [stride for stride in range(1, max(size, 2)) if size // gcd(size, stride) >= seats]
    laps = max(1, _RIVALS_WANTED // (seats - 1)) if seats > 1 else 1
    return [
        [ring[(first + seat * stride) % size] for seat in range(seats)]
        for stride in strides[:laps]
        for first in range(size)
    ]
