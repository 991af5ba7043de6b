"""A feed gives a producer every outcome of its own jobs, whatever answers are lost."""

import time
from concurrent.futures import ThreadPoolExecutor

import fogshare
from tests.support.coordinator import running_coordinator
from tests.support.jobs import submit
from tests.support.work import done, work_seats

FEED = "a-random-name-of-a-feed"


def collect(coordinator, game, after=None, ids=(), wait=0):
    body = {"ids": list(ids), "feed": FEED, "after": after}
    answer = coordinator.http.post(f"/v1/games/{game}/jobs/collect?wait={wait}", json=body)
    return answer.raise_for_status().json()


def outputs(answer):
    return [job["output"] for job in answer["jobs"]]


def test_a_waiting_call_covers_later_jobs_and_a_lost_answer_comes_again(shared_coordinator):
    game, seat = work_seats(shared_coordinator, nodes=[{}])
    before, others = submit(shared_coordinator, game, 1, 2)
    start = collect(shared_coordinator, game, ids=[before, "9-000000000000"])
    assert (start["fresh"], start["jobs"], start["unknown"]) == (True, [], ["9-000000000000"])
    seat.jobs([done(seat.ids()[0], "before")])
    first = collect(shared_coordinator, game, start["cursor"])
    assert first == collect(shared_coordinator, game, start["cursor"])
    assert (first["fresh"], outputs(first)) == (False, ["before"])
    with ThreadPoolExecutor(1) as threads:
        waiting = threads.submit(collect, shared_coordinator, game, first["cursor"], wait=60)
        path = f"/v1/games/{game}/jobs?feed={FEED}"
        later = shared_coordinator.http.post(path, json={"task": "a"}).json()["id"]
        assert seat.ids([done(others, "not its own")]) == [later]
        seat.jobs([done(later, "later")])
    assert outputs(waiting.result()) == ["later"]
    for cursor in (start["cursor"], "nonsense", f"{first['cursor']}999"):
        assert collect(shared_coordinator, game, cursor)["fresh"]


def test_large_outputs_come_in_several_answers(shared_coordinator):
    game, seat = work_seats(shared_coordinator, nodes=[{}])
    ids, found = submit(shared_coordinator, game, *range(6)), []
    for id in ids:
        seat.jobs([done(seat.ids()[0], id + "x" * 2_000_000)])
    answer = collect(shared_coordinator, game, ids=ids[::-1])
    assert 0 < len(answer["jobs"]) < 6
    while answer["jobs"]:
        found += [output.rstrip("x") for output in outputs(answer)]
        answer = collect(shared_coordinator, game, answer["cursor"])
    assert found == ids


def test_a_producer_names_its_jobs_again_after_a_restart(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        game, seat = work_seats(coordinator, stream={"dispatcher": "queue"}, nodes=[{}])
        with fogshare.Jobs(coordinator.url, game) as jobs:
            futures = [jobs.submit("a", n) for n in range(6000)]  # more than one call can name
            while coordinator.get(game, "/jobs")["queued"] < 6000:
                time.sleep(0.02)
            coordinator.restart()
            results = [done(job["id"], -job["input"]) for job in seat.jobs(want=6000)]
            seat.jobs(results[-1:], want=0)
            assert futures[-1].result(60) == -5999
            seat.jobs(results)
        assert [future.result() for future in futures] == [-n for n in range(6000)]
