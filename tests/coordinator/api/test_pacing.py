"""Pace, step and hold, over the network. The engine's tests have their exact times."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.commands import eventually
from tests.support.coordinator import running_coordinator
from tests.support.jobs import job_seats
from tests.support.seats import REQUESTS, HandSeat, play_round, problem, seat_pair


def post(coordinator, game, verb, body=None, **query):
    return coordinator.http.post(f"/v1/games/{game}/{verb}", json=body, params=query)


def ask_all(seats, round):
    return [seat.send(round, own, wait=0) for seat, own in zip(seats, REQUESTS, strict=False)]


def test_a_new_pace_holds_for_the_open_round_and_leaves_the_scenario_alone(shared_coordinator):
    game, *seats = seat_pair(shared_coordinator, round_interval=1000)
    play_round(seats, 1)
    status, answer = ask_all(seats, 2)[1]
    assert status == 202 and answer["detail"].endswith("rounds are at least 1000 s apart")
    told = post(shared_coordinator, game, "pace", {"round_interval": 0}).json()
    assert (told["round_interval"], told["rounds_closed"]) == (0, 2)
    play_round(seats, 3)
    assert shared_coordinator.get(game, "/scenario")["round_interval"] == 1000
    told = post(shared_coordinator, game, "pace", {"round_interval": None}).json()
    assert told["round_interval"] == 1000
    assert ask_all(seats, 4)[1][0] == 202


@pytest.mark.parametrize(
    ("verb", "body", "said"),
    [
        ("pace", {}, "round_interval"),
        ("pace", {"round_interval": -1}, "round_interval"),
        ("pace", {"round_interval": "fast"}, "round_interval"),
        ("pace", {"round_interval": 1e9}, "round_interval"),
        ("pace", [1], '{"round_interval": 0.5}'),
        ("hold", {}, "name"),
        ("hold", {"name": "fn"}, "did you mean"),
        ("hold", {"name": "fn1"}, "has no node to wait for"),
    ],
)
def test_a_bad_body_is_refused_with_its_cause(shared_coordinator, verb, body, said):
    response = post(shared_coordinator, shared_coordinator.create(), verb, body)
    assert response.is_client_error and said in response.json()["detail"]


def test_a_step_closes_one_round_whatever_the_pace(shared_coordinator, transport):
    game, *seats = seat_pair(shared_coordinator, transport, rounds=3, round_interval=1000)

    def step(**query):
        response = post(shared_coordinator, game, "step", **query)
        return response.status_code, response.json()["status"], response.json()["rounds_closed"]

    assert step(wait=0) == step(wait=0) == (202, "paused", 0)  # nobody has asked yet
    play_round(seats, 1)
    assert ask_all(seats, 2)[1][1]["detail"].endswith("the game is paused")
    assert step(round=2) == step(round=2) == (200, "paused", 2)
    assert problem(post(shared_coordinator, game, "step", round=4)) == (409, "round-not-open")
    step(wait=0)
    post(shared_coordinator, game, "pause")  # which calls that step off
    assert ask_all(seats, 3)[1][0] == 202
    assert step() == (200, "finished", 3)
    assert problem(post(shared_coordinator, game, "step")) == (409, "game-over")


def test_a_step_in_a_jobs_game_deals_and_settles_one_round(shared_coordinator):
    game, seat = job_seats(shared_coordinator, nodes=[{}], jobs={"arrivals": [2, 0]})
    post(shared_coordinator, game, "step", wait=0)
    seat.jobs_in(1)
    seat.report(1)
    assert seat.send(2, [1, 1], wait=0)[0] == 202
    assert [shared_coordinator.get(game)[key] for key in ("status", "rounds_closed")] == [
        "paused",
        1,
    ]


@pytest.mark.slow
def test_a_held_seat_neither_times_out_nor_is_taken_until_the_hold_ends(tmp_path):
    with running_coordinator(tmp_path, "--lease", 0.5) as server, ThreadPoolExecutor() as threads:
        game, person, node = seat_pair(server, round_timeout=0.05)
        eventually(lambda: server.get(game)["seats"][0]["free"])
        held = threads.submit(post, server, game, "hold", {"name": "fn1"}, wait=6)
        eventually(lambda: not server.get(game)["seats"][0]["free"])
        assert node.send(1, REQUESTS[1], wait=1.5)[1]["waiting_for"] == ["fn1"]
        taking = post(server, game, "nodes", {"name": "fn1"})
        assert problem(taking) == (409, "seat-taken")
        assert person.send(1, REQUESTS[0])[0] == 200
        assert node.send(2, REQUESTS[1], wait=60)[0] == 200
        assert held.done() and held.result().status_code == 204
        assert [seat["misses"] for seat in server.get(game)["seats"]] == [1, 0]


@pytest.mark.slow
def test_only_an_overdue_round_is_stalled(shared_coordinator):
    paused, _, _ = seat_pair(shared_coordinator)
    paced, *seats = seat_pair(shared_coordinator, round_interval=1000)
    post(shared_coordinator, paused, "pause")
    play_round(seats, 1)
    stuck, _, _ = seat_pair(shared_coordinator)  # last, so the others have stood still for longer
    eventually(lambda: shared_coordinator.get(stuck)["stalled"])
    assert not any(shared_coordinator.get(game)["stalled"] for game in (paused, paced))
    assert not post(shared_coordinator, paused, "resume").json()["stalled"]


@pytest.mark.slow
def test_they_are_the_operators_and_the_pace_outlasts_a_restart(tmp_path):
    with running_coordinator(tmp_path, FOGSHARE_ADMIN_TOKEN="admin") as server:
        seat = HandSeat(server, game := server.create(), "fn1")
        for verb, body in {
            "pace": {"round_interval": 9},
            "step": {},
            "hold": {"name": "fn1"},
        }.items():
            assert seat.call("POST", f"/{verb}", json=body).status_code == 401
        assert seat.call("GET", "/charts").status_code == 401
        post(server, game, "pace", {"round_interval": 0.25})
        server.restart()
        assert server.get(game)["round_interval"] == 0.25
