"""`scale_free` minds neither units nor prices."""

import numpy as np
import pytest

import fogshare
from fognode.strategies.scale_free import ScaleFree
from fognode.strategy import Seat
from tests.support.learning import against, best_on_grid, regret, utility
from tests.support.plain_game import random_game, scenario_of


class InUnits(fogshare.Reward):
    class Settings(fogshare.Settings):
        unit: float

    def value(self, share, rho):
        return -self.settings.unit * rho * np.expm1(-share / rho)

    def slope(self, share, rho):
        return self.settings.unit * np.exp(-share / rho)


@pytest.mark.parametrize("cost", [1 / 30, 1, 30, 1000])
def test_it_finds_the_best_response_at_any_cost(cost):
    rho, kappa = np.array([0.9, 0.5, 0.2]), np.array([0.2, 0.3, 0.4]) * cost
    game = {"rho": rho, "kappa": kappa, "rivals": 0.5 / cost, "epsilon": 0}
    requests = against(ScaleFree(Seat(3, 1, 300)), range(1, 301), noise=0.01, **game)
    best = utility(best_on_grid(**game), **game)
    assert (best - utility(requests[200:], **game).mean(0) < 0.03 * best).all()


@pytest.mark.parametrize("unit", [1e-3, 1e3])
@pytest.mark.parametrize(
    "conditions", [{}, {"mechanism": "toll"}, {"feedback": {"loss": 0.2}}], ids=str
)
def test_it_plays_the_same_in_any_unit(unit, conditions):
    def requests(unit):
        spans = {"epsilon": (0.001 * unit, 0.06 * unit), "kappa": (0.1 * unit, 0.5 * unit)}
        fields = conditions | {"noise": 0.01 * unit, "reward": {"name": InUnits, "unit": unit}}
        if "mechanism" in fields:
            fields["mechanism"] = {"name": "toll", "price": unit}
        game = scenario_of(random_game(1, 4, 3, **spans), **fields)
        return fogshare.simulate(game, strategy="scale_free", rounds=150, keep_history=True)

    np.testing.assert_allclose(requests(unit).history.request, requests(1).history.request, 1e-6)


@pytest.mark.parametrize("preset", ["game2-k5", "game2-k10"])
def test_under_marginal_it_comes_near_the_optimum(preset):
    run = fogshare.simulate(
        preset, strategy="scale_free", mechanism="marginal", rounds=1000, seed=9
    )
    assert run.trace.current_efficiency[run.trace.round > 800].mean() > 0.95


def test_it_learns_how_shares_and_payments_answer_its_request():
    assert regret("game2-k5", "scale_free", 300, after=200, mechanism="tullock") < 0.01

    class Quadratic(fogshare.Mechanism):
        def charge(self, request, allocation):
            return 3 * request**2

    run = fogshare.simulate("game2-k5", strategy="scale_free", mechanism=Quadratic, rounds=200)
    assert run.trace.current_regret[-2:].mean() < 0.05


def test_a_price_that_swings_by_itself_is_not_taken_for_its_own_doing():
    class Swinging(fogshare.Mechanism):
        def charge(self, request, allocation):
            return self.rng.uniform(1, 5) * request

    game = scenario_of(random_game(2, 3, 2), mechanism=Swinging, strategy="scale_free", rounds=80)
    assert fogshare.simulate(game, keep_history=True).history.request[20:].max() < 0.4


def test_it_follows_a_change_of_costs():
    game = random_game(2, 3, 4)
    changes = [{"round": 401, "node": "fn1", "kappa": (4 * game.kappa[0]).tolist()}]
    assert regret(scenario_of(game, changes=changes), "scale_free", 600, after=500) < 0.04


def test_it_gives_its_capacity_to_the_tasks_that_earn_most():
    seats = [{"capacity": 0.3}, {"capacity": 1}]
    assert regret(scenario_of(random_game(2, 3, 4), seats), "scale_free", 200, after=100) < 0.03


def test_it_plays_on_where_a_request_wins_nothing():
    class Auction(fogshare.Mechanism):
        def allocate(self, request):
            return np.arange(len(request))[:, None] == request.argmax(0)

    game = scenario_of(random_game(2, 3, 2), mechanism=Auction, strategy="scale_free", rounds=30)
    assert fogshare.simulate(game, keep_history=True).history.request.min() > 0
