"""The auction: who wins a job, worked out by hand, and what its tolls are good for."""

import pytest

import fogshare
from shared.kinds.stream.fleet import fleet_of
from shared.scenario.generator import generate_scenario
from shared.streams.agenda import Agenda
from shared.streams.job import Job
from shared.streams.timetable import Timetable
from tests.support.streams import link, log_of, networked, places, rows

QUICK = {"seconds": [1], "watts": {"idle": 0, "busy": 10}}
FRUGAL = {"seconds": [2], "watts": {"idle": 0, "busy": 1}}


@pytest.mark.parametrize(("second", "winner"), [(0.0081, "a"), (0.0079, "b")])
def test_the_lowest_cost_wins(second, winner):
    """The quick node saves a second, and takes 8 joules more."""
    stream = {"costs": {"second": second, "joule": 0.001}}
    assert places(log_of([0], [QUICK, FRUGAL], "auction", stream=stream)) == winner


@pytest.mark.parametrize(("joules", "winner"), [(0.079, "b"), (0.081, "a")])
def test_a_quote_counts_the_joules_of_the_links(joules, winner):
    nodes, links = [QUICK | {"site": "o"}, FRUGAL], [link("o", "b", 1e9, joules_per_byte=joules)]
    game = networked([0], nodes, links, "auction", stream={"costs": {"second": 1e-9, "joule": 1}})
    assert places(fogshare.simulate(game).jobs) == winner


def test_a_cheaper_node_loses_if_it_would_be_late_and_a_hopeless_job_takes_no_slot():
    options = {"stream": {"costs": {"joule": 0.001}}, "trace": {"deadline": [100, 1.9, 0.9]}}
    jobs = log_of([0, 50, 100], [QUICK, FRUGAL], "auction", **options)
    assert rows(jobs, "node", "status") == [("b", "on_time"), ("a", "on_time"), (None, "dropped")]


def test_a_timetable_puts_jobs_in_the_order_in_which_they_land():
    """Two jobs of 2 s land at 3 and 6 s. A new job is asked about at 0 s."""
    game = fogshare.load_scenario(networked([0], [2], [link("o", "a")]))
    fleet = fleet_of(game, Agenda(), None)
    timetable = Timetable(fleet, lambda job, node: 2)
    for size in (600, 300):
        timetable.sent(Job(0, 0, 0, 9, 1, 1, 0, bytes=size, node=0), 0)
    assert [timetable.backlog(0, 0, trip) for trip in (2, 3.5, 5.5, 7)] == [0, 1.5, 0, 1]
    assert [timetable.held_up(0, 0, 1, ends) for ends in (3, 4, 5)] == [0, 1, 2 + 1]


def test_a_long_queue_is_patched_to_the_same_wait():
    game = fogshare.load_scenario(networked([0], [2], [link("o", "a")]))
    timetable = Timetable(fleet_of(game, Agenda(), None), lambda job, node: 2)
    jobs = [Job(id, 0, 0, 9, 1, 1, 0, node=0) for id in range(1000)]
    for job in jobs:
        assert timetable.backlog(0, 0) == 2 * job.id
        timetable.sent(job, 0)
    for job in jobs:
        timetable.finished(job, now := 2 * job.id + 2)
        assert timetable.backlog(0, now) == 2000 - now


def test_a_node_that_never_answers_soon_wins_no_more():
    nodes = [{"seconds": [0.01], "faults": {"hang": 1}}, {"seconds": [0.02]}]
    jobs = log_of([k / 10 for k in range(300)], nodes, "auction")
    assert (jobs.node == "a").sum() < 15


def test_near_full_load_its_tolls_beat_the_earliest_finish():
    games = [generate_scenario(seed, load=0.95, stream=True) for seed in (2002, 2003)]
    ours, theirs = (
        sum(fogshare.simulate(x, rounds=20, dispatcher=name).measures.on_time for x in games) / 2
        for name in ("auction", "earliest_finish")
    )
    assert ours > max(theirs, 0.96)
