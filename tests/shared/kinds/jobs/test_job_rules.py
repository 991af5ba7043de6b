import csv

import numpy as np
import pytest
from scipy.optimize import linprog

from shared.kinds.jobs.dealer import GENERATED
from shared.kinds.jobs.rules import JobRules
from shared.kinds.jobs.tally import Tally
from shared.kinds.jobs.window import Window
from shared.scenario.loading import load_scenario
from tests.support.commands import REFERENCE

NONE = np.zeros(1, int)


def dealer_of(nodes=3, seed=1, changes=(), **jobs):
    tasks = len(jobs.get("arrivals", [0]))
    game = {"jobs": {"deadline": 1} | jobs, "nodes": [{"seconds": [0.1] * tasks}] * nodes}
    return JobRules(load_scenario(game | {"seed": seed, "changes": list(changes)})).dealer


@pytest.mark.parametrize("barrier", [0, 0.7])
def test_each_node_gets_the_floor_or_ceiling_of_its_share_and_its_share_on_average(barrier):
    request = np.random.default_rng(0).random((5, 3)) * [[1], [1], [0], [0.01], [1]]
    shares = request / (request.sum(0) + barrier)
    dealer, submitted = dealer_of(5, arrivals=[[7], [0], [100]]), np.array([4, 1, 0])
    exact = shares * [11, 1, 100]
    counts = np.array([Tally(dealer.deal(t, shares, submitted), 5).count() for t in range(1, 1501)])
    assert (counts >= np.floor(exact)).all() and (counts <= np.ceil(exact)).all()
    assert counts.mean(0) == pytest.approx(exact, abs=0.05)  # four standard errors
    assert barrier or (counts.sum(1) == [11, 1, 100]).all()


def test_the_oldest_submitted_jobs_are_dealt_once_each_and_all_are_shuffled():
    deal = dealer_of(2, arrivals=[[50]]).deal(1, np.array([[0.25], [0.25]]), np.array([50]))
    ranks = deal.rank[deal.rank != GENERATED]
    assert (len(deal.seat), sorted(ranks)) == (50, list(range(len(ranks))))
    assert 10 < len(ranks) < 40 and list(ranks) != sorted(ranks)
    assert list(deal.seat) != sorted(deal.seat)


def test_a_deal_depends_on_the_seed_and_the_round_alone():
    def deal(dealer, round):
        return dealer.deal(round, np.full((3, 1), 1 / 3), NONE).seat.tolist()

    used = dealer_of(arrivals=[40])
    deal(used, 1)
    assert deal(used, 9) == deal(dealer_of(arrivals=[40]), 9) != deal(used, 8)
    assert deal(used, 9) != deal(dealer_of(seed=2, arrivals=[40]), 9)


def test_arrivals_are_poisson_or_a_list_that_repeats():
    dealer = dealer_of(arrivals=[12.5, [3, 0, 8]])
    counts = np.array([dealer.arrivals(round) for round in range(1, 3001)])
    assert counts[:, 1].tolist() == [3, 0, 8] * 1000
    assert (counts[:, 0].mean(), counts[:, 0].var()) == pytest.approx((12.5, 12.5), rel=0.08)


def test_modelled_times_have_the_nodes_mean_and_follow_changes():
    change = {"round": 2, "node": "fn1", "seconds": [0.3]}
    dealer = dealer_of(1, changes=[change], arrivals=[[50_000]], spread=0.5)
    for round, mean in ((1, 0.1), (2, 0.3)):
        seconds = dealer.modelled_seconds(round, dealer.deal(round, np.ones((1, 1)), NONE))
        assert (seconds.mean(), np.log(seconds).std()) == pytest.approx((mean, 0.5), rel=0.015)


def tally_of(jobs, shares, finished, used):
    """Submitted jobs only. Each node finishes so many, in so much of the deadline."""
    deal = dealer_of(len(shares)).deal(1, np.array(shares)[:, None], np.array([jobs]))
    tally = Tally(deal, len(shares))
    for seat, (count, share) in enumerate(zip(finished, used, strict=True)):
        places = np.flatnonzero(deal.seat == seat)[:count]
        tally.answered[places], tally.reported_after[places] = True, share
    return tally


@pytest.mark.parametrize(
    ("jobs", "finished", "used", "size"),
    [
        (64, [32, 32], [0.01, 0.01], 512),  # eight times at most
        (64, [32, 32], [0.31, 0.94], 98 + 32),  # to fill 95% of each node's time
        (64, [10, 5], [1, 1], 15),  # what was finished
        (64, [0, 32], [0, 0.47], 64),  # a dead node does not shrink the others' part
        (64, [0, 0], [0, 0], 2),
        (10, [5, 5], [0.01, 0.01], 64),  # a short queue shows nothing
        (10, [0, 0], [0, 0], 16),
    ],
)
def test_the_window_follows_what_nodes_can_do(jobs, finished, used, size):
    window = Window(nodes=2, tasks=1, deadline=1)
    window.adapt(tally_of(jobs, [0.5, 0.5], finished, used))
    assert window.size.tolist() == [size]


def test_devices_is_at_load_0_8():
    game = load_scenario("devices")
    work = np.array([node.seconds for node in game.nodes]) * game.jobs.arrivals
    # The least time in which six nodes can do all three tasks.
    times = np.hstack([np.kron(np.identity(6), np.ones(3)) * work.ravel(), -np.ones((6, 1))])
    whole = np.hstack([np.tile(np.identity(3), 6), np.zeros((3, 1))])
    least = linprog([0] * 18 + [1], times, np.zeros(6), whole, np.ones(3)).fun
    assert least / game.jobs.deadline == pytest.approx(0.8, abs=0.002)


@pytest.mark.skipif(not REFERENCE.is_dir(), reason="the published times are not here")
def test_devices_has_the_published_times_on_one_scale():
    with (REFERENCE / "data/jobs/device_times.csv").open() as file:
        published = {(row[0], row[1]): row[2] for row in csv.reader(file)}
    tasks = ("resnet-inference-cpu", "mobilenet-inference-tflite", "speech-inference-tflite")
    for node in load_scenario("devices").nodes:
        expected = [float(published[node.name, task]) / 81.3 for task in tasks]
        assert node.seconds == pytest.approx(expected, rel=1e-3)
