"""A file of each released format still opens.

Each holds two rounds of the worked example, but for those of a jobs game or a stream. In those
with a mechanism, a toll of 2 has been taken off.
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from shared.export.reading import open_history
from shared.history import History
from tests.support.classes import join_with, leaderboard
from tests.support.coordinator import bearer, running_coordinator
from tests.support.jobs import job_seats, outputs, submit
from tests.support.seats import REQUESTS, UTILITIES
from tests.support.work import job_log

FORMATS = Path(__file__).with_name("formats")
TOKEN_OF_FN1 = "b0e90e35e6e9c66ab1007aa716f354383f85ca58d7affd94"
JOBS_GAME, JOBS_SECRET = "d3b6f76e", "03d93f838219"


@pytest.mark.parametrize("file", sorted(FORMATS.glob("history-*")), ids=lambda file: file.name)
def test_an_export_opens(file):
    with open_history(file) as saved:
        history = History.join(saved.batches)
    assert (saved.scenario.name, saved.scenario.rounds) == ("kept", 3)
    assert history.request.tolist() == [REQUESTS] * 2
    assert saved.format_version == int(file.stem[-1])
    assert np.allclose(history.utility, UTILITIES, atol=1e-8)


@pytest.mark.parametrize("file", sorted(FORMATS.glob("database-*")), ids=lambda file: file.name)
def test_a_database_opens_and_its_game_goes_on(file, tmp_path):
    shutil.copy(file, tmp_path / "games.db")
    with running_coordinator(tmp_path) as coordinator:
        records = coordinator.get("kept", "/history")["rounds"]
        assert [record["request"] for record in records] == [REQUESTS] * 2
        assert np.allclose([record["utility"] for record in records], UTILITIES, atol=1e-8)
        call = {"json": {"request": REQUESTS[0]}, "headers": bearer(TOKEN_OF_FN1)}
        answer = coordinator.http.post("/v1/games/kept/rounds/3?wait=0", **call)
        assert answer.json()["waiting_for"] == ["fn2"]


@pytest.mark.slow
def test_a_database_of_format_1_is_upgraded_once_and_keeps_joins_from_then_on(tmp_path):
    shutil.copy(FORMATS / "database-1.sqlite", tmp_path / "games.db")
    with running_coordinator(tmp_path, "--lease", 1) as coordinator:
        before = coordinator.get("kept", "/history")
        coordinator.http.delete("/v1/games/kept/seat", headers=bearer(TOKEN_OF_FN1))
        call = {"json": {"name": "fn1"}, "headers": {"Idempotency-Key": "the same both times"}}
        for _ in range(2):
            ticket = coordinator.http.post("/v1/games/kept/nodes", **call).json()
            assert (ticket["first_round"], ticket["joins"]) == (1, [3])
            coordinator.restart()
        assert coordinator.get("kept", "/history") == before
    with closing(sqlite3.connect(tmp_path / "games.db")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (11,)


@pytest.mark.slow
@pytest.mark.parametrize("format", [1, 2, 3, 4])
def test_an_upgraded_database_takes_a_jobs_game(format, tmp_path):
    shutil.copy(FORMATS / f"database-{format}.sqlite", tmp_path / "games.db")
    with running_coordinator(tmp_path) as coordinator:
        game, seat = job_seats(coordinator, nodes=[{}])
        [id] = submit(coordinator, game, 1)
        seat.report(1, outputs(seat.jobs_in(1), "kept"))
        assert coordinator.get(game, f"/jobs/{id}")["output"] == "kept"


@pytest.mark.parametrize("file", sorted(FORMATS.glob("jobs-history-*")), ids=lambda file: file.name)
def test_an_export_of_a_jobs_game_opens(file):
    """Of a round's two jobs, one took 0.25 s and the other was handed back or failed."""
    with open_history(file) as saved:
        jobs = History.join(saved.batches).jobs
    found = [getattr(jobs, name).sum() for name in ("dealt", "on_time", "seconds", "latency")]
    assert found == [2, 1, 0.25, 1]
    assert jobs.round_trip.any() == (file.stem != "jobs-history-2")


@pytest.mark.parametrize("file", sorted(FORMATS.glob("stream-*")), ids=lambda file: file.name)
def test_an_export_of_a_stream_opens(file):
    """Jobs of 0.75 s came at 0, 0.5 and 1 s, to one slot. So they took 0.75, 1 and 1.25 s."""
    with open_history(file) as saved:
        jobs = History.join(saved.batches).jobs
    found = [getattr(jobs, name).ravel().tolist() for name in ("on_time", "late", "latency_sum")]
    assert (saved.format_version, found) == (int(file.stem[-1]), [[1, 1], [0, 1], [0.75, 2.25]])
    assert jobs.kept.ravel().tolist() == [0, saved.format_version == 7]
    assert jobs.timeline[1, 10:15].tolist() == [1, 1, 2, 1_500_000, 2_250_000]


def test_a_database_keeps_a_streams_jobs_and_its_log(tmp_path):
    """Of its three jobs, the first was done late, and the coordinator was killed in the second."""
    shutil.copy(FORMATS / "database-7.sqlite", tmp_path / "games.db")
    with running_coordinator(tmp_path, "--keep-outcomes", 10**9) as coordinator:
        [row] = job_log(coordinator, "flow")
        assert (row["id"], row["status"], row["deadline"]) == ("1", "late", "1e-06")
        counts = coordinator.get("flow", "/jobs")
        assert (counts["done"], counts["running"], counts["queued"]) == (1, 1, 1)
        assert coordinator.get("flow", "/metrics")["late"] == 1


def test_a_database_keeps_its_links_and_round_trips(tmp_path):
    shutil.copy(FORMATS / "database-4.sqlite", tmp_path / "games.db")
    with running_coordinator(tmp_path) as coordinator:
        assert coordinator.get("linked", "/scenario")["nodes"][0]["link"]["delay"] == 0.02
        exported = np.load(FORMATS / "jobs-history-3.npz")["round_trip"]
        assert coordinator.arrays("linked")["round_trip"].tolist() == exported.tolist()


def test_a_database_keeps_a_games_pace(tmp_path):
    shutil.copy(FORMATS / "database-5.sqlite", tmp_path / "games.db")
    with running_coordinator(tmp_path) as coordinator:
        assert coordinator.get("kept")["round_interval"] == 0.25


def test_a_database_keeps_its_jobs_and_the_round_that_was_out(tmp_path):
    """The same game, killed in its second round."""
    shutil.copy(FORMATS / "database-3.sqlite", tmp_path / "games.db")
    with running_coordinator(tmp_path, "--keep-outcomes", 10**9) as coordinator:
        assert coordinator.get(JOBS_GAME, "/metrics")["on_time"] == 0.5
        assert not coordinator.arrays(JOBS_GAME)["round_trip"].any()
        done, running = (coordinator.get(JOBS_GAME, f"/jobs/{n}-{JOBS_SECRET}") for n in (1, 2))
        assert (done["output"], running["status"], running["round"]) == ("kept", "running", 2)


def test_a_database_keeps_an_open_games_nodes_and_files(tmp_path):
    """`gone` made an output and left. Then `here` joined, and was killed with another job."""
    shutil.copy(FORMATS / "database-8.sqlite", tmp_path / "games.db")
    shutil.copytree(FORMATS / "files-8", tmp_path / "games.db-files")
    with running_coordinator(tmp_path, "--keep-outcomes", 10**9, "--lease", 600) as coordinator:
        done, running, cancelled = coordinator.get("open", "/job-list")["jobs"]
        assert (done["node"], running["node"], cancelled["status"]) == ("gone", "here", "cancelled")
        assert coordinator.http.get(f"/v1/games/open/jobs/{done['id']}/output").content == b"out"
        nodes = [
            (each["name"], each["slots"], each["tasks"])
            for each in coordinator.get("open", "/nodes")
        ]
        assert nodes == [("gone", 2, ["a"]), ("here", 1, ["a", "b"])]
        assert coordinator.get("open", "/metrics")["work"] == [[1, 0], [0, 0]]


@pytest.mark.parametrize("file", sorted(FORMATS.glob("open-*")), ids=lambda file: file.name)
def test_an_export_of_an_open_game_opens_at_its_first_round(file):
    """That game, without its first round, in which the output was made."""
    with open_history(file) as saved:
        history = History.join(saved.batches)
    assert (saved.format_version, saved.scenario.names) == (8, ["gone", "here"])
    assert (history.first_round, history.played[-1].tolist()) == (2, [False, True])
    assert not history.jobs.on_time.any()


@pytest.mark.parametrize("file", sorted(FORMATS.glob("network-*")), ids=lambda file: file.name)
def test_an_export_of_a_network_opens(file):
    """One job of 100.5 bytes crossed a link of 2 joules a byte, and its empty result came back."""
    with open_history(file) as saved:
        jobs = History.join(saved.batches).jobs
    assert (saved.format_version, saved.scenario.network.links[0].source) == (9, "o")
    found = jobs.link_jobs.sum(0).tolist(), jobs.link_bytes.sum(0).tolist(), jobs.link_joules.sum()
    assert found == ([1, 1], [100.5, 0], 201)


def test_a_database_keeps_a_networks_flows(tmp_path):
    """The same game."""
    shutil.copy(FORMATS / "database-9.sqlite", tmp_path / "games.db")
    with running_coordinator(tmp_path) as coordinator:
        there, back = coordinator.get("far", "/metrics")["links"]
        assert (there["bytes"], back["jobs"]) == (100.5, 1)
        assert [row["origin"] for row in job_log(coordinator, "far")] == ["o"]


@pytest.mark.parametrize("file", sorted(FORMATS.glob("toll-*")), ids=lambda file: file.name)
def test_an_export_with_a_mechanism_opens(file):
    with open_history(file) as saved:
        history = History.join(saved.batches)
    assert (saved.format_version, str(saved.scenario.mechanism)) == (10, "toll(price=2.0)")
    assert (history.price == 2).all() and (history.payment == 2 * np.array(REQUESTS)).all()
    assert np.allclose(history.utility + history.payment, UTILITIES, atol=1e-8)


@pytest.mark.slow
def test_a_database_keeps_what_a_mechanism_decided(tmp_path):
    """The same game."""
    shutil.copy(FORMATS / "database-10.sqlite", tmp_path / "games.db")
    with running_coordinator(tmp_path) as coordinator:
        assert coordinator.get("toll", "/metrics")["revenue"] == pytest.approx(2 * np.sum(REQUESTS))
        exported, stored = np.load(FORMATS / "toll-history-10.npz"), coordinator.arrays("toll")
        for name in ("allocation", "utility", "payment", "price"):
            assert stored[name].tolist() == exported[name].tolist()


@pytest.mark.slow
def test_a_database_keeps_an_invitation_and_a_leaderboard(tmp_path):
    shutil.copy(FORMATS / "database-11.sqlite", tmp_path / "games.db")
    with running_coordinator(tmp_path) as coordinator:
        ticket = join_with(coordinator, "kept", "invite-cca59c3bdd91935cb9fb5a04dcbfb425").json()
        board = leaderboard(coordinator, "board-f8f09bd5b0982d82fcbdc32cf0e4eb58")
    assert (ticket["name"], board["rounds_closed"]) == ("fn2", 2)
