"""The environment in the hands of other libraries: copied, pickled, rendered and wrapped."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
import supersuit
from pettingzoo.test import parallel_api_test

import fogshare
from fogshare.rl import parallel_env
from tests.support.strategies import strategy_source, write_files

SEAT = {"rho": [0.9, 0.5], "epsilon": [0.01, 0.03], "kappa": [0.1, 0.8]}
STEADY = {"nodes": [SEAT] * 3, "rounds": 12, "feedback": {"loss": 0.2, "delay": 2}}
COMING_AND_GOING = STEADY | {"nodes": [SEAT, SEAT | {"first_round": 4}, SEAT | {"last_round": 7}]}


def rewards_from(env, steps=100):
    """Of requests that are the same in every round, until the end."""
    rewards = []
    while env.agents and len(rewards) < steps:
        rewards.append(env.step(dict.fromkeys(env.agents, np.float32([0.5, 0.25])))[1])
    return rewards


@pytest.mark.parametrize("strategy", ["bgam", "lbwi", "posterior", "residual", "llr", "gp"])
@pytest.mark.parametrize("steps", [None, 0, 5, 12])
def test_a_copy_goes_on_as_the_original_does(strategy, steps):
    env = parallel_env(COMING_AND_GOING, agents=["fn1", "fn3"], strategy=strategy)
    if steps is not None:
        env.reset(seed=4)
        rewards_from(env, steps)
        env.measures()
    outcomes = []
    for each in (pickle.loads(pickle.dumps(env)), copy.deepcopy(env), env):
        rest = rewards_from(each)
        each.reset()
        outcomes.append((rest, rewards_from(each), each.measures()))
    assert outcomes[0] == outcomes[1] == outcomes[2]


def test_it_wakes_in_another_process_and_folder_with_a_users_strategy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    members = "def start(self): self.dice = kit.Dice(self.rng)"
    kit = "class Dice:\n    def __init__(self, rng): self.roll = rng.random"
    source = strategy_source("import kit", "self.dice.roll(2)", members=members)
    write_files(tmp_path / "lab", {"mine.py": source, "kit.py": kit})
    env = parallel_env(STEADY, agents=["fn1"], strategy="lab/mine.py:Mine")
    env.reset()
    rewards_from(env, 5)
    script = """
import pickle, sys
env = pickle.load(sys.stdin.buffer)
while env.agents:
    env.step({"fn1": [0.5, 0.25]})
print(env.measures().model_dump_json())
"""
    command = [sys.executable, "-c", script]
    there = subprocess.check_output(command, input=pickle.dumps(env), cwd=tmp_path.parent)
    rewards_from(env)
    assert there.decode().strip() == env.measures().model_dump_json()


def test_render_modes(capsys):
    shown = "round 1\n  fn1: request 0.50 0.25, reward {:.3f}"
    for mode in ("ansi", "human", None):
        env = parallel_env(agents=["fn1"], render_mode=mode)
        env.reset()
        text = shown.format(rewards_from(env, 1)[0]["fn1"])
        assert capsys.readouterr().out == (f"{text}\n" if mode == "human" else "")
        assert (env.render_mode, env.render()) == (mode, text if mode == "ansi" else None)
        capsys.readouterr()
    with pytest.raises(fogshare.InputError, match="render_mode"):
        parallel_env(render_mode="rgb_array")


WRAPPERS = {
    "agent_indicator": supersuit.agent_indicator_v0,
    "clip_actions": supersuit.clip_actions_v0,
    "clip_reward": supersuit.clip_reward_v0,
    "delay_observations": lambda env: supersuit.delay_observations_v0(env, 2),
    "dtype": lambda env: supersuit.dtype_v0(env, np.float64),
    "flatten": supersuit.flatten_v0,
    "frame_skip": lambda env: supersuit.frame_skip_v0(env, 2, default_action=[0, 0]),
    "frame_stack": lambda env: supersuit.frame_stack_v2(env, 3),
    "pad_action_space": supersuit.pad_action_space_v0,
    "pad_observations": supersuit.pad_observations_v0,
    "sticky_actions": lambda env: supersuit.sticky_actions_v0(env, 0.5),
    "black_death": supersuit.black_death_v3,
}


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize(
    ("scenario", "fixed", "played"),
    [
        (STEADY, False, [12] * 3),
        (COMING_AND_GOING, False, [12, 9, 7]),
        (COMING_AND_GOING, True, [12, 9, 7]),
    ],
)
def test_supersuits_wrappers_play_whole_episodes(wrapper, scenario, fixed, played):
    if wrapper == "black_death" and not fixed and scenario is COMING_AND_GOING:
        # It knows only the agents of the first round.
        scenario, played = STEADY | {"nodes": scenario["nodes"][::2]}, played[::2]
    inner = parallel_env(scenario, fixed_agents=fixed)
    env = WRAPPERS[wrapper](inner)
    for _ in range(2):
        env.reset(seed=1)
        assert len(rewards_from(env)) < 20
        assert inner.measures().rounds_played == played


def test_fixed_agents_change_no_reward():
    parallel_api_test(parallel_env(COMING_AND_GOING, fixed_agents=True))
    plain, fixed = (parallel_env(COMING_AND_GOING, fixed_agents=each) for each in (False, True))
    plain.reset(), fixed.reset()
    nothing = dict.fromkeys(plain.possible_agents, 0)
    assert rewards_from(fixed) == [nothing | rewards for rewards in rewards_from(plain)]


@pytest.mark.parametrize("processes", [0, pytest.param(2, marks=pytest.mark.slow)])
def test_vector_environments_go_on_through_episodes(processes):
    env = parallel_env(COMING_AND_GOING, fixed_agents=True)
    env.reset(seed=1)
    expected = [list(rewards.values()) for rewards in rewards_from(env)]
    vector = supersuit.concat_vec_envs_v1(
        supersuit.pettingzoo_env_to_vec_env_v1(env), 2, num_cpus=processes
    )
    try:
        vector.reset(seed=1)
        steps = [copy.deepcopy(vector.step(np.float32([[0.5, 0.25]] * 6))) for _ in range(25)]
    finally:
        vector.close()
    assert np.allclose([step[1][:3] for step in steps[:12]], expected)
    assert [at for at, step in enumerate(steps, 1) if step[3].all()] == [12, 24]
