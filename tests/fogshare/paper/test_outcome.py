"""What a run keeps, against the whole history of the same game."""

import numpy as np
import pytest

import fogshare
from fogshare.paper.families import Family, families_of
from fogshare.paper.outcome import play_family
from fogshare.paper.plan import FULL, Plan, Run
from shared.scenario.presets import PRESETS


@pytest.fixture(scope="module")
def played():
    results = fogshare.simulate_seeds(
        "game1", [1, 2], strategy="bgam", rounds=1200, keep_history=True
    )
    requests = np.array([result.history.request for result in results])
    return play_family(Family((Run("game1", "bgam", 1200, 2),)))[0], requests


def utility(own, others):
    nodes = PRESETS["game1"]["nodes"]
    rho, epsilon, kappa = (np.array([n[key] for n in nodes]) for key in ("rho", "epsilon", "kappa"))
    return rho * (1 - np.exp(-own / (own + others) / rho)) + epsilon * (own + others) - kappa * own


def test_averages_and_histograms(played):
    outcome, requests = played
    point, so_far = outcome.point_at(600), requests[:, :600]
    assert outcome.average_request[point] == pytest.approx(so_far.mean((0, 1)), abs=1e-6)
    earned = utility(so_far, so_far[:, :, ::-1]).sum(-1).mean((0, 1))
    assert outcome.average_utility[point] == pytest.approx(earned)
    assert outcome.recent_request == pytest.approx(requests[:, 200:].mean(1))
    assert outcome.late_request == pytest.approx(requests[:, 1080:].mean((0, 1)))
    counts, _ = np.histogram(requests[:, 1080:, 1, 0], 20, (0, 1))
    assert outcome.late_counts[1, 0].tolist() == counts.tolist()


def test_hindsight_regret_is_read_at_its_checkpoints(played):
    outcome, requests = played
    assert list(outcome.hindsight_regret) == [240, 360, 480, 720, 960, 1200]
    own = requests[1, :480]
    fixed = np.linspace(0, 1, 501)[:, None, None, None]
    best = utility(fixed, own[:, ::-1]).sum(1).max(0)
    expected = (best - utility(own, own[:, ::-1]).sum(0)).sum()
    assert outcome.hindsight_regret[480][1] == pytest.approx(expected, rel=1e-4)


def test_the_full_plan_is_the_papers():
    bandit_runs = [run for run in FULL.runs() if run.contender not in ("gp", "br")]
    assert {(run.rounds, run.seeds) for run in bandit_runs} == {(50_000, 10)}
    strategies = [run.strategy for run in bandit_runs if run.game == "game2-k10"]
    assert {each["name"] for each in strategies} == {"bgam", "bgd", "lbwi", "lb", "llr", "random"}
    assert {"name": "bgd", "nu": 0.3} in strategies


@pytest.mark.parametrize("game", ["game1", "game2-k10"])
def test_a_run_comes_to_the_same_in_its_family_as_alone(game):
    families = families_of([run for run in Plan(rounds=300, seeds=2).runs() if run.game == game])
    large = [family for family in families if len(family.runs) > 1]
    assert len(large) == 2
    for family in large:
        alone = [vars(play_family(Family((run,)))[0]) for run in family.runs]
        np.testing.assert_equal([vars(each) for each in play_family(family)], alone)
