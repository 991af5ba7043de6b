"""The look of each line. No two are alike, in colour or in grey."""

import itertools
from typing import NamedTuple

import numpy as np

from fogshare.reports.colours import SPARE_COLOURS, STRATEGY_COLOURS
from fogshare.sweep.plan import Pairing
from shared.numerics.arrays import Floats

DASHES, MARKERS = 6, 11  # as many as can be told apart. With no common factor, they make 66 pairs
_TOO_CLOSE = 100  # of `_distances`, which is 765 from black to white


class Style(NamedTuple):
    """A rival's look, which it keeps in every panel."""

    colour: str
    place: int | None
    """Its place among all that are compared, which decides its dashes and marker."""


OF_THE_BOUND = Style("#1c2430", None)


def styles_of(pairings: list[Pairing]) -> dict[str, Style]:
    """By label. A built-in strategy has its own colour, unless an earlier line is too like it."""
    names = {each.label: each.spec.name if each.spec else "" for each in pairings}
    colours: dict[str, str] = {}
    for label, name in names.items():
        if (own := STRATEGY_COLOURS.get(name)) and _stands_out(own, [*colours.values()]):
            colours[label] = own
    for label in (each for each in names if each not in colours):
        taken = [OF_THE_BOUND.colour, *colours.values()]
        spare = (each for each in SPARE_COLOURS if _stands_out(each, taken))
        colours[label] = next(spare, None) or _farthest_from(taken)
    return {label: Style(colours[label], place) for place, label in enumerate(names)}


def _stands_out(colour: str, taken: list[str]) -> bool:
    return bool(_distances(_rgb([colour]), taken)[0] >= _TOO_CLOSE)


def _farthest_from(taken: list[str]) -> str:
    """Of those that show on white paper."""
    grid = np.array([*itertools.product(range(0, 256, 17), repeat=3)], float)
    grid = grid[grid @ [0.3, 0.59, 0.11] < 170]
    return f"#{bytes(grid[_distances(grid, taken[-200:]).argmax()].astype(np.uint8)).hex()}"


def _distances(colours: Floats, taken: list[str]) -> Floats:
    """To the nearest that is taken. The eye is keenest for green, and least so for red."""
    squares = (colours[:, None] - _rgb(taken)) ** 2 @ [2, 4, 3]
    nearest: Floats = np.sqrt(squares.min(1, initial=np.inf))
    return nearest


def _rgb(colours: list[str]) -> Floats:
    return np.array([[*bytes.fromhex(each[1:])] for each in colours], float).reshape(-1, 3)
