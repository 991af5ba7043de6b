"""A live stream's rounds: what a seat is told, who is waited for, and when it stands still."""

import io
import time

import numpy as np
import pytest

import fogshare
from shared.export.reading import open_history
from tests.support.commands import eventually
from tests.support.coordinator import running_coordinator
from tests.support.jobs import submit
from tests.support.seats import play_round, problem
from tests.support.work import STREAM, done, job_log, outcome, stream_game, work_seats


def test_a_round_is_answered_once_it_has_been_in_force_with_the_jobs_that_ended(
    shared_coordinator, transport
):
    game, first, second = work_seats(shared_coordinator, transport, {"penalty": 2})
    good, bad = submit(shared_coordinator, game, 1, 2)
    first.jobs([done(first.ids(plays=True)[0], seconds=1e-4)], plays=True)
    first.jobs([{"id": bad, "error": "no", "seconds": 2e-4}], want=0)
    assert outcome(shared_coordinator, game, good)[0] == "done"  # with no round closed
    own, other = play_round([first, second], 1, [[0.6, 0], [0.2, 1]])
    assert own["allocation"] == pytest.approx([0.75, 0])
    assert own["utility"] == pytest.approx([(1 - 2 * 1) / 2 - 0.1 * 0.6, 0])
    assert other["utility"] == pytest.approx([-0.02, -0.1])
    told = {name: own["measured"][name][0] for name in ("offered", "dealt", "on_time", "seconds")}
    assert told == pytest.approx({"offered": 2, "dealt": 2, "on_time": 1, "seconds": 3e-4})
    assert (other["measured"]["offered"], other["measured"]["dealt"]) == ([2, 0], [0, 0])
    assert first.send(1, [0.6, 0]) == (200, own)


def test_a_request_waits_while_its_shares_are_in_force(shared_coordinator):
    game, seat = work_seats(shared_coordinator, round_interval=600, nodes=[{}])
    submit(shared_coordinator, game, 1)
    status, answer = seat.send(1, [1, 1], wait=0.05)
    assert (status, answer["detail"]) == (202, "round 1 has not ended: its shares are in force")
    assert problem(seat.send(1, [0.5, 1])) == (409, "request-differs")


def test_a_game_without_jobs_stands_still(shared_coordinator):
    game, seat = work_seats(shared_coordinator, nodes=[{}])
    status, answer = seat.send(1, [1, 1], wait=0.3)
    assert (status, answer["detail"]) == (202, "round 1 has not closed: there are no jobs")
    [id] = submit(shared_coordinator, game, 1)
    seat.jobs([done(seat.ids()[0])])
    eventually(lambda: shared_coordinator.get(game, "/metrics")["offered"] == 1)
    before = shared_coordinator.get(game)
    time.sleep(0.3)
    after = shared_coordinator.get(game)
    assert (after["rounds_closed"], after["stalled"]) == (before["rounds_closed"], False)
    assert outcome(shared_coordinator, game, id)[0] == "done"


def test_a_seat_that_misses_keeps_its_request_and_a_worker_has_the_default(
    shared_coordinator, tmp_path
):
    nodes = [{}, {"capacity": 0.5}]
    game, player, worker = work_seats(shared_coordinator, round_timeout=0.05, nodes=nodes)
    assert player.send(1, [0.75, 0.25], wait=0)[0] == 202
    worker.jobs()
    submit(shared_coordinator, game, 1)  # which is never answered, so rounds go on
    assert player.send(1, [0.75, 0.25])[1]["allocation"] == [0.75, 0.5]
    shared_coordinator.await_round(game, 3)
    assert problem(player.send(2, [0.1, 0.1])) == (409, "round-missed")
    assert [each["round"] for each in player.call("GET", "/seat/history").json()["rounds"]] == [1]
    states = [(seat["state"], seat["misses"]) for seat in shared_coordinator.get(game)["seats"]]
    assert states[1] == ("playing", 0)
    (tmp_path / "run.csv").write_bytes(
        shared_coordinator.http.get(f"/v1/games/{game}/export").content
    )
    with open_history(tmp_path / "run.csv") as saved:
        history = next(saved.batches)
    assert history.request[:3].tolist() == [[[0.75, 0.25], [0.25, 0.25]]] * 3
    assert (saved.format_version, history.jobs.kept[:2].tolist()) == (7, [[0, 1], [1, 1]])
    shared_coordinator.http.delete(f"/v1/games/{game}")


@pytest.fixture(scope="module")
def played(shared_coordinator):
    """A generated stream at a light load, on real nodes and in the simulator."""
    nodes = [
        {"seconds": [0.001, 0.002], "slots": 8, "strategy": {"name": "constant", "request": each}}
        for each in (0.9, 0.3)
    ]
    nodes[1]["seconds"][1] = None
    fields = {"rounds": 20, "stream": {"rate": [300, [0, 200]], "spread": 0}, "nodes": nodes}
    game = shared_coordinator.create(STREAM | fields)
    shared_coordinator.node("--game", game, "--seats", 2)
    shared_coordinator.await_end(game)
    return game, job_log(shared_coordinator, game), fogshare.simulate(STREAM | fields).jobs


@pytest.mark.xdist_group("played")
def test_generated_jobs_are_the_simulators_and_go_by_the_shares(played):
    _, log, simulated = played
    # A round that comes late on a busy machine makes the game longer, and so brings more jobs.
    assert [row["task"] for row in log[: len(simulated)]] == simulated.task.tolist()
    times = np.array([float(row["arrived"]) for row in log[: len(simulated)]])
    assert times - times[0] == pytest.approx(simulated.arrived - simulated.arrived[0], abs=1e-6)
    assert [row["id"] for row in log] == [str(n + 1) for n in range(len(log))]
    assert {row["status"] for row in log} == {"on_time"}
    assert {row["node"] for row in log if row["task"] == "b"} == {"fn1"}
    first = np.mean([row["node"] == "fn1" for row in log if row["task"] == "a"])
    assert first == pytest.approx(0.75, abs=0.15)


@pytest.mark.xdist_group("played")
def test_the_log_the_measures_the_export_and_prometheus_agree(shared_coordinator, played):
    game, log, _ = played
    measures, arrays = shared_coordinator.get(game, "/metrics"), shared_coordinator.arrays(game)
    latencies, seconds = ([float(row[name]) for row in log] for name in ("latency", "seconds"))
    assert measures["offered"] == arrays["on_time"].sum() == len(log)
    assert measures["latency_mean"] == pytest.approx(np.mean(latencies))
    assert arrays["seconds"].sum() == pytest.approx(sum(seconds))
    for row in log:
        arrived, started, ended, took = (
            float(row[name]) for name in ("arrived", "started", "ended", "seconds")
        )
        assert arrived - 1e-9 <= started <= ended - took + 1e-9 and took >= 0.001
    lines = io.StringIO(shared_coordinator.http.get("/metrics").text)
    own = [line for line in lines if f'game="{game}"' in line]
    for name in ("fogshare_jobs_on_time_total", "fogshare_job_latency_seconds_count"):
        assert sum(float(line.split()[1]) for line in own if line.startswith(name)) == len(log)


def test_a_pause_holds_generated_jobs_back_and_lets_submitted_ones_pass(shared_coordinator):
    game, seat = work_seats(shared_coordinator, stream={"rate": [0, 200]}, nodes=[{"slots": 500}])
    assert seat.jobs(wait=60)[0]["workload"] == "sleep"
    shared_coordinator.http.post(f"/v1/games/{game}/pause")
    eventually(lambda: (now := shared_coordinator.get(game))["rounds_closed"] + 1 == now["round"])
    results = []
    while ids := seat.ids(results, want=500, wait=0.2):
        results = [*map(done, ids)]
    [id] = submit(shared_coordinator, game, 1)
    assert seat.ids(want=500) == [id]
    shared_coordinator.http.post(f"/v1/games/{game}/step")
    assert seat.jobs([done(id)], wait=60)[0]["workload"] == "sleep"
    shared_coordinator.http.delete(f"/v1/games/{game}")


def test_generated_jobs_beyond_the_queues_limit_are_dropped(tmp_path):
    with running_coordinator(tmp_path, "--max-queued", 5, "--lease", 0.5) as coordinator:
        trace = {"time": [0] * 8, "task": ["a"] * 8}
        game, seat = work_seats(coordinator, stream={"trace": trace}, rounds=1, nodes=[{}])
        seat.send(1, [1, 1])  # it takes no work, so the rest are given up at the end
        reasons = [row["reason"] for row in job_log(coordinator, game)]
        assert reasons == ["game ended"] * 5 + ["dispatcher"] * 3


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"stream": {"dispatcher": "my.py:Mine"}}, "never loaded on word from the network"),
        ({"stream": {"rate": [1, 1]}}, "has no `seconds`, which its `sleep` jobs need"),
    ],
)
def test_a_stream_that_cannot_be_played_is_refused(shared_coordinator, fields, said):
    answer = shared_coordinator.http.post("/v1/games", json=STREAM | fields)
    assert answer.status_code == 422 and said in answer.text
    assert stream_game(shared_coordinator, {"rate": [1, 1], "workload": ["graph"] * 2})
