"""The exchange of one round, over both transports."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.support.commands import eventually
from tests.support.seats import (
    ALLOCATIONS,
    REQUESTS,
    UTILITIES,
    HandSeat,
    open_socket,
    play_round,
    problem,
    seat_pair,
)


def test_the_worked_example_comes_back(shared_coordinator, transport):
    game, *seats = seat_pair(shared_coordinator, transport, rounds=2)
    for round, next_round in ((1, 2), (2, None)):
        for k, answer in enumerate(play_round(seats, round)):
            assert answer == {
                "round": round,
                "allocation": pytest.approx(ALLOCATIONS[k], abs=1e-15),
                "utility": pytest.approx(UTILITIES[k], abs=1e-8),
                "next_round": next_round,
            }
    status = shared_coordinator.get(game)
    assert (status["status"], status["round"], status["waiting_for"]) == ("finished", None, [])
    assert problem(seats[0].send(3, REQUESTS[0])) == (409, "round-not-open")


def test_both_transports_share_a_game(shared_coordinator):
    game = shared_coordinator.create()
    seats = [HandSeat(shared_coordinator, game, *seat) for seat in (("fn1", "http"), ("fn2", "ws"))]
    answers = play_round(seats, 1)
    assert np.allclose([answer["utility"] for answer in answers], UTILITIES)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("[0.5]", "list of 2 numbers"),
        ("[0.5, 1.01]", "request[1] (task 't2')"),
        ("[-0.1, 0]", "request[0]"),
        ("[0, NaN]", "request[1]"),
        ("[Infinity, 0]", "request[0]"),
        ("[0, 1e999]", "request[1]"),
        (f"[0, 1{'0' * 400}]", "request[1]"),
        ("[true, 0]", "request[0]"),
        ('[0, "0.5"]', "request[1]"),
        ('[0, "\\ud800"]', "request[1]"),
        ("[[0], [0]]", "request[0]"),
        ("null", "list of 2 numbers"),
    ],
    ids=lambda value: value[:16],
)
def test_a_bad_request_is_named_and_can_be_corrected(shared_coordinator, transport, text, named):
    _, *seats = seat_pair(shared_coordinator, transport)
    status, answer = seats[0].send_text(1, text)
    assert problem((status, answer)) == (422, "invalid-input")
    assert named in answer["detail"]
    assert play_round(seats, 1)[0]["round"] == 1


def test_subnormal_and_zero_requests_are_played_and_measured(shared_coordinator, transport):
    game, *seats = seat_pair(shared_coordinator, transport)
    first, second = play_round(seats, 1, [[5e-324, 0], [5e-324, 0]])
    assert first["allocation"] == second["allocation"] == [0.5, 0]
    assert np.isfinite(shared_coordinator.get(game, "/metrics")["relative_regret"])


def test_capacity_is_enforced(shared_coordinator, transport):
    node = {"rho": [1, 1], "epsilon": [0, 0], "kappa": [0.1, 0.1], "capacity": 0.3}
    _, *seats = seat_pair(shared_coordinator, transport, nodes=[node, node])
    assert seats[0].ticket["capacity"] == 0.3
    status, answer = seats[0].send(1, [0.2, 0.2])
    assert status == 422
    assert "capacity of 0.3" in answer["detail"]
    assert play_round(seats, 1, [[0.1, 0.2]] * 2)[0]["allocation"] == [0.5, 0.5]


def test_a_request_can_be_repeated_but_not_changed(shared_coordinator, transport):
    _, first, second = seat_pair(shared_coordinator, transport, noise=0.1)
    status, answer = first.send(1, REQUESTS[0], wait=0)
    assert (status, answer["waiting_for"]) == (202, ["fn2"])
    assert first.send(1, REQUESTS[0], wait=0.05)[0] == 202
    assert problem(first.send(1, [0.1, 0.1])) == (409, "request-differs")
    answers = play_round([first, second], 1)
    for round in (2, 3, 4):
        play_round([first, second], round)
        assert first.send(1, REQUESTS[0]) == (200, answers[0])
    assert problem(first.send(1, [0.1, 0.1])) == (409, "request-differs")
    status, answer = first.send(6, REQUESTS[0])
    assert (problem((status, answer)), answer["next_round"]) == ((409, "round-not-open"), 5)


@pytest.mark.parametrize("round", [0, -1, 10**30, 1.5])
def test_impossible_round_numbers_are_refused(shared_coordinator, transport, round):
    _, seat, _ = seat_pair(shared_coordinator, transport)
    assert problem(seat.send(round, REQUESTS[0])) == (422, "invalid-input")


def test_a_dead_node_costs_three_timeouts_and_can_come_back(shared_coordinator, transport):
    game, alive, dead = seat_pair(shared_coordinator, transport, round_timeout=0.05)
    for round in range(1, 7):
        assert alive.send(round, REQUESTS[0])[1]["allocation"] == [1, 1]
    status = shared_coordinator.get(game)
    assert [(seat["state"], seat["misses"]) for seat in status["seats"]] == [
        ("playing", 0),
        ("absent", 3),
    ]
    assert status["waiting_for"] == ["fn1"]
    assert f"game {game}: fn2 absent" in shared_coordinator.log()
    record = shared_coordinator.get(game, "/history")["rounds"][0]
    assert (record["played"], record["request"]) == ([True, False], [REQUESTS[0], [0, 0]])
    assert shared_coordinator.get(game, "/metrics")["playing"] == [True, False]
    lone = shared_coordinator.http.get(f"/v1/games/{game}/equilibrium")
    assert problem(lone) == (409, "no-equilibrium")

    status, answer = dead.send(1, REQUESTS[1])
    assert (problem((status, answer)), answer["next_round"]) == ((409, "round-missed"), 7)
    assert shared_coordinator.get(game)["waiting_for"] == ["fn1", "fn2"]
    assert dead.send(7, REQUESTS[1])[1]["next_round"] == 8


def test_a_paused_game_holds_its_round_past_the_timeout(shared_coordinator, transport):
    game, *seats = seat_pair(shared_coordinator, transport, round_timeout=0.05)
    control = f"/v1/games/{game}"
    for _ in range(2):
        assert shared_coordinator.http.post(f"{control}/pause").json()["status"] == "paused"
    for seat, request in zip(seats, REQUESTS, strict=True):
        status, answer = seat.send(1, request, wait=0.2)
        assert (status, "paused" in answer["detail"]) == (202, True)
    assert shared_coordinator.http.post(f"{control}/resume").json()["round"] == 2
    assert seats[0].send(1, REQUESTS[0])[1]["allocation"] == pytest.approx(ALLOCATIONS[0])


def test_deleting_a_game_tells_those_who_wait(shared_coordinator, transport):
    game, seat, _ = seat_pair(shared_coordinator, transport)
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(seat.send, 1, REQUESTS[0], 60)
        eventually(lambda: shared_coordinator.get(game)["waiting_for"] == ["fn2"])
        assert shared_coordinator.http.delete(f"/v1/games/{game}").status_code == 204
        assert problem(waiting.result()) == (404, "no-such-game")
    assert problem(shared_coordinator.http.get(f"/v1/games/{game}")) == (404, "no-such-game")


def test_late_feedback_comes_with_its_own_request(shared_coordinator, transport):
    _, *seats = seat_pair(shared_coordinator, transport, feedback={"delay": 2})
    answers = [play_round(seats, 1)[0]]
    answers += [play_round(seats, round, [[1, 1], [1, 1]])[0] for round in (2, 3)]
    assert [answer["utility"] for answer in answers] == [None] * 3
    assert ["late" in answer for answer in answers] == [False, False, True]
    assert answers[2]["late"] == {
        "round": 1,
        "request": REQUESTS[0],
        "allocation": pytest.approx(ALLOCATIONS[0]),
        "utility": pytest.approx(UTILITIES[0]),
    }
    page = seats[0].call("GET", "/seat/history", params={"start": 3}).json()
    assert page["rounds"] == [answers[2] | {"request": [1, 1]}]


def test_lost_feedback_is_not_to_be_had_by_asking_again(shared_coordinator):
    _, *seats = seat_pair(shared_coordinator, feedback={"loss": 1})
    lost = {"round": 1, "allocation": None, "utility": None, "next_round": 2}
    assert play_round(seats, 1)[0] == seats[0].send(1, REQUESTS[0])[1] == lost
    assert seats[0].call("GET", "/seat/history").json()["rounds"][0]["utility"] is None


def test_only_a_full_information_seat_is_told_more(shared_coordinator):
    node = {"rho": [1, 2], "epsilon": [0, 0], "kappa": [0.1, 0.2]}
    nodes = [node | {"strategy": "gp"}, node]
    _, *seats = seat_pair(shared_coordinator, nodes=nodes, strategy=None)
    informed, plain = play_round(seats, 1)
    assert informed["others"] == pytest.approx(REQUESTS[1])
    assert informed["parameters"] == node | {"barrier": 0, "reward": "exponential"}
    assert set(plain) == {"round", "allocation", "utility", "next_round"}
    assert "rho" not in json.dumps(seats[1].ticket)


def test_a_socket_answers_every_message_in_order_and_survives_bad_ones(shared_coordinator):
    game, seat, _ = seat_pair(shared_coordinator)
    good = {"round": 1, "request": REQUESTS[0]}
    messages = [json.dumps(good), "{", b"\xff", "[]", "[" * 5000, json.dumps(good | {"wait": "x"})]
    with open_socket(shared_coordinator, game, seat.token) as line:
        for message in messages:
            line.send(message)
        statuses = [json.loads(line.recv(60))["status"] for _ in messages]
    assert statuses == [202, 400, 400, 422, 400, 422]


def test_a_round_on_a_socket_may_have_a_decimal_point(shared_coordinator):
    _, seat, _ = seat_pair(shared_coordinator, "ws")
    assert [seat.send(round, REQUESTS[0], wait=0)[0] for round in (1.0, 1.5)] == [202, 422]
