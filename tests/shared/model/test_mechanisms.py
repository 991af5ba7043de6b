"""The built-in mechanisms, against their definitions and searches that share no code with them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from fogshare import InputError, NoEquilibriumError, load_scenario, simulate, simulate_seeds, solve
from shared.kinds.registry import meter_for
from shared.measures import snapshot
from tests.support import mechanisms as plain
from tests.support.plain_game import game_in, random_game, scenario_of
from tests.support.rewards import SquareRoot

GAME = random_game(3, 3, 2, barrier=0.05)
BUILT_IN = ["proportional", "tullock", "toll", "marginal"]


def toll(price):
    return {"name": "toll", "price": price}


def tullock(exponent):
    return {"name": "tullock", "exponent": exponent}


def played(mechanism, rounds=6, game=GAME, seats=(), **fields):
    fields = {"strategy": "random", "noise": 0} | fields
    scenario = scenario_of(game, seats, rounds=rounds, mechanism=mechanism, **fields)
    return simulate(scenario, keep_history=True)


@pytest.mark.parametrize(
    ("mechanism", "r"),
    [
        (toll(1.5), 1),
        (toll(-0.2), 1),
        (tullock(0.4), 0.4),
        (tullock(1), 1),
        (tullock(3), 3),
        ({"name": "marginal", "rate": 0.5, "cap": 0.08}, 1),
    ],
    ids=str,
)
def test_a_game_and_its_measures_follow_from_the_definitions(mechanism, r):
    run = played(mechanism)
    history, measures = run.history, run.measures
    price = np.full(history.request.shape, mechanism.get("price", 0.0))
    if mechanism["name"] == "marginal":
        price = plain.marginal_prices(GAME, history, 0.5, 0.08)
        assert 0.07 < price.max() <= 0.08
    weight = history.request**r
    np.testing.assert_allclose(history.allocation, weight / (weight.sum(1, keepdims=True) + 0.05))
    np.testing.assert_allclose(history.payment, price * history.request, atol=1e-8)
    net, regret = np.zeros(price.shape), np.zeros(3)
    for t, k, m in np.ndindex(net.shape):
        column = history.request[t, :, m]
        net[t, k, m] = plain.net_utility(GAME, k, m, column[k], column, r, price[t, k, m])
        regret[k] += plain.gain(GAME, k, history.request[t], r, price[t, k]) if m == 0 else 0
    paid, mean = (price * history.request).sum(2).mean(0), history.request.mean(0)
    welfare = net.sum() / 6 + paid.sum()
    expected = {
        "utility": net.sum(2).mean(0),
        "payment": paid,
        "revenue": paid.sum(),
        "welfare": welfare,
        "net_utility": net.sum() / 6,
        "efficiency": welfare / solve(scenario_of(GAME)).optimal_welfare,
        "regret": regret,
        "largest_gain": max(plain.gain(GAME, k, mean, r, price[-1, k]) for k in range(3)),
    }
    np.testing.assert_allclose(history.utility, net, atol=1e-8)
    for name, value in expected.items():
        np.testing.assert_allclose(getattr(measures, name), value, atol=1e-7, err_msg=name)


def test_hindsight_regret_counts_each_rounds_price():
    run = played({"name": "marginal", "rate": 0.3}, rounds=12)
    request, price = run.history.request, run.history.price
    for k, found in enumerate(run.measures.hindsight_regret):

        def over_all_rounds(x, m, k=k):
            rounds = zip(request[:, :, m].tolist(), price[:, k, m], strict=True)
            return sum(plain.net_utility(GAME, k, m, x, column, 1, p) for column, p in rounds)

        best = sum(plain.most(lambda x, m=m: over_all_rounds(x, m)) for m in range(2))
        assert found == pytest.approx(best - run.history.utility[:, k].sum(), abs=1e-5)


def test_marginal_counts_no_harm_to_a_seat_that_is_away():
    run = played("marginal", seats=[{"first_round": 4}, {"last_round": 2}])
    np.testing.assert_allclose(run.history.price, plain.marginal_prices(GAME, run.history), 0, 1e-8)
    assert not run.history.payment[~run.history.played].any()


def test_marginal_has_prices_where_nobody_asks():
    nothing = {"name": "constant", "request": 0}
    run = played("marginal", game=replace(GAME, barrier=0.0), strategy=nothing)
    others = GAME.epsilon.sum(0) - GAME.epsilon
    np.testing.assert_allclose(run.history.price[1], -0.03 * others)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("barrier", [0, 0.2])
@pytest.mark.parametrize(
    "mechanism", [toll(0.7), toll(-0.15), tullock(0.1), tullock(0.7), tullock(1.2)], ids=str
)
def test_no_node_gains_by_leaving_the_equilibrium(mechanism, barrier, seed):
    game = random_game(seed, 2 + seed, 2, kappa=(0.05, 3), barrier=barrier)
    r, price = mechanism.get("exponent", 1), mechanism.get("price", 0)
    found = solve(scenario_of(game), mechanism=mechanism)
    request = np.array(found.request)
    for k, own in enumerate(request):
        assert plain.gain(game, k, request, r, [price] * 2) < 1e-9
        net = sum(plain.net_utility(game, k, m, own[m], request[:, m], r, price) for m in range(2))
        assert (found.utility[k], found.payment[k]) == pytest.approx((net, price * own.sum()))
    assert found.welfare == pytest.approx(sum(found.utility) + price * request.sum())
    assert found.efficiency == found.welfare / solve(scenario_of(game)).optimal_welfare


def linear_contest(nodes):
    return {"nodes": [{"rho": [1e12], "epsilon": [0], "kappa": [2]}] * nodes}


@pytest.mark.parametrize(("nodes", "r"), [(2, 0.5), (2, 1.9), (5, 1.2), (300, 0.8)])
def test_tullocks_own_contest_has_his_equilibrium(nodes, r):
    """With a linear reward and equal costs c, each asks r (n - 1) / (n^2 c)."""
    found = solve(linear_contest(nodes), mechanism=tullock(r))
    np.testing.assert_allclose(found.request, r * (nodes - 1) / nodes**2 / 2, 1e-9)


def test_a_node_stays_out_of_a_contest_that_cannot_pay_for_all():
    """n take part only if r <= n / (n - 1)."""
    found = solve(linear_contest(4), mechanism=tullock(1.8))
    assert sorted(np.ravel(found.request)) == pytest.approx([0, 0, 0.225, 0.225])


def test_a_contest_without_an_equilibrium_says_so_and_is_still_measured():
    with pytest.raises(NoEquilibriumError, match="exponent above 1"):
        solve(linear_contest(2), mechanism=tullock(2.5))
    measures = simulate(linear_contest(2), mechanism=tullock(2.5), rounds=5).measures
    assert measures.equilibrium_request is None and measures.relative_regret > 0
    assert measures.equilibrium_welfare == pytest.approx(0.5)  # that of the paper's rule


@pytest.mark.parametrize("r", [0.5, 0.9])
def test_under_capacities_a_contest_is_solved_and_measured_within_them(r):
    seats = [{"capacity": 0.08}, {"capacity": 0.05}]

    def best(k, profile):
        def earned(own):
            return sum(plain.net_utility(GAME, k, m, own[m], profile[:, m], r) for m in range(2))

        limit = {"type": "ineq", "fun": lambda own: seats[k]["capacity"] - own.sum()}
        options = {"bounds": [(1e-12, 1)] * 2, "constraints": limit, "tol": 1e-14}
        return -minimize(lambda own: -earned(own), [0.02] * 2, **options).fun - earned(profile[k])

    request = np.array(solve(scenario_of(GAME, seats), mechanism=tullock(r)).request)
    run = played(tullock(r), 3, seats=seats)
    for k, seat in enumerate(seats):
        assert request[k].sum() == pytest.approx(seat["capacity"], 1e-3)
        assert best(k, request) < 2e-7
        regret = sum(best(k, profile) for profile in run.history.request)
        assert run.measures.regret[k] == pytest.approx(regret, abs=1e-6)


def test_a_contest_takes_a_reward_of_ones_own():
    """With R = sqrt(a) and equal costs, r R'(a) a (1 - a) = c x at a = 1 / 2."""
    game = {"nodes": [{"rho": [1], "epsilon": [0], "kappa": [1]}] * 2, "reward": SquareRoot}
    request = solve(game, mechanism=tullock(1.5)).request
    np.testing.assert_allclose(request, 1.5 * 0.5**0.5 / 4, 1e-7)


@pytest.mark.parametrize("strategy", ["br", {"name": "gp", "eta": 0.3}], ids=["br", "gp"])
@pytest.mark.parametrize("mechanism", [toll(0.5), tullock(0.6)], ids=str)
def test_informed_nodes_find_the_equilibrium_of_the_rule(mechanism, strategy):
    run = played(mechanism, 300, strategy=strategy)
    np.testing.assert_allclose(run.history.request[-1], run.measures.equilibrium_request, atol=5e-3)


def test_the_tolls_of_the_five_node_game():
    found = [solve("game2-k5", mechanism=toll(price)).efficiency for price in (0, 1, 3, 10)]
    assert found == pytest.approx([0.61, 0.91, 0.96, 0.98], abs=0.01)


@pytest.mark.parametrize("strategy", ["br", "scale_free"])
@pytest.mark.parametrize("mechanism", BUILT_IN[1:])
def test_a_seed_is_the_same_in_a_batch_and_after_its_meter_is_restored(mechanism, strategy):
    fields = {"feedback": {"loss": 0.2, "delay": 2}, "strategy": strategy, "mechanism": mechanism}
    game = load_scenario(scenario_of(GAME, rounds=30, seed=5, **fields))
    alone = simulate(game, keep_history=True)
    assert simulate_seeds(game, [4, 5])[1].measures == alone.measures
    (meter := meter_for(game)).add(alone.history.between(1, 17))
    (resumed := meter_for(game)).restore(snapshot.load(b"".join(snapshot.dump(meter.state()))))
    assert resumed.measures() == meter.measures()
    resumed.add(alone.history.between(18, 30))
    assert resumed.measures() == [alone.measures]


def test_the_default_by_name_is_no_mechanism_at_all():
    named, plain_game = played("proportional"), played(toll(0))
    assert "mechanism" not in named.scenario.model_dump() and named.history.payment is None
    assert named.measures == plain_game.measures


@pytest.mark.parametrize("preset", ["devices", "street"])
def test_games_with_jobs_take_a_toll_and_a_contest(preset):
    even = {"name": "constant", "request": 0.25}
    free, tolled = (
        simulate(preset, strategy=even, mechanism=each, rounds=3).measures
        for each in (None, toll(2))
    )
    assert tolled.payment == [0.5 * len(free.tasks)] * len(free.nodes)
    assert (tolled.on_time, tolled.welfare) == pytest.approx((free.on_time, free.welfare))
    assert np.add(tolled.utility, tolled.payment) == pytest.approx(free.utility)
    run = simulate(preset, strategy="random", mechanism=tullock(2), rounds=3, keep_history=True)
    squares = run.history.request**2
    np.testing.assert_allclose(run.history.allocation, squares / squares.sum(1, keepdims=True))
    with pytest.raises(InputError, match="marginal works its prices out from the formula"):
        simulate(preset, mechanism="marginal")


def test_efficiency_follows_the_optimum_through_a_change():
    changes = [{"round": 4, "node": "fn1", "kappa": [3, 3]}]
    run = played("proportional", changes=changes)
    optima = [solve(scenario_of(game_in(run.scenario, t))).optimal_welfare for t in (1, 4)]
    welfare = run.history.utility.sum((1, 2))
    assert run.measures.efficiency == pytest.approx(welfare.mean() / np.mean(optima))
    assert run.measures.recent_efficiency == pytest.approx(welfare[3:].mean() / optima[1])


@pytest.mark.parametrize(
    ("mechanism", "message"),
    [
        ("tol", "mechanism.name: unknown mechanism 'tol'; did you mean 'toll'"),
        ("my.py", "name the class too"),
        ({"price": 1}, "proportional has no parameters"),
        ({"name": "toll", "prise": 1}, "mechanism: unknown field 'prise'; did you mean 'price'"),
        (toll("much"), "price: should be a valid number"),
        (toll(float("nan")), "price: should be made of finite numbers"),
        (tullock(0), "exponent: should be greater than or equal to 0.01"),
        ({"name": "marginal", "rate": 2}, "rate: should be less than or equal to 1"),
        (3, "mechanism: should be a mapping"),
        (plain.Squares(), "should be the class Squares, not an instance"),
    ],
    ids=lambda each: str(each)[:14],
)
def test_a_bad_choice_is_named(mechanism, message):
    with pytest.raises(InputError, match=message):
        load_scenario({"preset": "game1", "mechanism": mechanism})


def test_solve_says_why_it_has_no_answer():
    for mechanism, cause in (("marginal", "prices move"), (plain.Squares, "of your own")):
        with pytest.raises(NoEquilibriumError, match=cause):
            solve("game1", mechanism=mechanism)
