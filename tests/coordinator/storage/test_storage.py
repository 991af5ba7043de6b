"""Restarts, and a database that is full, locked, shared, damaged or too new."""

import resource
import shutil
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import pytest

from coordinator.storage.database import StorageError, open_database
from tests.support.commands import eventually, fogshare
from tests.support.coordinator import BY_HAND, running_coordinator
from tests.support.seats import REQUESTS, play_round, problem, seat_pair
from tests.support.stored_games import store_game


def test_everything_answered_survives_a_kill(tmp_path, transport):
    with running_coordinator(tmp_path) as coordinator:
        game, *seats = seat_pair(coordinator, transport, noise=0.1)
        answers = [play_round(seats, round) for round in (1, 2)]
        seats[0].send(3, REQUESTS[0], wait=0)
        missed, alone, _ = seat_pair(coordinator, round_timeout=0.01)
        alone.send(1, REQUESTS[0])
        coordinator.http.post(f"/v1/games/{missed}/pause")
        coordinator.http.delete(f"/v1/games/{coordinator.create()}")
        before = [coordinator.get(missed), coordinator.get(game, "/metrics")]

        coordinator.restart()

        assert len(coordinator.http.get("/v1/games").json()) == 2
        assert [coordinator.get(missed), coordinator.get(game, "/metrics")] == before
        assert [play_round(seats, round) for round in (1, 2)] == answers
        assert play_round(seats, 3)[0]["next_round"] == 4
        refused = coordinator.http.post(f"/v1/games/{game}/nodes", json={"name": "fn1"})
        assert problem(refused) == (409, "seat-taken")


def test_a_stop_sends_waiters_away_and_the_first_game_is_resumed(tmp_path):
    with running_coordinator(tmp_path, "--scenario", "demo") as coordinator:
        with ThreadPoolExecutor() as threads:
            token = coordinator.join("demo", "guest")["token"]
            call = {"json": {"request": [0] * 10}, "headers": {"Authorization": f"Bearer {token}"}}
            waiting = threads.submit(coordinator.http.post, "/v1/games/demo/rounds/1", **call)
            eventually(lambda: "guest" not in coordinator.get("demo")["waiting_for"])
            coordinator.process.send_signal(signal.SIGTERM)
            assert problem(waiting.result()) == (503, "unavailable")
        assert coordinator.process.wait(60) == 0
        coordinator.restart()
        assert [game["id"] for game in coordinator.http.get("/v1/games").json()] == ["demo"]


def assert_refused_then_whole(coordinator, transport, break_it, mend_it):
    game, *seats = seat_pair(coordinator, transport)
    empty = coordinator.create()
    play_round(seats, 1)
    break_it()
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(seats[0].send, 2, REQUESTS[0])
        eventually(lambda: coordinator.get(game)["waiting_for"] == ["fn2"])
        assert problem(seats[1].send(2, REQUESTS[1])) == (503, "unavailable")
        assert problem(waiting.result()) == (503, "unavailable")
    for method, path, body in [
        ("POST", "", BY_HAND),
        ("POST", f"/{empty}/nodes", {}),
        ("POST", f"/{game}/pause", None),
        ("DELETE", f"/{game}", None),
    ]:
        assert coordinator.http.request(method, f"/v1/games{path}", json=body).status_code == 503
    assert coordinator.get(game)["round"] == 2
    mend_it()
    answers = play_round(seats, 2)
    coordinator.restart()
    records = coordinator.get(game, "/history")["rounds"]
    assert [record["round"] for record in records] == [1, 2]
    assert records[1]["utility"] == [answer["utility"] for answer in answers]
    assert coordinator.join(empty, "fn1")["round"] == 1


@pytest.mark.slow
def test_a_locked_database_gives_503_and_loses_nothing(tmp_path, transport):
    with (
        running_coordinator(tmp_path) as coordinator,
        closing(sqlite3.connect(coordinator.database)) as other,
    ):
        lock = lambda: other.execute("BEGIN IMMEDIATE")  # noqa: E731
        assert_refused_then_whole(coordinator, transport, lock, other.rollback)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_full_disk_gives_503_and_loses_nothing(tmp_path, transport):
    with running_coordinator(tmp_path) as coordinator:

        def let_files_grow_to(size):
            limits = size, resource.RLIM_INFINITY
            resource.prlimit(coordinator.process.pid, resource.RLIMIT_FSIZE, limits)

        assert_refused_then_whole(
            coordinator,
            transport,
            lambda: let_files_grow_to((tmp_path / "games.db-wal").stat().st_size + 100),
            lambda: let_files_grow_to(resource.RLIM_INFINITY),
        )


def refusal_of(database):
    done = fogshare("coordinator", "--port", 0, "--db", database, expect=1)
    assert str(database) in done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr


@pytest.mark.slow
def test_a_database_or_port_in_use_is_refused(shared_coordinator, tmp_path):
    (tmp_path / "alias.db").symlink_to(shared_coordinator.database)
    assert "another coordinator" in refusal_of(tmp_path / "alias.db")
    done = fogshare("coordinator", "--port", shared_coordinator.port, expect=1, cwd=tmp_path)
    assert f"port {shared_coordinator.port} is in use" in done.stderr


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A cleanly closed database, and the id of its game of three rounds."""
    with running_coordinator(tmp_path_factory.mktemp("stored")) as coordinator:
        game, *seats = seat_pair(coordinator)
        for round in (1, 2, 3):
            play_round(seats, round)
        coordinator.process.terminate()
        coordinator.process.wait()
    return coordinator.database, game


def execute(statement):
    def change(path):
        with closing(sqlite3.connect(path, isolation_level=None)) as connection:
            connection.execute(statement)

    return change


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (execute("PRAGMA user_version = 12"), "format 12, which needs a newer fogshare"),
        (execute("PRAGMA application_id = 7"), "another program's database"),
        (lambda path: path.write_text("not a database at all, but long enough"), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-6000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-8192] + b"\x07" * 8192), "damaged"),
    ],
    ids=["newer", "foreign", "text", "cut short", "overwritten"],
)
def test_an_unusable_database_is_refused_and_left_alone(stored, tmp_path, spoil, said):
    database = shutil.copy(stored[0], tmp_path / "games.db")
    spoil(database)
    before = database.read_bytes()
    with pytest.raises(StorageError, match=said) as refused, open_database(database):
        pass
    assert str(database) in str(refused.value)
    assert database.read_bytes() == before


def test_the_command_refuses_a_damaged_scenario_and_leaves_the_file_alone(stored, tmp_path):
    database = shutil.copy(stored[0], tmp_path / "games.db")
    execute("UPDATE games SET scenario = '{'")(database)
    before = database.read_bytes()
    assert "damaged" in refusal_of(database)
    assert database.read_bytes() == before


def test_a_changed_number_is_never_served(stored, tmp_path):
    database, game = shutil.copy(stored[0], tmp_path / "games.db"), stored[1]
    half, quarter = (b"\0" * 6 + end for end in (b"\xe0?", b"\xd0?"))
    database.write_bytes(database.read_bytes().replace(half, quarter))
    with running_coordinator(tmp_path) as coordinator:
        for path in ("history", "metrics"):
            response = coordinator.http.get(f"/v1/games/{game}/{path}")
            assert "fails its checksum" in response.json()["detail"]
        with pytest.raises(httpx.RemoteProtocolError):
            coordinator.http.get(f"/v1/games/{game}/export")


@pytest.mark.slow
def test_a_deleted_games_rounds_are_cleared_away(stored, tmp_path):
    database, game = shutil.copy(stored[0], tmp_path / "games.db"), stored[1]
    with running_coordinator(tmp_path) as coordinator, closing(sqlite3.connect(database)) as reader:
        kept, *seats = seat_pair(coordinator)
        play_round(seats, 1)
        coordinator.http.delete(f"/v1/games/{game}")
        eventually(lambda: reader.execute("SELECT count(*) FROM rounds").fetchall() == [(1,)])
        assert len(coordinator.get(kept, "/history")["rounds"]) == 1


@pytest.mark.slow
def test_a_large_file_is_checked_at_the_start_but_for_its_rounds(tmp_path):
    node = {"rho": [0.9] * 100, "epsilon": [0] * 100, "kappa": [0.1] * 100}
    store_game(database := tmp_path / "games.db", "wide", {"nodes": [node] * 100}, 450, lambda _: 0)
    with closing(sqlite3.connect(database)) as connection:
        pages = dict(connection.execute("SELECT name, rootpage FROM sqlite_master"))

    def overwrite(page):
        with database.open("r+b") as file:
            file.seek((page - 1) * 4096)
            file.write(b"\x07" * 4096)

    overwrite(8000)
    with running_coordinator(tmp_path) as coordinator:
        assert coordinator.get("wide", "/history", start=450)["rounds"]
        assert problem(coordinator.http.get("/v1/games/wide/metrics")) == (503, "unavailable")
    overwrite(pages["joins"])  # which a start does not otherwise read
    assert "damaged" in refusal_of(database)


def test_the_settings_are_those_that_the_account_of_a_power_cut_rests_on(tmp_path):
    stated = {
        "journal_mode": "wal",
        "synchronous": 1,  # NORMAL
        "checkpoint_fullfsync": 1,
        "wal_autocheckpoint": 1000,
        "page_size": 4096,
    }
    with open_database(tmp_path / "games.db") as database:
        assert {name: database.execute(f"PRAGMA {name}").fetchone()[0] for name in stated} == stated
