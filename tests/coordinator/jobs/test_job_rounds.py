"""A jobs round, played by hand over either transport."""

import time

import pytest

from tests.support.commands import eventually
from tests.support.jobs import JobSeat, job_seats, outputs, submit, unhurried
from tests.support.seats import play_round, problem

# fn1 is dealt 6 and 1 of the 8 and 4 jobs, and fn2 the rest.
REQUESTS, COUNTS = [[0.6, 0.1], [0.2, 0.3]], {"arrivals": [[8], [4]]}
ALONE = {"nodes": [{}]}


def job_of(coordinator, game, id, **query):
    job = coordinator.get(game, f"/jobs/{id}", **query)
    return job["status"], job["error"] or job["output"]


def test_utility_is_what_was_measured(shared_coordinator, transport):
    game, *seats = job_seats(shared_coordinator, transport, COUNTS | {"penalty": 2}, rounds=1)
    first, second = play_round(seats, 1, REQUESTS)
    assert (first["utility"], first["deadline"], seats[0].ticket["deadline"]) == (None, 600, 600)
    assert first["allocation"] == pytest.approx([0.75, 0.25])
    assert sorted(job["task"] for job in first["jobs"]) == ["a"] * 6 + ["b"]
    assert seats[0].send(1, REQUESTS[0])[1] == first

    of_a = [job for job in first["jobs"] if job["task"] == "a"]
    _, so_far = seats[0].report(1, outputs(of_a[:3]), done=False)
    assert so_far["utility"] is None and 0 < so_far["time_left"] < 600
    rest = [*outputs(of_a[2:4]), {"id": of_a[4]["id"], "error": "no"}]
    _, told = seats[0].report(1, rest)
    assert told["utility"] == pytest.approx([(4 - 2 * 2) / 8 - 0.06, (0 - 2 * 1) / 4 - 0.01])
    measured = {"offered": [8, 4], "dealt": [6, 1], "on_time": [4, 0], "seconds": [1, 0]}
    assert (told["measured"], told["next_round"]) == (measured, None)
    assert seats[0].report(1, outputs(first["jobs"]))[1] == told  # too late to change anything
    assert shared_coordinator.get(game)["status"] == "running"

    _, other = seats[1].report(1, outputs(second["jobs"]))
    assert other["utility"] == pytest.approx([2 / 8 - 0.02, 3 / 4 - 0.03])
    assert shared_coordinator.get(game)["status"] == "finished"
    assert seats[0].report(1)[1] == told
    assert seats[0].call("GET", "/seat/history").json()["rounds"] == [
        told | {"request": REQUESTS[0]}
    ]
    [record] = shared_coordinator.get(game, "/history")["rounds"]
    assert (
        record["on_time"]
        == shared_coordinator.arrays(game)["on_time"][0].tolist()
        == [[4, 0], [2, 3]]
    )
    measures = shared_coordinator.get(game, "/metrics")
    assert (measures["on_time"], measures["cloud_share"]) == (9 / 12, [2 / 8, 1 / 4])
    assert measures["regret"] is measures["equilibrium_request"] is None
    exposed = shared_coordinator.http.get("/metrics").text
    assert f'fogshare_jobs_on_time_total{{game="{game}",node="fn2",task="b"}} 3.0' in exposed
    assert f'fogshare_job_latency_seconds_count{{game="{game}"}} 9.0' in exposed


def test_a_seat_can_neither_read_nor_answer_anothers_job(shared_coordinator, transport):
    game, *seats = job_seats(shared_coordinator, transport)
    ids = submit(shared_coordinator, game, "first", "second")
    [own], [theirs] = (answer["jobs"] for answer in play_round(seats, 1, [[1, 1]] * 2))
    assert sorted([own["id"], theirs["id"]]) == ids
    for foreign in (theirs, {"id": "never dealt"}):
        assert problem(seats[0].report(1, outputs([own, foreign], "forged"))) == (
            404,
            "no-such-job",
        )
    assert [job_of(shared_coordinator, game, id) for id in ids] == [("running", None)] * 2
    seats[1].report(1, outputs([theirs], "true"), done=False)
    seats[1].report(1, outputs([theirs], "changed"))
    assert shared_coordinator.get(game, f"/jobs/{theirs['id']}") == {
        "id": theirs["id"],
        "task": "a",
        "status": "done",
        "output": "true",
        "error": None,
        "node": "fn2",
        "round": 1,
    }
    assert theirs["input"] not in seats[0].call("GET", "/seat/history").text


def test_only_a_job_that_was_started_uses_an_attempt(shared_coordinator):
    game, seat = job_seats(shared_coordinator, jobs={"attempts": 2}, **ALONE)
    raises, crashes, waits = submit(shared_coordinator, game, 1, 2, 3)
    crash = {"id": crashes, "error": "it crashed", "retry": True}
    seat.jobs_in(1)
    seat.report(1, [{"id": raises, "error": "it raised"}, crash])
    assert job_of(shared_coordinator, game, raises) == ("failed", "it raised")
    assert job_of(shared_coordinator, game, crashes) == ("queued", None)
    assert [job["id"] for job in seat.jobs_in(2)] == [crashes, waits]
    seat.report(2, [crash])
    reason = "at the last of 2 attempts it crashed"
    assert job_of(shared_coordinator, game, crashes) == ("missed", reason)
    assert seat.jobs_in(3) == [{"id": waits, "task": "a", "input": 3}]
    seat.report(3, outputs([{"id": waits}], 0))
    counts = {"queued": 0, "running": 0, "done": 1, "failed": 1, "missed": 1, "last_error": reason}
    assert shared_coordinator.get(game, "/jobs") == counts | {"game": game, "tasks": ["a", "b"]}


def test_a_late_result_is_late_and_its_job_is_dealt_again(shared_coordinator):
    game, seat = job_seats(shared_coordinator, jobs={"deadline": 0.4, "attempts": 2}, **ALONE)
    [id] = submit(shared_coordinator, game, 1)
    jobs = seat.jobs_in(1)
    shared_coordinator.await_round(game, 1)
    assert seat.report(1, outputs(jobs))[1]["utility"] == pytest.approx([-1.1, -0.1])
    assert job_of(shared_coordinator, game, id) == ("queued", None)
    assert seat.jobs_in(2) == jobs
    reason = "at the last of 2 attempts its node gave no result by the deadline"
    assert job_of(shared_coordinator, game, id, wait=60) == ("missed", reason)


def test_a_client_for_formula_games_gets_through_and_the_end_misses_what_is_left(
    shared_coordinator,
):
    jobs = {"deadline": 0.02, "arrivals": [[3], [0]]}
    game, seat = job_seats(shared_coordinator, jobs=jobs, rounds=2, **ALONE)
    ids = submit(shared_coordinator, game, *range(100))
    assert [seat.send(round, [1, 1])[1]["next_round"] for round in (1, 2)] == [2, None]
    ended = shared_coordinator.http.post(
        f"/v1/games/{game}/jobs/collect?wait=60", json={"ids": ids}
    )
    assert [job["status"] for job in ended.json()["jobs"]] == ["missed"] * 100
    assert ended.json()["jobs"][-1]["error"] == "the game ended before this job was done"
    assert shared_coordinator.get(game, "/metrics")["on_time"] == 0
    refused = shared_coordinator.http.post(f"/v1/games/{game}/jobs", json={"task": "a"})
    assert problem(refused) == (409, "game-over")


def test_a_node_at_work_is_not_slow(shared_coordinator):
    game, quick, slow = job_seats(shared_coordinator, jobs=COUNTS, round_timeout=0.05)
    shared_coordinator.http.post(f"/v1/games/{game}/pause")
    for seat in (quick, slow):
        seat.send(1, [1, 1], wait=0)
    shared_coordinator.http.post(f"/v1/games/{game}/resume")
    quick.report(1)
    assert quick.send(2, [1, 1], wait=0.3)[0] == 202
    slow.report(1)
    assert len(slow.jobs_in(2)) == 6


@pytest.mark.parametrize("game", [unhurried(**ALONE), {"preset": "game1"}], ids=["jobs", "formula"])
def test_rounds_close_no_faster_than_the_interval(shared_coordinator, game):
    id = shared_coordinator.create(game, round_interval=0.1, round_timeout=None)
    names = [seat["name"] for seat in shared_coordinator.get(id)["seats"]]
    seats = [JobSeat(shared_coordinator, id, name) for name in names]
    began = time.monotonic()
    for round in range(1, 5):
        play_round(seats, round)
    assert time.monotonic() - began >= 0.3


def test_a_successor_finds_the_unfinished_round_in_its_history(shared_coordinator):
    game, leaving, staying = job_seats(shared_coordinator, jobs={"attempts": 1})
    submit(shared_coordinator, game, 1, 2, 3, 4)
    jobs = play_round([leaving, staying], 1, [[1, 1]] * 2)[0]["jobs"]
    leaving.report(1, outputs(jobs[:1]), done=False)
    leaving.call("DELETE", "/seat")
    assert job_of(shared_coordinator, game, jobs[1]["id"]) == ("queued", None)
    successor = JobSeat(shared_coordinator, game, "fn1")
    [early] = successor.call("GET", "/seat/history").json()["rounds"]
    assert (successor.ticket["round"], early["measured"]["on_time"]) == (2, [1, 0])
    staying.report(1)
    assert successor.call("GET", "/seat/history").json()["rounds"] == [early]


def test_late_feedback_brings_its_own_rounds_jobs(shared_coordinator):
    jobs = {"arrivals": [[2, 5], [0]]}
    _, seat = job_seats(shared_coordinator, jobs=jobs, feedback={"delay": 1}, **ALONE)
    for round in (1, 2):
        _, answer = seat.send(round, [1, 0])
        assert answer["allocation"] is None
        _, told = seat.report(round, outputs(answer["jobs"]))
    assert (told["utility"], told["late"]["measured"]["on_time"]) == (None, [2, 0])


@pytest.mark.parametrize(
    ("result", "said"),
    [
        (5, "should be a JSON object"),
        ({"id": 0, "output": 1}, "id should be"),
        ({}, "either an output"),
        ({"output": 1, "error": "x"}, "either an output"),
        ({"error": {"code": 1}}, "either an output"),
        ({"ouptut": 1}, "did you mean 'output'"),
        ({"output": 1, "seconds": -1}, "seconds should be"),
        ({"output": 1, "retry": True}, "only beside an error"),
        ({"output": "x" * 2**21}, "the most is 2,097,152"),
    ],
    ids=range(9),
)
def test_a_bad_result_is_named_and_changes_nothing(shared_coordinator, transport, result, said):
    _, seat = job_seats(shared_coordinator, transport, {"arrivals": [[2], [0]]}, **ALONE)
    good, bad = seat.jobs_in(1)
    result = {"id": bad["id"]} | result if isinstance(result, dict) else result
    status, refusal = seat.report(1, [*outputs([good]), result])
    assert status in (413, 422) and refusal["detail"].startswith("results[1]: ")
    assert said in refusal["detail"]
    assert seat.report(1)[1]["measured"]["on_time"] == [0, 0]


def test_results_need_a_jobs_round_that_the_seat_played(shared_coordinator, transport):
    game, present, absent = job_seats(shared_coordinator, transport, round_timeout=0.01)
    assert problem(present.report(1)) == (409, "round-not-open")
    present.jobs_in(1)
    eventually(lambda: shared_coordinator.get(game)["rounds_closed"])
    assert problem(absent.report(1)) == (409, "round-missed")
    formula = JobSeat(shared_coordinator, shared_coordinator.create(), "fn1", transport)
    assert problem(formula.report(1)) == (409, "not-a-jobs-game")


def test_what_needs_the_formula_is_refused_with_the_reason(shared_coordinator):
    refused = shared_coordinator.http.post("/v1/games", json=unhurried(strategy="gp"))
    assert "gp needs rho" in refused.json()["detail"]
    path = f"/v1/games/{shared_coordinator.create(unhurried())}/equilibrium"
    assert problem(shared_coordinator.http.get(path)) == (409, "no-equilibrium")
