"""Jobs games in virtual time: against the mathematics, a plain loop, and real nodes."""

import json
from itertools import count

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

import fogshare as api
from fogshare.rl import parallel_env
from shared.kinds.jobs.rules import JobRules
from shared.kinds.jobs.virtual_node import VirtualShift
from shared.scenario.presets import PRESETS
from tests.support.commands import fogshare
from tests.support.strategies import strategy_source

A, B, C, D, E, F = PRESETS["devices"]["nodes"]
ROUGH = {
    "preset": "devices",
    "rounds": 40,
    "feedback": {"loss": 0.2, "delay": 2},
    "changes": [{"round": 15, "node": "nuc", "seconds": [0.01, 0.01, 0.03]}],
    "nodes": [
        A | {"last_round": 20, "strategy": "random"},
        C | {"first_round": 10, "capacity": 1},
        D | {"strategy": "weighted"},
        E | {"strategy": "weighted", "link": {"delay": 0.02, "jitter": 0.01, "bandwidth": 1e5}},
        F | {"watts": {"idle": 1, "busy": 9}},
        {"name": "guest", "strategy": "external", "optional": True},
    ],
}


def alone(seconds, jobs, deadline=1, rounds=12, link=None, **fields):
    """One node that is dealt everything, on times that do not vary."""
    game = {"rounds": rounds, "jobs": {"deadline": deadline, "arrivals": [[jobs]], "spread": 0}}
    node = {"seconds": [seconds], "link": link, "watts": {"idle": 2, "busy": 10}}
    return api.simulate(game | {"nodes": [node]} | fields, strategy="constant", keep_history=True)


def arrays_of(history):
    return [history.request, history.utility, history.played, *history.jobs.arrays().values()]


@pytest.mark.parametrize("deadline", [0.5, 40])
def test_each_node_runs_its_shuffle_until_just_before_the_deadline(deadline):
    stretch = deadline / 0.5
    nodes = [{"seconds": [stretch * each for each in node["seconds"]]} for node in (A, C, F)]
    game = {"rounds": 25, "jobs": {"deadline": deadline, "arrivals": [40, 60, 20], "penalty": 2}}
    result = api.simulate(game | {"nodes": nodes}, strategy="random", keep_history=True)
    history, dealer, stop = (
        result.history,
        JobRules(result.scenario).dealer,
        0.98 * deadline - 0.005,
    )
    for row, allocation in enumerate(history.allocation):
        deal = dealer.deal(row + 1, allocation, np.zeros(3, int))
        clock, (dealt, on_time, spent) = np.zeros(3), np.zeros((3, 3, 3))
        times = dealer.modelled_seconds(row + 1, deal)
        for seat, task, seconds in zip(deal.seat, deal.task, times, strict=True):
            spent[seat, task] += np.clip(stop - clock[seat], 0, seconds)
            clock[seat] += seconds
            dealt[seat, task] += 1
            on_time[seat, task] += clock[seat] <= stop
        assert history.jobs.on_time[row].tolist() == on_time.tolist()
        assert history.jobs.seconds[row] == pytest.approx(spent)
        earned = (on_time - 2 * (dealt - on_time)) / deal.offered
        assert history.utility[row] == pytest.approx(earned - 0.1 * history.request[row])
    assert 0.3 < result.measures.on_time < 0.9


@pytest.mark.parametrize("delay", [0, 0.01, 0.1, 0.3, 0.6])
def test_a_link_costs_its_delay_twice(delay):
    jobs = alone(0.007, 200, link={"delay": delay}).history.jobs[1:]
    assert set(jobs.on_time.ravel()) == {max(0.975 - 2 * delay, 0) // 0.007}
    assert jobs.round_trip == pytest.approx(2 * delay if delay < 0.5 else 0)


def test_a_narrow_link_costs_the_time_of_its_bytes():
    """Jobs of 92 bytes come down, and results of 62 go up, in packets with 66 more."""
    down, up = 120 + 9200 + 7 * 66, 120 + 6200 + 5 * 66
    measures = alone(0, 100, link={"bandwidth": 1e5}).measures
    assert measures.latency_median == pytest.approx((down + up) / 1e5, rel=0.022)
    assert alone(0, 100, link={"bandwidth": 1e4}).measures.on_time == 0


def test_jitter_is_the_standard_deviation_each_way_and_nodes_allow_for_it():
    jobs = alone(0.007, 200, rounds=400, link={"delay": 0.1, "jitter": 0.02}).history.jobs
    assert jobs.round_trip.mean() == pytest.approx(0.2, abs=0.004)
    assert jobs.round_trip.std() == pytest.approx(0.02 * 2**0.5, rel=0.12)
    assert jobs.on_time.mean() > (0.975 - 0.2 - 4 * 0.02) / 0.007


def test_results_wait_for_the_next_report():
    """Six reports a deadline: 9 jobs have ended by the first, 19 by the second, 24 at 0.408 s."""
    measures = alone(0.017, 24).measures
    assert measures.latency_median == pytest.approx(2 / 6, rel=0.022)
    assert measures.latency_p99 == pytest.approx(0.408, rel=0.022)


@pytest.mark.parametrize(("interval", "seconds"), [(None, 11.3), (0, 3.6), (5, 55.3)])
def test_virtual_time_keeps_the_pace_and_gives_the_joules(interval, seconds):
    measures = alone(0.01, 30, round_interval=interval).measures
    assert measures.seconds == pytest.approx(seconds)
    assert measures.joules == pytest.approx([10 * 3.6 + 2 * (seconds - 3.6)])


def test_a_day_for_a_deadline_takes_few_steps(monkeypatch):
    """A node looks for results four times a second, which would be 345,600 steps a round."""
    steps, work_for = count(), VirtualShift.work_for

    def counted(shift, seconds):
        assert next(steps) < 100
        return work_for(shift, seconds)

    monkeypatch.setattr(VirtualShift, "work_for", counted)
    assert alone(40_000, 3, deadline=86_400, rounds=1).measures.on_time == pytest.approx(2 / 3)
    assert next(steps) > 2


def test_a_seed_repeats_exactly_alone_or_among_others():
    together = api.simulate_seeds(ROUGH, [7, 8, 9], keep_history=True)
    single = api.simulate(ROUGH, seed=8, keep_history=True)
    assert single.measures == together[1].measures != together[0].measures
    for mine, theirs in zip(*map(arrays_of, (single.history, together[1].history)), strict=True):
        np.testing.assert_array_equal(mine, theirs)
    assert single.measures.rounds_played == [20, 31, 40, 40, 40, 0]
    assert not single.history.jobs.dealt[~single.history.played].any()


def test_weighted_keeps_to_the_speeds_that_it_began_with():
    nodes = [{"seconds": [0.01, 0.06], "capacity": 0.2}, {"seconds": [0.03, 0.02]}]
    game = {"rounds": 5, "jobs": {"deadline": 1, "arrivals": [9, 9]}, "nodes": nodes}
    game["changes"] = [{"round": 3, "node": "fn1", "seconds": [1, 1]}]
    history = api.simulate(game, strategy="weighted", keep_history=True).history
    assert history.allocation == pytest.approx(np.tile([[0.75, 0.25], [0.25, 0.75]], (5, 1, 1)))
    assert history.request[:, 0].sum(1) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("scenario", "strategy", "said"),
    [
        ("game1", "weighted", "node 'fn1' needs `seconds` in a scenario with a `jobs` block"),
        ("devices", "gp", "needs rho"),
        ("workloads", None, "node 'tiny' has no `seconds`.*fogshare calibrate"),
        ("own-jobs", None, "no `jobs.arrivals`"),
    ],
)
def test_what_cannot_be_simulated_is_refused_with_the_reason(scenario, strategy, said):
    with pytest.raises(api.InputError, match=said):
        api.simulate(scenario, strategy=strategy)


def test_weighted_shares_among_the_nodes_that_are_there():
    nodes = [{"seconds": [1], "last_round": 2}, {"seconds": [1 / 2], "first_round": 2}]
    game = {"rounds": 3, "jobs": {"deadline": 9, "arrivals": [9]}, "nodes": nodes}
    nodes.append({"seconds": [1 / 3]})
    shares = api.simulate(game, strategy="weighted", keep_history=True).history.allocation[..., 0]
    assert shares == pytest.approx(np.array([[1, 0, 3], [1, 2, 3], [0, 2, 3]]) / [[4], [6], [5]])


@pytest.mark.parametrize("sees", [api.Sees.ALLOCATION, api.Sees.JOBS, api.Sees.TEAM])
def test_only_a_central_strategy_is_told_true_times(sees):
    told = []

    class Curious(api.Strategy):
        def ask(self, round):
            told.append(self.seat.seconds)
            return np.zeros(self.seat.shape)

        def tell(self, feedback):
            pass

    Curious.sees = sees
    api.simulate("devices", strategy=Curious, rounds=1)
    true_times = [node["seconds"] for node in PRESETS["devices"]["nodes"]]
    np.testing.assert_equal(told, [true_times] if sees is api.Sees.TEAM else [None] * 6)


@pytest.mark.parametrize(
    ("central", "transport", "delay"), [("weighted", "http", 0), ("my.py:Mine", "ws", 1)]
)
@pytest.mark.slow
def test_real_nodes_play_the_same_game_when_no_job_is_late(tmp_path, central, transport, delay):
    ask = "(self.seat.seconds.min(0) / self.seat.seconds) ** 2 / (1 + self.done % 3)"
    members = "sees, done = fogshare.Sees.TEAM, 0"
    source = strategy_source(
        ask=ask, tell="self.done += feedback.jobs.on_time.sum()", members=members
    )
    (tmp_path / "my.py").write_text(source)
    nodes = [{"seconds": [0.001 * k, 0.002], "strategy": central} for k in (1, 2, 3)]
    nodes[0]["last_round"], nodes[2]["first_round"] = 5, 3
    nodes.append({"seconds": [0.001] * 2, "strategy": "bgam", "link": {"delay": 0.003}})
    game = {"rounds": 8, "round_interval": 0, "round_timeout": None, "nodes": nodes}
    game["jobs"] = {"deadline": 600, "arrivals": [9, [0, 14]]}
    game["feedback"] = {"delay": delay}
    (tmp_path / "game.json").write_text(json.dumps(game))
    options = ["--transport", transport, "--processes=2", "--out=real.npz"]
    fogshare("run", "game.json", *options, cwd=tmp_path)
    done = fogshare("simulate", "game.json", "--out=virtual.npz", "--json", cwd=tmp_path)
    real, virtual = (np.load(tmp_path / f"{name}.npz") for name in ("real", "virtual"))
    for name in ("request", "allocation", "utility", "offered", "dealt", "on_time", "metadata"):
        np.testing.assert_array_equal(real[name], virtual[name], name)
    assert (real["seconds"] >= virtual["seconds"]).all()
    assert json.loads(done.stdout)["offered"] == real["offered"].sum()


def test_an_agent_meets_what_a_strategy_would():
    nodes = [
        node | {"strategy": "constant"} if node["name"] == "nuc" else node
        for node in ROUGH["nodes"]
    ]
    result = api.simulate(ROUGH | {"nodes": nodes}, keep_history=True)
    env, told = parallel_env(ROUGH, agents=["nuc"]), 0
    env.reset()
    while env.agents:
        _, rewards, _, _, infos = env.step({"nuc": [0.5] * 3})
        if round := infos["nuc"].get("round"):
            told += 1
            assert rewards["nuc"] == result.history.utility[round - 1, 4].sum()
            jobs, own = result.history.jobs[round - 1], infos["nuc"]["jobs"]
            assert own["offered"].tolist() == jobs.offered.tolist()
            assert own["seconds"].tolist() == jobs.seconds[4].tolist()
    assert 20 < told < 38
    assert env.measures() == result.measures


@pytest.mark.filterwarnings("error")
def test_the_environment_of_a_jobs_game_meets_pettingzoos_api():
    parallel_api_test(parallel_env("devices", rounds=20), num_cycles=30)
