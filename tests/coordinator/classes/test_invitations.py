"""An invitation opens its own seat and nothing else, until it is replaced."""

import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from websockets.exceptions import InvalidStatus

from tests.support.classes import ADMIN, JOIN, invite, join_with, operate, play_together, seat_with
from tests.support.commands import eventually
from tests.support.coordinator import bearer
from tests.support.jobs import JobSeat, submit, unhurried
from tests.support.seats import REQUESTS, UTILITIES, open_socket, problem
from tests.support.work import WorkSeat, open_game, stream_game

pytestmark = pytest.mark.xdist_group("classes")

UNAUTHORIZED = 401, "unauthorized"
KEY = "a key that two students share"
NODE = {"rho": [1], "epsilon": [0], "kappa": [0.5]}


def vacancies(school, game):
    query = {"game": game, "wait": 0}
    response = school.http.get("/v1/vacancies", params=query, headers=bearer(JOIN))
    return [] if response.status_code == 204 else response.json()["seats"]


def test_each_invitation_takes_its_own_seat_and_plays(school):
    game = school.create()
    tokens = invite(school, game)
    second, first = (seat_with(school, game, tokens[name]) for name in ("fn2", "fn1"))
    [answers] = play_together([first, second], [1], REQUESTS)
    assert [answer["utility"] for answer in answers] == [pytest.approx(u) for u in UTILITIES]


def test_it_opens_no_other_seat_or_game_and_names_none(school):
    game, other = school.create(name="twin"), school.create(name="twin")
    token = invite(school, game)["fn1"]
    for refused in (
        join_with(school, game, token, name="fn2"),
        join_with(school, game, token, name="fn22"),
        join_with(school, game, token, "seats", names=["fn1", "fn2"]),
        join_with(school, other, token),
        join_with(school, "no-such-game", token),
    ):
        assert problem(refused) == UNAUTHORIZED
        assert "fn2" not in refused.text
    assert {seat["state"] for id in (game, other) for seat in school.get(id)["seats"]} == {"empty"}
    [ticket] = join_with(school, "twin", token, "seats", names=["fn1"]).json()
    assert (ticket["game"], ticket["name"]) == (game, "fn1")


def test_it_is_no_seat_token(school):
    game = school.create()
    token = invite(school, game)["fn1"]
    seat_with(school, game, token)
    with pytest.raises(InvalidStatus, match="401"):
        open_socket(school, game, token)


def test_the_join_token_takes_only_the_uninvited_seats(school):
    game = school.create()
    invite(school, game, names=["fn1"])
    assert problem(join_with(school, game, JOIN, name="fn1")) == UNAUTHORIZED
    assert join_with(school, game, JOIN, "seats", names=["fn1"]).json() == []
    assert join_with(school, game, JOIN).json()["name"] == "fn2"
    invite(school, game)
    assert problem(join_with(school, game, JOIN)) == (404, "no-such-seat")


def test_workers_lose_an_invited_seat_until_it_is_withdrawn(school):
    game = school.create(strategy="bgam")
    worker = seat_with(school, game, JOIN, name="fn1")
    token = invite(school, game)["fn1"]
    assert problem(worker.call("GET", "/seat")) == UNAUTHORIZED
    assert vacancies(school, game) == []
    student = seat_with(school, game, token)
    assert school.http.delete(f"/v1/games/{game}/invitations?name=fn1").status_code == 204
    assert vacancies(school, game) == ["fn1"]
    assert problem(student.call("GET", "/seat")) == UNAUTHORIZED
    assert problem(join_with(school, game, token)) == UNAUTHORIZED


def test_by_default_a_games_own_players_are_not_invited(school):
    game = school.create({"nodes": [NODE, NODE | {"strategy": "external"}]})
    assert list(invite(school, game)) == ["fn2"]
    assert vacancies(school, game) == ["fn1"]


def test_the_operator_may_stand_in_until_the_student_comes(school):
    game = school.create()
    token = invite(school, game)["fn1"]
    stand_in = seat_with(school, game, ADMIN, name="fn1", key=KEY)
    assert problem(join_with(school, game, JOIN, name="fn1", key=KEY)) == UNAUTHORIZED
    assert seat_with(school, game, token, name="fn1", key=KEY).token != stand_in.token
    assert problem(stand_in.call("GET", "/seat")) == UNAUTHORIZED
    assert problem(join_with(school, game, ADMIN, name="fn1")) == (409, "seat-taken")


def test_a_key_repeats_a_join_only_with_the_same_invitation(school):
    game = school.create()
    tokens = invite(school, game)
    first, again, other = (
        seat_with(school, game, tokens[name], key=KEY) for name in ("fn1", "fn1", "fn2")
    )
    assert (again.token, other.ticket["name"]) == (first.token, "fn2")
    assert problem(join_with(school, game, JOIN, name="fn1", key=KEY)) == UNAUTHORIZED
    new = invite(school, game, names=["fn1"], replace=True)["fn1"]
    assert problem(join_with(school, game, tokens["fn1"], key=KEY)) == UNAUTHORIZED
    seat_with(school, game, new, key=KEY)
    assert problem(first.call("GET", "/seat")) == UNAUTHORIZED


def test_a_node_that_moved_with_its_key_keeps_its_new_seat(school):
    game = school.create()
    seat_with(school, game, JOIN, key=KEY)
    token = invite(school, game, names=["fn1"])["fn1"]
    moved = seat_with(school, game, JOIN, key=KEY)
    seat_with(school, game, token)
    assert moved.call("GET", "/seat").json()["name"] == "fn2"


def test_inviting_again_changes_nothing_but_a_lost_answer_can_be_had_again(school):
    game = school.create()
    tokens = invite(school, game, key=KEY, replace=True)
    seat = seat_with(school, game, tokens["fn1"])
    assert invite(school, game) == {"fn1": None, "fn2": None}
    assert invite(school, game, key=KEY, replace=True) == tokens
    assert seat.call("GET", "/seat").status_code == 200


@pytest.mark.parametrize("how", ["replaced", "used again"])
def test_a_waiting_call_ends_with_its_token(school, transport, how):
    game = school.create()
    tokens = invite(school, game)
    seat = seat_with(school, game, tokens["fn1"], transport=transport)
    rival = seat_with(school, game, tokens["fn2"])
    with ThreadPoolExecutor(1) as threads:
        waiting = threads.submit(seat.send, 1, [1, 1], wait=60)
        eventually(lambda: school.get(game)["waiting_for"] == ["fn2"])
        if how == "replaced":
            old, tokens = tokens["fn1"], invite(school, game, names=["fn1"], replace=True)
            assert problem(waiting.result(30)) == UNAUTHORIZED
            assert problem(join_with(school, game, old)) == UNAUTHORIZED
        successor = seat_with(school, game, tokens["fn1"])
        assert problem(waiting.result(30)) == UNAUTHORIZED
    [(answer, _)] = play_together([successor, rival], [1], REQUESTS)
    assert answer["utility"] == pytest.approx(UTILITIES[0])


def test_a_replaced_student_loses_the_jobs_of_a_round(school):
    game = school.create(unhurried(nodes=[{}]))
    seat = seat_with(school, game, invite(school, game)["fn1"], JobSeat)
    [id] = submit(school, game, 1)
    seat.jobs_in(1)
    successor = seat_with(school, game, invite(school, game, replace=True)["fn1"], JobSeat)
    assert problem(seat.report(1, [{"id": id, "output": "forged"}])) == UNAUTHORIZED
    assert [job["id"] for job in successor.jobs_in(2)] == [id]


def test_a_replaced_student_loses_the_work_channel(school):
    game = stream_game(school, nodes=[{}])
    token = seat_with(school, game, invite(school, game)["fn1"]).token
    with open_socket(school, game, token, "work") as line:
        [id] = submit(school, game, 1)
        while not (line.send('{"wait": 30}') or json.loads(line.recv(60))["jobs"]):
            pass
        successor = seat_with(school, game, invite(school, game, replace=True)["fn1"], WorkSeat)
        line.send(json.dumps({"results": [{"id": id, "output": "forged"}]}))
        assert json.loads(line.recv(60))["status"] == 401
    assert successor.ids(wait=30) == [id]


def test_in_an_open_game_it_opens_only_the_named_seat(school):
    game = open_game(school, nodes=[{"name": "node-1", "strategy": "external"}])
    token = invite(school, game)["node-1"]
    assert problem(join_with(school, game, token, name="stranger")) == UNAUTHORIZED
    assert problem(join_with(school, game, JOIN, name="node-1")) == UNAUTHORIZED
    assert join_with(school, game, JOIN).json()["name"] == "node-2"
    assert join_with(school, game, JOIN, name="node-1", rename=True).json()["name"] == "node-1-2"
    for _ in range(2):
        assert join_with(school, game, token, rename=True).json()["name"] == "node-1"
    refused = school.http.post(f"/v1/games/{game}/invitations", json={"names": ["node-2"]})
    assert problem(refused) == (422, "invalid-input")


def test_an_invited_seat_leaves_its_team_and_learns_nothing_of_it(school):
    nodes = [{"seconds": [time, time]} for time in (0.1, 0.2, 0.3)]
    game = school.create(unhurried(nodes=nodes, strategy="weighted"))
    ticket = seat_with(school, game, invite(school, game, names=["fn1"])["fn1"]).ticket
    assert (ticket["team"], ticket["seconds"]) == (["fn1"], [[0.1, 0.1]])
    assert vacancies(school, game) == ["fn2"]
    ticket = seat_with(school, game, JOIN, name="fn2").ticket
    assert (ticket["team"], ticket["seconds"]) == (["fn2", "fn3"], [[0.2, 0.2], [0.3, 0.3]])


def test_an_unknown_name_invites_nobody(school):
    game = school.create()
    refused = school.http.post(f"/v1/games/{game}/invitations", json={"names": ["fn1", "fn9"]})
    assert problem(refused) == (404, "no-such-seat")
    assert join_with(school, game, JOIN, name="fn1").status_code == 201


def test_a_deleted_game_takes_its_secrets_with_it(school):
    def rows():
        with closing(sqlite3.connect(school.database)) as database:
            tables = "invitations", "leaderboards"
            return [database.execute(f"SELECT * FROM {name}").fetchall() for name in tables]

    before, game = rows(), school.create()
    secrets = {
        "invitation": invite(school, game)["fn1"],
        "leaderboard": operate(school, game, "leaderboard")["token"],
    }
    school.http.delete(f"/v1/games/{game}")
    assert rows() == before
    for route, token in secrets.items():
        assert problem(school.http.get(f"/v1/{route}", headers=bearer(token))) == UNAUTHORIZED


def test_all_of_it_survives_a_restart(school):
    game = school.create()
    old, board = invite(school, game), operate(school, game, "leaderboard")["token"]
    ousted, kept = (seat_with(school, game, token) for token in old.values())
    new = invite(school, game, names=["fn1"], replace=True)["fn1"]
    school.restart()
    assert [seat.call("GET", "/seat").status_code for seat in (ousted, kept)] == [401, 200]
    for token, status in ((JOIN, 401), (old["fn1"], 401), (new, 201)):
        assert join_with(school, game, token, name="fn1").status_code == status
    assert school.http.get("/v1/leaderboard", headers=bearer(board)).status_code == 200


def test_links_have_the_address_that_other_machines_can_use(school):
    game = school.create()
    [own] = operate(school, game, "invitations", names=["fn1"])["invitations"]
    assert own["link"] == f"{school.url}/play#{own['token']}"
    assert own["command"] == f'fogshare node --invitation "{own["link"]}"'
    link = invite(school, game, "link", url="https://fog.example.org/fog/")["fn2"]
    assert link.startswith("https://fog.example.org/fog/play#invite-")
    refused = school.http.post(f"/v1/games/{game}/invitations", json={"url": 'http://a/"$(b)'})
    assert problem(refused) == (422, "invalid-input")


def test_what_could_spoil_a_class_is_warned_of(school):
    def warnings(game, **body):
        return operate(school, game, "invitations", **body)["warnings"]

    found = warnings(school.create())
    causes = "only on this machine", "without fn1, fn2", "no round_timeout", "guess the scenario's"
    assert [cause in warning for cause, warning in zip(causes, found, strict=True)] == [True] * 4
    sound = {"seed": 10**14 + 7, "nodes": [NODE | {"optional": True}]}
    assert warnings(school.create(sound), url="https://fog.example.org") == []


def test_without_tokens_it_warns_and_still_keeps_seats_apart(shared_coordinator):
    game = shared_coordinator.create()
    answer = operate(shared_coordinator, game, "invitations", names=["fn1"])
    assert "has no admin token" in answer["warnings"][0]
    invite(shared_coordinator, game, names=["fn1"], replace=True)
    for token, body in ((answer["invitations"][0]["token"], {}), ("any", {"name": "fn1"})):
        assert problem(join_with(shared_coordinator, game, token, **body)) == UNAUTHORIZED
