"""A live stream imitates its network and buffers."""

import json

import pandas as pd
import pytest

import fogshare as api
from tests.support.commands import eventually, fogshare
from tests.support.coordinator import running_coordinator
from tests.support.jobs import submit
from tests.support.streams import link, networked
from tests.support.work import done, files_on_disk, job_log, outcome, submit_bytes, work_seats


def far_seat(coordinator, stream=(), delay=0.0, bandwidth=1e9, node=(), **fields):
    network = {"links": [link("o", "fn1", bandwidth, delay)]}
    block = {"origin": "o", "dispatcher": "round_robin"} | dict(stream)
    game, seat = work_seats(
        coordinator, stream=block, nodes=[dict(node)], network=network, **fields
    )
    seat.jobs()
    return game, seat


def test_a_submitted_job_takes_the_time_of_its_own_bytes_there_and_the_delay_back(
    shared_coordinator,
):
    game, seat = far_seat(shared_coordinator, delay=0.1, bandwidth=10_000)
    id = submit_bytes(shared_coordinator, game, bytes(3000)).json()["id"]
    assert seat.finish_one() == id
    assert outcome(shared_coordinator, game, id, wait=30) == ("done", id)
    [row] = job_log(shared_coordinator, game)
    assert row["origin"] == "o" and float(row["latency"]) >= 0.3 + 0.1 + 0.1
    there, back = eventually(
        lambda: (m := shared_coordinator.get(game, "/metrics"))["offered"] and m
    )["links"]
    assert (there["from"], there["bytes"], back["to"], back["jobs"]) == ("o", 3000, "o", 1)


def test_a_job_under_way_is_not_sent_and_can_be_cancelled(shared_coordinator):
    game, seat = far_seat(shared_coordinator, delay=600)
    [id] = submit(shared_coordinator, game, 1)
    assert "crossing the network" in shared_coordinator.get(game, f"/jobs/{id}")["waiting"]
    assert not seat.jobs(wait=0.1)
    cancelled = shared_coordinator.http.delete(f"/v1/games/{game}/jobs/{id}")
    assert cancelled.json()["status"] == "cancelled"


def test_a_job_without_room_on_a_link_is_missed_and_says_why(shared_coordinator):
    game, _ = far_seat(shared_coordinator, {"bandwidth": 60, "bytes": 1e6}, bandwidth=100)
    _, second = submit(shared_coordinator, game, 1, 2)
    told = outcome(shared_coordinator, game, second, wait=30)
    assert told == ("missed", "a link had no room for its bandwidth")


@pytest.mark.parametrize("has_network", [True, False])
def test_a_job_without_room_in_a_buffer_is_missed_and_says_why(shared_coordinator, has_network):
    stream, node = {"bytes": 100, "dispatcher": "round_robin"}, {"buffer": 150}
    if has_network:
        game, seat = far_seat(shared_coordinator, stream, node=node)
    else:
        game, seat = work_seats(shared_coordinator, stream=stream, nodes=[node])
        seat.jobs()
    *fitting, third = submit(shared_coordinator, game, 1, 2, 3)
    told = outcome(shared_coordinator, game, third, wait=30)
    assert told == ("missed", "its node had no room for it in its buffer")
    assert seat.ids(want=9, wait=30) == fitting


def test_an_output_that_never_gets_back_leaves_no_file(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        game, seat = far_seat(coordinator, {"result_bytes": 1e9}, bandwidth=1000)
        [id] = submit(coordinator, game, 1)
        assert seat.ids(wait=30) == [id]
        seat.call("POST", f"/work/{id}/output", content=b"lost").raise_for_status()
        assert files_on_disk(coordinator) == [4]
        coordinator.http.delete(f"/v1/games/{game}/jobs/{id}")
        assert not files_on_disk(coordinator)
        assert coordinator.http.get(f"/v1/games/{game}/jobs/{id}/output").status_code >= 400


def test_a_kill_loses_no_job_at_a_node_or_under_way(tmp_path):
    with running_coordinator(tmp_path, "--lease", 600) as coordinator:
        game, seat = far_seat(coordinator, delay=0.5)
        [running] = submit(coordinator, game, 1)
        assert seat.ids(wait=30) == [running]
        [under_way] = submit(coordinator, game, 2)
        coordinator.restart()
        assert seat.ids([done(running, "kept")], wait=30) == [under_way]
        seat.jobs([done(under_way, "too")])
        found = [outcome(coordinator, game, id, wait=30) for id in (running, under_way)]
        assert found == [("done", "kept"), ("done", "too")]


@pytest.mark.slow
def test_run_plays_the_simulators_file_with_the_same_trips(tmp_path):
    links = [
        link("o", "m", 1000, 0.1),
        link("m", "a", 500, 0.05),
        link("o", "x"),
        link("x", "y"),
        link("y", "a"),
    ]
    changes = [{"round": 3, "link": {"from": "m", "to": "a", "cut": True}}]
    options = {"trace": {"work": [3, 1, 2], "bytes": [100, 200, 20]}, "changes": changes}
    game = networked(
        [0.1, 0.1, 2.5], [{"speed": 10}], links, stream={"result_bytes": 10}, **options
    )
    (tmp_path / "net.json").write_text(json.dumps(game))
    fogshare("run", "net.json", "--job-log=jobs.csv", "--out=run.npz", cwd=tmp_path)
    live, simulated = pd.read_csv(tmp_path / "jobs.csv"), api.simulate(game)
    assert simulated.jobs.latency.round(6).tolist() == [0.93, 1.13, 1.1]
    excess = live.latency - simulated.jobs.latency
    assert excess.min() > -0.002 and excess.median() < 0.25
    flows = api.load_run(tmp_path / "run.npz").measures.links
    assert [x.bytes for x in flows] == [x.bytes for x in simulated.measures.links]
