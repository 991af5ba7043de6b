"""Inputs and outputs that are bytes, sent and fetched by hand."""

import random
import re
import resource
import socket
from pathlib import Path

import psutil
import pytest

from tests.support.commands import eventually
from tests.support.coordinator import Coordinator, running_coordinator
from tests.support.jobs import submit, unhurried
from tests.support.seats import problem
from tests.support.work import WorkSeat, done, files_on_disk, open_game, outcome, submit_bytes

MEBIBYTE = 2**20


def data_of(size):
    return random.Random(size).randbytes(size)


def stored(coordinator, game, data, **more):
    answer = submit_bytes(coordinator, game, data, **more)
    assert answer.status_code == 201, answer.text
    return answer.json()["id"]


def output_of(coordinator, game, id, **query):
    return coordinator.http.get(f"/v1/games/{game}/jobs/{id}/output", params=query)


def finish(seat, id, data):
    return seat.call("POST", f"/work/{id}/output", content=data)


def begun(coordinator, request, headers=""):
    """A connection on which only the head of a request has been sent."""
    line = socket.create_connection(("127.0.0.1", coordinator.port), 60)
    line.sendall(f"{request} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n".encode())
    return line


@pytest.mark.parametrize("is_chunked", [False, True])
@pytest.mark.parametrize("size", [0, 1, MEBIBYTE + 1, 9 * MEBIBYTE + 7])
def test_bytes_go_in_and_come_out(shared_coordinator, size, is_chunked):
    game, data = open_game(shared_coordinator), data_of(size)
    seat, body = WorkSeat(shared_coordinator, game, "w"), lambda x: iter([x]) if is_chunked else x
    id = stored(shared_coordinator, game, body(data), deadline=600)
    assert problem(output_of(shared_coordinator, game, id)) == (409, "no-output")
    [job] = seat.jobs()
    assert (job["input"], job["input_bytes"]) == (None, size) and 500 < job["deadline"] <= 600
    assert seat.call("GET", f"/work/{id}/input").content == data
    for _ in range(2):  # a repeat changes nothing
        assert finish(seat, id, body(data[::-1])).status_code == 204
    told = shared_coordinator.get(game, f"/jobs/{id}")
    assert (told["status"], told["output"], told["output_bytes"]) == ("done", None, size)
    answer = output_of(shared_coordinator, game, id)
    assert answer.content == data[::-1]
    assert answer.headers["content-type"] == "application/octet-stream"
    head = shared_coordinator.http.head(answer.url)
    assert (head.headers["content-length"], head.content) == (str(size), b"")


def test_bytes_and_json_mix(shared_coordinator):
    game = open_game(shared_coordinator)
    seat = WorkSeat(shared_coordinator, game, "w", slots=3)
    ids = [stored(shared_coordinator, game, b"in"), *submit(shared_coordinator, game, 1, 2)]
    assert seat.ids(want=3) == ids
    assert problem(seat.call("GET", f"/work/{ids[1]}/input")) == (404, "no-such-job")
    finish(seat, ids[1], b"out")
    seat.jobs([done(ids[0], {"a": 1}), {"id": ids[2], "error": "no"}], want=0)
    assert output_of(shared_coordinator, game, ids[0]).json() == {"a": 1}
    assert output_of(shared_coordinator, game, ids[1]).content == b"out"
    assert "is failed: no" in output_of(shared_coordinator, game, ids[2]).json()["detail"]


def test_only_the_node_that_has_a_job_reaches_its_files(shared_coordinator):
    game = open_game(shared_coordinator)
    own, other = (WorkSeat(shared_coordinator, game, name) for name in ("own", "other"))
    id = stored(shared_coordinator, game, b"secret")
    assert problem(own.call("GET", f"/work/{id}/input")) == (404, "no-such-job")
    assert own.ids() == [id]
    assert problem(other.call("GET", f"/work/{id}/input")) == (404, "no-such-job")
    finish(other, id, b"forged")
    assert outcome(shared_coordinator, game, id)[0] == "running"


def test_bad_submissions_are_refused_with_their_cause(shared_coordinator):
    game, http = open_game(shared_coordinator), shared_coordinator.http
    assert "did you mean 'a'" in submit_bytes(shared_coordinator, game, b"x", task="aa").text
    assert problem(submit_bytes(shared_coordinator, game, b"x", deadline=0))[0] == 422
    bytes_type = {"Content-Type": "application/octet-stream"}
    assert "jobs?task=a" in http.post(f"/v1/games/{game}/jobs", headers=bytes_type).text
    assert problem(http.post(f"/v1/games/{game}/jobs?task=a")) == (400, "malformed-body")
    in_rounds = shared_coordinator.create(unhurried())
    assert problem(submit_bytes(shared_coordinator, in_rounds, b"x")) == (409, "not-a-stream")
    as_before = {"content": b'{"task": "a"}', "headers": bytes_type}
    assert http.post(f"/v1/games/{in_rounds}/jobs", **as_before).status_code == 201
    too_large = f"Content-Length: {256 * MEBIBYTE + 1}\r\n"
    with begun(shared_coordinator, f"POST /v1/games/{game}/jobs?task=a", too_large) as line:
        assert line.recv(4096).startswith(b"HTTP/1.1 413")
    assert shared_coordinator.get(game, "/jobs")["queued"] == 0


def test_a_key_stores_a_file_once(shared_coordinator):
    game, data = open_game(shared_coordinator), data_of(3 * MEBIBYTE)
    assert len({stored(shared_coordinator, game, data, key="k") for _ in range(2)}) == 1
    for other in (data[:-1], data[:-1] + b"?", b"?" + data[1:]):
        assert problem(submit_bytes(shared_coordinator, game, other, "k")) == (409, "key-reused")
    assert shared_coordinator.get(game, "/jobs")["queued"] == 1


def test_transfers_that_stall_hold_up_no_job_and_leave_nothing_behind(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        game, data = open_game(coordinator), data_of(20 * MEBIBYTE)
        seat = WorkSeat(coordinator, game, "w")
        submit(coordinator, game, 1)
        finish(seat, id := seat.ids()[0], data)
        length = f"Content-Length: {len(data)}\r\n"
        ups = [begun(coordinator, f"POST /v1/games/{game}/jobs?task=a", length) for _ in range(12)]
        downs = [begun(coordinator, f"GET /v1/games/{game}/jobs/{id}/output") for _ in range(12)]
        for line in ups:
            line.sendall(data[: 2 * MEBIBYTE])
        for size in (5, 3 * MEBIBYTE):
            own = stored(coordinator, game, data[:size])
            assert seat.ids() == [own]
            finish(seat, own, seat.call("GET", f"/work/{own}/input").content)
            assert output_of(coordinator, game, own).content == data[:size]
        ups[0].sendall(data[2 * MEBIBYTE :] + b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        answers = b""
        while b'"ok"' not in answers:  # the connection serves on, also a pipelined call
            answers += ups[0].recv(4096)
        assert answers.startswith(b"HTTP/1.1 201")
        for line in ups + downs:
            line.close()
        eventually(lambda: files_on_disk(coordinator) == [5, 3 * MEBIBYTE, len(data), len(data)])
        eventually(
            lambda: "fogshare_waiting_connections 0" in coordinator.http.get("/metrics").text
        )
    assert "ASGI" not in coordinator.log()


def test_no_job_queues_at_a_node_behind_a_large_file(shared_coordinator):
    game = open_game(shared_coordinator, {"dispatcher": "round_robin"})
    seat = WorkSeat(shared_coordinator, game, "w")
    seat.ids()
    waiting = seat.later(wait=30, ahead=5)
    large = stored(shared_coordinator, game, data_of(2 * MEBIBYTE))
    waiting.result()
    [small] = submit(shared_coordinator, game, 1)
    assert seat.ids(want=0, ahead=5, holding=[large]) == []
    waiting = seat.later(wait=4, want=0, ahead=5, holding=[large])
    eventually(lambda: finish(seat, large, b"").is_success)
    answer = waiting.result()[1]
    assert [job["id"] for job in answer["jobs"]] == [small] and answer.get("waited", 0) < 3


def test_files_survive_a_kill_and_go_with_their_jobs(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        game = open_game(coordinator)
        seat = WorkSeat(coordinator, game, "w")
        ended, running, queued, cancelled = (
            stored(coordinator, game, data_of(n)) for n in (1, 2, 3, 4)
        )
        assert seat.ids() == [ended]
        finish(seat, ended, data_of(10))
        assert seat.ids() == [running]
        coordinator.http.delete(f"/v1/games/{game}/jobs/{cancelled}")
        with begun(coordinator, f"POST /v1/games/{game}/jobs?task=a", "Content-Length: 9\r\n"):
            eventually(lambda: files_on_disk(coordinator) == [0, 2, 3, 10])
            coordinator.restart()
        assert files_on_disk(coordinator) == [2, 3, 10]
        assert output_of(coordinator, game, ended).content == data_of(10)
        assert seat.call("GET", f"/work/{running}/input").content == data_of(2)
        finish(seat, running, data_of(20))
        assert outcome(coordinator, game, running)[0] == "done"
        coordinator.options = ("--keep-outcomes", 1)
        coordinator.restart()
        eventually(lambda: files_on_disk(coordinator) == [3])
        assert outcome(coordinator, game, queued)[0] == "queued"
        coordinator.http.delete(f"/v1/games/{game}")
        eventually(lambda: not files_on_disk(coordinator))
        assert "fogshare_file_bytes 0.0" in coordinator.http.get("/metrics").text


def test_a_file_that_a_power_cut_took_fails_its_job_alone(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        game = open_game(coordinator)
        seat, id = WorkSeat(coordinator, game, "w"), stored(coordinator, game, b"whole")
        next(tmp_path.glob("games.db-files/*")).write_bytes(b"who")
        assert seat.ids() == [id]
        assert problem(seat.call("GET", f"/work/{id}/input")) == (404, "no-such-job")
        status, error = outcome(coordinator, game, id)
        assert status == "failed" and "cut short" in error


def test_the_limit_keeps_room_for_outputs_and_gives_up_only_what_was_downloaded(tmp_path):
    with running_coordinator(tmp_path, "--max-file-space", 8) as coordinator:
        game, two = open_game(coordinator), data_of(2 * MEBIBYTE)
        seat = WorkSeat(coordinator, game, "w")
        for body in (two * 5, iter([two] * 5)):
            assert problem(submit_bytes(coordinator, game, body)) == (413, "too-large")
        first, second = stored(coordinator, game, two), stored(coordinator, game, two)
        assert problem(submit_bytes(coordinator, game, b"x")) == (429, "queue-full")
        assert finish(seat, seat.ids()[0], two * 3).status_code == 204
        assert problem(finish(seat, seat.ids()[0], two * 2)) == (429, "queue-full")
        coordinator.restart()
        assert problem(finish(seat, second, two * 2)) == (429, "queue-full")
        assert output_of(coordinator, game, first).content == two * 3
        assert finish(seat, second, two * 2).status_code == 204
        assert problem(output_of(coordinator, game, first)) == (404, "no-such-job")
        eventually(lambda: files_on_disk(coordinator) == [4 * MEBIBYTE])


def test_a_full_disk_refuses_the_file_and_loses_nothing(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4 * MEBIBYTE, 4 * MEBIBYTE))

    coordinator = Coordinator(tmp_path).start(preexec_fn=limit)
    try:
        game = open_game(coordinator)
        answer = submit_bytes(coordinator, game, data_of(8 * MEBIBYTE))
        assert problem(answer) == (503, "unavailable") and "job's file" in answer.text
        stored(coordinator, game, b"fits")
        eventually(lambda: files_on_disk(coordinator) == [4])
    finally:
        coordinator.close()
    assert "Traceback" not in coordinator.log()


@pytest.mark.slow
@pytest.mark.parametrize("is_chunked", [False, True])
def test_the_largest_file_is_never_held_whole(tmp_path, is_chunked):
    with running_coordinator(tmp_path) as coordinator:
        game, data = open_game(coordinator), data_of(MEBIBYTE) * 256
        seat, process = WorkSeat(coordinator, game, "w"), psutil.Process(coordinator.process.pid)
        before, id = (
            process.memory_info().rss,
            stored(coordinator, game, iter([data]) if is_chunked else data),
        )
        assert finish(seat, seat.ids()[0], data).status_code == 204
        assert output_of(coordinator, game, id).content == data
        status = Path(f"/proc/{process.pid}/status").read_text()
        assert int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 - before < len(data) / 4
