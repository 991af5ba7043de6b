"""Cancelling, listing and draining, with workers that are played by hand."""

import itertools
import math
import random
from types import SimpleNamespace

import pytest

from shared.streams.baselines import Queue
from shared.streams.broker import Broker
from shared.streams.fleet import Fleet
from shared.streams.job import Job
from shared.streams.ledger import Ledger
from tests.support.commands import eventually
from tests.support.coordinator import running_coordinator
from tests.support.jobs import job_seats, submit
from tests.support.seats import problem
from tests.support.work import WorkSeat, done, job_log, nodes_of, open_game, outcome


def cancel(coordinator, game, id):
    return coordinator.http.delete(f"/v1/games/{game}/jobs/{id}")


def drain(coordinator, game, name):
    return coordinator.http.post(f"/v1/games/{game}/drain", json={"name": name})


def test_a_cancelled_job_stays_so_and_counts_against_nobody(tmp_path, transport):
    with running_coordinator(tmp_path) as coordinator:
        game = open_game(coordinator)
        seat = WorkSeat(coordinator, game, "w", transport, slots=2)
        finished, running = submit(coordinator, game, 1, 2)
        assert seat.ids(want=2) == [finished, running]
        seat.jobs([done(finished, "kept")], want=0)
        waiting = seat.later(wait=60, holding=[running])
        assert cancel(coordinator, game, running).json()["status"] == "cancelled"
        answer = waiting.result()[1]
        assert answer["stop"] == [running] and answer.get("waited", 0) < 3
        seat.jobs([done(running, "too late")], want=0)
        seat.leave()
        [queued] = submit(coordinator, game, 3)
        for _ in range(2):
            told = [cancel(coordinator, game, id).json() for id in (finished, running, queued)]
            assert [(job["status"], job["node"], job["output"]) for job in told] == [
                *(("done", "w", "kept"), ("cancelled", "w", None), ("cancelled", None, None))
            ]
            coordinator.restart()
        assert WorkSeat(coordinator, game, "w").ids() == []
        counts = coordinator.get(game, "/jobs")
        assert [counts[each] for each in ("queued", "running", "done", "cancelled")] == [0, 0, 1, 2]
        assert [row["status"] for row in job_log(coordinator, game)] == [
            "on_time",
            *["cancelled"] * 2,
        ]
        measures = eventually(lambda: (own := coordinator.get(game, "/metrics"))["offered"] and own)
        assert (measures["offered"], measures["on_time"]) == (1, 1)


def test_what_cannot_be_cancelled_or_drained_says_why(shared_coordinator):
    game = open_game(shared_coordinator)
    assert problem(cancel(shared_coordinator, game, "1-000000000000")) == (404, "no-such-job")
    assert problem(drain(shared_coordinator, game, "nobody")) == (404, "no-such-seat")
    in_rounds, *_ = job_seats(shared_coordinator)
    [id] = submit(shared_coordinator, in_rounds, 1)
    for answer in (
        cancel(shared_coordinator, in_rounds, id),
        drain(shared_coordinator, in_rounds, "fn1"),
    ):
        assert problem(answer) == (409, "not-a-stream")


def listed(coordinator, game, **query):
    jobs = []
    while True:
        page = coordinator.get(game, "/job-list", limit=7, **query)
        jobs += page["jobs"]
        if page["next"] is None:
            return jobs
        assert len(page["jobs"]) == 7
        query["after"] = page["next"]


def test_every_filter_lists_exactly_its_jobs_in_pages(shared_coordinator):
    luck, game = (
        random.Random(3),
        open_game(shared_coordinator, {"attempts": 1, "dispatcher": "queue"}),
    )
    truth = {}
    for name in ("x", "y"):
        seat = WorkSeat(shared_coordinator, game, name, slots=40)
        tasks = {
            submit(shared_coordinator, game, 0, task=t)[0]: t for t in luck.choices("ab", k=40)
        }
        assert set(seat.ids(want=40)) == tasks.keys()
        for id, task in tasks.items():
            status = luck.choice(["done", "failed", "missed", "cancelled", "running"])
            truth[id] = status, task, name
            if status == "cancelled":
                cancel(shared_coordinator, game, id)
            elif status != "running":
                error = {"id": id, "error": "no", "retry": status == "missed"}
                seat.jobs([done(id) if status == "done" else error], want=0)
        drain(shared_coordinator, game, name)
    truth |= dict.fromkeys(
        submit(shared_coordinator, game, *range(9), task="b"), ("queued", "b", None)
    )
    statuses = [None, "queued", "running", "done", "failed", "missed", "cancelled"]
    for wanted in itertools.product(statuses, [None, "b"], [None, "y", "nobody"]):
        query = {key: x for key, x in zip(("status", "task", "node"), wanted, strict=True) if x}
        expected = [
            (id, *own)
            for id, own in truth.items()
            if all(x in (None, y) for x, y in zip(wanted, own, strict=True))
        ]
        for order, step in ("oldest", 1), ("newest", -1):
            jobs = listed(shared_coordinator, game, order=order, **query)
            assert [(j["id"], j["status"], j["task"], j["node"]) for j in jobs] == expected[::step]


def test_a_jobs_game_lists_its_jobs_too(shared_coordinator):
    game, seat = job_seats(shared_coordinator, nodes=[{}])
    first, second = submit(shared_coordinator, game, 1, 2)
    seat.jobs_in(1)
    seat.report(1, [done(first)], done=False)
    found = [(job["id"], job["status"]) for job in listed(shared_coordinator, game, node="fn1")]
    assert found == [(first, "done"), (second, "running")]


def test_latency_is_told_by_task_and_load_by_node(shared_coordinator):
    game = open_game(shared_coordinator)
    seat = WorkSeat(shared_coordinator, game, "w", slots=2, tasks=["a"])
    for _ in range(3):
        submit(shared_coordinator, game, 1)
        seat.finish_one()
    submit(shared_coordinator, game, 1)
    seat.ids()
    of_a, of_b = shared_coordinator.get(game, "/jobs")["by_task"]
    _, middle, most = sorted(float(row["latency"]) for row in job_log(shared_coordinator, game))
    assert (of_a["latency_median"], of_a["latency_p99"], of_a["running"]) == (middle, most, 1)
    assert (of_b["latency_median"], of_b["nodes"]) == (None, 0)
    assert eventually(lambda: nodes_of(shared_coordinator, game, "busy")["w"]) <= 0.5


@pytest.mark.parametrize("is_own_wish", [False, True])
def test_a_drained_worker_finishes_its_job_and_gets_no_other(shared_coordinator, is_own_wish):
    game = open_game(shared_coordinator, {"dispatcher": "round_robin", "attempts": 1})
    leaving = WorkSeat(shared_coordinator, game, "leaving")
    running, *rest = submit(shared_coordinator, game, 1, 2, 3)
    assert leaving.ids() == [running]
    if not is_own_wish:
        assert drain(shared_coordinator, game, "leaving").json()["state"] == "draining"
    answer = leaving.work(holding=[running], draining=is_own_wish)[1]
    assert (answer["jobs"], answer["drain"]) == ([], True)
    assert WorkSeat(shared_coordinator, game, "staying").ids(want=2) == rest
    status, answer = leaving.work([done(running, "last")], wait=30)
    assert problem((status, answer)) == (409, "game-over") and answer["drained"]
    assert outcome(shared_coordinator, game, running) == ("done", "last")
    assert nodes_of(shared_coordinator, game)["leaving"] == "left"


def test_cancelled_jobs_behind_one_that_waits_for_ever_are_forgotten():
    fleet = Fleet([], ["a"], [], [], drops_overdue=False)
    carrier = SimpleNamespace(senders=[], expire_at=None)
    broker = Broker(Queue(fleet, 0), carrier, Ledger(0, 1), attempts=1)
    for id in range(20_000):
        broker.arrive(job := Job(id, 0, 0, math.inf, 1, 1, -1), 0)
        if id:
            broker.cancel(job, 0)
    assert len(broker.waiting) == 1 and len(broker._queues[0]) < 2000
