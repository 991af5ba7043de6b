"""Real nodes in an open game: how they join, and how they leave."""

import os
import signal
import socket
import threading

import pytest

import fogshare as api
from fognode.jobs.handler import CallOff
from fognode.streams.desk import Desk
from fogshare.local.cores import usable_cores
from shared.jobs.job import Attempt
from shared.protocol.work_messages import StreamSeat
from tests.support.cluster import Cluster
from tests.support.commands import eventually, fogshare
from tests.support.coordinator import running_coordinator
from tests.support.work import job_log, stream_game


def test_workers_join_under_their_hosts_name_and_stay_away_once_drained(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        cluster, host = Cluster(coordinator, tmp_path), socket.gethostname()
        first = cluster.node(is_worker=True)
        cluster.node("--slots=3", "--tasks=b", is_worker=True)
        assert cluster.nodes("slots") == {host: usable_cores(), f"{host}-2": 3}
        futures = [cluster.jobs.submit("a", n) for n in range(1, 200)]
        assert [future.result(60) for future in futures] == [1 / n for n in range(1, 200)]
        assert {future.node for future in futures} == {host}
        fogshare("nodes", "drain", host, "--wait", "--url", coordinator.url)
        assert first.wait(5) == 0
        assert cluster.nodes() == {host: "left", f"{host}-2": "up"}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ([], "runs only submitted jobs: add --handler"),
        (["--handler=fogshare.echo:run", "--tasks=a,bb"], "no task 'bb'; did you mean 'b'"),
        (["--handler=fogshare.echo:run", "--tasks=,"], "--tasks should name a task"),
    ],
)
def test_a_node_that_could_only_fail_its_jobs_does_not_join(cluster, options, said):
    place = "--url", cluster.coordinator.url, "--game", cluster.game
    done = fogshare("node", *place, *options, expect=1 + ("bb" not in said))
    assert said in done.stderr and not cluster.nodes()


def test_a_seat_of_the_scenario_keeps_its_slots(shared_coordinator):
    place = "--url", shared_coordinator.url, "--game", stream_game(shared_coordinator)
    assert "gives seat 'fn1' 1" in fogshare("node", *place, "--slots=4", expect=2).stderr


@pytest.mark.parametrize("how", ["signal", "call"])
def test_a_drained_node_finishes_what_it_runs_and_hands_back_the_rest(cluster, how, transport):
    node = cluster.node("--name=leaving", "--slots=2", "--transport", transport)
    assert sum(cluster.jobs.map("a", [1] * 500, timeout=60)) == 500  # now it asks far ahead
    running = [cluster.jobs.submit("a", cluster.gate) for _ in range(2)]
    rest = [cluster.jobs.submit("a", 2) for _ in range(50)]
    eventually(lambda: cluster.notes() == ["began"] * 2)
    if how == "signal":
        node.terminate()
    else:
        cluster.coordinator.http.post(f"/v1/games/{cluster.game}/drain", json={"name": "leaving"})
    eventually(lambda: cluster.nodes() == {"leaving": "draining"})
    cluster.node("--name=staying", "--slots=1")
    assert {(future.result(60), future.node) for future in rest} == {(0.5, "staying")}
    assert node.poll() is None
    cluster.open_gate()
    assert {(future.result(60), future.node) for future in running} == {("released", "leaving")}
    assert node.wait(10) == 0 and cluster.nodes()["leaving"] == "left"
    assert {row["attempts"] for row in job_log(cluster.coordinator, cluster.game)} == {"1"}
    assert "error" not in cluster.coordinator.log(cluster.game).lower()


@pytest.mark.parametrize("signals", [[signal.SIGTERM] * 2, [signal.SIGINT], [signal.SIGHUP]])
def test_a_second_signal_or_another_kind_stops_it_at_once_and_costs_no_attempt(cluster, signals):
    node, future = cluster.node("--name=leaving"), cluster.jobs.submit("a", cluster.gate)
    eventually(cluster.notes)
    for number in signals:
        os.kill(node.pid, number)
        eventually(lambda: cluster.nodes()["leaving"] != "up")
    assert node.wait(10) == (130 if signals == [signal.SIGINT] else 0)
    assert cluster.notes() == ["began", "stopped"]
    cluster.open_gate()
    cluster.node("--name=staying")
    assert (future.result(60), future.node) == ("released", "staying")


def test_a_drain_waits_for_the_coordinator_only_if_there_is_a_result_for_it(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        cluster = Cluster(coordinator, tmp_path)
        busy, idle = (cluster.node(f"--name={task}", f"--tasks={task}") for task in "ab")
        future = cluster.jobs.submit("a", cluster.gate)
        eventually(cluster.notes)
        coordinator.kill()
        busy.terminate(), idle.terminate()
        cluster.open_gate()
        assert idle.wait(10) == 0 and busy.poll() is None
        coordinator.start()
        assert future.result(60) == "released" and busy.wait(10) == 0
        assert cluster.notes() == ["began"]


def test_a_failed_job_has_the_users_own_traceback(cluster):
    cluster.node()
    error = cluster.jobs.submit("a", 0).exception(60)
    summary, *traceback = error.job["error"].splitlines()
    assert "ZeroDivisionError" in summary and traceback[0] == "Traceback (most recent call last):"
    places = [line.split()[-1] for line in traceback if line.startswith("  File ")]
    assert places == ["run", "invert"] and "    return 1 / number" in str(error)
    assert cluster.coordinator.get(cluster.game, "/jobs")["last_error"] == summary


def test_a_client_joins_with_its_slots_takes_bytes_and_returns_when_drained(cluster):
    def handler(task, input):
        return input.upper()

    with api.Client(cluster.coordinator.url, cluster.game, "mine", slots=3, tasks=["b"]) as client:
        (worker := threading.Thread(target=client.work, args=[handler])).start()
        assert cluster.jobs.submit("b", b"abc").result(60) == b"ABC"
        error = str(cluster.jobs.submit("b", 1).exception(60))
        assert error.count("  File ") == 1 and "return input.upper()" in error
        assert (cluster.nodes("slots"), cluster.nodes("tasks")) == ({"mine": 3}, {"mine": ["b"]})
        cluster.coordinator.http.post(f"/v1/games/{cluster.game}/drain", json={"name": "mine"})
        worker.join(30)
        assert not worker.is_alive()


def test_a_draining_nodes_report_vouches_for_results_that_another_call_still_carries():
    seat = StreamSeat(slots=2, round_interval=1, overdue="drop", timeout=None, workloads=[])
    desk = Desk(seat, None, 0, heartbeat_seconds=1)
    desk.next_call()
    desk.end_call(True, {"jobs": [{"id": id, "deadline": None} for id in "ab"]}, 0)
    first, _ = desk.next_job(CallOff()), desk.next_job(CallOff())
    desk.finish(first, Attempt("a", b"1", None, False, 1), 1)
    fetch, _ = desk.next_call()
    desk.drain()
    report, is_fetch = desk.next_call()
    assert (len(fetch["results"]), is_fetch, sorted(report["holding"])) == (1, False, ["a", "b"])
