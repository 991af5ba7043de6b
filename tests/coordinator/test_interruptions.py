"""The coordinator is stopped, suspended or backed up in the middle of its work."""

import re
import shutil
import signal
import subprocess
import time

import httpx
import numpy as np
import psutil
import pytest

from tests.support.commands import ROOT, eventually, unavailable
from tests.support.coordinator import running_coordinator
from tests.support.seats import REQUESTS, problem, seat_pair
from tests.support.stored_games import store_game
from tests.support.sweeps import gone


@pytest.mark.parametrize(
    "stop", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP], ids=lambda s: s.name
)
@pytest.mark.slow
def test_a_stop_during_an_export_cuts_it_and_closes_the_database(tmp_path, stop):
    node = {"rho": [0.9] * 100, "epsilon": [0] * 100, "kappa": [0.1] * 100}
    store_game(tmp_path / "games.db", "wide", {"nodes": [node] * 100}, 60, lambda _: 0.01)
    with running_coordinator(tmp_path) as coordinator:  # it also looks for a traceback
        with coordinator.http.stream("GET", "/v1/games/wide/export") as export:
            next(chunks := export.iter_raw())
            family = psutil.Process(coordinator.process.pid).children(recursive=True)
            coordinator.process.send_signal(stop)
            assert coordinator.process.wait(60) == 0
            with pytest.raises(httpx.TransportError):
                list(chunks)
        eventually(lambda: gone(family))
    assert family
    assert not (tmp_path / "games.db-wal").exists()


@pytest.mark.slow
def test_its_own_suspension_costs_no_node_a_round_or_its_seat(tmp_path, transport):
    with running_coordinator(tmp_path, "--lease", 3) as coordinator:
        game, first, second = seat_pair(coordinator, transport, round_timeout=3)
        assert first.send(1, REQUESTS[0], wait=0)[0] == 202
        coordinator.process.send_signal(signal.SIGSTOP)
        time.sleep(3.3)  # the suspension itself, which outlasts the lease and the time-out
        coordinator.process.send_signal(signal.SIGCONT)
        assert coordinator.get(game)  # by the time that it answers, its overdue timers have fired
        rival = coordinator.http.post(f"/v1/games/{game}/nodes", json={"name": "fn2"})
        assert problem(rival) == (409, "seat-taken")
        assert second.send(1, REQUESTS[1])[0] == 200


@pytest.mark.slow
def test_the_documented_backup_finishes_during_a_game(tmp_path):
    if not shutil.which("sqlite3"):
        unavailable("sqlite3 is not installed")
    page = (ROOT / "docs/faults.md").read_text(encoding="utf-8")
    command = re.search(r"^sqlite3 .*", page, re.M)[0].replace("fogshare.db", "games.db")
    node = {"rho": [0.9] * 100, "epsilon": [0] * 100, "kappa": [0.1] * 100}
    store_game(tmp_path / "games.db", "wide", {"nodes": [node] * 100}, 100, lambda _: 0.01)
    (restored := tmp_path / "restored").mkdir()
    with running_coordinator(tmp_path) as coordinator:
        game = coordinator.create({"preset": "game1", "rounds": 10**8})
        coordinator.node("--game", game, "--seats", 2, "--transport", "ws")
        coordinator.await_round(game, 50)
        subprocess.run(command, shell=True, cwd=tmp_path, check=True, timeout=60)
        (tmp_path / "copy.db").rename(restored / "games.db")
        with running_coordinator(restored) as second:
            copy = second.arrays(game)["utility"]
            assert second.get("wide")["rounds_closed"] == 100
        coordinator.await_round(game, len(copy) + 1)
        assert len(copy) >= 50
        assert np.array_equal(copy, coordinator.arrays(game)["utility"][: len(copy)])
