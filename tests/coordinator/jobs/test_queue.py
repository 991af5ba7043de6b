"""The producer's routes, the queue's limits, and what outlasts the coordinator."""

import re
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import pytest

from tests.support.commands import eventually, fogshare
from tests.support.coordinator import bearer, running_coordinator
from tests.support.jobs import JobSeat, job_seats, outputs, submit
from tests.support.seats import play_round, problem

ALONE = {"nodes": [{}]}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    options = ["--max-queued", 3, "--keep-outcomes", 1]
    folder = tmp_path_factory.mktemp("strict")
    with running_coordinator(folder, *options, FOGSHARE_ADMIN_TOKEN="admin") as coordinator:
        yield coordinator


def post(coordinator, game, body, route="", **options):
    content = {"content": body} if isinstance(body, str) else {"json": body}
    return coordinator.http.post(f"/v1/games/{game}/jobs{route}", **content, **options)


def rows_in(coordinator, table):
    with closing(sqlite3.connect(coordinator.database)) as database:
        return database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def test_a_key_stores_its_jobs_once(shared_coordinator):
    game, _ = job_seats(shared_coordinator, **ALONE)
    key = {"headers": {"Idempotency-Key": "order-1"}}
    first = post(shared_coordinator, game, {"task": "a", "input": [1]}, **key)
    assert (first.status_code, first.json()["status"]) == (201, "queued")
    assert (
        post(shared_coordinator, game, '{"input": [ 1 ], "task": "a"}', **key).json()
        == first.json()
    )
    other = post(shared_coordinator, game, {"task": "a", "input": [2]}, **key)
    assert problem(other) == (409, "key-reused")
    assert shared_coordinator.get(game)["jobs"]["queued"] == 1


@pytest.mark.parametrize(
    ("body", "status", "said"),
    [
        ("", 400, "send JSON such as"),
        ('{"task": "a", "input": NaN}', 400, "send JSON"),
        ('{"task": "a", "input": "\\ud800"}', 400, "send JSON"),
        ('{"task": "a", "input": 1e999}', 422, "not JSON"),
        ('{"task": "a", "input": %s}' % ("[" * 101 + "]" * 101), 422, "at most 100 deep"),
        ("[" * 100_000, 400, "send JSON"),
        ([{"task": "a"}, {"task": "A"}], 422, "job 1 of the list: .* did you mean 'a'"),
        ({"input": 1}, 422, "choose from a, b"),
        ({"task": "a", "inputs": 1}, 422, "did you mean 'input'"),
        ([["a", 1]], 422, "should be a JSON object"),
        ({"task": "a", "input": "x" * (2**21 - 1)}, 413, "2,097,153 bytes"),
    ],
    ids=range(11),
)
def test_a_bad_call_names_the_cause_and_stores_nothing(shared_coordinator, body, status, said):
    game, _ = job_seats(shared_coordinator, **ALONE)
    response = post(shared_coordinator, game, body)
    assert problem(response)[0] == status
    assert re.search(said, response.json()["detail"])
    assert shared_coordinator.get(game, "/jobs")["queued"] == 0


def test_a_formula_game_takes_no_jobs(shared_coordinator):
    response = post(shared_coordinator, shared_coordinator.create(), {"task": "t1"})
    assert problem(response) == (409, "not-a-jobs-game")


def test_collecting_waits_for_any_or_for_all(shared_coordinator):
    game, seat = job_seats(shared_coordinator, **ALONE)
    ids = submit(shared_coordinator, game, 1, 2)
    guessed = ids[0].partition("-")[0] + "-000000000000"
    assert problem(shared_coordinator.http.get(f"/v1/games/{game}/jobs/{guessed}")) == (
        404,
        "no-such-job",
    )

    def collect(until):
        body = {"ids": [*ids, guessed], "until": until}
        answer = post(shared_coordinator, game, body, "/collect?wait=60").json()
        return [job["output"] for job in answer["jobs"]], answer["pending"], answer["unknown"]

    seat.jobs_in(1)
    with ThreadPoolExecutor() as threads:
        some, every = threads.submit(collect, "any"), threads.submit(collect, "all")
        seat.report(1, outputs([{"id": ids[1]}], "second"), done=False)
        assert some.result() == (["second"], ids[:1], [guessed])
        seat.report(1, outputs([{"id": ids[0]}], "first"))
        assert every.result() == (["first", "second"], [], [guessed])


def test_a_backlog_is_offered_oldest_first_and_holds_up_no_other_task(shared_coordinator):
    game, seat = job_seats(shared_coordinator, **ALONE)
    submit(shared_coordinator, game, *range(2000))
    submit(shared_coordinator, game, -1, task="b")
    rounds = []
    for round, finished in enumerate([65, 10, 0], 1):
        rounds.append(jobs := seat.jobs_in(round))
        seat.report(round, outputs(jobs[:finished]))
    assert sorted(job["input"] for job in rounds[0]) == list(range(-1, 64))
    assert [len(jobs) for jobs in rounds] == [65, 512, 10]


def test_a_full_queue_refuses_a_whole_call_until_there_is_room(strict):
    game, seat = job_seats(strict, **ALONE)
    submit(strict, game, 1, 2)
    refused = post(strict, game, [{"task": "a"}] * 2)
    assert (problem(refused), refused.headers["Retry-After"]) == ((429, "queue-full"), "1")
    seat.report(1, outputs(seat.jobs_in(1)[:1]))
    assert len(submit(strict, game, 3, 4)) == 2
    strict.http.delete(f"/v1/games/{game}")


@pytest.mark.slow
def test_outcomes_expire_and_a_deleted_game_leaves_nothing(strict):
    game, seat = job_seats(strict, **ALONE)
    done = post(strict, game, {"task": "a"}, headers={"Idempotency-Key": "k"}).json()["id"]
    seat.report(1, outputs(seat.jobs_in(1)))
    [waiting] = submit(strict, game, 2)
    eventually(lambda: strict.http.get(f"/v1/games/{game}/jobs/{done}").status_code == 404)
    assert (strict.get(game, f"/jobs/{waiting}")["status"], strict.get(game, "/jobs")["done"]) == (
        "queued",
        1,
    )
    seat.jobs_in(2)
    with ThreadPoolExecutor() as threads:
        waiter = threads.submit(strict.http.get, f"/v1/games/{game}/jobs/{waiting}?wait=60")
        eventually(lambda: "fogshare_waiting_connections 1.0" in strict.http.get("/metrics").text)
        strict.http.delete(f"/v1/games/{game}")
        assert problem(waiter.result()) == (404, "no-such-game")
    tables = ("jobs", "submissions", "queues", "journal", "rounds")
    eventually(lambda: not any(rows_in(strict, table) for table in tables))


def test_without_a_submit_token_the_routes_are_the_operators(strict):
    game, seat = job_seats(strict, **ALONE)
    for headers in ({}, bearer(seat.token)):
        url = f"{strict.url}/v1/games/{game}/jobs"
        assert (
            httpx.post(url, json={"task": "a"}, headers=headers, trust_env=False).status_code == 401
        )
    strict.http.delete(f"/v1/games/{game}")


def test_the_submit_token_may_not_be_another(tmp_path):
    tokens = {"FOGSHARE_JOIN_TOKEN": "same", "FOGSHARE_SUBMIT_TOKEN": "same"}
    assert "should differ" in fogshare("coordinator", expect=2, cwd=tmp_path, **tokens).stderr


def test_a_round_goes_on_where_a_killed_coordinator_left_it(tmp_path):
    with running_coordinator(tmp_path, "--lease", 0.2) as coordinator:
        jobs = {"arrivals": [[0], [3]], "attempts": 1}
        game, *seats = job_seats(coordinator, jobs=jobs, nodes=[{"seconds": [1, 1]}] * 3)
        submit(coordinator, game, *range(6))
        done, busy, dead = (answer["jobs"] for answer in play_round(seats, 1, [[1, 1]] * 3))
        _, told = seats[0].report(1, outputs(done, "kept"))
        seats[1].report(1, outputs(busy[:1]), done=False)
        coordinator.restart()

        assert seats[0].report(1)[1] == told
        assert seats[1].jobs_in(1) == busy[1:]
        assert seats[1].report(1, outputs(busy))[1]["measured"]["on_time"] == [2, 1]
        eventually(lambda: coordinator.get(game)["seats"][2]["free"])
        JobSeat(coordinator, game, "fn3")
        assert coordinator.arrays(game)["on_time"].tolist() == [[[2, 1], [2, 1], [0, 0]]]
        for dealt, outcome in ((done, ("done", "kept")), (dead, ("missed", None))):
            for job in (job for job in dealt if job["task"] == "a"):
                found = coordinator.get(game, f"/jobs/{job['id']}")
                assert (found["status"], found["output"]) == outcome


def test_results_that_cannot_be_stored_are_not_taken(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        game, seat = job_seats(coordinator, **ALONE)
        [id] = submit(coordinator, game, 1)
        jobs = seat.jobs_in(1)
        with closing(sqlite3.connect(coordinator.database)) as other:
            other.execute("BEGIN IMMEDIATE")
            assert problem(seat.report(1, outputs(jobs, "lost"))) == (503, "unavailable")
            assert problem(post(coordinator, game, {"task": "a"})) == (503, "unavailable")
        assert seat.report(1, outputs(jobs, "kept"))[1]["measured"]["on_time"] == [1, 0]
        assert coordinator.get(game, f"/jobs/{id}")["output"] == "kept"
        assert coordinator.get(game, "/jobs")["queued"] == 0


def test_one_id_tells_nothing_of_another(shared_coordinator):
    game, _ = job_seats(shared_coordinator, **ALONE)
    ids = [id for _ in range(2) for id in submit(shared_coordinator, game, *range(50))]
    numbers, secrets = zip(*(id.split("-") for id in ids), strict=True)
    assert len(set(secrets)) == 100
    guesses = [f"{number}-{secret}" for number in numbers for secret in secrets]
    found = post(shared_coordinator, game, {"ids": guesses}, "/collect?wait=0").json()
    assert found["pending"] == ids
