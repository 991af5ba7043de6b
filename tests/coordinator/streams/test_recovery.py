"""No job of a live stream is lost to a dead node, a killed coordinator or a full disk."""

import json
import resource
import time

import httpx
import pytest

from tests.support.commands import eventually
from tests.support.coordinator import running_coordinator
from tests.support.jobs import submit
from tests.support.seats import problem
from tests.support.work import STREAM, WorkSeat, done, job_log, outcome, work_seats

QUEUE = {"dispatcher": "queue"}
LEASE = 1.0


@pytest.fixture(scope="module")
def hasty(tmp_path_factory):
    with running_coordinator(tmp_path_factory.mktemp("hasty"), "--lease", LEASE) as coordinator:
        yield coordinator


def rejoined(coordinator, game, name):
    eventually(lambda: coordinator.get(game)["seats"][int(name[2:]) - 1]["free"])
    return WorkSeat(coordinator, game, name)


@pytest.mark.xdist_group("hasty")
def test_a_live_node_keeps_its_job_and_a_silent_ones_goes_elsewhere(hasty):
    game, first, second = work_seats(hasty, stream=QUEUE)
    [id] = submit(hasty, game, 1)
    assert first.ids() == [id]
    waiting, until = second.later(wait=60), time.monotonic() + 2 * LEASE
    while time.monotonic() < until:
        first.jobs(want=0)
        time.sleep(0.02)
    assert not waiting.done()
    assert [(job["id"], job["attempt"]) for job in waiting.result()[1]["jobs"]] == [(id, 2)]
    first.jobs([done(id, "stale")], want=0)
    second.jobs([done(id, "right")])
    assert outcome(hasty, game, id) == ("done", "right")


@pytest.mark.xdist_group("hasty")
def test_a_silent_node_may_still_answer_a_job_that_nobody_else_has_taken(hasty):
    game, seat = work_seats(hasty, nodes=[{}])
    [id] = submit(hasty, game, 1)
    assert seat.ids() == [id]
    eventually(lambda: outcome(hasty, game, id)[0] == "queued")
    assert seat.jobs([done(id, "slow")]) == []
    assert outcome(hasty, game, id) == ("done", "slow")


@pytest.mark.xdist_group("hasty")
def test_a_job_that_keeps_killing_its_node_is_given_up_alone(hasty):
    """The node has asked ahead, so at first nobody can tell which of its jobs it was running."""
    game, seat = work_seats(hasty, stream=QUEUE | {"attempts": 2}, nodes=[{}])
    ids = submit(hasty, game, "innocent", "poison", "innocent")
    assert seat.ids(want=3) == ids
    results = []
    for _ in range(2):
        seat = rejoined(hasty, game, "fn1")
        while (jobs := seat.jobs(results, want=3)) and jobs[0]["input"] != "poison":
            results = [done(job["id"]) for job in jobs]
        assert len(jobs) == 1
    seat = rejoined(hasty, game, "fn1")
    assert seat.ids([done(seat.ids(want=3)[0])]) == []
    assert [outcome(hasty, game, id)[0] for id in ids] == ["done", "missed", "done"]
    assert "tried 2 times; at its last attempt its node fn1" in outcome(hasty, game, ids[1])[1]


def test_a_node_that_hangs_up_is_missed_long_before_its_lease_ends(tmp_path):
    with running_coordinator(tmp_path, "--lease", 600) as coordinator:
        game, first, second = work_seats(coordinator, stream=QUEUE, round_timeout=600)
        assert first.send(1, [1, 1], wait=0)[0] == 202
        second.jobs()
        [id] = submit(coordinator, game, 1)
        assert second.ids() == [id]
        coordinator.await_round(game, 1)
        second.jobs(want=0, holding=[id])
        with pytest.raises(httpx.ReadTimeout):
            second.call("POST", "/work", json={"want": 0, "ahead": 1, "holding": [id]}, timeout=0.2)
        assert first.ids(wait=60) == [id]


@pytest.mark.xdist_group("hasty")
def test_rounds_do_not_wait_for_a_dead_node(hasty):
    game, dead, alive = work_seats(hasty, stream=QUEUE, round_timeout=600)
    assert dead.send(1, [1, 1], wait=0)[0] == 202
    submit(hasty, game, 1)
    alive.jobs()
    eventually(lambda: alive.jobs(want=0) or hasty.get(game)["rounds_closed"] >= 3)
    assert hasty.get(game, "/history")["rounds"][2]["played"] == [False, True]
    hasty.http.delete(f"/v1/games/{game}")


def test_everything_goes_on_after_a_kill(tmp_path):
    with running_coordinator(tmp_path, "--lease", 600) as coordinator:
        nodes = [{"slots": 2}, {}]
        game, first, second = work_seats(coordinator, stream=QUEUE, round_interval=2, nodes=nodes)
        ended, long = submit(coordinator, game, 1, "x" * 1000)
        assert first.ids([done(first.ids()[0], "kept")], want=1) == [long]
        second.jobs(want=0)
        first.jobs(want=1, holding=[long])
        second.send(1, [1, 1], wait=0)
        time.sleep(1.2)  # about once a second, it stores who holds which job
        brief, waiting = submit(coordinator, game, 3, 4)
        assert first.ids(holding=[long]) == [brief]
        body = {"task": "a", "deadline": 0.5}
        hurried = coordinator.http.post(f"/v1/games/{game}/jobs", json=body).json()["id"]
        coordinator.restart()

        assert outcome(coordinator, game, ended) == ("done", "kept")
        assert outcome(coordinator, game, hurried, wait=60)[0] == "missed"
        assert first.work([done(brief, 9)], want=0, holding=[long]) == (200, {"jobs": []})
        assert second.ids([done(long, "forged")], want=5) == [waiting]
        second.jobs([done(waiting, 16)])
        first.jobs([done(long, "whole")])
        outputs = [outcome(coordinator, game, id)[1] for id in (long, brief, waiting)]
        assert outputs == ["whole", 9, 16]
        assert second.send(1, [1, 1])[0] == 200
        second.send(2, [1, 1], wait=0)
        eventually(lambda: coordinator.get(game, "/metrics")["offered"] == 5)
        log = job_log(coordinator, game)
        assert [(row["id"], row["attempts"]) for row in log] == [
            *zip("12345", "11110", strict=True)
        ]
        assert [float(row["arrived"]) for row in log] == sorted(
            float(row["arrived"]) for row in log
        )
        assert submit(coordinator, game, 1)[0].startswith("6-")


def test_a_full_disk_costs_no_job_and_no_attempt(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        game, seat = work_seats(coordinator, stream={"attempts": 1}, nodes=[{}])
        first, second = submit(coordinator, game, 1, 2)
        assert seat.ids() == [first]
        most = resource.prlimit(coordinator.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(coordinator.process.pid, resource.RLIMIT_FSIZE, (1000, most[1]))
        for _ in range(3):
            assert problem(seat.work([done(first, "kept")])) == (503, "unavailable")
            time.sleep(0.05)
        refused = coordinator.http.post(f"/v1/games/{game}/jobs", json={"task": "a"})
        assert problem(refused) == (503, "unavailable")
        assert outcome(coordinator, game, first)[0] != "done"  # nobody hears of what is not stored
        resource.prlimit(coordinator.process.pid, resource.RLIMIT_FSIZE, most)
        assert seat.ids([done(first, "kept")]) == [second]
        assert seat.ids([done(second, "too")]) == []
        eventually(lambda: coordinator.get(game, "/metrics")["offered"] == 2)
        coordinator.restart()
        assert [outcome(coordinator, game, id)[1] for id in (first, second)] == ["kept", "too"]
        assert [row["status"] for row in job_log(coordinator, game)] == ["on_time"] * 2


def test_a_users_dispatcher_that_fails_holds_the_jobs_until_it_is_mended(tmp_path):
    source = """
import fogshare

class Mine(fogshare.Dispatcher):
    def choose(self, job, nodes):
        assert nodes.seconds[0] > 0
        return %s
"""
    (tmp_path / "my.py").write_text(source % "1 // job.task")
    scenario = STREAM | {"name": "own", "stream": {"dispatcher": "my.py:Mine"}, "nodes": [{}]}
    (tmp_path / "game.json").write_text(json.dumps(scenario))
    with running_coordinator(tmp_path, "--scenario=game.json") as coordinator:
        seat = WorkSeat(coordinator, "own", "fn1")
        [id] = submit(coordinator, "own", 1)
        assert seat.jobs() == []
        assert "ZeroDivisionError" in coordinator.get("own", "/jobs")["last_error"]
        (tmp_path / "my.py").write_text(source % "int(nodes.able.argmax())")
        coordinator.options = ()
        coordinator.restart()
        assert seat.ids() == [id]
        (tmp_path / "coordinator.log").write_text("")  # it has the user's own traceback
