"""The work channel, as docs/protocol.md specifies it."""

import pytest
from websockets.exceptions import InvalidStatus

from tests.support.commands import eventually
from tests.support.jobs import job_seats, submit
from tests.support.seats import open_socket, problem
from tests.support.work import WorkSeat, done, job_log, outcome, work_seats

ALONE = {"nodes": [{}]}
QUEUE = {"dispatcher": "queue"}


def post(coordinator, game, body, **options):
    return coordinator.http.post(f"/v1/games/{game}/jobs", json=body, **options)


def test_one_call_in_a_loop_is_a_worker(shared_coordinator, transport):
    game, seat = work_seats(shared_coordinator, transport, **ALONE)
    waiting, inputs = seat.later(wait=60), [10**30, {"é": [None]}, "x" * 300_000]
    ids, results = submit(shared_coordinator, game, *inputs), []
    jobs = waiting.result()[1]["jobs"]
    for id, input in zip(ids, inputs, strict=True):
        assert jobs == [{"id": id, "task": "a", "input": input, "deadline": None}]
        job = shared_coordinator.get(game, f"/jobs/{id}")
        assert (job["status"], job["node"]) == ("running", "fn1")
        results = [{"id": id, "output": [input]}]
        jobs = seat.jobs(results)
    assert jobs == seat.jobs(results) == []
    assert [outcome(shared_coordinator, game, id) for id in ids] == [("done", [x]) for x in inputs]
    counts = shared_coordinator.get(game, "/jobs")
    assert (counts["done"], counts["queued"], counts["running"], counts["stream"]) == (
        3,
        0,
        0,
        True,
    )


def test_whole_numbers_may_have_a_decimal_point(shared_coordinator, transport):
    game, seat = work_seats(shared_coordinator, transport, **ALONE)
    assert seat.ids(want=1.0, ahead=0.0) == []
    (id,) = submit(shared_coordinator, game, 1)
    assert seat.ids(want=1.0) == [id]
    crash = {"id": id, "error": "crashed", "retry": True, "attempt": 1.0}
    assert seat.jobs([crash])[0]["attempt"] == 2


def test_a_job_goes_only_to_a_node_that_has_asked(shared_coordinator):
    game, silent, asking = work_seats(shared_coordinator, stream={"dispatcher": "round_robin"})
    ids = submit(shared_coordinator, game, 1, 2, 3)
    assert silent.jobs(want=0) == []
    assert asking.ids(want=3) == ids


def test_a_lost_answer_is_sent_again_unless_the_worker_says_that_it_holds_the_job(
    shared_coordinator, transport
):
    game, seat = work_seats(shared_coordinator, transport, nodes=[{"slots": 2}])
    first, second, third = submit(shared_coordinator, game, 1, 2, 3)
    assert seat.ids() == seat.ids() == [first]
    assert seat.ids(holding=[first]) == [second]
    assert seat.ids(want=0) == []
    assert seat.ids([done(second)], holding=[first]) == [third]
    assert seat.ids([done(second, "again")], want=2) == [first, third]
    seat.jobs([done(first), done(third)])
    assert outcome(shared_coordinator, game, second) == ("done", None)
    assert [row["attempts"] for row in job_log(shared_coordinator, game)] == ["1"] * 3


def test_no_node_reads_or_answers_anothers_job(shared_coordinator, transport):
    game, owner, other = work_seats(shared_coordinator, transport, stream=QUEUE)
    mine, waiting = submit(shared_coordinator, game, "secret", "also")
    assert owner.ids() == [mine]
    for forged in (done(mine, "forged"), {"id": mine, "error": "forged"}, done(waiting, "forged")):
        answer = other.work([forged], want=0, holding=[mine, waiting], returned=[mine])
        assert answer == (200, {"jobs": [], "stop": [mine, waiting]})
    assert other.ids([done(waiting, "forged")], want=5) == [waiting]
    assert [outcome(shared_coordinator, game, id)[0] for id in (mine, waiting)] == ["running"] * 2
    owner.jobs([done(mine, "right")])
    assert outcome(shared_coordinator, game, mine) == ("done", "right")


def test_a_final_error_fails_a_job_and_any_other_uses_an_attempt(shared_coordinator):
    game, first, second = work_seats(shared_coordinator, stream=QUEUE | {"attempts": 3})
    [raises] = submit(shared_coordinator, game, 1)
    first.jobs([{"id": first.ids()[0], "error": "it raised"}], want=0)
    assert outcome(shared_coordinator, game, raises) == ("failed", "it raised")
    [id] = submit(shared_coordinator, game, 2)
    crash = {"id": id, "error": "it crashed", "retry": True}
    assert first.ids() == [id]
    first.jobs([crash], want=0)  # it would get the job again, were it alone
    first.call("DELETE", "/seat")
    assert [(job["id"], job["attempt"]) for job in second.jobs()] == [(id, 2)]
    first = WorkSeat(shared_coordinator, game, "fn1")
    assert first.ids() == second.ids([crash]) == []
    assert first.jobs([crash | {"attempt": 1}])[0]["attempt"] == 3
    assert first.ids([crash | {"attempt": 1}]) == [id]  # a repeated call costs no attempt
    first.jobs([crash | {"attempt": 3}])
    said = "it was tried 3 times; at its last attempt it crashed"
    assert outcome(shared_coordinator, game, id) == ("missed", said)
    rows = [(row["status"], row["attempts"]) for row in job_log(shared_coordinator, game)]
    assert rows == [("failed", "1"), ("failed", "3")]


def test_a_returned_job_uses_no_attempt_and_goes_elsewhere(shared_coordinator):
    game, busy, idle = work_seats(shared_coordinator, stream=QUEUE | {"attempts": 1})
    long, short = submit(shared_coordinator, game, 1, 2)
    assert busy.ids(want=2) == [long, short]
    busy.jobs(want=0, holding=[long], returned=[short])
    assert [(job["id"], job.get("attempt")) for job in idle.jobs()] == [(short, None)]


def test_a_job_is_dropped_at_its_own_deadline_or_that_of_its_task(shared_coordinator):
    game, seat = work_seats(shared_coordinator, stream={"deadline": [600, 0.1]}, **ALONE)
    jobs = [{"task": "a"}, {"task": "a", "deadline": 0.1}, {"task": "b"}]
    patient, own, of_task = (job["id"] for job in post(shared_coordinator, game, jobs).json())
    for id in (own, of_task):
        missed = "missed", "its deadline of 0.1 s passed"
        assert outcome(shared_coordinator, game, id, wait=60) == missed
    [job] = seat.jobs()
    assert job["id"] == patient and 500 < job["deadline"] < 599.9


def test_a_running_job_is_stopped_at_its_deadline_and_its_result_dropped(shared_coordinator):
    game, seat = work_seats(shared_coordinator, stream=QUEUE | {"deadline": 1}, **ALONE)
    waiting = seat.later(wait=60)
    [id] = submit(shared_coordinator, game, 1)
    assert waiting.result()[1]["jobs"][0]["id"] == id
    assert outcome(shared_coordinator, game, id, wait=60)[0] == "missed"
    assert seat.work(holding=[id]) == (200, {"jobs": [], "stop": [id]})
    seat.jobs([done(id, "late")])
    assert outcome(shared_coordinator, game, id)[0] == "missed"
    [row] = job_log(shared_coordinator, game)
    assert (row["status"], row["reason"], row["node"]) == ("dropped", "deadline", "fn1")


def test_a_job_that_may_finish_late_is_done_and_says_so(shared_coordinator):
    game, seat = work_seats(shared_coordinator, stream={"overdue": "finish"}, **ALONE)
    jobs = [{"task": "a", "deadline": each} for each in (1e-6, 600)]
    late, in_time = (job["id"] for job in post(shared_coordinator, game, jobs).json())
    seat.jobs([done(seat.ids([done(seat.ids()[0], 1)])[0], 2)])
    told = [shared_coordinator.get(game, f"/jobs/{id}") for id in (late, in_time)]
    assert [(job["output"], job.get("late")) for job in told] == [(1, True), (2, None)]
    assert [row["status"] for row in job_log(shared_coordinator, game)] == ["late", "on_time"]


def test_the_timeout_holds_for_a_worker_that_ignores_it(shared_coordinator):
    game, seat = work_seats(shared_coordinator, stream={"timeout": 0.01, "attempts": 1}, **ALONE)
    [id] = submit(shared_coordinator, game, 1)
    assert (seat.ticket["stream"]["timeout"], seat.ids()) == (0.01, [id])
    said = "it was tried once; at its last attempt it ran past the timeout of 0.01 s"
    assert outcome(shared_coordinator, game, id, wait=60) == ("missed", said)


def test_jobs_behind_one_that_overruns_move_to_another_node(shared_coordinator):
    game, first, second = work_seats(shared_coordinator, stream={"deadline": 600})
    submit(shared_coordinator, game, 0)
    first.jobs([done(first.ids()[0], seconds=0.001)], want=0)
    long, *behind = submit(shared_coordinator, game, 1, 2, 3)
    assert first.ids() == [long]
    results = []
    for id in behind:
        assert second.ids(results, wait=60) == [id]
        results = [done(id)]


def test_a_seat_that_leaves_hands_its_jobs_back_and_its_waiting_call_ends(shared_coordinator):
    game, seat = work_seats(shared_coordinator, stream={"attempts": 1}, nodes=[{"slots": 2}])
    [id] = submit(shared_coordinator, game, 1)
    assert seat.ids() == [id]
    waiting = seat.later(holding=[id], wait=60)
    seat.call("DELETE", "/seat")
    status, answer = waiting.result()
    assert status == 401 or answer["jobs"] == []
    assert problem(seat.work()) == (401, "unauthorized")
    assert WorkSeat(shared_coordinator, game, "fn1").ids() == [id]


def test_the_last_round_lasts_until_its_jobs_have_ended(shared_coordinator, transport):
    game, seat = work_seats(shared_coordinator, transport, rounds=1, **ALONE)
    [id] = submit(shared_coordinator, game, 1)
    assert seat.ids() == [id]
    eventually(lambda: post(shared_coordinator, game, []).status_code == 409)
    assert shared_coordinator.get(game)["status"] == "running"
    assert problem(seat.work([done(id, 2)], wait=60)) == (409, "game-over")
    assert outcome(shared_coordinator, game, id) == ("done", 2)
    assert shared_coordinator.get(game, "/metrics")["on_time"] == 1


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ({"want": -1}, "want should be a whole number"),
        ({"want": 1.5}, "want should be a whole number"),
        ({"ahead": True}, "ahead should be a whole number"),
        ({"holding": [1]}, "holding should be a list"),
        ({"returned": "1-a"}, "returned should be a list"),
        ({"plays": 1}, "plays true or false"),
        ({"wnat": 1}, "did you mean 'want'"),
        ({"results": [{"id": "1-a"}]}, "results[1]: should have either an output"),
        ({"results": [{"id": "1-a", "error": "x", "attempt": 0}]}, "attempt should be"),
    ],
)
def test_a_bad_call_is_refused_whole(shared_coordinator, transport, body, said):
    game, seat = work_seats(shared_coordinator, transport, **ALONE)
    [id] = submit(shared_coordinator, game, 1)
    more = {name: value for name, value in body.items() if name != "results"}
    status, answer = seat.work([done(seat.ids()[0]), *body.get("results", [])], **more)
    assert status == 422 and said in answer["detail"]
    assert outcome(shared_coordinator, game, id)[0] == "running"


@pytest.mark.parametrize("deadline", [0, -1, "1", True, 1e10])
def test_a_bad_deadline_is_refused(shared_coordinator, deadline):
    game, *_ = work_seats(shared_coordinator)
    answer = post(shared_coordinator, game, {"task": "a", "deadline": deadline})
    assert answer.status_code == 422 and "deadline should be a number" in answer.text


def test_a_repeated_submission_is_run_once_and_its_deadline_is_part_of_it(shared_coordinator):
    game, seat = work_seats(shared_coordinator, stream=QUEUE, **ALONE)
    job, key = {"task": "a", "deadline": 600}, {"headers": {"Idempotency-Key": "once"}}
    [id] = {post(shared_coordinator, game, job, **key).json()["id"] for _ in range(2)}
    other = post(shared_coordinator, game, job | {"deadline": 601}, **key)
    assert (problem(other), seat.ids(want=5)) == ((409, "key-reused"), [id])


def test_each_kind_of_game_refuses_the_routes_of_the_other(shared_coordinator):
    game, seat, _ = job_seats(shared_coordinator)
    assert problem(seat.call("POST", "/work")) == (409, "not-a-stream")
    assert problem(shared_coordinator.http.get(f"/v1/games/{game}/job-log")) == (
        409,
        "not-a-stream",
    )
    with pytest.raises(InvalidStatus, match="409"):
        open_socket(shared_coordinator, game, seat.token, "work")
    answer = post(shared_coordinator, game, {"task": "a", "deadline": 1})
    assert answer.status_code == 422 and "only a stream's job" in answer.text
    _, worker, _ = work_seats(shared_coordinator)
    answer = worker.call("POST", "/rounds/1/results", json={"done": True})
    assert problem(answer) == (409, "not-a-jobs-game") and "/work" in answer.text


def test_a_retry_waits_for_another_node_though_its_own_is_free(shared_coordinator):
    game, first, second = work_seats(shared_coordinator, stream=QUEUE)
    crashes, other = submit(shared_coordinator, game, 1, 2)
    assert (first.ids(), second.ids()) == ([crashes], [other])
    assert first.ids([{"id": crashes, "error": "it crashed", "retry": True}]) == []
    assert second.ids([done(other)]) == [crashes]


def test_a_node_gets_jobs_again_once_the_one_that_overran_is_dropped(shared_coordinator):
    game, seat = work_seats(shared_coordinator, **ALONE)
    submit(shared_coordinator, game, 0)
    seat.jobs([done(seat.ids()[0], seconds=0.001)], want=0)
    long = post(shared_coordinator, game, {"task": "a", "deadline": 1}).json()["id"]
    assert seat.ids() == [long]
    waiting = seat.later(want=0, ahead=1, holding=[long], wait=60)
    assert outcome(shared_coordinator, game, long, wait=60)[0] == "missed"
    [id] = submit(shared_coordinator, game, 1)
    assert [job["id"] for job in waiting.result()[1]["jobs"]] == [id]
