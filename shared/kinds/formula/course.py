"""What the seats of a formula game did, in windows of one width, with the range of requests."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shared.measures.snapshot import storable
from shared.measures.windows import Windows
from shared.numerics.arrays import Floats, Ints, Mask


@storable
@dataclass(frozen=True, eq=False)
class Play:
    """What the seats of a formula game did in some rounds."""

    played: Ints
    utility: Floats
    # Nodes x tasks; or nodes x 0, in a game too large to keep them for.
    request: Floats
    lowest: Floats
    highest: Floats
    equilibrium: Floats
    """As in force in the last of these rounds that the node played."""

    @staticmethod
    def after(
        earlier: "Play | None",
        playing: Mask,
        request: Floats,
        utility: Floats,
        target: Floats | None,
    ) -> "Play":
        """The earlier play, and then rounds of all seats, which the same ones played.

        Rounds are added one by one, so that the rounding does not depend on how they are batched.
        """
        away = np.where(playing, 0, np.nan)[:, None]
        target = np.full(request.shape[1:], np.nan) if target is None else target
        marks = ((each + away).astype("f4") for each in (request.min(0), request.max(0), target))
        later = Play(len(request) * playing, np.zeros(len(playing)), np.zeros(target.shape), *marks)
        both = earlier + later if earlier else later
        return replace(
            both, utility=_in_turn(both.utility, utility), request=_in_turn(both.request, request)
        )

    def __add__(self, later: "Play") -> "Play":
        return Play(
            self.played + later.played,
            self.utility + later.utility,
            self.request + later.request,
            np.fmin(self.lowest, later.lowest),
            np.fmax(self.highest, later.highest),
            np.where(later.played[:, None] > 0, later.equilibrium, self.equilibrium),
        )


def _in_turn(total: Floats, rounds: Floats) -> Floats:
    last: Floats = np.concatenate([total[None], rounds]).cumsum(0)[-1]
    return last.copy()


@dataclass(frozen=True, eq=False)
class Course:
    """Some seats' play, window by window. NaN marks a seat that did not play.

    `utility` is windows x seats, and the requests are windows x seats x tasks.
    """

    round: Ints
    utility: Floats
    request: Floats | None = None
    lowest_request: Floats | None = None
    highest_request: Floats | None = None
    equilibrium_request: Floats | None = None

    @classmethod
    def of(cls, windows: Windows[Play], seats: list[int], tasks: list[int] | None) -> Self:
        """Without tasks, it has no requests."""
        ends, plays = windows.read()

        def per_seat(rows: list[Floats] | list[Ints]) -> Floats:
            return np.array([row[seats] for row in rows], float).reshape(len(plays), len(seats))

        played = per_seat([play.played for play in plays])
        played[played == 0] = np.nan
        utility = per_seat([play.utility for play in plays]) / played
        if tasks is None:
            return cls(ends, utility)
        cells, shape = np.ix_(seats, tasks), (len(seats), len(tasks))

        def per_cell(name: str) -> Floats:
            chosen = [getattr(play, name)[cells] for play in plays]
            return np.array(chosen, float).reshape(len(plays), *shape)

        request = per_cell("request") / played[..., None]
        return cls(ends, utility, request, *map(per_cell, ("lowest", "highest", "equilibrium")))
