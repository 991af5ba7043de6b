"""Games and seats: making, joining, leaving and reading them."""

import secrets
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.commands import eventually
from tests.support.coordinator import BY_HAND, running_coordinator
from tests.support.seats import REQUESTS, HandSeat, play_round, problem, seat_pair


def new_key():
    return {"Idempotency-Key": secrets.token_hex(16)}


@pytest.mark.slow
def test_a_game_waits_for_its_seats_and_says_which(shared_coordinator):
    game = shared_coordinator.create(round_timeout=0.01)
    first = HandSeat(shared_coordinator, game, "fn1")
    assert first.send(1, REQUESTS[0], wait=0.1)[0] == 202
    status = shared_coordinator.get(game)
    assert (status["status"], status["round"], status["waiting_for"]) == ("waiting", 1, ["fn2"])
    eventually(lambda: f"game {game}: round 1 is waiting for fn2" in shared_coordinator.log())
    assert game in [listed["id"] for listed in shared_coordinator.http.get("/v1/games").json()]


def test_joining_without_a_name_takes_external_seats_in_order(shared_coordinator):
    join = f"/v1/games/{shared_coordinator.create()}/nodes"
    tickets = [shared_coordinator.http.post(join, json={}).json() for _ in range(2)]
    assert [ticket["name"] for ticket in tickets] == ["fn1", "fn2"]
    assert tickets[0]["seed"] != tickets[1]["seed"]
    assert problem(shared_coordinator.http.post(join, json={})) == (409, "seat-taken")
    misspelt = shared_coordinator.http.post(join, json={"name": "fn11"})
    assert problem(misspelt) == (404, "no-such-seat")
    assert "did you mean 'fn1'" in misspelt.json()["detail"]
    assert problem(shared_coordinator.http.post(join, json={"nmae": "fn1"}))[0] == 422


def test_creating_joining_and_leaving_can_be_repeated(shared_coordinator):
    http, key = shared_coordinator.http, new_key()
    ids = {http.post("/v1/games", json=BY_HAND, headers=key).json()["id"] for _ in range(2)}
    (game,) = ids
    other = http.post("/v1/games", json=BY_HAND | {"seed": 2}, headers=key)
    assert problem(other) == (409, "key-reused")
    first, again = (http.post(f"/v1/games/{game}/nodes", json={}, headers=key) for _ in range(2))
    assert (again.status_code, again.json()) == (201, first.json())
    seat = HandSeat(shared_coordinator, game, "fn2")
    assert [seat.call("DELETE", "/seat").status_code for _ in range(2)] == [204, 204]
    assert problem(seat.send(1, REQUESTS[1])) == (401, "unauthorized")
    assert shared_coordinator.join(game, "fn2")["token"] != seat.token


@pytest.mark.slow
def test_a_seat_is_free_only_once_its_node_is_silent(tmp_path, transport):
    with running_coordinator(tmp_path, "--lease", 1) as coordinator, ThreadPoolExecutor() as pool:
        game, seat, _ = seat_pair(coordinator, transport)
        waiting = pool.submit(seat.send, 1, REQUESTS[0], 4)
        eventually(lambda: coordinator.get(game)["seats"][1]["free"])
        refused = coordinator.http.post(f"/v1/games/{game}/nodes", json={"name": "fn1"})
        assert problem(refused) == (409, "seat-taken")
        assert refused.headers["Retry-After"] == "1"
        assert waiting.result()[0] == 202
        eventually(lambda: coordinator.get(game)["seats"][0]["free"])
        heir = HandSeat(coordinator, game, "fn1", transport)
        assert seat.call("GET", "/seat").status_code == 401
        assert heir.send(1, [0.9, 0.9], wait=0)[0] == 202  # not bound by the earlier request


def test_history_comes_in_pages_that_add_up(shared_coordinator):
    game, *seats = seat_pair(shared_coordinator, noise=0.1)
    assert shared_coordinator.get(game, "/history")["rounds"] == []
    answers = [play_round(seats, round) for round in range(1, 6)]
    records, start = [], 1
    while start:
        page = shared_coordinator.get(game, "/history", start=start, limit=2)
        records, start = records + page["rounds"], page["next_start"]
    assert page["format_version"] == 1
    assert [record["round"] for record in records] == [1, 2, 3, 4, 5]
    exported = shared_coordinator.arrays(game)
    for field in ("allocation", "utility"):
        told = [[answer[field] for answer in round] for round in answers]
        assert [record[field] for record in records] == told
        assert exported[field].tolist() == told
    own = seats[1].call("GET", "/seat/history").json()["rounds"]
    assert own == [round[1] | {"request": REQUESTS[1]} for round in answers]
    assert shared_coordinator.get(game, "/history", start=99)["rounds"] == []


def test_measures_vanish_at_the_equilibrium(shared_coordinator):
    game, *seats = seat_pair(shared_coordinator)
    assert shared_coordinator.get(game, "/metrics")["relative_regret"] is None
    solution = shared_coordinator.get(game, "/equilibrium")
    assert np.allclose(solution["request"], [[1, 0.068676], [0.104563, 1]], atol=1e-6)
    play_round(seats, 1, solution["request"])
    measures = shared_coordinator.get(game, "/metrics")
    assert measures["welfare"] == pytest.approx(1.414166, abs=1e-6)
    for name in ("relative_regret", "shortfall", "nash_gap"):
        assert measures[name] == pytest.approx(0, abs=1e-12)


def test_the_equilibrium_follows_the_guest_in_and_out(shared_coordinator):
    node = {"rho": [1], "epsilon": [0], "kappa": [0.5]}
    game, *seats = seat_pair(shared_coordinator, nodes=[node, node, node | {"optional": True}])

    def requests():
        return np.ravel(shared_coordinator.get(game, "/equilibrium")["request"])

    def symmetric(nodes):
        return (1 - 1 / nodes) * np.exp(-1 / nodes) / 0.5 / nodes

    play_round(seats, 1, [[0.5], [0.5]])
    assert requests() == pytest.approx([symmetric(2), symmetric(2), 0])
    guest = HandSeat(shared_coordinator, game, "fn3")
    assert guest.ticket["round"] == guest.ticket["first_round"] == 2
    assert requests() == pytest.approx([symmetric(3)] * 3)
    guest.call("DELETE", "/seat")
    assert requests()[2] == 0
    assert play_round(seats, 2, [[0.5], [0.5]])[0]["allocation"] == [0.5]


def test_a_waiting_worker_is_woken_by_a_new_game(small_coordinator):
    coordinator = small_coordinator
    with ThreadPoolExecutor() as threads:
        coordinator.create()
        assert coordinator.http.get("/v1/vacancies?wait=0").status_code == 204
        waiting = threads.submit(coordinator.http.get, "/v1/vacancies?wait=60")
        eventually(lambda: "waiting_connections 1" in coordinator.http.get("/metrics").text)
        game = coordinator.create({"preset": "game1"})
        assert waiting.result().json() == {"game": game, "seats": ["fn1", "fn2"]}
        assert coordinator.http.get(f"/v1/vacancies?wait=0&skip={game}").status_code == 204


def test_a_scenario_can_be_posted_as_yaml_and_read_back_whole(shared_coordinator):
    body, headers = "preset: game1\nnoise: 1e-3\n", {"Content-Type": "application/yaml"}
    response = shared_coordinator.http.post("/v1/games", content=body, headers=headers)
    scenario = shared_coordinator.http.get(f"{response.headers['Location']}/scenario").json()
    assert (scenario["noise"], scenario["nodes"][1]["rho"]) == (0.001, [0.6, 0.85])
    assert shared_coordinator.get(shared_coordinator.create(scenario), "/scenario") == scenario


def test_prometheus_counts_rounds_misses_and_seats_and_the_log_does_not(small_coordinator):
    def read_metrics():
        families = text_string_to_metric_families(small_coordinator.http.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return {(sample.name, *sample.labels.values()): sample.value for sample in samples}

    before, earlier_log = read_metrics(), small_coordinator.log()
    game, seat, _ = seat_pair(small_coordinator, round_timeout=0.01)
    for round in range(1, 41):
        seat.send(round, REQUESTS[0])
    values, timed = read_metrics(), ("fogshare_round_seconds_count",)
    assert values["fogshare_rounds_total", game] == values[timed] - before[timed] == 40
    assert values["fogshare_misses_total", game] == 3
    assert values["fogshare_seats", game, "absent"] == values["fogshare_games", "running"] == 1
    assert len(small_coordinator.log().removeprefix(earlier_log).splitlines()) < 10


def test_the_documented_examples_work(shared_coordinator):
    http = shared_coordinator.http
    assert "://" not in http.get("/docs").text  # nothing is loaded from elsewhere
    body = http.get("/openapi.json").json()["paths"]["/v1/games"]["post"]["requestBody"]
    examples = body["content"]["application/json"]["examples"].values()
    assert [http.post("/v1/games", json=each["value"]).status_code for each in examples] == [
        201
    ] * 2


def test_a_repeated_join_offers_no_round_that_has_been_played(shared_coordinator):
    game, key = shared_coordinator.create(rounds=1, round_timeout=0.01), new_key()
    assert shared_coordinator.http.post(f"/v1/games/{game}/nodes", headers=key).status_code == 201
    HandSeat(shared_coordinator, game, "fn2").send(1, REQUESTS[1])
    again = shared_coordinator.http.post(f"/v1/games/{game}/nodes", headers=key)
    assert problem(again) == (409, "game-over")
