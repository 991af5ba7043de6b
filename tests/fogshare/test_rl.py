import subprocess
import sys

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

import fogshare
from fogshare.rl import parallel_env
from shared.scenario.presets import PRESETS

pytestmark = pytest.mark.filterwarnings("error")

A, B, C, D, E = PRESETS["game2-k5"]["nodes"]
ROUGH = {
    "rounds": 60,
    "seed": 5,
    "feedback": {"loss": 0.3, "delay": 3},
    "changes": [{"round": 30, "node": "fn1", "kappa": [0.5] * 10}],
    "nodes": [
        A | {"capacity": 2},
        B | {"last_round": 20},
        C | {"first_round": 35},
        D | {"strategy": "gp"},
        E | {"first_round": 10, "last_round": 50},
    ],
}


@pytest.mark.parametrize(
    ("scenario", "agents"),
    [
        ("game1", None),
        ("demo", ["guest"]),
        (ROUGH, None),
        (ROUGH, ["fn2", "fn3"]),
        (ROUGH, ["fn5"]),
    ],
)
def test_passes_the_api_test(scenario, agents):
    parallel_api_test(parallel_env(scenario, agents=agents, rounds=60), num_cycles=100)


def test_a_round_worked_out_from_the_formulas():
    env = parallel_env("game1", noise=0, rounds=1)
    env.reset()
    seen, rewards, left, over, _ = env.step({"fn1": [0.5, 0.2], "fn2": [0.25, 0.6]})
    utility = [0.9 * (1 - np.exp(-2 / 3 / 0.9)) + 0.025, 0.5 * (1 - np.exp(-0.5)) + 0.024 - 0.16]
    assert seen["fn1"] == pytest.approx([0.5, 0.2, 2 / 3, 1 / 4, *utility, 1])
    assert rewards["fn1"] == pytest.approx(sum(utility))
    assert (left["fn1"], over["fn1"], env.agents) == (False, True, [])


@pytest.mark.parametrize("agents", [None, ["fn2", "fn3"], ["fn5"]])
def test_agents_get_what_the_simulator_tells_a_strategy(agents):
    told = {}

    class Listener(fogshare.Strategy):
        def ask(self, round):
            return self.rng.random(10) * 0.2

        def tell(self, feedback):
            told[tuple(feedback.request)] = feedback

    game = fogshare.load_scenario(ROUGH).model_dump()
    for node in game["nodes"]:
        if agents is None or node["name"] in agents:
            node["strategy"] = Listener
    result = fogshare.simulate(game, keep_history=True)
    env, arrived = parallel_env(ROUGH, agents=agents), 0
    seats = {agent: int(agent[2:]) - 1 for agent in env.possible_agents}
    env.reset()
    for round in np.flatnonzero(result.history.played[:, list(seats.values())].any(1)) + 1:
        actions = {agent: result.history.request[round - 1, seats[agent]] for agent in env.agents}
        assert list(actions) == [a for a, k in seats.items() if result.history.played[round - 1, k]]
        seen, rewards, left, _, infos = env.step(actions)
        for agent in actions:
            assert env.observation_space(agent).contains(seen[agent])
            assert left[agent] == (round == game["nodes"][seats[agent]]["last_round"])
            feedback = told.get(tuple(result.history.request[round - 4, seats[agent]]))
            if feedback is None:
                assert (seen[agent].any(), rewards[agent], infos[agent]) == (False, 0, {})
                continue
            arrived += 1
            whole = np.float32([*feedback.request, *feedback.allocation, *feedback.utility, 1])
            assert np.array_equal(seen[agent], whole)
            assert (rewards[agent], infos[agent]) == (feedback.utility.sum(), {"round": round - 3})
    assert env.agents == []
    assert arrived == len(told) > 20
    assert env.measures().regret == pytest.approx(result.measures.regret, rel=1e-12)


def episode(env, seed=None):
    env.reset(seed=seed)
    steps = []
    while env.agents:
        seen, *rest = env.step(dict.fromkeys(env.agents, np.full(10, 0.1)))
        steps.append([{agent: each.tolist() for agent, each in seen.items()}, *rest])
    return steps


def test_a_seed_decides_whole_episodes_and_those_that_follow():
    one, other = (parallel_env(ROUGH, agents=["fn1", "fn3"]) for _ in range(2))
    unseeded = episode(other)
    first, second = episode(one, 7), episode(one)
    assert [episode(other, np.int64(7)), episode(other)] == [first, second]
    assert first != second
    assert first != unseeded == episode(one, ROUGH["seed"])


def test_an_action_over_capacity_is_scaled_down():
    env = parallel_env(ROUGH | {"feedback": {}}, agents=["fn1"])
    env.reset()
    assert env.step({"fn1": np.ones(10)})[0]["fn1"][:10] == pytest.approx([0.2] * 10)


@pytest.mark.parametrize(
    "actions",
    [{}, {"fn1": [0, 0], "fn2": [0, 0]}]
    + [{"fn1": bad} for bad in ([0.5], [2, 0], [np.nan, 0], None, "ab", [[0], 0])],
)
def test_a_bad_action_leaves_the_round_unplayed(actions):
    env = parallel_env(agents=["fn1"])
    env.reset()
    with pytest.raises(fogshare.InputError, match="fn1"):
        env.step(actions)
    assert env.step({"fn1": [1, 0]})[4] == {"fn1": {"round": 1}}


class Fragile(fogshare.Strategy):
    def ask(self, round):
        return [0.5, 0.5]

    def tell(self, feedback):
        assert feedback.round != 2


def test_a_rivals_fault_in_learning_leaves_no_gap_in_the_measures():
    env = parallel_env(agents=["fn1"], strategy=Fragile)
    env.reset()
    env.step({"fn1": [1, 0]})
    with pytest.raises(fogshare.StrategyError, match="round 2"):
        env.step({"fn1": [1, 0]})
    assert env.step({"fn1": [1, 0]})[4] == {"fn1": {"round": 3}}
    assert env.measures().rounds_played == [3, 3]


def test_misuse_is_named():
    with pytest.raises(fogshare.InputError, match="did you mean 'guest'"):
        parallel_env("demo", agents=["gest"])
    with pytest.raises(fogshare.InputError, match="at least one seat"):
        parallel_env(agents=[])
    with pytest.raises(fogshare.InputError, match="call reset"):
        parallel_env().step({})
    with pytest.raises(fogshare.InputError, match="seed"):
        parallel_env().reset(seed=-1)


def test_without_the_extra_it_says_what_to_install():
    code = "import sys; sys.modules['pettingzoo'] = None; import fogshare.rl"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install 'fogshare[rl]'" in done.stderr
