"""Real nodes, and `fogshare.Client`, as the workers of a stream."""

import csv
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

import fogshare as api
from fognode.registry import built_in_names, find_strategy
from tests.support.commands import eventually, fogshare
from tests.support.flaky_relay import flaky_relay
from tests.support.jobs import unhurried
from tests.support.work import STREAM, job_log, stream_game

HANDLER = """
import os, pathlib, time

def run(task, input):
    if input == "crash":
        os._exit(9)
    if input == "pid":
        return os.getpid()
    if isinstance(input, str):  # a file that it waits for
        pathlib.Path(input + ".started", str(os.getpid())).touch()
        while not os.path.exists(input):
            time.sleep(0.005)
        return "released"
    return input * input
"""


@pytest.fixture
def start(shared_coordinator, tmp_path):
    """Starts a node on a new stream, and gives the game's id and a producer."""
    (tmp_path / "my.py").write_text(HANDLER)
    (tmp_path / "gate.started").mkdir()
    nodes = []

    def start(*options, stream=(), url=shared_coordinator.url, **fields):
        game = stream_game(shared_coordinator, stream, **{"nodes": [{}]} | fields)
        own = ["--url", url, "--game", game, "--seats", 2, f"--handler={tmp_path}/my.py:run"]
        nodes.append((game, shared_coordinator.node(*own, *options)))
        return game, api.Jobs(url, game)

    yield start
    for game, node in nodes:
        assert node.poll() is None
        node.terminate()
        node.wait(60)
        shared_coordinator.http.delete(f"/v1/games/{game}")


def running(folder):
    return len(list((folder / "gate.started").iterdir()))


def test_a_node_runs_its_slots_at_once_and_a_short_job_passes_long_ones(start, transport, tmp_path):
    _, jobs = start("--transport", transport, nodes=[{"slots": 3}])
    long = [jobs.submit("a", f"{tmp_path}/gate") for _ in range(2)]
    eventually(lambda: running(tmp_path) == 2)
    assert list(jobs.map("a", range(2000), timeout=60)) == [n * n for n in range(2000)]
    (tmp_path / "gate").touch()
    assert [future.result(60) for future in long] == ["released"] * 2


def test_jobs_that_a_node_took_ahead_do_not_wait_behind_a_long_one(start, tmp_path):
    _, jobs = start(nodes=[{}, {}])
    assert sum(jobs.map("a", [1] * 3000, timeout=60)) == 3000  # now they ask far ahead
    long = jobs.submit("a", f"{tmp_path}/gate")
    assert sum(jobs.map("a", [1] * 3000, timeout=60)) == 3000
    (tmp_path / "gate").touch()
    assert long.result(60) == "released"


def test_a_job_is_stopped_at_its_deadline_or_timeout_and_the_handler_stays(start, tmp_path):
    _, jobs = start(stream={"dispatcher": "queue", "timeout": 1, "attempts": 1})
    process = jobs.submit("a", "pid").result(60)
    hurried = jobs.submit("a", f"{tmp_path}/gate", deadline=0.2)
    assert "its deadline of 0.2 s passed" in str(hurried.exception(60))
    assert "timeout of 1 s" in str(jobs.submit("a", f"{tmp_path}/gate").exception(60))
    assert jobs.submit("a", "pid").result(60) == process


def test_a_crash_costs_only_its_own_job(start):
    _, jobs = start(stream={"attempts": 2})
    futures = [jobs.submit("a", each) for each in [*range(200), "crash", *range(200)]]
    error = futures.pop(200).exception(60)
    assert error.job["status"] == "missed" and "2 times" in str(error) and "code 9" in str(error)
    assert [future.result(60) for future in futures] == [n * n for n in range(200)] * 2
    assert "TypeError" in str(jobs.submit("a", None).exception(60))


def test_cut_links_lose_and_double_nothing(start, shared_coordinator, transport):
    with flaky_relay(shared_coordinator.port, 0.1) as (url, cuts):
        game, jobs = start("--transport", transport, url=url, nodes=[{}, {"slots": 2}])
        while len(cuts) < 30:
            assert list(jobs.map("a", range(40), timeout=100)) == [n * n for n in range(40)]
        queue = shared_coordinator.get(game, "/jobs")
        assert queue["done"] == len(job_log(shared_coordinator, game))
        assert (queue["done"] % 40, queue["queued"] + queue["running"]) == (0, 0)


def test_a_service_is_called_from_all_slots_at_once(start):
    together = threading.Barrier(3, timeout=60)

    class Service(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["content-length"]))
            together.wait()
            self.send_response(200)
            self.end_headers()
            self.wfile.write(body)

    with ThreadingHTTPServer(("127.0.0.1", 0), Service) as service:
        threading.Thread(target=service.serve_forever, daemon=True).start()
        _, jobs = start(f"--handler=http://127.0.0.1:{service.server_port}/", nodes=[{"slots": 3}])
        assert list(jobs.map("b", "xyz", timeout=60)) == [{"task": "b", "input": x} for x in "xyz"]
        service.shutdown()


def test_a_client_takes_work_and_plays_beside_it(shared_coordinator, transport):
    game = stream_game(shared_coordinator, nodes=[{"slots": 2}], strategy="external")
    together = threading.Barrier(2, timeout=60)

    def handler(task, input):
        together.wait()
        return {"set"} if input == "not JSON" else 1 / input

    with api.Client(shared_coordinator.url, game, transport=transport) as client:
        (worker := threading.Thread(target=client.work, args=[handler])).start()
        with api.Jobs(shared_coordinator.url, game) as jobs:
            futures = [jobs.submit("a", each) for each in (4, 0, "not JSON", 2)]
        assert [futures[0].result(), futures[3].result()] == [0.25, 0.5]
        assert "the handler raised ZeroDivisionError" in str(futures[1].exception())
        assert "output is not JSON" in str(futures[2].exception())
        with pytest.raises(api.FogshareError, match="taking work already"):
            client.work(handler)
        jobs = api.Jobs(shared_coordinator.url, game)
        jobs.submit("a", 1)  # it waits for a partner, so rounds go on
        assert eventually(lambda: client.play([0.3, 0.2])).request.tolist() == [0.3, 0.2]
    worker.join(60)
    together.abort()
    assert not worker.is_alive()
    shared_coordinator.http.delete(f"/v1/games/{game}")


def test_what_only_a_stream_has_is_refused_elsewhere(shared_coordinator):
    game = shared_coordinator.create(unhurried(strategy="external"))
    with api.Client(shared_coordinator.url, game) as client:
        with pytest.raises(api.InputError, match="not a stream"):
            client.work(max)
        with pytest.raises(api.InputError, match="should be a function"):
            client.work("my.py:run")
    with pytest.raises(api.InputError, match="only a stream's job"):
        api.Jobs(shared_coordinator.url, game).submit("a", deadline=1)
    with pytest.raises(api.InputError, match="deadline should be a number"):
        api.Jobs(shared_coordinator.url, game).submit("a", deadline=float("nan"))


def test_a_link_delays_each_job_both_ways(start, shared_coordinator):
    game, jobs = start(nodes=[{"link": {"delay": 0.05, "bandwidth": 100_000}}])
    began = time.monotonic()
    assert "TypeError" in str(jobs.submit("a", ["x" * 10_000]).exception(60))
    assert time.monotonic() - began > 2 * 0.05 + 10_000 / 100_000
    [row] = job_log(shared_coordinator, game)
    assert float(row["ended"]) - float(row["arrived"]) > 0.2


def run(folder, game, *options):
    (folder / "game.json").write_text(json.dumps(STREAM | game))
    saving = ["--out=run.npz", "--job-log=jobs.csv", "--json", "--processes=2"]
    measures = json.loads(fogshare("run", "game.json", *saving, *options, cwd=folder).stdout)
    with (folder / "jobs.csv").open() as file:
        return measures, np.load(folder / "run.npz"), list(csv.DictReader(file))


@pytest.mark.slow
def test_every_strategy_and_workload_plays_a_stream(tmp_path):
    names = [
        name
        for name in built_in_names()
        if find_strategy(name).sees is not api.Sees.PARAMETERS and name != "llr"
    ]  # a game has one central strategy
    nodes = [{"strategy": name, "seconds": [0.001, 0.001, 0.001, None]} for name in names]
    nodes[0]["seconds"], nodes[1]["last_round"], nodes[2]["first_round"] = [0.001] * 4, 3, 4
    nodes[0]["strategy"] = "constant"
    workload = ["sleep", "compress", "matrix", "graph"]
    stream = {"rate": [60] * 4, "workload": workload, "processor_seconds": 2e-4}
    game = {"rounds": 8, "round_interval": 0.1, "tasks": workload, "stream": stream, "nodes": nodes}
    measures, saved, log = run(tmp_path, game, "--transport=ws")
    assert (measures["on_time"], measures["offered"]) == (1, len(log))
    assert {row["task"] for row in log} == set(workload)
    assert saved["played"].sum(0).tolist() == [8, 3, 5] + [8] * (len(nodes) - 3)
    assert not saved["dealt"][:3, 2].any()
    assert json.loads(fogshare("report", "run.npz", "--json", cwd=tmp_path).stdout) == measures


@pytest.mark.slow
def test_a_scenarios_faults_and_own_dispatcher_are_played_live(tmp_path):
    (tmp_path / "my.py").write_text(
        "import fogshare\n"
        "class Mine(fogshare.Dispatcher):\n"
        "    def choose(self, job, nodes):\n"
        "        return job.task if nodes.able[job.task] else None  # its worker is starting\n"
    )
    faults = [{"fail": 1}, {"hang": 1}, {"crashes": [{"at": 0.5}]}]
    nodes = [{"seconds": [0.01, 0.01, 60], "faults": each} for each in faults]
    trace = {"time": [0] * 3, "task": ["a", "b", "c"]}
    stream = {"trace": trace, "attempts": 1, "timeout": 1.5, "dispatcher": "my.py:Mine"}
    game = {"rounds": 1, "tasks": ["a", "b", "c"], "stream": stream, "nodes": nodes}
    *_, log = run(tmp_path, game)
    ends = [("fn1", "error"), ("fn2", "timeout"), ("fn3", "crash")]
    assert [(row["node"], row["reason"]) for row in log] == ends
