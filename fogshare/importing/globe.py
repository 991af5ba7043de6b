"""Distances on the Earth."""

import math
from typing import TypeAlias

Position: TypeAlias = tuple[float, float]
"""A latitude and a longitude, in degrees."""

_RADIUS_KM = 6371


def is_on_earth(position: Position) -> bool:
    return abs(position[0]) <= 90 and abs(position[1]) <= 360


def kilometres(one: Position, other: Position) -> float:
    """Along a great circle, by the haversine formula."""
    north, east, other_north, other_east = map(math.radians, (*one, *other))
    across = math.cos(north) * math.cos(other_north) * math.sin((other_east - east) / 2) ** 2
    haversine = math.sin((other_north - north) / 2) ** 2 + across
    return 2 * _RADIUS_KM * math.asin(math.sqrt(min(haversine, 1)))
