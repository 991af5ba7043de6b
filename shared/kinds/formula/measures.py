"""The measures of a formula game. docs/model.md defines them."""

from statistics import fmean

from pydantic import Field

from shared.frames import NODE, TASK
from shared.measures.deviation import DEVIATION_GAIN
from shared.measures.payments import PAYMENT, WELFARE
from shared.measures.table import Compared, GameMeasures, Measure, MeasureTable, Unit
from shared.public import public

_Matrix = list[list[float]]


@public
class Measures(GameMeasures):
    """How well a game was played, as docs/model.md defines. A ratio is null where undefined."""

    recent_rounds: int = Field(0, description="How many the recent ones cover: at most 1,000.")
    relative_regret: float | None
    shortfall: float | None
    nash_gap: float | None
    recent_nash_gap: float | None
    largest_gain: float
    recent_largest_gain: float
    welfare: float
    equilibrium_welfare: float | None
    nodes: list[str]
    tasks: list[str]
    playing: list[bool] = Field(description="Per node: whether it played the last round.")
    rounds_played: list[int]
    regret: list[float]
    hindsight_regret: list[float] | None
    utility: list[float]
    average_request: _Matrix
    recent_request: _Matrix
    equilibrium_request: _Matrix | None
    cloud_share: list[float]
    # These have defaults, since an older coordinator does not send them.
    efficiency: float | None = None
    recent_efficiency: float | None = None
    optimal_welfare: float | None = None
    revenue: float = 0
    net_utility: float | None = None
    payment: list[float] = Field([])


# fmt: off
MEASURES = MeasureTable(
    Measures,
    Measure("relative_regret", "Relative regret",
            "Relative regret is what best responses would have added, round by round.",
            Unit.SHARE, "lower", shown=True, hint="lost to imperfect requests",
            compared=Compared("relative regret", curve="relative_regret")),
    Measure("recent_regret", "Recent regret", "Recent regret covers only the recent window.",
            Unit.SHARE, "lower",
            compared=Compared("relative regret of {recent}", shown="if recent is set",
                              curve="current_regret")),
    Measure("own_regret", "Own regret",
            "Own regret is the relative regret if all seats did as well as the compared ones.",
            Unit.SHARE, "lower",
            compared=Compared("the compared seats' own regret", shown="if mixed",
                              curve="own_regret")),
    Measure("shortfall", "Shortfall", "Shortfall is how far welfare fell below the equilibrium's.",
            Unit.SHARE, "lower", shown=True, hint="of all utility, against the equilibrium's",
            compared=Compared("shortfall", shown="if asked", curve="shortfall")),
    Measure("nash_gap", "Nash gap",
            "The Nash gap is what all nodes would gain by best responses to the mean requests.",
            Unit.SHARE, "lower", shown=True, hint="of the mean requests; 0% is the equilibrium",
            compared=Compared("Nash gap", shown="if asked")),
    Measure("recent_nash_gap", "Recent Nash gap",
            "The recent Nash gap covers the last 1,000 rounds at most.",
            Unit.SHARE, "lower", shown=lambda game: game.recent_rounds < game.rounds,
            hint="the same for the recent requests"),
    Measure("largest_gain", "Largest gain",
            "The most that one node would gain by its best response to the mean requests."),
    Measure("recent_largest_gain", "Recent largest gain", "The largest gain in the recent rounds."),
    Measure("efficiency", "Efficiency",
            "Efficiency is welfare as a share of the most that the proportional rule allows.",
            Unit.SHARE, "higher", shown=True, hint="welfare, against the social optimum's",
            compared=Compared("efficiency", shown="with a mechanism", curve="current_efficiency")),
    Measure("recent_efficiency", "Recent efficiency",
            "Recent efficiency covers only the recent rounds.", Unit.SHARE, "higher",
            shown=lambda game: game.recent_rounds < game.rounds,
            hint="the same in the recent rounds",
            compared=Compared("efficiency of {recent}", shown="with a mechanism",
                              curve="current_efficiency")),
    *WELFARE,
    DEVIATION_GAIN,
    Measure("optimal_welfare", "Optimal welfare", "The welfare of the social optimum."),
    Measure("equilibrium_welfare", "Equilibrium welfare",
            "The welfare of the Nash equilibrium: the proportional rule's, if no other is known."),
    Measure("utility", "Mean utility", "Utility is the mean over the rounds that a seat played.",
            better="higher", digits=4, per=(NODE,), shown=True),
    PAYMENT,
    Measure("regret", "Regret", "Regret is what a seat lost against each round's best response.",
            better="lower", per=(NODE,), shown=True),
    Measure("hindsight_regret", "Hindsight regret",
            "Hindsight regret is what it lost against its best fixed request, in a game of up to "
            "20,000 nodes x tasks.",
            better="lower", per=(NODE,), shown=lambda game: game.hindsight_regret),
    Measure("cloud_share", "Cloud's share", "The cloud gets the part of a task that no node took.",
            Unit.SHARE, per=(TASK,), overall=fmean, shown=lambda game: any(game.cloud_share),
            hint="what no node took"),
    Measure("average_request", "Mean request", "The mean request since the game last changed.",
            per=(NODE, TASK)),
    Measure("recent_request", "Recent request", "The mean request in the recent rounds.",
            per=(NODE, TASK)),
    Measure("equilibrium_request", "Equilibrium request",
            "The request at the equilibrium among the nodes that are playing.", per=(NODE, TASK)),
    lead="relative_regret",
)
# fmt: on
