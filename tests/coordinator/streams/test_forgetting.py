"""A stream without an end clears its old rounds, job log and nodes away."""

import shutil
import sqlite3
from contextlib import closing

import pytest

import fogshare
from tests.support.commands import eventually
from tests.support.commands import fogshare as command
from tests.support.coordinator import running_coordinator
from tests.support.jobs import submit
from tests.support.seats import problem
from tests.support.work import WorkSeat, job_log, open_game

pytestmark = pytest.mark.slow
KEPT = 500  # rounds of 2 ms, in the one second for which outcomes are kept


def first_round(coordinator, game):
    return coordinator.get(game, "/history", limit=1)["rounds"][0]["round"]


def work_until(coordinator, game, round, prefix):
    """A new node for every ten jobs. Returns their names, job by job."""
    names = []
    while coordinator.get(game)["rounds_closed"] < round:
        seat = WorkSeat(coordinator, game, name := f"{prefix}-{len(names)}")
        for _ in submit(coordinator, game, *range(10)):
            seat.finish_one()
            names.append(name)
        seat.leave()
    return names


def test_it_keeps_its_latest_rounds_whole_and_its_measures_from_the_start(tmp_path):
    with running_coordinator(tmp_path, "--keep-outcomes", 1) as coordinator:
        game = open_game(coordinator, {"open": 3}, round_interval=0.002)
        names = work_until(coordinator, game, 3 * KEPT, "early")
        eventually(lambda: first_round(coordinator, game) > 2 * KEPT)
        coordinator.restart()
        names += work_until(coordinator, game, 4 * KEPT, "late")
        (seat := WorkSeat(coordinator, game, "last")).ids()
        eventually(lambda: coordinator.get(game, "/metrics")["offered"] == len(names))
        last = coordinator.get(game)["rounds_closed"]
        eventually(lambda: first_round(coordinator, game) == last - KEPT + 1)
        assert problem(seat.send(1, [1, 1])) == (409, "round-missed")

        kept = [row["node"] for row in job_log(coordinator, game)]
        assert len(names) / 10 < len(kept) < len(names) / 2 and kept == names[-len(kept) :]
        for format in ("csv", "npz", "parquet"):
            export = coordinator.http.get(f"/v1/games/{game}/export", params={"format": format})
            (file := tmp_path / f"run.{format}").write_bytes(export.content)
            run = fogshare.load_run(file)
            assert (run.history.first_round, run.history.last_round) == (last - KEPT + 1, last)
            assert run.measures.offered == len(kept)
        place = "--url", coordinator.url, "--game", game
        command("report", *place, cwd=tmp_path)
        command("calibrate", *place, "--out=twin.yaml", cwd=tmp_path)
        assert fogshare.simulate(tmp_path / "twin.yaml").measures.offered == len(kept)

        coordinator.kill()
        shutil.rmtree(tmp_path / "games.db-measures")
        measures = coordinator.start().get(game, "/metrics")
        assert (measures["rounds"], measures["offered"]) == (last, len(kept))
    with closing(sqlite3.connect(coordinator.database)) as database:
        [(members,)] = database.execute("SELECT count(*) FROM members")
    assert members < len(set(names)) * 0.6


def test_a_stream_with_an_end_keeps_all(tmp_path):
    with running_coordinator(tmp_path, "--keep-outcomes", 1) as coordinator:
        game = open_game(coordinator, round_interval=0.002, rounds=10**6)
        names = work_until(coordinator, game, 2 * KEPT, "node")
        coordinator.get(game, "/metrics")
        eventually(lambda: not coordinator.get(game, "/job-list")["jobs"])
        assert (first_round(coordinator, game), len(job_log(coordinator, game))) == (1, len(names))
