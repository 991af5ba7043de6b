"""Where each built-in dispatcher sends a job."""

from collections import Counter

import numpy as np
import pytest

import fogshare
from shared.scenario.dispatcher_names import BUILT_IN_DISPATCHERS
from shared.streams.fleet import Fleet
from shared.streams.policies import BUILT_IN
from tests.support.streams import asking, log_of, places, rows, traced


def steady(jobs, rate):
    return np.arange(jobs) / rate


def test_every_name_that_a_scenario_accepts_has_its_code():
    assert tuple(BUILT_IN) == BUILT_IN_DISPATCHERS


def test_a_shared_queue_gives_the_oldest_job_that_fits_to_the_first_free_slot():
    nodes = [{"seconds": [1, None]}, {"seconds": [3, 3]}]
    jobs = log_of([0] * 5, nodes, "queue", trace={"task": ["t1", "t1", "t2", "t1", "t1"]})
    assert rows(jobs, "node", "started") == [("a", 0), ("b", 0), ("b", 3), ("a", 1), ("a", 2)]


def test_round_robin_and_shortest_queue():
    nodes = [{"seconds": [1], "slots": 2}, 1, 1]
    assert places(log_of([0] * 7, nodes, "round_robin")) == "abcabca"
    assert places(log_of([0] * 8, nodes, "shortest_queue")) == "abcaabca"


def test_random_is_even_and_two_choices_never_takes_the_longest_queue():
    spread = Counter(places(log_of([0] * 3000, [1, 1, 1], "random")))
    assert 900 < min(spread.values()) < max(spread.values()) < 1100
    held = Counter(dict.fromkeys("abc", 0))
    for node in places(log_of([0] * 300, [1, 1, 1], "two_choices")):
        assert held[node] <= sorted(held.values())[1]
        held[node] += 1
    assert places(log_of([0, 0], [1], "two_choices")) == "aa"


def test_earliest_finish_counts_backlog_size_and_delay_and_drops_the_hopeless():
    nodes = [1, 2.5, {"seconds": [1], "link": {"delay": 1.1}}]
    trace = {"size": [1, 1, 1, 1, 1, 1, 0.1], "deadline": [9] * 5 + [3.9, 9]}
    jobs = log_of([0] * 7, nodes, "earliest_finish", trace=trace)
    assert places(jobs) == "aabac-b"
    assert rows(jobs, "ended", "reason")[5] == (0, "dispatcher")


def test_local_and_fastest_idle_go_by_the_origin():
    nodes, trace = [3, 1, 2], {"origin": ["a", "a", "c", "c", "a"]}
    assert places(log_of([0] * 5, nodes, "local", trace=trace)) == "aacca"
    assert places(log_of([0] * 5, nodes, "fastest_idle", trace=trace)) == "bcaca"
    assert places(log_of([0] * 4, nodes, "fastest_idle")) == "bcab"  # the last waits for a slot


def test_shares_keeps_every_node_within_a_job_of_its_share_at_all_times():
    shares = {"a": 0.6, "b": 0.3, "c": 0.1, "d": 0}
    nodes = [asking(share, 0.001 * (k + 1)) for k, share in enumerate(shares.values())]
    jobs = log_of(steady(1000, 100), nodes, "shares", barrier=0.5)
    for node, share in shares.items():
        assert abs((jobs.node == node).cumsum() - share * jobs.id).max() <= 1.001


def test_shares_follows_new_shares_from_the_moment_that_a_round_closes():
    class Turns(fogshare.Strategy):
        def ask(self, round):
            return [round % 2]

        def tell(self, feedback):
            pass

    nodes = [{"seconds": [0.01], "strategy": Turns}, asking(1e-9, 0.01)]
    jobs = places(log_of(steady(30, 10), nodes, "shares"))
    assert (jobs[2:10], jobs[10:20], jobs[22:]) == ("a" * 8, "b" * 10, "a" * 8)


def test_shares_never_reads_the_scenarios_seconds(monkeypatch):
    played, start = fogshare.simulate("street", rounds=3).measures, BUILT_IN["shares"].start

    def blinded(policy):
        hidden = Fleet.__new__(Fleet)
        vars(hidden).update(vars(policy.fleet), modelled=None)
        policy.fleet = hidden
        start(policy)

    monkeypatch.setattr(BUILT_IN["shares"], "start", blinded)
    assert fogshare.simulate("street", rounds=3).measures == played


@pytest.mark.parametrize(("deadline", "node"), [(5.1, "a"), (4.9, "b"), (2.5, "b")])
def test_a_job_with_little_time_to_spare_goes_to_a_free_slot_and_not_by_the_shares(deadline, node):
    # Both have shown that they need 1 s. The last job would wait 1 s at the node that is due.
    nodes, trace = [asking(1, 1), asking(0.01, 1)], {"deadline": [9, 9, 9, deadline]}
    assert places(log_of([0, 0, 5, 5], nodes, "shares", trace=trace)) == "aba" + node


def test_a_job_is_not_queued_where_one_overrun_would_make_it_late():
    # The last job would wait 1 s at a, and has 1.5 s to spare. But a now takes 2 s.
    nodes, trace = [asking(1, 1), asking(0.01, 0.4)], {"deadline": [9, 9, 9, 2.5, 2.5]}
    changes = [{"round": 5, "node": "a", "seconds": [2]}]
    jobs = log_of([0, 0, 5, 5, 5], nodes, "shares", trace=trace, changes=changes)
    assert places(jobs) == "ababb"
    assert set(jobs.status) == {"on_time"}


def test_a_backlog_goes_to_whoever_is_free():
    jobs = log_of([0] * 200, [asking(0.9, 1), asking(0.1, 0.1)], "shares")
    assert jobs.ended.max() <= 200 / (1 + 10) + 4  # where the shares alone would take 180 s


@pytest.mark.parametrize(
    "bad",
    [{"seconds": [2]}, {"faults": {"hang": 1}}, {"faults": {"fail": 1}}, {"link": {"delay": 1}}],
    ids=["slow", "silent", "failing", "far"],
)
def test_a_bad_node_that_asks_for_everything_gets_few_jobs(bad):
    nodes = [asking(1, 0.01, slots=8) | bad, asking(0.01, 0.01)]
    game = traced(steady(1500, 50), nodes, "shares", stream={"deadline": 0.5, "attempts": 1})
    jobs = fogshare.simulate(game).jobs
    assert (jobs.status == "on_time").mean() > (0.9 if bad.get("faults", {}).get("fail") else 0.99)


def test_a_node_that_slows_down_loses_its_jobs_and_gets_them_back_when_it_recovers():
    changes = [{"round": r, "node": "a", "seconds": [s]} for r, s in ((3, 5), (6, 0.01))]
    nodes = [asking(1, 0.01), asking(1, 0.01)]
    jobs = log_of(steady(1000, 50), nodes, "shares", stream={"deadline": 0.2}, changes=changes)
    assert (jobs.status == "on_time").mean() > 0.985
    assert (jobs.node[jobs.arrived > 15] == "a").mean() == pytest.approx(0.5, abs=0.02)


def test_a_node_that_joins_late_is_tried_on_a_backlog():
    jobs = log_of([0] * 100, [asking(1, 1), asking(1, 0.1, first_round=3)], "shares", rounds=3)
    assert jobs.ended.max() < 15


def test_an_excess_is_dropped_before_it_takes_a_slot():
    game = traced(steady(2000, 200), [asking(1, 0.01)], "shares", stream={"deadline": 0.2})
    jobs = fogshare.simulate(game).jobs
    assert (jobs.status == "on_time").sum() >= 1000
    assert jobs.started[jobs.status == "dropped"].isna().all()


def test_shares_finishes_every_job_if_overdue_jobs_are_to_be_finished():
    stream = {"deadline": 0.05, "overdue": "finish"}
    for seconds in (0.01, 0.1):
        jobs = log_of(steady(300, 200), [asking(1, seconds)], "shares", stream=stream)
        assert set(jobs.status) <= {"on_time", "late"} and "late" in set(jobs.status)


def test_a_far_node_is_sent_enough_to_keep_it_busy():
    node = asking(1, 0.001, link={"delay": 0.05})
    jobs = log_of(steady(3000, 500), [node], "shares")
    assert jobs.latency[jobs.arrived > 3].max() < 0.15


def test_many_small_shares_do_not_cost_a_large_one_its_due():
    nodes = [asking(0.93, 0.001), *[asking(0.01, 0.001)] * 7]
    spread = Counter(places(log_of(steady(2000, 100), nodes, "shares")))
    assert abs(spread["a"] - 1860) <= 3 and all(abs(spread[name] - 20) <= 1 for name in "bcdefgh")
