"""Seats with a `link`, on a real coordinator. Load adds time, so only least times are checked."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fogshare as api
from fognode.client.slow_link import SlowLink
from shared.scenario.link import Link
from shared.scenario.presets import PRESETS
from tests.support.jobs import job_seats, outputs, unhurried
from tests.support.seats import problem

FIRST, SECOND = PRESETS["game1"]["nodes"]


class Waits(threading.Event):
    """Notes how long it is asked to wait, and does not."""

    def __init__(self):
        super().__init__()
        self.seconds = []

    def wait(self, timeout):
        self.seconds.append(timeout)
        return self.is_set()


class Echo:
    def exchange(self, round, results):
        return {"input": 10**30, "text": results["text"] * 2}


@pytest.fixture
def waits(monkeypatch):
    monkeypatch.setattr("fognode.client.slow_link.monotonic", lambda: 0)
    return Waits()


def test_each_way_takes_the_delay_and_the_time_of_its_packets(waits):
    link = SlowLink(Echo(), Link(delay=0.25, bandwidth=1000), 1, waits)
    link.exchange(1, {"text": "x" * 1000})
    assert waits.seconds == pytest.approx([0.25 + 1.011 + 0.066, 0.25 + 2.051 + 2 * 0.066])
    waits.set()
    with pytest.raises(api.UnreachableError, match="closed"):
        link.exchange(1, {"text": ""})


def test_jitter_is_normal_and_never_turns_time_back(waits):
    link = SlowLink(Echo(), Link(delay=0.1, jitter=0.1), 1, waits)
    for _ in range(2000):
        link.exchange(1, {"text": ""})
    assert np.quantile(waits.seconds, [0.1, 0.5, 0.841]) == pytest.approx([0, 0.1, 0.2], abs=0.008)


@pytest.mark.parametrize(
    "link", [{"delay": -1}, {"delay": 61}, {"bandwidth": 0}, {"jitter": "a"}, {"loss": 0.1}, 3]
)
def test_a_bad_link_is_refused_with_its_place(link):
    with pytest.raises(api.InputError, match=r"nodes\[0\]\.link"):
        api.load_scenario({"nodes": [FIRST | {"link": link}]})


def test_a_link_changes_no_round_that_waits_for_it(shared_coordinator, run_node, transport):
    nodes = [FIRST | {"link": {"delay": 0.004, "jitter": 0.002, "bandwidth": 1e5}}, SECOND]
    scenario = {"rounds": 20, "round_timeout": None, "nodes": nodes}
    game = shared_coordinator.create(scenario)
    run_node(shared_coordinator.url, game, seats=2, transport=transport)
    expected = api.simulate("game1", rounds=20, keep_history=True).history
    np.testing.assert_array_equal(shared_coordinator.arrays(game)["utility"], expected.utility)


@pytest.mark.slow
def test_a_slow_link_costs_a_seat_its_round(shared_coordinator, transport):
    nodes = [FIRST | {"link": {"delay": 1}}, SECOND]
    game = shared_coordinator.create(
        {"strategy": "external", "round_timeout": 0.01, "nodes": nodes}
    )
    url = shared_coordinator.url
    with (
        api.Client(url, game, "fn1", transport=transport) as far,
        api.Client(url, game, "fn2") as near,
        ThreadPoolExecutor() as threads,
    ):
        late = threads.submit(far.play, [0.5, 0.5])
        assert near.play([0.5, 0.5]).allocation.tolist() == [1, 1]
        assert (late.result(), far.round) == (None, 2)


@pytest.mark.slow
def test_a_node_stops_early_enough_for_its_last_report_to_cross_the_link(shared_coordinator):
    """Results that a report in flight held up would all be late."""
    node = {"seconds": [0.05], "link": {"delay": 0.4}, "strategy": "constant"}
    jobs = {"deadline": 3, "arrivals": [[80]], "spread": 0}
    game = shared_coordinator.create({"rounds": 4, "jobs": jobs, "nodes": [node]})
    shared_coordinator.node("--game", game, "--transport=ws")
    shared_coordinator.await_end(game)
    run = shared_coordinator.arrays(game)
    assert (run["round_trip"] >= 0.8).all()
    assert run["on_time"].max() <= (3 - 0.8) / 0.05
    assert run["seconds"][1:].max() > 1.9  # its last report counted


def test_the_round_trip_is_what_the_first_report_leaves_unexplained(shared_coordinator, transport):
    jobs = {"arrivals": [[9], [0]]}
    game, *seats = job_seats(shared_coordinator, transport, jobs, nodes=[{}] * 3)
    with ThreadPoolExecutor() as threads:
        dealt = list(threads.map(lambda seat: seat.jobs_in(1), seats))
    for bad in (-1, "1", True, 1e300):
        assert problem(seats[0].report(1, elapsed=bad)) == (422, "invalid-input")
    seats[0].report(1, outputs(dealt[0][:1]), done=False, elapsed=0)
    seats[0].report(1, outputs(dealt[0]), elapsed=500)
    seats[1].report(1, outputs(dealt[1]), elapsed=500)
    seats[2].report(1, outputs(dealt[2]))
    run = shared_coordinator.arrays(game)
    assert 0 < run["round_trip"][0, 0] <= run["duration"][0]
    assert run["round_trip"][0, 1:].tolist() == [0, 0]


def test_a_ticket_has_a_link_and_true_times_only_where_they_apply(shared_coordinator, run_node):
    nodes = [{"seconds": [k, 2], "strategy": "weighted"} for k in (1, 3)]
    nodes.append({"seconds": [5, 6], "strategy": "external", "link": {"delay": 0.1}})
    game = shared_coordinator.create(unhurried(nodes=nodes))
    central = shared_coordinator.join(game, "fn2")
    assert central["seconds"] == [[1, 2], [3, 2]] and "link" not in central
    with pytest.raises(api.InputError, match="told them only if its scenario gives it"):
        run_node(shared_coordinator.url, game, "fn3", strategy="weighted")
    guest = shared_coordinator.join(game, "fn3")
    assert guest["link"] == {"delay": 0.1, "jitter": 0, "bandwidth": None}
    assert "seconds" not in guest
