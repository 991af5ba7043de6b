"""The Gymnasium environment that dispatches a stream's jobs, and streams in PettingZoo."""

import copy
import pickle
import re
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test

import fogshare
from fogshare.rl import dispatch_env, parallel_env
from tests.support.commands import ROOT
from tests.support.streams import traced

ROUGH = {
    "rounds": 6,
    "stream": {"rate": [20, 9], "deadline": 0.5, "penalty": 2, "costs": {"second": 0.5}},
    "nodes": [
        {"seconds": [0.1, None], "slots": 2, "faults": {"fail": 0.2}},
        {"seconds": [0.05, 0.1], "faults": {"crashes": [{"at": 2, "seconds": 0.3}]}},
    ],
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", ["street", ROUGH])
def test_it_passes_gymnasiums_checker(scenario):
    check_env(gymnasium.make("fogshare/Dispatch-v0", scenario=scenario, rounds=2).unwrapped)


def play_shortest_queue(env, observation, info):
    rewards, ended, is_over = [], [], False
    while not is_over:
        assert observation in env.observation_space
        assert info["action_mask"].tolist() == env.action_masks().tolist()
        able, held, *_ = observation[3:].reshape(5, 2)
        action = np.argmin(np.where(able, held, np.inf))
        observation, reward, is_over, _, info = env.step(action)
        rewards.append(reward)
        ended += info["ended"]
    return sum(rewards), dict(ended)


def test_an_agent_gets_what_the_same_dispatcher_gets_in_the_simulator():
    env = dispatch_env(ROUGH)
    total, ended = play_shortest_queue(env, *env.reset(seed=3))
    result = fogshare.simulate(ROUGH, dispatcher="shortest_queue", seed=3)
    assert env.measures() == result.measures and result.measures.retried
    jobs = result.jobs
    earned = np.where(jobs.status == "on_time", 1 - 0.5 * jobs.latency, -2)
    assert ended == pytest.approx(dict(zip(jobs.id, earned, strict=True)))
    assert total == pytest.approx(earned.sum())


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_by_itself(clone):
    (env := dispatch_env(ROUGH)).reset(seed=1)
    for _ in range(40):
        observation, *_, info = env.step(1)
    twin = clone(env)
    assert play_shortest_queue(twin, observation, info) == play_shortest_queue(
        env, observation, info
    )


def test_an_observation_and_the_actions_that_drop_a_job():
    nodes = [{"seconds": [0.5], "link": {"delay": 0.1}}, None]
    env = dispatch_env(traced([0, 0.25, 0.3], nodes, stream={"deadline": 2}))
    with pytest.raises(fogshare.InputError, match="call reset"):
        env.step(0)
    env.reset()
    assert env.step(0)[0] == pytest.approx([1, 1, 1, 0, 1, 0, 0.125, 0, 0.25, 10, 0.1, 0])
    for bad in (3, -1, 0.5, None):
        with pytest.raises(fogshare.InputError, match="an integer from 0 to 2"):
            env.step(bad)
    assert env.step(1)[4]["ended"] == [(2, -1)]
    _, reward, is_over, _, info = env.step(2)
    assert (reward, is_over, info["ended"]) == (0, True, [(3, -1), (1, 1)])
    with pytest.raises(fogshare.InputError, match="call reset"):
        env.step(0)
    with pytest.raises(fogshare.InputError, match="needs a stream"):
        dispatch_env("devices")


@pytest.mark.slow
def test_the_example_learns_to_beat_a_shared_queue():
    command = [sys.executable, ROOT / "examples" / "train_dispatcher.py"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    untrained, trained = (float(each) / 100 for each in re.findall(r"([\d.]+)%", output))
    queue = fogshare.simulate("street", dispatcher="queue", rounds=8, seed=100).measures.on_time
    assert untrained < queue < trained


def test_pettingzoo_takes_a_stream_and_a_copy_keeps_its_own_dispatcher(tmp_path):
    parallel_api_test(parallel_env(ROUGH), num_cycles=10)
    (file := tmp_path / "dice.py").write_text(
        "import fogshare\n"
        "class Dice(fogshare.Dispatcher):\n"
        "    def choose(self, job, nodes):\n"
        "        return self.rng.choice(nodes.able.nonzero()[0])\n"
    )
    for dispatcher in ("shares", "random", f"{file}:Dice"):
        (env := parallel_env(ROUGH, dispatcher=dispatcher)).reset()
        actions = dict.fromkeys(env.agents, np.full(2, 0.5))
        assert "latency_sum" in env.step(actions)[4]["fn1"]["jobs"]
        alone = fogshare.simulate(ROUGH, dispatcher=dispatcher, strategy="constant")
        for each in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env):
            while each.agents:
                each.step(actions)
            assert each.measures() == alone.measures
