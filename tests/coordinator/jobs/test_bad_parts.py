"""One bad node, or a database that cannot be written, costs the other parts of a game nothing."""

import sqlite3
from collections import Counter
from contextlib import closing
from time import monotonic

import numpy as np
import pytest

from coordinator.jobs.retries import Retries
from coordinator.records import QueuedJob
from fogshare import load_scenario
from shared.kinds.jobs.dealer import GENERATED
from shared.kinds.jobs.rules import JobRules
from tests.support.commands import eventually
from tests.support.coordinator import running_coordinator
from tests.support.jobs import job_seats, outputs, submit, unhurried
from tests.support.seats import play_round, problem


def finish(jobs):
    return outputs(jobs)


def crash(jobs):
    return [{"id": job["id"], "error": "it crashed", "retry": True} for job in jobs]


def hand_back(jobs):
    return []


def play_until_all_end(coordinator, game, seats, conduct, requests):
    for round in range(1, 100):
        answers = play_round(seats, round, [[request, 0] for request in requests])
        for seat, treat, answer in zip(seats, conduct, answers, strict=True):
            assert seat.report(round, treat(answer["jobs"]))[0] == 200
        if not (queue := coordinator.get(game, "/jobs"))["queued"]:
            break
    return queue


@pytest.mark.parametrize("jobs", [1, 300])
@pytest.mark.parametrize(
    ("conduct", "requests"),
    [
        ([crash, finish], [1, 0.25]),
        ([crash, crash, crash, finish], [1, 1, 1, 1]),
        ([crash, hand_back, finish], [1, 1, 1]),
    ],
    ids=["a greedy one", "most of them", "beside an idle one"],
)
def test_no_job_spends_its_attempts_on_bad_nodes(shared_coordinator, conduct, requests, jobs):
    """Each bad node may be tried once before it is known."""
    attempts = {"attempts": 2 if jobs > 1 else 1 + conduct.count(crash)}
    game, *seats = job_seats(shared_coordinator, jobs=attempts, nodes=[{}] * len(conduct))
    submit(shared_coordinator, game, *range(jobs))
    assert play_until_all_end(shared_coordinator, game, seats, conduct, requests)["done"] == jobs


@pytest.mark.parametrize(
    ("other", "request_of_other"), [(hand_back, 1), (finish, 1e-9), (finish, 0)]
)
def test_a_retry_does_not_wait_for_a_node_that_will_never_run_it(
    shared_coordinator, other, request_of_other
):
    game, *seats = job_seats(shared_coordinator)
    submit(shared_coordinator, game, 1)
    conduct, requests = [crash, other], [1, request_of_other]
    assert play_until_all_end(shared_coordinator, game, seats, conduct, requests)["missed"] == 1


def test_steering_deals_no_job_twice_and_no_seat_more_than_its_share():
    rng = np.random.default_rng(4)
    scenario = unhurried({"arrivals": [5, 0]}, nodes=[{}] * 4, strategy="external", barrier=0.3)
    rules, retries = JobRules(load_scenario(scenario)), Retries(4, 2)
    for round in range(1, 100):
        request = rng.random((4, 2)) * (rng.random((4, 2)) > 0.3)
        allocation = rules.resolve(round, request).allocation
        seats = [rng.choice([None, None, 0, 1, 2, 3], rng.integers(30)) for _ in range(2)]
        oldest = [[QueuedJob(1, "", 0, at is not None, at, b"") for at in each] for each in seats]
        plain = rules.dealer.deal(round, allocation, np.array([*map(len, oldest)]))
        steered = retries.steer(plain, allocation, oldest)

        def places(deal):
            return Counter(zip(deal.seat, deal.task, deal.rank == GENERATED, strict=True))

        assert places(steered) <= places(plain)
        assert (steered.rank == GENERATED).sum() == (plain.rank == GENERATED).sum()
        jobs = [job for job in zip(steered.task, steered.rank, strict=True) if job[1] != GENERATED]
        assert len(set(jobs)) == len(jobs)
        assert all(0 <= rank < len(oldest[task]) for task, rank in jobs)
        retries.learn(rng.integers(3, 5, (4, 2)), rng.integers(4, size=(4, 2)))


@pytest.mark.parametrize("arrivals", [[0, 0], [[3], [0]]], ids=["idle", "busy"])
def test_a_dead_node_without_jobs_costs_time_outs_and_no_deadline(shared_coordinator, arrivals):
    """The deadline is ten minutes."""
    game, live, _ = job_seats(shared_coordinator, jobs={"arrivals": arrivals}, round_timeout=0.02)
    for round in range(1, 5):
        live.report(round, outputs(live.jobs_in(round)))
    assert shared_coordinator.get(game)["seats"][1]["state"] == "absent"


@pytest.mark.parametrize("is_late", [False, True], ids=["results", "handing back late"])
@pytest.mark.slow
def test_what_could_not_be_stored_uses_no_attempt(tmp_path, transport, is_late):
    with (
        running_coordinator(tmp_path) as coordinator,
        closing(sqlite3.connect(coordinator.database)) as other,
    ):
        settings = {"deadline": 1, "attempts": 1}
        game, seat = job_seats(coordinator, transport, settings, nodes=[{}])
        ids = submit(coordinator, game, 1, 2)
        results = outputs(seat.jobs_in(1)[:1], "kept")
        if is_late:
            coordinator.await_round(game, 1)
        other.execute("BEGIN IMMEDIATE")

        def is_refused_past_the_deadline_and_its_grace():
            assert problem(seat.report(1, results)) == (503, "unavailable")
            return monotonic() > over

        over = monotonic() + (1.1 if is_late else 2.1)
        eventually(is_refused_past_the_deadline_and_its_grace)
        other.rollback()
        assert seat.report(1, results)[0] == 200
        statuses = sorted(coordinator.get(game, f"/jobs/{id}")["status"] for id in ids)
        assert statuses == ["missed" if is_late else "done", "queued"]
