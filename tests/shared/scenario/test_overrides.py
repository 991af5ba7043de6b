"""An override gives the game that was written, with that one field replaced."""

import copy
import pickle
from itertools import product

import pytest

from shared.errors import InputError
from shared.kinds.jobs.bound import at_load
from shared.scenario.loading import load_scenario

FORMULA = {"rho": [1, 1], "epsilon": [0, 0], "kappa": [1, 1]}
TIMED = {"jobs": {"deadline": 2, "arrivals": [9]}, "nodes": [{"seconds": [0.1]}]}
WRITTEN = [
    {"preset": "game1"},
    {"preset": "game1", "noise": 0, "round_interval": 2, "strategy": {"name": "bgam", "nu": 0.1}},
    {"preset": "game1", "noise": 0.01, "tasks": ["t1", "t2"]},
    {"preset": "own-jobs"},
    {"preset": "own-jobs", "jobs": {"deadline": 0.2}, "strategy": "random"},
    TIMED,
    TIMED | {"round_interval": 2},
    TIMED | {"round_interval": None, "noise": 0, "tasks": []},
    {"jobs": {"deadline": 2}, "nodes": [{}, {"kappa": [0.1]}]},
]
OVERRIDES = [
    {"rounds": 7},
    {"jobs": {"deadline": 3}},
    {"jobs": {"deadline": 2}},
    {"round_interval": 3},
    {"round_interval": None},
    {"tasks": ["a", "b"]},
    {"strategy": "ucb"},
    {"nodes": [{"seconds": [1, 2, 3]}]},
    {"nodes": [{field: [1] for field in FORMULA}]},
    {"jobs": {"deadline": 1}, "nodes": [{}]},
    {"jobs": None, "nodes": [FORMULA]},
]


def or_none(make, fields):
    try:
        return make(fields)
    except InputError:
        return None


@pytest.mark.parametrize("written", WRITTEN)
def test_overrides_in_a_row_give_what_could_have_been_written(written):
    game = load_scenario(written)
    for first, second in product(OVERRIDES, repeat=2):
        once = or_none(game.override, first)
        assert once == or_none(load_scenario, written | first), first
        if once:
            expected = or_none(load_scenario, written | first | second)
            assert or_none(once.override, second) == expected, (first, second)


@pytest.mark.parametrize("carry", [copy.deepcopy, lambda game: pickle.loads(pickle.dumps(game))])
@pytest.mark.parametrize(("given", "interval"), [({}, 5), ({"round_interval": 2}, 2)])
def test_a_copy_and_another_load_remember_what_was_given(carry, given, interval):
    game = at_load(carry(load_scenario(TIMED | given)), 0.5)
    assert game.override(jobs={"deadline": 5}).round_interval == interval


def test_a_stored_scenario_has_its_defaults_written_out():
    stored = load_scenario(TIMED).model_dump()
    assert (stored["round_interval"], stored["nodes"][0]["kappa"]) == (2, [0.1])
    assert load_scenario(stored).override(jobs={"deadline": 5}).round_interval == 2


def test_new_nodes_take_the_scenarios_strategy_unless_they_name_their_own():
    game = load_scenario({"preset": "game1", "strategy": "lbwi"})
    nodes = game.override(nodes=[FORMULA, FORMULA | {"strategy": "random"}]).nodes
    assert [node.strategy.name for node in nodes] == ["lbwi", "random"]


def test_a_default_that_was_edited_in_place_stays():
    game = load_scenario(TIMED)
    game.nodes[0].kappa[0], game.tasks[0], game.feedback.loss, game.round_interval = 3, "a", 1, 2
    for new in (game.override(jobs={"deadline": 5}), game.override(nodes=game.nodes)):
        assert (new.nodes[0].kappa, new.tasks) == ([3], ["a"])
        assert (new.feedback.loss, new.round_interval) == (1, 2)
