"""A coordinator with --tour always has a seat for a guest, and comes to rest without one."""

import json

import pytest

import fogshare
from tests.support import commands
from tests.support.commands import eventually
from tests.support.coordinator import running_coordinator
from tests.support.histories import assert_as_simulated
from tests.support.seats import problem
from tests.support.stored_games import store_game

pytestmark = pytest.mark.slow
TOUR = ["tour-posterior", "tour-bgam", "tour-lbwi"]


def ids(server):
    return [game["id"] for game in server.http.get("/v1/games").json()]


def visit(server, transport="http"):
    """The id of the game in which a guest has played a round."""
    with fogshare.Client(server.url, "demo", "guest", transport=transport) as guest:
        assert guest.play([0.5] * 10).allocation.min() > 0
        assert server.get(guest.ticket.game)["round_interval"] == 0
    return guest.ticket.game


def test_the_games_are_the_papers_and_a_restart_adds_none(tmp_path):
    with running_coordinator(tmp_path, "--tour", "--tour-rounds=20") as server:
        server.node("--seats", 5)
        for game in TOUR:
            server.await_end(game)
            scenario = {"preset": "game2-k5", "rounds": 20, "strategy": game.removeprefix("tour-")}
            assert_as_simulated(server.arrays(game), scenario)
        assert server.get("demo", "/scenario") == fogshare.load_scenario("demo").model_dump()
        reported = commands.fogshare("report", "--url", server.url, "--scenario").stdout
        assert json.loads(reported)["name"] == "demo"
        server.restart()
        assert ids(server) == ["demo-1", *TOUR]
        assert server.get("demo")["round_interval"] == 1


def test_a_guest_is_seated_after_another_has_left_or_crashed_or_the_demo_is_deleted(tmp_path):
    with running_coordinator(tmp_path, "--tour", "--tour-rounds=1", "--lease=1") as server:
        server.node("--seats", 5)
        assert visit(server) == "demo-1"
        assert server.get("demo")["round_interval"] == 1
        crashing = server.node("--game=demo", "--name=guest", log="guest")
        eventually(lambda: server.get("demo", "/metrics")["rounds_played"][-1] > 5)
        crashing.kill()
        assert visit(server) == "demo-1"
        server.http.delete("/v1/games/demo")
        assert visit(server) == "demo-1"
        assert server.get("demo")["rounds_closed"] < 5


@pytest.mark.parametrize(("old", "new"), [("demo-1", "demo-2"), ("demo", "demo-1")])
def test_after_the_end_only_a_guest_starts_another_demo(tmp_path, old, new, transport):
    """The id `demo` is what `--scenario demo` has left in a volume."""
    store_game(tmp_path / "games.db", old, {"preset": "demo", "rounds": 3}, 3, lambda _: 0.5)
    with running_coordinator(tmp_path, "--tour", "--tour-rounds=1") as server:
        server.node("--seats", 5)
        as_worker = server.http.post("/v1/games/demo/nodes", json={"name": "fn1"})
        assert problem(as_worker) == (409, "game-over")
        assert ids(server) == [old, *TOUR]
        assert visit(server, transport) == visit(server, transport) == new
        assert ids(server) == [old, *TOUR, new]
        assert len(server.get(old, "/history")["rounds"]) == 3


def test_a_posted_demo_and_one_from_scenario_go_at_full_speed(tmp_path):
    with running_coordinator(tmp_path, "--tour", "--scenario=demo") as server:
        assert ids(server) == ["demo"]
        assert server.get("demo")["round_interval"] == 0
    with running_coordinator(tmp_path, "--tour") as server:
        posted = server.create({"preset": "demo"})
        server.restart()
        assert [server.get(game)["round_interval"] for game in ("demo", posted)] == [1, 0]


def test_a_database_with_no_room_for_the_tour_still_opens(tmp_path):
    store_game(tmp_path / "games.db", "mine", {"preset": "game1"}, 1, lambda _: 0.5)
    with running_coordinator(tmp_path, "--tour", "--max-games=1") as server:
        assert ids(server) == ["mine"]
        assert "the tour cannot start" in server.log()
