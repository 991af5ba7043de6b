"""Has a release write a database and exports, and notes what it read back from them."""

import json
import sqlite3
from contextlib import closing

import fogshare
from tests.release.seeded import GAMES, JOB_GAMES
from tests.support.commands import fogshare as run
from tests.support.coordinator import running_coordinator
from tests.support.jobs import job_seats, outputs, submit

FORMATS = ("csv", "npz", "parquet")
REWARD = """
import fogshare

class SquareRoot(fogshare.Reward):
    def value(self, share, rho): return rho * share**0.5
    def slope(self, share, rho): return rho / (2 * share**0.5)
"""
# Each needs another version of the export format.
EXPORTED = {
    "plain": GAMES["every condition"],
    "paced": GAMES["plain"] | {"round_interval": 0.25},
    "jobs": JOB_GAMES["jobs under every condition"],
    "own-reward": GAMES["plain"] | {"reward": "root.py:SquareRoot"},
}
KEYED_CALL = {"json": [{"task": "b", "input": 7}] * 2, "headers": {"Idempotency-Key": "kept"}}


def write(folder, scratch):
    """Fill `folder`, and give the notes."""
    return {"exports": _write_exports(folder, scratch)} | _write_database(folder, scratch)


def contents(export):
    history = fogshare.load_run(export).history
    arrays = {name: getattr(history, name) for name in ("request", "allocation", "utility")}
    arrays |= {"played": history.played} | (history.jobs.arrays() if history.jobs else {})
    return {name: array.tolist() for name, array in arrays.items()}


def answers(coordinator, jobs):
    paths = [f"/{part}" for part in ("scenario", "history", "metrics")]
    calls = [(game, path) for game in ("formula", "jobs") for path in paths]
    calls += [("jobs", "/jobs"), *(("jobs", f"/jobs/{id}") for id in jobs)]
    return {game + path: coordinator.get(game, path) for game, path in calls}


def _write_exports(folder, scratch):
    (scratch / "root.py").write_text(REWARD)
    for name, fields in EXPORTED.items():
        (scratch / "game.json").write_text(json.dumps(fields))
        for format in FORMATS:
            out = folder / f"{name}.{format}"
            run("simulate", "game.json", "--rounds", 5, "--out", out, cwd=scratch)
    return {name: contents(folder / f"{name}.npz") for name in EXPORTED}


def _write_database(folder, scratch):
    """A finished formula game, and a jobs game that was killed with a job in every status."""
    with running_coordinator(scratch) as coordinator:
        fields = GAMES["plain"] | {"name": "formula", "rounds": 5, "strategy": "ucb"}
        assert coordinator.node("--game", coordinator.create(fields), "--seats", 3).wait(120) == 0

        game, seat = job_seats(coordinator, jobs={"attempts": 1}, name="jobs", nodes=[{}])
        jobs = submit(coordinator, game, {"é": [2**70]}, "fails", "crashes", "runs", "runs too")
        seat.jobs_in(1)
        results = [
            *outputs([{"id": jobs[0]}], {"ü": 2**80}),
            {"id": jobs[1], "error": "no good"},
            {"id": jobs[2], "error": "it crashed", "retry": True},
        ]
        assert seat.report(1, results)[0] == 200
        seat.jobs_in(2)
        keyed = coordinator.http.post(f"/v1/games/{game}/jobs", **KEYED_CALL).json()
        jobs += [job["id"] for job in keyed]
        notes = {"jobs": jobs, "token": seat.token, "answers": answers(coordinator, jobs)}
    with closing(sqlite3.connect(coordinator.database)) as database:
        database.execute("VACUUM INTO ?", [str(folder / "database.sqlite")])
    return notes
