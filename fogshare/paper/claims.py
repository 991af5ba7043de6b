"""What the paper says of its experiments, and whether a run bears it out."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from pydantic import BaseModel

from fogshare.paper import plan
from fogshare.paper.outcome import REGRET_BOUNDS, RunOutcome, RunOutcomes, last_early_round
from fogshare.paper.plan import GAME_I, GAME_II, GAMES, equilibrium_of, title_of
from fogshare.sweep.estimates import interval
from shared.numerics.arrays import Floats

_REGRET_THRESHOLD = 0.1
_SAME_POINT = 1e-3
_SMALLEST_LEAD = 0.05
_PAPERS_LATE_REQUESTS, _ROUNDING = np.array([[0.6, 0.2], [0.2, 0.6]]), 0.1

HOW_JUDGED = (
    "Figures are means over the seeds. One strategy is ahead of another when its figure is lower "
    f"by at least {_SMALLEST_LEAD:.0%} of the other's, and the 95% interval of the difference, "
    "paired by seed, leaves out zero."
)


class Claim(BaseModel):
    """One of the paper's claims in one game, with what we measured and the verdict."""

    claim: str
    game: str
    figure: str
    holds: bool


def judge(outcomes: RunOutcomes, rounds: int) -> list[Claim]:
    return [
        *_thresholds(outcomes, rounds // 2),
        *_improvements(outcomes),
        *_ranks(outcomes),
        *_game_one(outcomes, rounds),
        *_meeting_points(outcomes),
        *_exponents(outcomes),
    ]


def ahead(lower: Floats, higher: Floats) -> bool:
    """Whether one loss is clearly below another, from a value of each for every seed."""
    lead, half_width = interval(higher - lower)
    return bool(lead > half_width and lead >= _SMALLEST_LEAD * abs(higher.mean()))


def growth(outcome: RunOutcome) -> tuple[Floats, Floats]:
    """Return the checkpoint rounds, and the mean hindsight regret at each."""
    regrets = outcome.hindsight_regret
    return np.array(list(regrets), float), np.array([each.mean() for each in regrets.values()])


def growth_exponent(outcome: RunOutcome) -> float:
    """The least-squares slope of log regret on log round. Regret below 1 counts as 1."""
    rounds, regret = growth(outcome)
    return float(np.polyfit(np.log(rounds), np.log(np.maximum(regret, 1)), 1)[0])


def _regret(outcome: RunOutcome) -> Floats:
    return outcome.relative_regret[:, -1]


def _shortfall(outcome: RunOutcome) -> Floats:
    return outcome.shortfall[:, -1]


def _contest(
    outcomes: RunOutcomes,
    claim: str,
    game: str,
    names: Sequence[str],
    loss: Callable[[RunOutcome], Floats],
    style: str = ".1%",
) -> Claim:
    """Judge whether the first of `names` is ahead of all the others, and show its closest rival."""
    own, *rivals = (loss(outcomes[game, name]) for name in names)
    best = min(range(len(rivals)), key=lambda index: rivals[index].mean())
    measured = (
        f"{title_of(names[0])} {own.mean():{style}}; "
        f"{title_of(names[best + 1])} {rivals[best].mean():{style}}"
    )
    return Claim(claim=claim, game=game, figure=measured, holds=all(ahead(own, r) for r in rivals))


def _thresholds(outcomes: RunOutcomes, round: int) -> Iterator[Claim]:
    for measure, games in (("relative_regret", GAMES), ("shortfall", GAME_II)):
        name = measure.replace("_", " ")
        claim = f"BGAM's {name} is under {_REGRET_THRESHOLD:.0%} by round {round:,}"
        for game in games:
            outcome = outcomes[game, "bgam"]
            value = float(getattr(outcome, measure)[:, outcome.point_at(round)].mean())
            holds = value < _REGRET_THRESHOLD
            yield Claim(claim=claim, game=game, figure=f"{value:.1%}", holds=holds)


def _improvements(outcomes: RunOutcomes) -> Iterator[Claim]:
    for text, names, games in (
        ("BGAM is ahead of BGD at equal nu", ("bgam", "bgd"), GAMES),
        ("BGAM is ahead of BGD at equal effective step", ("bgam", plan.EQUAL_STEP), GAME_II),
        ("LBWI is ahead of LB", ("lbwi", "lb"), GAMES),
    ):
        for game in games:
            yield _contest(outcomes, f"{text} (relative regret)", game, names, _regret)


def _ranks(outcomes: RunOutcomes) -> Iterator[Claim]:
    for game in GAME_II:
        claim = "BGAM is ahead of BGD, LBWI, LB, LLR and random (shortfall)"
        yield _contest(outcomes, claim, game, plan.GAME_II_FIELD, _shortfall)
    for rival, game in (("lb", GAME_II[0]), ("lbwi", GAME_II[0]), ("lbwi", GAME_II[1])):
        claim = f"LLR ranks behind {title_of(rival)} (shortfall)"
        result = _contest(outcomes, claim, game, (rival, "llr"), _shortfall)
        ranking = sorted(plan.GAME_II_FIELD, key=lambda n: _shortfall(outcomes[game, n]).mean())
        result.figure += f", in place {ranking.index('llr') + 1} of {len(ranking)}"
        yield result


def _game_one(outcomes: RunOutcomes, rounds: int) -> Iterator[Claim]:
    equilibrium = np.array(equilibrium_of(GAME_I).request)

    def distance(outcome: RunOutcome) -> Floats:
        distances: Floats = np.linalg.norm(outcome.recent_request - equilibrium, axis=(1, 2))
        return distances

    claim = "Of the four bandit strategies, BGAM"
    nearest = f"{claim} ends nearest the equilibrium (Euclidean distance)"
    yield _contest(outcomes, nearest, GAME_I, plan.BANDITS, distance, ".3f")
    yield _contest(outcomes, f"{claim} earns most (shortfall)", GAME_I, plan.BANDITS, _shortfall)
    late = outcomes[GAME_I, "lbwi"].late_request
    yield Claim(
        claim=f"After round {last_early_round(rounds):,}, LBWI's mean requests are "
        f"{', '.join(map(str, _PAPERS_LATE_REQUESTS.flat))} (to within {_ROUNDING})",
        game=GAME_I,
        figure=", ".join(f"{value:.2f}" for value in late.flat),
        holds=bool(np.abs(late - _PAPERS_LATE_REQUESTS).max() <= _ROUNDING),
    )


def _meeting_points(outcomes: RunOutcomes) -> Iterator[Claim]:
    for game in GAMES:
        gp, br = (outcomes[game, name].final_request for name in plan.INFORMED)
        apart = float(np.abs(gp - br).max())
        off = float(np.abs(np.array([gp, br]) - equilibrium_of(game).request).max())
        yield Claim(
            claim=f"GP and BR meet at one point, the equilibrium (to within {_SAME_POINT})",
            game=game,
            figure=f"{apart:.0e} apart; at most {off:.0e} from it",
            holds=max(apart, off) <= _SAME_POINT,
        )


def _exponents(outcomes: RunOutcomes) -> Iterator[Claim]:
    for name, (above, below) in REGRET_BOUNDS.items():
        claim = f"{title_of(name)}'s hindsight regret grows no faster than t^({above}/{below})"
        for game in GAMES:
            exponent, bound = growth_exponent(outcomes[game, name]), above / below
            measured = f"exponent {exponent:.2f}; bound {bound:.2f}"
            yield Claim(claim=claim, game=game, figure=measured, holds=exponent <= bound)
