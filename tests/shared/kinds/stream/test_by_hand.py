"""The model of a stream, on games that are small enough to work out by hand."""

import gc

import numpy as np
import pytest

import fogshare
from fogshare.simulator import Simulation
from shared.streams.job import Job
from tests.support.streams import asking, log_of, places, rows, traced

STORY = ("node", "started", "ended", "status", "reason")


def test_jobs_wait_for_a_slot_in_the_order_of_arrival_across_rounds():
    jobs = log_of([0.5, 0.1, 0.2, 0.3], [{"seconds": [2], "slots": 2}])
    assert rows(jobs, "id", "arrived", "started", "ended", "latency") == [
        (1, 0.1, 0.1, 2.1, 2.0),
        (2, 0.2, 0.2, 2.2, 2.0),
        (3, 0.3, 2.1, 4.1, 3.8),
        (4, 0.5, 2.2, 4.2, 3.7),
    ]


def test_an_overdue_job_is_stopped_and_frees_its_slot():
    jobs = log_of([0, 0, 0, 0], [1], trace={"deadline": [1, 1.5, 1.2, None]})
    assert rows(jobs, *STORY, "seconds") == [
        ("a", 0, 1, "on_time", None, 1),
        ("a", 1, 1.5, "dropped", "deadline", 0.5),
        ("a", None, 1.2, "dropped", "deadline", None),
        ("a", 1.5, 2.5, "on_time", None, 1),
    ]


def test_or_else_it_ends_late():
    game = traced([0, 0], [1], stream={"deadline": 1.5, "overdue": "finish"})
    result = fogshare.simulate(game)
    assert rows(result.jobs, "ended", "status") == [(1, "on_time"), (2, "late")]
    measures = result.measures
    assert (measures.on_time, measures.late, measures.dropped) == (0.5, 0.5, 0)
    assert (measures.latency_mean, measures.seconds, measures.busy) == (1.5, 2, [1])


def test_a_job_expires_while_it_waits_at_the_coordinator():
    jobs = log_of([0, 0.1], [1], "queue", trace={"deadline": [2, 0.5]})
    assert rows(jobs, *STORY)[1] == (None, None, 0.6, "dropped", "deadline")


def test_a_link_delays_both_ways_and_a_result_must_be_back_by_the_deadline():
    node = {"seconds": [1], "link": {"delay": 0.25}}
    jobs = log_of([0, 5, 10], [node], trace={"deadline": [1.5, 1.4, 0.1]})
    assert rows(jobs, "started", "ended", "status") == [
        (0.25, 1.5, "on_time"),
        (5.25, 6.4, "dropped"),
        (None, 10.1, "dropped"),
    ]


def test_a_link_has_its_bandwidth_and_its_jitter():
    link = {"delay": 0.1, "jitter": 0.01, "bandwidth": 2660}  # a message and its header take 0.1 s
    jobs = log_of(list(range(2000)), [{"seconds": [0.1], "link": link}], round_interval=500)
    assert jobs.latency.mean() == pytest.approx(0.5, abs=0.001)
    assert jobs.latency.std() == pytest.approx(0.01 * 2**0.5, rel=0.05)


def test_a_node_gets_no_task_that_it_cannot_run_and_sizes_scale_its_times():
    nodes = [{"seconds": [1, None]}, {"seconds": [2, 3]}]
    trace = {"task": ["t2", "t1", "t2", "t1"], "size": [1, 0.5, 2, 1]}
    assert rows(log_of([0, 10, 20, 30], nodes, trace=trace), "node", "seconds") == [
        *(("b", 3), ("a", 0.5), ("b", 6), ("b", 2))
    ]


def test_an_attempt_that_times_out_is_retried_elsewhere_until_none_is_left():
    jobs = log_of([0], [5, 0.5], "queue", stream={"timeout": 1})
    assert rows(jobs, *STORY, "attempts") == [("b", 1, 1.5, "on_time", None, 2)]
    jobs = log_of([0], [5], "queue", stream={"timeout": 1})
    assert rows(jobs, *STORY, "attempts") == [("a", 2, 3, "dropped", "timeout", 3)]


def test_a_change_of_speed_holds_for_the_jobs_that_start_after_it():
    changes = [{"round": 2, "node": "a", "seconds": [0.1]}]
    jobs = log_of([0, 0, 0], [0.8], rounds=3, changes=changes)
    assert jobs.ended.tolist() == pytest.approx([0.8, 1.6, 1.7])


@pytest.mark.parametrize("how", ["leaves", "loses the task"])
def test_a_node_that_goes_finishes_what_it_runs_and_hands_back_the_rest(how):
    first = {"seconds": [0.8]} | ({"last_round": 1} if how == "leaves" else {})
    changes = [] if how == "leaves" else [{"round": 2, "node": "a", "seconds": [None]}]
    nodes = [first, {"seconds": [0.1], "first_round": 2}]
    jobs = log_of([0, 0, 0, 1.5], nodes, rounds=3, changes=changes)
    assert rows(jobs, "node", "ended", "attempts") == [
        *(("a", 0.8, 1), ("a", 1.6, 1), ("b", 1.1, 1), ("b", 1.6, 1))
    ]


def test_jobs_wait_for_a_node_that_can_run_them():
    nodes = [{"seconds": [1, None]}, {"seconds": [1, 1], "first_round": 3}]
    jobs = log_of([0.5], nodes, trace={"task": ["t2"]}, rounds=3)
    assert rows(jobs, "node", "started") == [("b", 2)]


def test_a_crash_costs_the_running_job_an_attempt_and_the_node_comes_back():
    node = {"seconds": [1], "faults": {"crashes": [{"at": 0.5, "seconds": 2}]}}
    jobs = log_of([0, 0, 1], [node])
    assert rows(jobs, "started", "attempts") == [(2.5, 2), (3.5, 1), (4.5, 1)]
    jobs = log_of([0, 0], [node], stream={"attempts": 1})
    assert rows(jobs, *STORY) == [
        ("a", 0, 0.5, "dropped", "crash"),
        ("a", 2.5, 3.5, "on_time", None),
    ]


def test_a_game_ends_although_its_only_node_is_down_for_good_or_never_answers():
    for faults, node in (({"crashes": [{"at": 0.1}]}, None), ({"hang": 1}, "a")):
        jobs = log_of([0.2, 0.3], [{"seconds": [1], "faults": faults}])
        assert rows(jobs, "node", "ended", "reason") == [(node, 1, "game ended")] * 2


@pytest.mark.parametrize(("attempts", "failed"), [(1, 0.3), (2, 0.09)])
def test_a_node_fails_its_share_of_attempts(attempts, failed):
    node = {"seconds": [0.001], "faults": {"fail": 0.3, "hang": 0}}
    game = traced(np.arange(8000) / 100, [node], stream={"attempts": attempts}, round_interval=20)
    measures = fogshare.simulate(game).measures
    assert measures.failed == pytest.approx(failed, abs=0.015)
    assert measures.retried / 8000 == pytest.approx(0.3 * (attempts - 1), abs=0.015)


def test_utility_and_feedback_count_the_jobs_that_ended_in_the_round():
    told = []

    class Listener(fogshare.Strategy):
        def ask(self, round):
            assert (self.seat.slots, self.seat.round_interval, self.seat.deadline) == (2, 1, None)
            return [0.5]

        def tell(self, feedback):
            told.append(feedback)

    first = {"seconds": [0.4], "slots": 2, "watts": {"idle": 2, "busy": 12}, "strategy": Listener}
    stream = {"penalty": 3, "costs": {"second": 0.5, "joule": 0.01}}
    trace = {"deadline": [1, 1, 0.3, 1, 1]}
    game = traced([0, 0, 0.1, 0.2, 0.9], [first, 0.1], trace=trace, stream=stream, rounds=2)
    result = fogshare.simulate(game, keep_history=True)
    # In round 1, `a` has one job on time, and one dropped after 0.3 s. A slot draws 5 W.
    costs = 0.5 * 0.4 + 0.01 * 5 * 0.7
    expected = [[1 - 3 - costs, 2 - 0.5 * 0.2], [4 * (1 - 0.5 * 0.4 - 0.01 * 5 * 0.4), 0]]
    assert result.history.utility[..., 0] == pytest.approx(np.array(expected) / 4 - 0.1 * 0.5)
    assert {name: each.item() for name, each in vars(told[0].jobs).items()} == pytest.approx(
        {"offered": 4, "dealt": 2, "on_time": 1, "late": 0}
        | {"seconds": 0.7, "latency_sum": 0.4, "costs": costs, "duration": 1}
    )
    assert told[0].others is None
    assert result.measures.joules_per_job == pytest.approx(5 * 1.1 / 4)
    assert result.measures.joules == [pytest.approx(2 * 2 + 5 * 1.1), None]


def test_a_wasted_attempt_counts_against_its_node():
    game = traced([0], [{"seconds": [0.1], "faults": {"fail": 1}}, 0.1], "queue")
    result = fogshare.simulate(game, keep_history=True)
    assert result.history.utility.ravel() == pytest.approx([-1.05, 0.95])


def test_a_rate_for_each_round_repeats_and_joins_a_trace():
    game = traced([0.25, 0.75], [asking(1, 0)], stream={"rate": [[0, 2000]]}, round_interval=0.5)
    arrived = fogshare.simulate(game, rounds=4).jobs.arrived
    counts = np.bincount((arrived // 0.5).astype(int))
    assert counts[[0, 2]].tolist() == [1, 0] and abs(counts[[1, 3]] - 1000).max() < 130
    assert arrived.is_monotonic_increasing and (arrived == 0.75).sum() == 1


@pytest.mark.parametrize("interval", [0.1, 0.3, 1, 7])
def test_without_rounds_a_game_has_every_job_of_its_trace(interval):
    for last in (0, 0.3, 0.6, 0.7, 0.9, 2.1, 7):
        game = fogshare.load_scenario(traced([0, last], [0.01])).override(round_interval=interval)
        assert places(fogshare.simulate(game).jobs) == "aa"
        assert game.rounds == pytest.approx(last / interval + 0.5, abs=0.5001)


def test_every_dispatcher_and_strategy_meets_the_same_jobs():
    def met(**choices):
        jobs = fogshare.simulate("street", rounds=3, **choices).jobs
        done = jobs[jobs.status == "on_time"]
        game = fogshare.load_scenario("street")
        mean = [
            game.nodes[game.names.index(node)].seconds[game.tasks.index(task)]
            for node, task in zip(done.node, done.task, strict=True)
        ]
        return rows(jobs, "id", "task", "arrived"), done.seconds / mean

    arrivals, luck = met()
    for choices in ({"dispatcher": "random"}, {"dispatcher": "queue"}, {"strategy": "bgam"}):
        same, other = met(**choices)
        assert same == arrivals
        both = luck.index.intersection(other.index)
        assert len(both) > 100 and luck[both].tolist() == pytest.approx(other[both].tolist())
    assert met(seed=2)[0] != arrivals


def test_a_job_that_is_under_way_keeps_its_trip_through_a_change():
    far = {"seconds": [1], "link": {"delay": 0.4}}
    changes = [{"round": 2, "node": "a", "seconds": [0.1]}]
    assert rows(log_of([0.9], [far], rounds=2, changes=changes), "started", "ended") == [(1.3, 1.8)]
    jobs = log_of([0.9], [far | {"last_round": 1}, 0.1], rounds=2)
    assert rows(jobs, "node", "started", "attempts") == [("b", 1.3, 1)]


def test_jobs_that_have_ended_are_not_kept_until_a_distant_deadline():
    block = {"rate": [900], "deadline": 1e6, "dispatcher": "queue"}
    game = {"stream": block, "nodes": [asking(1, 0.001)], "round_interval": 5}
    simulation = Simulation(fogshare.load_scenario(game), [1])
    before = sum(type(each) is Job for each in gc.get_objects())
    assert simulation.play(10).jobs.offered.sum() > 40_000
    assert sum(type(each) is Job for each in gc.get_objects()) - before < 12_000
