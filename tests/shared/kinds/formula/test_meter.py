from dataclasses import asdict
from itertools import pairwise

import numpy as np
import pytest

from fogshare import NoEquilibriumError, load_scenario, simulate, solve
from shared.history import History
from shared.kinds.formula.meter import FormulaMeter
from shared.kinds.formula.solution import solve_round
from shared.measures import snapshot
from shared.model.mechanisms import rule as rule_module
from tests.support import plain_game as plain


def history_of(scenario, request, played=None):
    played = np.ones(request.shape[:2], bool) if played is None else played
    request = request * played[..., None]
    whole = request.sum(1, keepdims=True) + scenario.barrier
    allocation = request / np.where(whole > 0, whole, 1)
    # No measure may look at the observed utility.
    return History(1, request, allocation, np.full_like(request, np.nan), played)


def measured(scenario, history):
    meter = FormulaMeter(scenario)
    meter.add(history)
    return meter


def eventful(rounds, capacity=None, **fields):
    """A game with a joiner, a leaver, two changes and missed rounds."""
    seats = [{"capacity": capacity}, {}, {"first_round": 4}, {"last_round": rounds // 2}]
    changes = [
        {"round": rounds // 3, "node": "fn1", "rho": [0.9, 0.05], "epsilon": [0.4, 0.0]},
        {"round": 2 * rounds // 3, "node": "fn2", "kappa": [0.9, 0.1]},
    ]
    game = plain.random_game(1, 4, 2, **fields)
    scenario = load_scenario(plain.scenario_of(game, seats, rounds=rounds, changes=changes))
    rng = np.random.default_rng(rounds)
    played = rng.random((rounds, 4)) < 0.8
    played[:, :2] |= played.sum(1, keepdims=True) < 4
    played[:3, 2] = played[rounds // 2 :, 3] = False
    played[5, 0] = False
    played[5, 1:3] = True
    request = rng.random((rounds, 4, 2)) * np.c_[[min(1, (capacity or 2) / 2), 1, 1, 1]]
    return scenario, history_of(scenario, request, played)


def plain_hindsight(scenario, history):
    starts = sorted({1, scenario.rounds + 1, *(change.round for change in scenario.changes)})
    regrets = []
    for k in range(len(scenario.nodes)):
        rounds, earned = [], 0
        for first, end in pairwise(starts):
            part, game = history.between(first, end - 1), plain.game_in(scenario, first)
            request = part.request[part.played[:, k]]
            others = np.delete(request, k, 1).sum(1)
            rounds.append((game, others))
            earned += plain.utility(game, k, request[:, k], others).sum()
        regrets.append(plain.best_fixed(k, rounds) - earned)
    return np.array(regrets)


@pytest.mark.parametrize("fields", [{}, {"capacity": 0.2, "barrier": 0.1, "reward": "logarithmic"}])
def test_every_measure_against_a_plain_loop(fields):
    scenario, history = eventful(18, **fields)
    regret, utility, target = np.zeros((18, 4)), np.zeros((18, 4)), np.zeros(18)
    for t, (request, played) in enumerate(zip(history.request, history.played, strict=True)):
        game, solution = (
            plain.game_in(scenario, t + 1),
            solve_round(scenario, t + 1, played, optimum=False),
        )
        target[t] = solution.welfare
        for k in np.flatnonzero(played):
            regret[t, k] = plain.gain(game, k, request)
            utility[t, k] = plain.utility(game, k, request[k], request.sum(0) - request[k]).sum()
    last_epoch = history.between(12, 18)
    average = last_epoch.request.sum(0) / np.maximum(last_epoch.played.sum(0), 1)[:, None]
    gains = [plain.gain(game, k, average * played[:, None]) for k in np.flatnonzero(played)]
    # The optimum is of the seats that were due, whether they played or not.
    optimum = np.array([solve_round(scenario, t + 1).optimal_welfare for t in range(18)], float)
    expected = {
        "optimal_welfare": optimum.mean(),
        "efficiency": utility.sum() / optimum.sum(),
        "recent_efficiency": utility[11:].sum() / optimum[11:].sum(),
        "revenue": 0,
        "payment": [0] * 4,
        "net_utility": utility.sum() / 18,
        "rounds": 18,
        "recent_rounds": len(last_epoch),
        "relative_regret": regret.sum() / target.sum(),
        "shortfall": 1 - utility.sum() / target.sum(),
        "nash_gap": sum(gains) / target[-1],
        "recent_nash_gap": sum(gains) / target[-1],
        "largest_gain": max(gains),
        "recent_largest_gain": max(gains),
        "welfare": utility.sum() / 18,
        "equilibrium_welfare": target.mean(),
        "playing": played,
        "rounds_played": history.played.sum(0),
        "regret": regret.sum(0),
        "utility": utility.sum(0) / history.played.sum(0),
        "average_request": average,
        "recent_request": average,
        "equilibrium_request": solution.request,
        "cloud_share": 1 - history.allocation.sum(1).mean(0),
    }
    meter = measured(scenario, history)
    found = meter.measures()[0].model_dump()
    assert set(found) - set(expected) == {"nodes", "tasks", "hindsight_regret"}
    for name, value in expected.items():
        np.testing.assert_allclose(
            np.array(found[name], float), value, atol=1e-9, rtol=0, err_msg=name
        )

    absent = np.where(history.played, 1, np.nan)
    points = {
        "round": np.arange(1, 19),
        "relative_regret": regret.sum(1).cumsum() / target.cumsum(),
        "shortfall": 1 - utility.sum(1).cumsum() / target.cumsum(),
        "current_regret": regret.sum(1) / target,
        "current_efficiency": utility.sum(1) / optimum,
        "welfare": utility.sum(1),
        "regret": regret.cumsum(0),
        "utility": utility * absent,
        "cloud_share": 1 - history.allocation.sum(1),
        "request": history.request * absent[..., None],
        "allocation": history.allocation,
    }
    for name, value in points.items():
        np.testing.assert_allclose(getattr(meter.trace(), name), value, atol=1e-7, err_msg=name)


def test_recent_means_the_last_thousand_rounds():
    scenario = load_scenario({"preset": "game1", "rounds": 2345})
    request = np.random.default_rng(1).random((2345, 2, 2))
    meter = measured(scenario, history_of(scenario, request))
    found, recent = meter.measures()[0], request[-1000:].mean(0)
    np.testing.assert_allclose(found.average_request, request.mean(0), rtol=1e-12)
    np.testing.assert_allclose(found.recent_request, recent, rtol=1e-12)
    gains = [plain.gain(plain.game_in(scenario, 1), k, recent) for k in range(2)]
    assert found.recent_nash_gap == pytest.approx(sum(gains) / 1.414166117)
    trace = meter.trace()
    point = trace.request[trace.index_of(1200)]
    np.testing.assert_allclose(point, request[1100:1200].mean(0), rtol=1e-6)
    assert meter.trace(after=2200).round.tolist() == [2300, 2345]


@pytest.mark.parametrize("capacity", [None, 0.3])
def test_all_is_zero_at_equilibrium(capacity):
    game = plain.random_game(1, 5, 4)
    scenario = load_scenario(plain.scenario_of(game, [{"capacity": capacity}] * 3, rounds=30))
    request = np.tile(solve(scenario).request, (30, 1, 1))
    found = measured(scenario, history_of(scenario, request)).measures()[0]
    ratios = [found.relative_regret, found.shortfall, found.nash_gap, found.recent_nash_gap]
    np.testing.assert_allclose([*ratios, *found.regret, *found.hindsight_regret], 0, atol=1e-10)


@pytest.mark.parametrize("capacity", [None, 0.2])
def test_neither_batching_nor_reading_changes_a_bit(capacity):
    scenario, history = eventful(130, capacity)
    history.played[12:] = history.played[11]  # long stretches too
    history = history_of(scenario, history.request, history.played)
    whole = measured(scenario, history)
    for size in (1, 37):
        meter = FormulaMeter(scenario)
        for first in range(1, 131, size):
            meter.add(history.between(first, first + size - 1))
            if first % 74 == 1:
                assert meter.measures()[0].rounds == meter.trace().round[-1] == meter.rounds
        assert meter.measures() == whole.measures()
        np.testing.assert_equal(asdict(meter.trace()), asdict(whole.trace()))


@pytest.mark.parametrize("fields", [{}, {"capacity": 0.2}, {"reward": "logarithmic", "barrier": 1}])
def test_hindsight_regret_with_changes_and_missed_rounds(fields):
    scenario, history = eventful(48, **fields)
    found = measured(scenario, history).measures()[0].hindsight_regret
    np.testing.assert_allclose(found, plain_hindsight(scenario, history), atol=48e-6, rtol=0)


@pytest.mark.parametrize("strategy", ["bgam", "lbwi", "random"])
def test_hindsight_regret_of_real_play(strategy):
    result = simulate("game1", strategy=strategy, rounds=600, keep_history=True)
    expected = plain_hindsight(result.scenario, result.history)
    np.testing.assert_allclose(result.measures.hindsight_regret, expected, atol=600e-6, rtol=0)


@pytest.mark.parametrize("smallest", [1e-3, 1e-8, 1e-30])
@pytest.mark.parametrize("fields", [{}, {"rho": (1e-3, 1e3), "kappa": (1e-2, 1e5)}])
def test_hindsight_regret_when_requests_span_many_magnitudes(smallest, fields):
    scenario = load_scenario(plain.scenario_of(plain.random_game(2, 2, 2, **fields), rounds=800))
    request = smallest ** np.random.default_rng(1).random((800, 2, 2))
    request[::7, 0] = 0
    history = history_of(scenario, request)
    found = measured(scenario, history).measures()[0].hindsight_regret
    np.testing.assert_allclose(found, plain_hindsight(scenario, history), atol=800e-5, rtol=0)


def test_a_lone_node_is_held_to_its_supremum():
    scenario = load_scenario({"nodes": [{"rho": [1], "epsilon": [0], "kappa": [0.5]}], "rounds": 3})
    request = np.array([0.4, 5e-324, 0]).reshape(3, 1, 1)
    found = measured(scenario, history_of(scenario, request)).measures()[0]
    best = 1 - np.exp(-1)
    assert found.equilibrium_request is None
    assert found.regret == pytest.approx([0.2 + best]) == found.hindsight_regret
    assert found.relative_regret == pytest.approx((0.2 + best) / (3 * best))


def test_a_game_without_an_equilibrium_is_still_measured(monkeypatch):
    scenario, history = eventful(18)
    usual = measured(scenario, history).measures()[0]

    def give_up(game):
        raise NoEquilibriumError

    monkeypatch.setattr(rule_module, "find_equilibrium", give_up)
    meter = measured(scenario, history)
    undefined = ["relative_regret", "shortfall", "nash_gap", "recent_nash_gap"]
    undefined += ["equilibrium_welfare", "equilibrium_request"]
    assert meter.measures()[0] == usual.model_copy(update=dict.fromkeys(undefined))
    assert np.isnan(meter.trace().relative_regret).all()


def test_rounds_that_nobody_played_and_a_game_not_begun():
    scenario, history = eventful(18, capacity=0.2)
    assert FormulaMeter(scenario).measures()[0].relative_regret is None
    assert FormulaMeter(scenario).trace().request.shape == (0, 4, 2)
    played = history.played & (np.arange(18) < 10)[:, None]
    found = measured(scenario, history_of(scenario, history.request, played)).measures()[0]
    before = measured(scenario, history.between(1, 10)).measures()[0]
    assert (found.regret, found.relative_regret) == (before.regret, before.relative_regret)
    assert found.hindsight_regret == pytest.approx(before.hindsight_regret)
    assert found.nash_gap is None


def test_each_set_of_playing_seats_is_solved_once(monkeypatch):
    solved, real = [], rule_module.find_equilibrium
    monkeypatch.setattr(rule_module, "find_equilibrium", lambda x: solved.append(x) or real(x))
    scenario = load_scenario({"preset": "game2-k5", "rounds": 200})
    played = np.random.default_rng(1).random((200, 5)) < 0.6
    measured(scenario, history_of(scenario, np.full((200, 5, 10), 0.2), played))
    assert len(solved) == len(np.unique(played, axis=0))


def everything_in(meter):
    course = meter.course([0, 1, 2, 3], [0, 1])
    return meter.measures()[0].model_dump(), vars(meter.trace()), vars(course)


@pytest.mark.parametrize("fields", [{}, {"capacity": 0.2, "barrier": 0.1, "reward": "logarithmic"}])
@pytest.mark.parametrize("detailed", [True, False])
def test_a_meter_goes_on_from_a_snapshot_to_the_last_bit(fields, detailed, monkeypatch):
    if not detailed:
        monkeypatch.setattr("shared.kinds.formula.meter.MAX_DETAILED_CELLS", 1)
    scenario, history = eventful(240, **fields)
    unbroken, resumed = FormulaMeter(scenario, charted=True), FormulaMeter(scenario, charted=True)
    for last, stop in pairwise([0, 1, 3, 79, 80, 120, 137, 159, 200, 201, 240]):
        for meter in (unbroken, resumed):
            meter.add(history.between(last + 1, stop))
        saved, resumed = (
            b"".join(snapshot.dump(resumed.state())),
            FormulaMeter(scenario, charted=True),
        )
        resumed.restore(snapshot.load(saved))
        np.testing.assert_equal(everything_in(resumed), everything_in(unbroken))


@pytest.mark.parametrize(
    "text",
    [
        '{"class": "Popen", "attributes": {}}',
        '{"array": ["|O", [1], 0]}',
        '{"array": ["<f8", [2], 0]}',
    ],
)
def test_a_snapshot_makes_only_its_own_numbers_and_classes(text):
    with pytest.raises((KeyError, ValueError)):
        snapshot.load(text.encode() + b"\n" + bytes(8))
