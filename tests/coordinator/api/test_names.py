"""A game's name stands for its id."""

import secrets
from urllib.parse import quote

import pytest

import fogshare
from tests.support.coordinator import BY_HAND
from tests.support.jobs import job_seats, outputs, unhurried
from tests.support.seats import ALLOCATIONS, HandSeat, play_round, problem


@pytest.fixture
def name():
    return f"my game é {secrets.token_hex(4)}"


def test_the_newest_of_a_name_wins_unless_a_game_has_that_id(shared_coordinator, name):
    older, newer = (shared_coordinator.create(name=name) for _ in range(2))
    shared_coordinator.create(name=older)
    assert shared_coordinator.get(older)["id"] == older
    for spelling in (name, name.replace("é", "e\u0301")):
        assert shared_coordinator.get(quote(spelling))["id"] == newer
    for left in (older, None):
        assert shared_coordinator.http.delete(f"/v1/games/{quote(name)}").status_code == 204
        assert shared_coordinator.http.get(f"/v1/games/{quote(name)}").json().get("id") == left


def test_a_seat_stays_in_its_game_when_a_newer_takes_the_name(shared_coordinator, name, transport):
    game = shared_coordinator.create(name=name)
    seats = [HandSeat(shared_coordinator, quote(name), seat, transport) for seat in ("fn1", "fn2")]
    assert seats[0].ticket["game"] == game
    newer = shared_coordinator.create(name=name)
    assert play_round(seats, 1)[0]["allocation"] == pytest.approx(ALLOCATIONS[0])
    assert len(seats[0].call("GET", "/seat/history").json()["rounds"]) == 1
    assert seats[0].call("DELETE", "/seat").status_code == 204
    assert problem(seats[0].call("GET", "/seat")) == (401, "unauthorized")
    assert [shared_coordinator.get(id)["rounds_closed"] for id in (game, newer)] == [1, 0]


def test_a_worker_can_name_a_game_to_look_in_or_to_pass_over(shared_coordinator, name):
    game = shared_coordinator.create(BY_HAND, name=name, strategy="bgam")
    query = {"game": name, "wait": 0}
    assert shared_coordinator.http.get("/v1/vacancies", params=query).json()["game"] == game
    passing = shared_coordinator.http.get("/v1/vacancies", params=query | {"skip": name})
    assert passing.status_code == 204


def test_a_producer_stays_with_the_game_that_it_found(shared_coordinator, name):
    _, seat = job_seats(shared_coordinator, name=name, nodes=[{}])
    with fogshare.Jobs(shared_coordinator.url, name) as jobs:
        newer = shared_coordinator.create(unhurried(strategy="external", name=name))
        future, round = jobs.submit("a", 1), 0
        while not (dealt := seat.jobs_in(round := round + 1)):
            seat.report(round)
        seat.report(round, outputs(dealt, "mine"))
        assert future.result(60) == "mine"
    assert shared_coordinator.get(newer, "/jobs")["queued"] == 0
