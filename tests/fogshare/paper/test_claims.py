"""Verdicts follow the measured values, whichever way they fall."""

from dataclasses import replace

import numpy as np
import pytest

from fogshare.paper.claims import ahead, growth_exponent, judge
from fogshare.paper.outcome import RunOutcome
from fogshare.paper.plan import EQUAL_STEP, FULL, equilibrium_of

LOSSES = {"bgam": 0.04, "bgd": 0.2, EQUAL_STEP: 0.1, "lbwi": 0.25, "lb": 0.3, "llr": 0.4}


def invented(game, loss, exponent=0.7):
    nash = np.array(equilibrium_of(game).request)
    curve = loss + np.array([[0.01, 0], [0, 0.001], [0, 0]])
    return RunOutcome(
        round=np.array([25_000, 50_000]),
        relative_regret=curve,
        shortfall=curve,
        average_request=None,
        average_utility=None,
        recent_request=nash + curve[:, 1:, None],
        final_request=nash[None],
        late_request=np.array([[0.6, 0.2], [0.25, 0.6]]),
        late_counts=None,
        hindsight_regret={t: np.array([2, 3, 4]) * t**exponent for t in (1e4, 2e4, 5e4)},
    )


@pytest.fixture(scope="module")
def as_the_paper_says():
    return {
        (r.game, r.contender): invented(r.game, LOSSES.get(r.contender, 0.5)) for r in FULL.runs()
    }


def failures(outcomes):
    return [(each.claim, each.game) for each in judge(outcomes, 50_000) if not each.holds]


def test_every_claim_can_hold(as_the_paper_says):
    assert failures(as_the_paper_says) == []


def flat(value):
    return np.full((3, 2), value)


@pytest.mark.parametrize(
    ("game", "contender", "change", "words"),
    [
        ("game1", "bgam", {"relative_regret": flat([0.11, 0.04])}, "regret is under 10% by round"),
        ("game2-k5", "bgam", {"shortfall": flat([0.11, 0.04])}, "shortfall is under 10%"),
        ("game2-k5", "bgd", {"relative_regret": flat(0.03)}, "at equal nu"),
        ("game2-k10", EQUAL_STEP, {"relative_regret": flat(0.041)}, "equal effective step"),
        ("game1", "lb", {"relative_regret": flat(0.2)}, "LBWI is ahead of LB"),
        ("game2-k10", "random", {"shortfall": flat(0.01)}, "LLR and random"),
        ("game2-k5", "llr", {"shortfall": flat(0.27)}, "LLR ranks behind LB "),
        ("game2-k10", "llr", {"shortfall": flat(0.2)}, "LLR ranks behind LBWI"),
        ("game1", "bgam", {"recent_request": np.zeros((3, 2, 2))}, "nearest the equilibrium"),
        ("game1", "lb", {"shortfall": flat(0.01)}, "earns most"),
        ("game1", "lbwi", {"late_request": np.full((2, 2), 0.6)}, "LBWI's mean requests"),
        ("game1", "gp", {"final_request": np.eye(2)[None]}, "GP and BR meet"),
        ("game1", "bgam", {"hindsight_regret": invented("game1", 0, 0.8).hindsight_regret}, "3/4"),
        ("game1", "lbwi", {"hindsight_regret": invented("game1", 0, 0.9).hindsight_regret}, "5/6"),
    ],
)
def test_each_claim_can_fail_alone(as_the_paper_says, game, contender, change, words):
    changed = replace(as_the_paper_says[game, contender], **change)
    [(claim, where)] = failures(as_the_paper_says | {(game, contender): changed})
    assert words in claim and where == game


def test_a_lead_must_be_large_enough_and_beyond_the_noise():
    rival = np.array([0.2, 0.5, 0.8])
    assert ahead(rival - [0.05, 0.051, 0.049], rival)  # pairing removes the spread between seeds
    assert not ahead(rival - 0.01, rival)
    assert not ahead(rival - [0.3, -0.2, 0.2], rival)


def test_the_exponent_of_a_power_law_comes_back():
    assert growth_exponent(invented("game1", 0, exponent=0.62)) == pytest.approx(0.62)
