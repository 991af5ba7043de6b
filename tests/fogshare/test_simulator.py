import tracemalloc
from dataclasses import asdict
from typing import ClassVar

import numpy as np
import pytest

from fogshare import InputError, Sees, Strategy, simulate, simulate_seeds, solve
from fogshare.simulator import play
from shared.kinds.formula.meter import FormulaMeter
from shared.scenario.schema import Node, Scenario
from tests.support import plain_game as plain


class Recorder(Strategy):
    sees = Sees.PARAMETERS
    seats: ClassVar[list] = []

    def start(self):
        self.asked, self.told = [], []
        self.seats.append(self)

    def ask(self, round):
        self.asked.append(round)
        return self.rng.random(self.seat.tasks)

    def tell(self, feedback):
        self.told.append((self.asked[-1], feedback))


def recorded(seats=(), **fields):
    Recorder.seats.clear()
    scenario = plain.scenario_of(plain.random_game(1, 3, 2), seats, **fields)
    return simulate(scenario, strategy=Recorder, keep_history=True), list(Recorder.seats)


@pytest.mark.parametrize(
    "nodes, tasks, seats",
    [
        (1, 1, []),
        (20, 1, [{}, {"strategy": "random"}, {"first_round": 9}]),
        (12, 40, [{"last_round": 20}, {"strategy": "random"}]),
        (9, 9, [{"capacity": 0.3}, {"strategy": "br"}]),
    ],
)
def test_a_seed_has_the_same_bits_alone_and_in_a_batch(nodes, tasks, seats):
    game = plain.random_game(1, nodes, tasks, barrier=0.1)
    rounds = 30 if tasks == 9 else 130
    scenario = plain.scenario_of(game, seats, rounds=rounds, feedback={"loss": 0.2, "delay": 2})
    alone = simulate(scenario, seed=5, keep_history=True)
    batch = simulate_seeds(scenario, [*range(12), 5], keep_history=True)
    assert batch[0].measures != alone.measures
    for same in (batch[5], batch[12]):
        assert (same.scenario, same.measures) == (alone.scenario, alone.measures)
        np.testing.assert_equal(asdict(same.history), asdict(alone.history))
        np.testing.assert_equal(asdict(same.trace), asdict(alone.trace))


def test_late_feedback_belongs_to_its_own_round_across_joining_leaving_and_changes():
    change = {"round": 10, "node": "fn1", "kappa": [0.9, 0.8]}
    seats = [{}, {"first_round": 6}, {"last_round": 12}]
    result, recorders = recorded(seats, rounds=20, noise=0, feedback={"delay": 3}, changes=[change])
    history = result.history
    for k, (first, last) in enumerate([(1, 20), (6, 20), (1, 12)]):
        seat, rounds = recorders[k], list(range(first, last + 1))
        assert seat.asked == rounds == (np.flatnonzero(history.played[:, k]) + 1).tolist()
        assert [(now, told.round) for now, told in seat.told] == [(t + 3, t) for t in rounds[:-3]]
        for array in (history.request, history.allocation, history.utility):
            assert not array[~history.played[:, k], k].any()
        for _, told in seat.told:
            game = plain.game_in(result.scenario, told.round)
            request = history.request[told.round - 1]
            others = np.delete(request, k, 0).sum(0)
            assert np.array_equal(told.request, request[k])
            assert np.array_equal(told.parameters.kappa, game.kappa[k])
            np.testing.assert_allclose(told.others, others)
            np.testing.assert_allclose(told.allocation, request[k] / request.sum(0))
            np.testing.assert_allclose(told.utility, plain.utility(game, k, request[k], others))


def test_loss_is_seeded_per_seat_and_leaves_the_history_whole():
    def heard(**feedback):
        result, seats = recorded(rounds=300, feedback=feedback)
        return result.history.utility, [{told.round for _, told in seat.told} for seat in seats]

    utility, rounds = heard(loss=0.3)
    assert all(abs(len(each) - 210) < 32 for each in rounds)  # four standard deviations
    assert abs(len(rounds[0] & rounds[1]) - 147) < 35
    assert heard(loss=0.3, delay=5)[1] == [{t for t in each if t <= 295} for each in rounds]
    deaf_utility, nothing = heard(loss=1)
    assert nothing == [set()] * 3
    assert np.array_equal(deaf_utility, utility)


def test_a_batched_strategy_learns_nothing_of_lost_feedback():
    class Batched(Recorder):
        batched = True

        def ask(self, round):
            self.asked.append(round)
            return np.full(self.seat.shape, 0.5)

    Recorder.seats.clear()
    simulate({"preset": "game2-k5", "feedback": {"loss": 0.5}}, strategy=Batched, rounds=10)
    partial = [told for _, told in Recorder.seats[0].told if told.arrived is not None]
    assert partial
    for told in partial:
        for array in (told.allocation, told.utility, told.others):
            assert np.array_equal(array.any(-1), told.arrived)


def test_memory_does_not_grow_with_the_rounds():
    def peak(rounds):
        tracemalloc.start()
        simulate_seeds("game2-k10", range(4), strategy="random", rounds=rounds)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    simulate("game1", rounds=1)
    further_history = 1500 * 400 * 3 * 8
    assert peak(1900) - peak(400) < further_history / 5  # the trace does gain some points


def test_a_game_of_two_thousand_nodes_is_solved_played_and_measured():
    game = plain.random_game(1, 2000, 40)
    rows = zip(game.rho.tolist(), game.epsilon.tolist(), game.kappa.tolist(), strict=True)
    nodes = [Node(rho=rho, epsilon=epsilon, kappa=kappa) for rho, epsilon, kappa in rows]
    scenario = Scenario(nodes=nodes, rounds=2)
    meter = FormulaMeter(scenario)
    for batch in play(scenario, [1]):
        meter.add(batch)
    measures = meter.measures()[0]
    assert measures.rounds == 2 and measures.relative_regret > 0
    assert measures.hindsight_regret is None and meter.trace().request is None
    request = np.array(measures.equilibrium_request)
    slope = plain.utility(game, slice(None), request + 1e-30j, request.sum(0) - request).imag * 1e30
    assert slope[request < 1].max() < 1e-9 and slope[request > 0].min() > -1e-9


@pytest.mark.parametrize(
    "function, arguments, message",
    [
        (simulate, {"scenario": "gam1"}, "game1"),
        (simulate, {"scenario": 3}, "preset"),
        (simulate, {"rounds": 0}, "rounds"),
        (simulate, {"rounds": 1.5}, "rounds"),
        (simulate, {"seed": -1}, "seed"),
        (simulate, {"noise": float("nan")}, "noise"),
        (simulate, {"strategy": "bgan"}, "bgam"),
        (simulate, {"strategy": {"name": "bgam", "nu": -1}}, "nu"),
        (simulate, {"strategy": {"nu": 1}}, "name"),
        (simulate, {"strategy": dict}, "subclass"),
        (simulate, {"strategy": 3}, "strategy"),
        (simulate, {"strategy": Recorder.__new__(Recorder)}, "not an instance"),
        (simulate, {"strategy": "external"}, "external"),
        *((simulate_seeds, {"seeds": bad}, "seeds should") for bad in (10, "12", None, [])),
        *((simulate_seeds, {"seeds": [1, bad]}, r"seeds\[1\]") for bad in (1.5, True, -1, None)),
        *((solve, {"round": bad}, "round should") for bad in (0, 50_001, 1.5, "1", None)),
    ],
)
def test_bad_arguments_are_named(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(**{"scenario": "game1"} | arguments)


def test_numpy_numbers_and_any_iterable_of_seeds_are_accepted():
    expected = simulate(rounds=5, seed=0, strategy={"name": "bgam", "nu": 0.5})
    given = {"rounds": np.int64(5), "strategy": {"name": "bgam", "nu": np.float32(0.5)}}
    for seeds in (np.arange(2), iter([0])):
        assert simulate_seeds("game1", seeds, **given)[0].measures == expected.measures
    again = simulate(rounds=5, seed=0, strategy=expected.scenario.nodes[0].strategy)
    assert again.measures == expected.measures and again.history is None
