"""A user's mechanism in one process: what it is asked, what is checked, and how it is measured."""

import pickle
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import fogshare
from fogshare import MechanismError, load_run, simulate, simulate_seeds
from fogshare.rl import parallel_env
from shared.export.formats import FORMATS, saving, write_history
from tests.support import mechanisms as plain
from tests.support.mechanisms import Congestion, Squares, source
from tests.support.plain_game import random_game, scenario_of

GAME = random_game(3, 3, 2)


def played(mechanism, rounds=4, seats=(), **fields):
    scenario = scenario_of(GAME, seats, rounds=rounds, **{"strategy": "random"} | fields)
    return simulate(scenario, mechanism=mechanism, keep_history=True)


def mechanism(**members):
    return type("Mine", (fogshare.Mechanism,), members)


def assert_regret(run, exponent, price):
    rounds = zip(
        run.history.request, np.broadcast_to(price, run.history.request.shape), strict=True
    )
    expected = [[plain.gain(GAME, k, x, exponent, p[k]) for k in range(3)] for x, p in rounds]
    np.testing.assert_allclose(run.measures.regret, np.sum(expected, 0), atol=1e-7)


def test_its_shares_payments_and_regret():
    run = played(Squares)
    squares = run.history.request**2
    np.testing.assert_allclose(run.history.allocation, squares / squares.sum(1, keepdims=True))
    assert (run.history.payment == run.history.request / 2).all()
    assert_regret(run, 2, 0.5)


@pytest.mark.parametrize("capacity", [None, 0.2])
def test_one_that_changes_nothing_is_measured_as_the_default(capacity):
    fields = {"seats": [{"capacity": capacity}, {"last_round": 2}], "barrier": 0.1}
    own, usual = played(mechanism(), **fields), played(None, **fields)
    assert (own.history.utility == usual.history.utility).all()
    for name in ("regret", "relative_regret", "nash_gap", "shortfall", "efficiency"):
        assert getattr(own.measures, name) == pytest.approx(getattr(usual.measures, name), abs=1e-6)


def test_measuring_leaves_its_state_alone_and_meets_each_rounds_prices():
    run = played({"name": Congestion, "target": -2}, 5)
    price = run.history.payment / run.history.request
    steps = np.diff(price[:, 0], axis=0) / (run.history.request.sum(1)[:-1] + 2)
    assert not price[0].any() and (steps > 0).all() and (steps < 0.1).all()
    np.testing.assert_allclose(steps[:, 0], steps[:, 1])
    assert_regret(run, 1, price)


@pytest.mark.parametrize("tolled", [0, -1])
def test_regret_is_right_for_one_that_tells_tasks_apart(tolled):
    def charge(self, request, allocation):
        request[:, np.arange(request.shape[1]) != tolled % request.shape[1]] = 0
        return request

    assert_regret(played(mechanism(charge=charge)), 1, np.eye(2)[tolled])


@pytest.mark.parametrize("capacity", [2, 0.1])
def test_regret_under_one_that_ties_tasks_together_is_a_close_lower_bound(capacity):
    def charge(self, request, allocation):
        return 0.2 * request * request.sum(1, keepdims=True)

    run = played(mechanism(charge=charge), 1, [{"capacity": capacity}], noise=0)
    [profile], limit = run.history.request, {"type": "ineq", "fun": lambda x: capacity - x.sum()}

    def loss(own):
        earned = (plain.net_utility(GAME, 0, m, own[m], profile[:, m]) for m in range(2))
        return 0.2 * own.sum() ** 2 - sum(earned)

    best = -minimize(loss, [0.04] * 2, bounds=[(0, 1)] * 2, constraints=limit, tol=1e-14).fun
    regret = best - run.history.utility[0, 0].sum()
    # At its capacity, a node gains only by moving two tasks together.
    assert (0.99 * regret if capacity == 2 else 0) <= run.measures.regret[0] <= regret + 1e-9


def test_regret_in_an_auction_is_what_just_outbidding_would_gain():
    def allocate(self, request):
        return request == request.max(0)

    run = played(mechanism(allocate=allocate), noise=0)
    for k, found in enumerate(run.measures.regret):
        others = np.delete(run.history.request, k, 1)
        winning = GAME.rho[k] * -np.expm1(-1 / GAME.rho[k]) - GAME.cost[k] * others.max(1)
        best = np.maximum(winning, 0) + GAME.epsilon[k] * others.sum(1)
        assert found == pytest.approx((best - run.history.utility[:, k]).sum(), abs=1e-5)


def test_each_seed_has_an_instance_of_its_own():
    game = scenario_of(GAME, rounds=3, strategy="br", mechanism=Congestion)
    together = simulate_seeds(game, [4, 5])
    assert together[1].measures == simulate(game, seed=5).measures != together[0].measures


def test_a_seat_that_is_away_gets_nothing_and_pays_nothing():
    even = mechanism(allocate=lambda _, x: 0 * x + 1 / 3, charge=lambda _, x, a: 0 * x + 1)
    run = played(even, seats=[{"last_round": 2}])
    assert run.history.payment[:, 0, 0].tolist() == [1, 1, 0, 0]
    assert run.measures.cloud_share == pytest.approx([1 / 6] * 2)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"allocate": lambda _, x: 0 * x + 0.5}, r"round 1: .* at most 1, not 1.5 \(for task 't1'"),
        ({"allocate": lambda _, x: -x}, "not be below 0, .*node 'fn1' and task 't1'"),
        ({"allocate": lambda _, x: x / 0}, "bad answer to allocate: a share should be a finite"),
        ({"allocate": lambda _, x: x[0]}, r"in shape \(3, 2\), not shape \(2,\)"),
        ({"allocate": lambda _, x: None}, "for each node and task, .* not None"),
        ({"allocate": lambda _, x: [[1], [1, 2]]}, "for each node and task"),
        ({"allocate": lambda _, x: x.astype(complex)}, "for each node and task"),
        ({"charge": lambda _, x, a: x * np.nan}, "bad answer to charge: .*, not nan"),
        ({"charge": lambda _, x, a: x * 1e300}, "a payment should be a finite number, of at most"),
        ({"charge": lambda _, x, a: 1 / 0}, "(?s)round 1: charge failed.*ZeroDivisionError"),
        ({"charge": lambda _, x, a: exit(3)}, "SystemExit"),
        ({"charge": lambda _, x: x}, "takes 2 positional arguments"),
        ({"charge": lambda _, x, a: (yield x)}, "should be a plain method"),
        ({"charge": lambda _, x, a: np.random.default_rng().random() * x}, "without `self.rng`"),
        ({"start": lambda _: 1 / 0}, "start failed"),
        ({"start": lambda self: setattr(self, "a", threading.Lock())}, "state cannot be copied"),
        ({"__init__": lambda self, price: None}, "with no arguments"),
    ],
)
def test_a_fault_is_named(members, message):
    with pytest.raises(MechanismError, match=message) as caught:
        played(mechanism(**members))
    assert "mechanism_loading" not in str(caught.value)


def test_the_usual_slip_is_explained():
    with pytest.raises(MechanismError, match=r"not nan .*which no node asked for"):
        played(Squares, strategy={"name": "constant", "request": 0})


def test_a_request_that_only_the_search_makes_cannot_halt_the_game():
    def allocate(self, request):
        assert request.min() > 0
        return request / request.sum(0)

    assert_regret(played(mechanism(allocate=allocate), 1, strategy="constant"), 1, 0)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"name": Congestion, "targt": 1}, "unknown field 'targt'; did you mean 'target'"),
        ({"name": Congestion, "target": "low"}, "target: should be a valid number"),
        ({"name": Squares, "price": 1}, "no parameter 'price': declare"),
        (dict, "subclass of fogshare.Mechanism"),
        ("none.py:Mine", "no mechanism file none.py"),
    ],
)
def test_a_bad_choice_is_named(choice, message):
    with pytest.raises(MechanismError, match=message):
        played(choice)


@pytest.mark.parametrize("format", FORMATS)
def test_a_saved_run_opens_whole_without_the_code_and_is_measured_with_it(tmp_path, format):
    run, path = played({"name": Congestion, "target": 0.1}), tmp_path / f"run.{format}"
    spec = run.scenario.mechanism.model_copy(update={"name": "elsewhere.py:Congestion"})
    with saving(path) as file:
        scenario = run.scenario.model_copy(update={"mechanism": spec})
        write_history(file, format, scenario, [run.history])
    with pytest.warns(UserWarning, match="never loads code by itself"):
        bare = load_run(path)
    assert bare.measures is None and bare.history.to_frame().equals(run.history.to_frame())
    assert load_run(path, mechanism=Congestion).measures == run.measures
    other = mechanism(Settings=Congestion.Settings)
    with pytest.raises(MechanismError, match="not the code that the game was played with"):
        load_run(path, mechanism=other)


def test_an_environment_pays_net_rewards_and_is_pickled_with_its_state(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rule.py").write_text(source(Congestion))
    options = {"mechanism": "rule.py:Congestion", "rounds": 4, "noise": 0}
    expected = simulate("game1", strategy="constant", keep_history=True, **options)
    env = parallel_env("game1", **options)
    env.reset()
    for round, request in enumerate(expected.history.request):
        env = pickle.loads(pickle.dumps(env))
        _, rewards, _, _, infos = env.step(dict(zip(env.agents, request, strict=True)))
        assert rewards["fn2"] == expected.history.utility[round, 1].sum()
        assert (infos["fn2"]["payment"] == expected.history.payment[round, 1]).all()
    assert env.measures() == expected.measures and expected.measures.revenue > 0


class Power(fogshare.Reward):
    class Settings(fogshare.Settings):
        power: float

    def value(self, share, rho):
        return share**self.settings.power

    def slope(self, share, rho):
        return self.settings.power * share ** (self.settings.power - 1)


def test_a_reward_takes_parameters_and_two_games_keep_theirs_apart(tmp_path):
    """With equal costs of 1, each asks R'(1 / 2) / 4."""
    nodes = [{"rho": [1], "epsilon": [0], "kappa": [1]}] * 2
    games = {
        power: fogshare.load_scenario({"nodes": nodes, "reward": {"name": Power, "power": power}})
        for power in (0.5, 0.9)
    }
    runs = {p: simulate(x, strategy="br", rounds=40, keep_history=True) for p, x in games.items()}
    for power, run in runs.items():
        assert isinstance(run.scenario.reward, str)
        np.testing.assert_allclose(run.history.request[-1], power * 0.5 ** (power - 1) / 4, 1e-6)
        with saving(path := tmp_path / "run.npz") as file:
            write_history(file, "npz", run.scenario, [run.history])
        assert load_run(path).measures == run.measures
    assert games[0.5].override(reward="logarithmic").model_dump()["reward"] == "logarithmic"


@pytest.mark.parametrize(
    ("reward", "message"),
    [
        (Power, "power: is missing"),
        ({"name": Power, "power": 2}, "is not concave"),
        ({"name": Power, "power": object()}, "reward.power: should be made of finite numbers"),
        ({"power": 1}, "reward.name: is missing"),
        ({"name": "logarithmic", "base": 2}, "logarithmic has no parameters"),
    ],
)
def test_a_rewards_bad_parameter_is_named(reward, message):
    with pytest.raises(fogshare.InputError, match=message):
        fogshare.solve({"preset": "game1", "reward": reward})
