"""Streams against queueing theory, and job by job against a model in SimPy."""

import math
import random

import numpy as np
import pytest
import simpy

import fogshare
from tests.support.streams import log_of

JOBS = 60_000


def poisson(rate, nodes, dispatcher="queue", **stream):
    block = {"rate": [rate], "dispatcher": dispatcher, **stream}
    game = {"stream": block, "nodes": nodes, "rounds": 20, "round_interval": JOBS / rate / 20}
    return fogshare.simulate(game, strategy="constant")


def erlang_b(servers, offered):
    terms = [offered**k / math.factorial(k) for k in range(servers + 1)]
    return terms[-1] / sum(terms)


@pytest.mark.parametrize("dispatcher", ["round_robin", "queue", "shares"])
def test_m_d_1_has_the_pollaczek_khinchine_mean(dispatcher):
    measures = poisson(7, [{"seconds": [0.1]}], dispatcher, spread=0).measures
    assert measures.offered == pytest.approx(JOBS, abs=4 * JOBS**0.5)
    assert measures.latency_mean == pytest.approx(0.1 + 0.7 * 0.1 / (2 * 0.3), rel=0.03)
    assert measures.busy == [pytest.approx(0.7, rel=0.015)]
    assert measures.on_time == 1


def test_log_normal_times_have_that_mean_too():
    second_moment = 0.1**2 * math.exp(0.5**2)
    measures = poisson(5, [{"seconds": [0.1]}], spread=0.5).measures
    assert measures.latency_mean == pytest.approx(0.1 + 5 * second_moment / (2 * 0.5), rel=0.02)


def test_latency_in_m_m_1_is_exponential():
    game = poisson(
        5, [{"seconds": [0.1]}], distribution="exponential", deadline=0.3, overdue="finish"
    )
    measures, rate = game.measures, 10 - 5
    assert measures.latency_median == pytest.approx(math.log(2) / rate, rel=0.04)
    assert measures.latency_p99 == pytest.approx(math.log(100) / rate, rel=0.07)
    assert measures.late == pytest.approx(math.exp(-0.3 * rate), abs=0.01)


@pytest.mark.parametrize(
    "nodes", [[{"seconds": [0.1], "slots": 3}], [{"seconds": [0.1]}] * 3], ids=["slots", "nodes"]
)
def test_m_m_c_has_erlangs_delay(nodes):
    blocked = erlang_b(3, 2.0)
    waits = blocked / (1 - 2 / 3 * (1 - blocked))
    dispatcher = "queue" if len(nodes) > 1 else "round_robin"
    result = poisson(20, nodes, dispatcher, distribution="exponential")
    assert (result.jobs.started > result.jobs.arrived).mean() == pytest.approx(waits, abs=0.015)
    assert result.measures.latency_mean == pytest.approx(0.1 + waits / (30 - 20), rel=0.035)


@pytest.mark.parametrize("times", [{"distribution": "exponential"}, {"spread": 0}])
def test_a_loss_system_has_erlangs_loss_whatever_its_times(times):
    class NoWaiting(fogshare.Dispatcher):
        def choose(self, job, nodes):
            return 0 if nodes.held[0] < nodes.slots[0] else self.DROP

    measures = poisson(30, [{"seconds": [0.1], "slots": 4}], NoWaiting, **times).measures
    assert measures.dropped == pytest.approx(erlang_b(4, 3.0), abs=0.008)


def test_littles_law_holds_between_the_log_and_the_queues_that_arrivals_see():
    seen = []

    class Counting(fogshare.Dispatcher):
        def choose(self, job, nodes):
            seen.append(nodes.held.sum())
            return np.argmin(nodes.held)

    nodes = [{"seconds": [0.1], "slots": 2}, {"seconds": [0.3], "link": {"delay": 0.02}}]
    jobs = poisson(18, nodes, Counting, deadline=0.6).jobs
    assert (jobs.status == "dropped").mean() > 0.02
    # Poisson arrivals see the mean over time.
    assert np.mean(seen) == pytest.approx(18 * (jobs.ended - jobs.arrived).mean(), rel=0.015)


@pytest.mark.parametrize("seed", range(4))
def test_every_job_ends_as_in_simpy(seed):
    rng, env, ends = random.Random(seed), simpy.Environment(), {}
    nodes = [
        {"seconds": [rng.uniform(0.1, 0.4)], "slots": rng.randint(1, 3), "link": {"delay": delay}}
        for delay in (0, 0.03, 0)
    ]
    times = sorted(rng.uniform(0, 20) for _ in range(400))
    trace = {"size": [rng.uniform(0.2, 3) for _ in times]}
    trace["deadline"] = [rng.uniform(0.01, 1.5) for _ in times]
    stations = [simpy.Resource(env, node["slots"]) for node in nodes]

    def run(node, station, size):
        try:
            yield env.timeout(node["link"]["delay"])
            with station.request() as turn:
                yield turn
                yield env.timeout(node["seconds"][0] * size)
            yield env.timeout(node["link"]["delay"])
        except simpy.Interrupt:
            pass

    def job(index):
        yield env.timeout(times[index])
        running = env.process(run(nodes[index % 3], stations[index % 3], trace["size"][index]))
        yield running | env.timeout(trace["deadline"][index])
        ends[index] = env.now, "dropped" if running.is_alive else "on_time"
        if running.is_alive:
            running.interrupt()

    for index in range(len(times)):
        env.process(job(index))
    env.run()
    ended, status = zip(*(ends[index] for index in range(len(times))), strict=True)
    jobs = log_of(times, nodes, trace=trace)
    assert 20 < status.count("dropped") < 380
    assert tuple(jobs.status) == status
    np.testing.assert_allclose(jobs.ended, ended, rtol=0, atol=1e-9)
