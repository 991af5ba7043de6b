"""`budget` learns a stream from its own jobs, and the other strategies play one unchanged."""

from dataclasses import replace

import numpy as np
import pytest

import fogshare
from fognode.registry import built_in_names, find_strategy
from fognode.strategies.budget import Budget
from shared.scenario.generator import generate_scenario

# Each is three times as quick at one task. Split by task they are at load 0.8, and evenly at 1.6.
SPECIALISTS = {
    "rounds": 20,
    "stream": {"rate": [80, 80], "deadline": 0.3},
    "nodes": [{"seconds": [0.01, 0.03]}, {"seconds": [0.06, 0.02], "slots": 2}],
}


class UnawareOfPrices(Budget):
    def start(self):
        self.seat = replace(self.seat, costs=None)
        super().start()


def learned(game, after=10, **choices):
    history = fogshare.simulate(game, keep_history=True, **choices).history
    on_time = history.jobs.on_time[after:].sum() / history.jobs.offered[after:].sum()
    return on_time, history.allocation[after:].mean(0)


def test_each_node_comes_to_do_what_it_is_best_at():
    on_time, shares = learned(SPECIALISTS)
    assert on_time > 0.99 and shares == pytest.approx(np.eye(2), abs=0.1)
    assert learned(SPECIALISTS, strategy="constant")[0] < 0.9


@pytest.mark.parametrize("conditions", [{"delay": 2}, {"loss": 0.3}])
def test_it_learns_from_late_or_lost_feedback(conditions):
    game = generate_scenario(2001, load=0.85, stream=True, nodes=6, tasks=3)
    assert learned(game.override(feedback=conditions, rounds=60), after=40)[0] > 0.99


def test_it_follows_when_two_nodes_swap_their_speeds():
    swapped = {"fn1": [0.03, 0.01], "fn2": [0.02, 0.06]}
    changes = [{"round": 15, "node": name, "seconds": row} for name, row in swapped.items()]
    on_time, shares = learned(SPECIALISTS | {"changes": changes, "rounds": 60}, after=45)
    assert on_time > 0.98 and shares == pytest.approx(1 - np.eye(2), abs=0.15)


def test_it_stops_paying_for_a_task_that_it_is_never_sent():
    nodes = [{"seconds": [0.001, None]}, {"seconds": [0.002, 0.002]}]
    assert learned(SPECIALISTS | {"nodes": nodes})[1][0, 1] < 0.1


def test_the_costs_of_jobs_do_not_pass_for_the_cost_of_asking():
    costly = SPECIALISTS | {"stream": SPECIALISTS["stream"] | {"costs": {"second": 2}}}
    found = learned(costly, strategy=UnawareOfPrices)[1]
    assert found == pytest.approx(learned(SPECIALISTS)[1], abs=1e-3)


# Both have time for all the jobs. One is five times as quick, and takes 20 times the joules a job.
QUICK_OR_FRUGAL = [
    {"seconds": [0.002], "watts": {"idle": 0, "busy": 1000}},
    {"seconds": [0.01], "watts": {"idle": 0, "busy": 10}},
]


@pytest.mark.parametrize(("costs", "cheaper"), [({"second": 10}, 0), ({"joule": 0.1}, 1)])
def test_the_jobs_go_where_they_cost_least(costs, cheaper):
    stream = {"rate": [20], "deadline": 1, "costs": costs}
    assert learned({"rounds": 30, "stream": stream, "nodes": QUICK_OR_FRUGAL})[1][cheaper, 0] > 0.9


def test_a_node_in_demand_counts_the_wait_that_it_adds():
    """The quick node alone would be at load 0.9: by M/D/1, a job would wait for 4.5 others."""
    nodes = [{"seconds": [0.01]}, {"seconds": [0.02], "slots": 4}]
    stream = {"rate": [90], "spread": 0, "costs": {"second": 10}}
    run = fogshare.simulate({"rounds": 60, "stream": stream, "nodes": nodes})
    assert run.measures.latency_mean < 0.0195  # the slow node alone has 0.02


def test_a_node_gives_up_a_task_that_it_cannot_finish_though_its_other_jobs_are_cheap():
    nodes = [{"seconds": [0.001, 5]}, {"seconds": [0.3, 0.5], "slots": 8}]
    stream = {"rate": [30, 8], "deadline": 2, "costs": {"second": 1}}
    assert learned({"rounds": 30, "stream": stream, "nodes": nodes})[1][0, 1] < 0.05


@pytest.mark.parametrize(("load", "least"), [(0.9, 0.985), (1.3, 0.69)])
def test_it_beats_a_dispatcher_that_knows_the_true_times(load, least):
    games = [generate_scenario(seed, load=load, stream=True) for seed in (2002, 2003)]
    ours, theirs = (
        np.mean([learned(game, rounds=25, dispatcher=name)[0] for game in games])
        for name in ("shares", "earliest_finish")
    )
    assert ours > max(least, theirs)


def test_it_stays_finite_without_jobs_with_instant_jobs_and_within_a_capacity():
    nodes = [{"seconds": [0, 0]}, {"seconds": [5, None], "capacity": 0.1}]
    game = SPECIALISTS | {"nodes": nodes, "stream": {"rate": [[0, 0, 0, 0, 3], 0]}, "rounds": 200}
    history = fogshare.simulate(game, keep_history=True).history
    assert np.isfinite(history.request).all() and history.request[:, 1].sum(1).max() < 0.1001


@pytest.mark.parametrize("name", built_in_names())
def test_every_strategy_that_needs_no_formula_plays_a_stream(name):
    game = SPECIALISTS | {"nodes": [*SPECIALISTS["nodes"][:1], {"seconds": [None, 0.01]}]}
    if find_strategy(name).sees is fogshare.Sees.PARAMETERS:
        with pytest.raises(fogshare.InputError, match="a stream has neither"):
            fogshare.simulate(game, strategy=name)
    else:
        assert fogshare.simulate(game, strategy=name, rounds=6).measures.on_time > 0.1
