"""After a restart, measures go on from a cache, which changes no figure and can be thrown away."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.release.interface import OUR_PACKAGES
from tests.support.commands import ROOT, eventually
from tests.support.coordinator import BY_HAND, running_coordinator
from tests.support.seats import HandSeat, play_round
from tests.support.stored_games import store_game

ROUNDS = 300
GAME = BY_HAND | {"rounds": ROUNDS}


def store(folder, rounds=ROUNDS, seed=0, scenario=GAME):
    for file in folder.glob("games.db*"):
        if file.is_file():
            file.unlink()
    requests = np.random.default_rng(seed).random((ROUNDS + 1, 2, 2))
    store_game(folder / "games.db", "game", scenario, rounds, requests.__getitem__)


def figures(folder, **variables):
    with running_coordinator(folder, **variables) as coordinator:
        return [coordinator.get("game", path) for path in ("/metrics", "/charts")]


def spoil_a_round(folder):
    """From now on, the game can be measured only from the cache."""
    with closing(sqlite3.connect(folder / "games.db", isolation_level=None)) as database:
        database.execute("UPDATE rounds SET data = x'00' WHERE key = (1 << 32) + 2")


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """A folder with a finished game and its cache, and the game's figures."""
    store(folder := tmp_path_factory.mktemp("measured"))
    return folder, figures(folder)


@pytest.fixture
def folder(measured, tmp_path):
    return shutil.copytree(measured[0], tmp_path / "copy")


def meter_in(folder):
    return folder / "games.db-measures" / "1.meter"


def test_a_restart_reads_no_round_again(measured, folder):
    spoil_a_round(folder)
    assert figures(folder) == measured[1]


def overwrite(change):
    return lambda file: file.write_bytes(change(file.read_bytes()))


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [
        lambda file: shutil.rmtree(file.parent),
        lambda file: (shutil.rmtree(file.parent), file.parent.touch()),
        overwrite(lambda data: data[:10]),
        overwrite(lambda data: data[:-100] + bytes(100)),
    ],
    ids=["deleted", "unwritable", "cut short", "overwritten"],
)
def test_the_figures_are_the_same_without_it(measured, folder, spoil):
    spoil(meter_in(folder))
    assert figures(folder) == measured[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "other", [{"seed": 1}, {"scenario": GAME | {"reward": "logarithmic"}}], ids=str
)
def test_another_database_in_the_same_place_is_measured_anew(measured, folder, tmp_path, other):
    for each in (folder, tmp_path):
        store(each, **other)
    assert figures(folder) == figures(tmp_path) != measured[1]


def test_other_code_does_not_use_it(folder, tmp_path):
    spoil_a_round(folder)
    for package in OUR_PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / "later" / package)
    with (tmp_path / "later/shared/kinds/formula/sums.py").open("a") as file:
        file.write("# corrected\n")
    with running_coordinator(folder, PYTHONPATH=str(tmp_path / "later")) as coordinator:
        assert "round 2 fails" in coordinator.http.get("/v1/games/game/metrics").json()["detail"]


@pytest.mark.slow
def test_it_goes_with_lost_rounds_and_with_a_deleted_game(folder):
    store(folder, ROUNDS - 1)
    (draft := meter_in(folder).with_name(".1.meter.0a1b2c3d.part")).touch()
    (foreign := draft.with_name("notes.txt")).touch()
    with running_coordinator(folder) as coordinator:
        assert list(draft.parent.iterdir()) == [foreign]
        assert coordinator.get("game", "/metrics")["rounds"] == ROUNDS - 1
        play_round([HandSeat(coordinator, "game", name) for name in ("fn1", "fn2")], ROUNDS)
        eventually(meter_in(folder).exists)  # though nobody asks
        coordinator.http.delete("/v1/games/game")
        eventually(lambda: not meter_in(folder).exists())


@pytest.mark.slow
def test_a_running_game_goes_on_from_it_after_a_kill(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        game = coordinator.create({"preset": "game2-k10", "rounds": 10**6})
        coordinator.node("--game", game, "--seats", 10, "--transport", "ws")
        eventually(meter_in(tmp_path).exists, 150)
        coordinator.await_round(game, coordinator.get(game)["round"] + 50)
        coordinator.http.post(f"/v1/games/{game}/pause")
        before = [coordinator.get(game, path) for path in ("/metrics", "/charts")]
        coordinator.kill()
        spoil_a_round(tmp_path)
        coordinator.start()
        assert [coordinator.get(game, path) for path in ("/metrics", "/charts")] == before
