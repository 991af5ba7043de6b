"""Bytes from `fogshare.Jobs` to each sort of handler and back, and cancelling on the way."""

import random
import shutil
import ssl
import subprocess
import threading
from concurrent.futures import CancelledError, wait
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import trustme

import fogshare as api
from tests.support.cluster import Cluster
from tests.support.commands import ROOT, environment, eventually, unavailable
from tests.support.coordinator import running_coordinator
from tests.support.flaky_relay import flaky_relay
from tests.support.jobs import unhurried
from tests.support.work import files_on_disk

MEBIBYTE = 2**20
FILES = [random.Random(n).randbytes(n) for n in (0, 1, 70_000, MEBIBYTE + 1, 5 * MEBIBYTE)]
FILES += [b"\n", b'1="\n2#5\n']  # as if of the handler's own channel


def reversed_by(jobs, files=FILES):
    return list(jobs.map("a", files, timeout=100)) == [each[::-1] for each in files]


@contextmanager
def service(answer):
    class Service(BaseHTTPRequestHandler):
        def do_POST(self):
            media_type, body = answer(self, self.rfile.read(int(self.headers["content-length"])))
            self.send_response(200)
            self.send_header("content-type", media_type)
            self.end_headers()
            self.wfile.write(body)

    with ThreadingHTTPServer(("127.0.0.1", 0), Service) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield f"--handler=http://127.0.0.1:{server.server_port}/run?own=1"
        server.shutdown()


def test_a_function_takes_and_gives_bytes(cluster, transport, tmp_path):
    cluster.node("--transport", transport)
    assert reversed_by(cluster.jobs)
    (tmp_path / "file").write_bytes(b"abc")
    for input in (bytearray(b"abc"), memoryview(b"abc"), tmp_path / "file"):
        assert cluster.jobs.submit("a", input).result(60) == b"cba"
    assert cluster.jobs.submit("a", [3]).result(60) == bytes(3)


def test_a_service_takes_and_gives_bytes(cluster):
    def answer(call, body):
        if call.headers["content-type"] == "application/json":
            return "text/plain", body
        assert call.path == "/run?own=1&task=a"
        return ("application/json", b"7") if body == b"count" else ("image/png", body[::-1])

    with service(answer) as handler:
        cluster.node(handler)
        assert reversed_by(cluster.jobs)
        assert cluster.jobs.submit("a", b"count").result(60) == 7
        assert cluster.jobs.submit("b", 1).result(60) == {"task": "b", "input": 1}


def test_the_worker_in_javascript_takes_and_gives_bytes(cluster):
    if not shutil.which("node"):
        unavailable("node is not on the PATH")
    place = environment(FOGSHARE_URL=cluster.coordinator.url, FOGSHARE_GAME=cluster.game)
    cluster.started.append(
        worker := subprocess.Popen(["node", ROOT / "examples/worker.js"], env=place)
    )
    assert reversed_by(cluster.jobs)
    cluster.coordinator.http.post(f"/v1/games/{cluster.game}/drain", json={"name": "node-1"})
    assert worker.wait(30) == 0


def test_files_pass_through_tls(tmp_path):
    (authority := trustme.CA()).cert_pem.write_to_path(ca_file := tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        pem := tmp_path / "own.pem"
    )
    options, trust = (
        ("--tls-cert", pem, "--tls-key", pem),
        ssl.create_default_context(cafile=ca_file),
    )
    with running_coordinator(tmp_path, "--scenario=cluster", *options, verify=trust) as coordinator:
        coordinator.node("--handler=fogshare.echo:run", "--ca-file", ca_file)
        with api.Jobs(coordinator.url, "cluster", ca_file=ca_file) as jobs:
            assert list(jobs.map("work", FILES, timeout=100)) == FILES


def test_what_is_too_large_or_misplaced_is_refused_with_its_cause(cluster, tmp_path):
    cluster.node()
    (large := tmp_path / "large").open("wb").truncate(256 * MEBIBYTE + 1)
    for input, said in (large, "the most is 268,435,456"), (tmp_path / "none", "cannot read"):
        with pytest.raises(api.InputError, match=said):
            cluster.jobs.submit("a", input)
    assert "the most is" in str(cluster.jobs.submit("a", [256 * MEBIBYTE + 1]).exception(60))
    in_rounds = api.Jobs(cluster.coordinator.url, cluster.coordinator.create(unhurried()))
    with pytest.raises(api.InputError, match="JSON has no bytes"):
        in_rounds.submit("a", b"x")


def test_cut_links_and_kills_lose_and_double_no_file(tmp_path):
    with (
        running_coordinator(tmp_path) as coordinator,
        flaky_relay(coordinator.port, 0.02) as (url, cuts),
    ):
        cluster, files, count = Cluster(coordinator, tmp_path), FILES[:3] * 5, 0
        cluster.node("--url", url)
        with api.Jobs(url, cluster.game) as jobs:
            while len(cuts) < 25:
                futures = [jobs.submit("a", each) for each in files]
                if (count := count + len(files)) == 2 * len(files):
                    coordinator.restart()
                assert [future.result(100) for future in futures] == [each[::-1] for each in files]
        assert coordinator.get(cluster.game, "/jobs")["done"] == count
        eventually(lambda: len(files_on_disk(coordinator)) == count)


def test_more_than_the_limit_passes_in_turn(tmp_path):
    with running_coordinator(tmp_path, "--max-file-space", 4) as coordinator:
        cluster, files = Cluster(coordinator, tmp_path), [FILES[3][n:] for n in range(12)]
        first, held, last = (cluster.jobs.submit("b", files[0]) for _ in range(3))
        eventually(lambda: first.id or held.id)
        assert all(eventually(each.cancel) for each in (last, held, first))
        cluster.node()
        assert reversed_by(cluster.jobs, files)
        assert "4 MiB (--max-file-space)" in str(cluster.jobs.submit("a", FILES[4]).exception(60))
        error = cluster.jobs.submit("a", [5 * MEBIBYTE]).exception(60)
        assert error.job["status"] == "failed" and "--max-file-space" in str(error)


def test_cancelling_stops_a_function_and_frees_its_slot(cluster):
    cluster.node("--slots=1")
    running = cluster.jobs.submit("a", cluster.gate)
    eventually(cluster.notes)
    queued, called = cluster.jobs.submit("a", b"x"), []
    queued.add_done_callback(called.append)
    assert queued.stored(60) == queued.id and queued.node is None
    assert queued.cancel() and running.cancel() and running.cancel()
    assert wait([queued, running], 60).done == {queued, running}
    with pytest.raises(CancelledError):
        running.result()
    (following := cluster.jobs.submit("a", 4)).result(60)
    assert (cluster.notes(), called, following.cancel()) == (["began", "stopped"], [queued], False)


def test_cancelling_hangs_up_on_a_service(cluster):
    calls = []

    def answer(call, body):
        calls.append(body)
        if b"long" in body:
            calls.append(call.rfile.read())  # which returns when the node hangs up
        return "application/json", b"1"

    with service(answer) as handler:
        cluster.node(handler, "--slots=1")
        future = cluster.jobs.submit("a", "long")
        eventually(lambda: calls)
        assert future.cancel() and cluster.jobs.submit("a", "short").result(60) == 1
        eventually(lambda: b"" in calls)


def test_another_program_picks_jobs_up_by_their_ids(cluster):
    inputs = 4, b"ab", 0, cluster.gate, cluster.gate
    own = [cluster.jobs.submit("a", each) for each in inputs]
    ids = [future.stored(60) for future in own]
    with api.Jobs(cluster.coordinator.url, cluster.game) as other:
        assert {job["id"] for job in other.find(status="queued")} == set(ids)
        early = other.future(ids[3])
        assert other.future(ids[4]).cancel()
        cluster.open_gate()
        cluster.node("--name=lab")
        assert (early.result(60), early.node, early.id) == ("released", "lab", ids[3])
        wait(own, 60)
        number, file, failed, _, cancelled = map(other.future, ids)
        assert (number.result(0), file.result(60)) == (0.25, b"ba")
        assert isinstance(failed.exception(0), api.JobError)
        assert cancelled.cancelled() and own[4].cancelled()
        with pytest.raises(api.RefusedError, match="has no job '7-0'"):
            other.future("7-0")
