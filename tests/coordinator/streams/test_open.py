"""Open games: nodes that come and go under their own names, played by hand."""

import random

import numpy as np
import pytest

import fogshare
from tests.support.commands import eventually
from tests.support.commands import fogshare as command
from tests.support.coordinator import bearer, running_coordinator
from tests.support.jobs import submit
from tests.support.seats import problem
from tests.support.work import WorkSeat, done, job_log, nodes_of, open_game, outcome, stream_game


def joining(coordinator, game, **body):
    return coordinator.http.post(f"/v1/games/{game}/nodes", json=body)


def test_a_node_gets_its_own_slots_and_only_its_tasks(shared_coordinator):
    game = open_game(shared_coordinator)
    of_a, of_b = (submit(shared_coordinator, game, *range(5), task=task) for task in "ab")
    seat = WorkSeat(shared_coordinator, game, "lab-3", slots=3, tasks=["b"])
    assert (seat.ticket["name"], seat.ticket["stream"]["slots"]) == ("lab-3", 3)
    assert seat.ids(want=3) == of_b[:3]
    assert seat.ids(map(done, of_b[:3]), want=3) == of_b[3:]
    assert seat.ids(map(done, of_b[3:]), want=3) == []
    assert WorkSeat(shared_coordinator, game, "other").ids() == of_a[:1]
    assert nodes_of(shared_coordinator, game, "tasks") == {"lab-3": ["b"], "other": ["a", "b"]}


def test_a_queued_job_says_why(shared_coordinator):
    game = open_game(shared_coordinator)
    _, id = submit(shared_coordinator, game, 1, 2)

    def why():
        cause = shared_coordinator.get(game, f"/jobs/{id}")["waiting"]
        of_a, of_b = shared_coordinator.get(game, "/jobs")["by_task"]
        assert (of_a["waiting"], of_b["waiting"]) == (cause, None)
        return cause

    assert why() == "no node is up"
    WorkSeat(shared_coordinator, game, "wrong", tasks=["b"]).ids()
    assert why() == "no node that is up can run 'a'"
    seat = WorkSeat(shared_coordinator, game, "right")
    assert why() == "every node that runs 'a' has yet to ask for jobs"
    seat.ids()
    assert why() == "every node that runs 'a' is busy"
    shared_coordinator.http.post(f"/v1/games/{game}/drain", json={"name": "right"})
    assert why() == "every node that runs 'a' is draining"


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ({"tasks": ["aa"]}, "tasks: this game has no task 'aa'; did you mean 'a'?"),
        ({"tasks": []}, "tasks"),
        ({"slots": 0}, "slots"),
        ({"name": " "}, "not blank"),
        ({"name": "a\nb"}, "control characters"),
        ({"name": "x" * 65}, "64"),
        ({"name": "fixed", "tasks": ["a"]}, "seat 'fixed' is also given 'b'"),
    ],
)
def test_a_bad_join_is_refused_and_leaves_nothing(shared_coordinator, body, said):
    game = open_game(shared_coordinator, nodes=[{"name": "fixed"}])
    answer = joining(shared_coordinator, game, **body)
    assert problem(answer) == (422, "invalid-input") and said in answer.json()["detail"]
    assert nodes_of(shared_coordinator, game) == {"fixed": "empty"}


def test_names_in_use_and_a_full_game(shared_coordinator):
    game = open_game(shared_coordinator, {"open": 4})
    first = WorkSeat(shared_coordinator, game, "pi")
    assert problem(joining(shared_coordinator, game, name="pi")) == (409, "seat-taken")
    bodies = {"name": "pi", "rename": True}, {}, {}
    names = [joining(shared_coordinator, game, **body).json()["name"] for body in bodies]
    assert names == ["pi-2", "node-1", "node-2"]
    assert shared_coordinator.get(game)["open"] == 0
    assert "all 4 open seats" in joining(shared_coordinator, game, name="more").json()["detail"]
    first.leave()
    assert joining(shared_coordinator, game, name="more").status_code == 201
    assert problem(first.work()) == (401, "unauthorized")
    closed = stream_game(shared_coordinator)
    assert problem(joining(shared_coordinator, closed, name="pi")) == (404, "no-such-seat")


def test_a_stranger_in_a_used_seat_inherits_nothing_and_each_job_keeps_its_node(shared_coordinator):
    game, ran = open_game(shared_coordinator, {"open": 1}), []
    for name in ("first", "second", "third"):
        submit(shared_coordinator, game, 1)
        seat = WorkSeat(shared_coordinator, game, name)
        assert (
            seat.ticket["joins"] == [round := seat.ticket["round"]] == [seat.ticket["first_round"]]
        )
        assert seat.call("GET", "/seat/history").json()["rounds"] == []
        if ran:
            assert problem(seat.send(1, [0.5, 0.5])) == (409, "round-missed")
        assert seat.send(round, [0.5, 0.5])[0] == 200
        ran.append(seat.finish_one())
        assert nodes_of(shared_coordinator, game, "done") == {name: 1}
        seat.leave()
    names = ["first", "second", "third"]
    assert [shared_coordinator.get(game, f"/jobs/{id}")["node"] for id in ran] == names
    assert [row["node"] for row in job_log(shared_coordinator, game)] == names
    listed = shared_coordinator.get(game, "/job-list", node="third")["jobs"]
    assert [job["id"] for job in listed] == ran[2:]


def test_nodes_come_and_go_without_widening_the_game(shared_coordinator):
    game = open_game(shared_coordinator)
    for number in range(150):
        WorkSeat(shared_coordinator, game, f"container-{number}").leave()
    # Twenty seats may stand empty, and a stranger gets the one that has been empty for longest.
    assert set(nodes_of(shared_coordinator, game)) == {f"container-{n}" for n in range(130, 150)}


def test_only_a_worker_that_asks_is_offered_an_open_game(shared_coordinator):
    query = {"game": (game := open_game(shared_coordinator)), "wait": 0}
    WorkSeat(shared_coordinator, game, "gone").leave()
    assert shared_coordinator.http.get("/v1/vacancies", params=query).status_code == 204
    vacancy = shared_coordinator.http.get("/v1/vacancies", params=query | {"open": True}).json()
    assert vacancy == {"game": game, "seats": [], "open": True, "needs_handler": True}


def test_the_join_token_guards_it(tmp_path):
    tokens = {"FOGSHARE_ADMIN_TOKEN": "admin", "FOGSHARE_JOIN_TOKEN": "join"}
    with running_coordinator(
        tmp_path, "--scenario=cluster", "--tasks=x,y", **tokens
    ) as coordinator:
        for token, status in (("wrong", 401), ("join", 201)):
            answer = coordinator.http.post("/v1/games/cluster/nodes", headers=bearer(token))
            assert answer.status_code == status
        assert answer.json()["tasks"] == ["x", "y"]


@pytest.mark.parametrize("dispatcher", ["shares", "queue", "earliest_finish", "two_choices"])
def test_every_record_agrees_while_nodes_join_and_the_coordinator_is_killed(tmp_path, dispatcher):
    luck, finished = random.Random(1), {}
    with running_coordinator(tmp_path) as coordinator:
        game = open_game(
            coordinator, {"dispatcher": dispatcher}, nodes=[{"name": "fixed"}], round_timeout=0.05
        )
        for step in range(6):
            name = f"node {step}"
            seat = WorkSeat(coordinator, game, name, slots=luck.randint(1, 3))
            finished[name] = luck.randint(1, 4)
            for _ in range(finished[name]):
                submit(coordinator, game, step)
                seat.finish_one()
            assert coordinator.get(game, "/metrics")["nodes"] == ["fixed", *finished]
            if step == 3:
                coordinator.restart()
            if step < 5:
                seat.leave()
        eventually(lambda: coordinator.get(game, "/metrics")["offered"] == sum(finished.values()))
        measures, saved = coordinator.get(game, "/metrics"), coordinator.arrays(game)
        (tmp_path / "run.csv").write_bytes(coordinator.http.get(f"/v1/games/{game}/export").content)
        assert coordinator.get(game, "/scenario")["nodes"][0]["name"] == "fixed"
        assert len(coordinator.get(game, "/charts")["course"]["seats"]) == 7
    expected = [0, *finished.values()]
    assert np.sum(measures["work"], 1).tolist() == saved["on_time"].sum((0, 2)).tolist() == expected
    assert fogshare.load_run(tmp_path / "run.csv").measures.model_dump() == measures


def test_a_new_nodes_slots_all_fill_before_its_first_long_job_ends(shared_coordinator):
    game = open_game(shared_coordinator)
    known = WorkSeat(shared_coordinator, game, "known")
    submit(shared_coordinator, game, 0)
    known.finish_one()
    submit(shared_coordinator, game, *range(20))
    known.ids()
    new, held = WorkSeat(shared_coordinator, game, "new", slots=4), []
    eventually(
        lambda: held.extend(new.ids(want=4 - len(held), holding=held, wait=1)) or held[3:], 20
    )


def test_a_dead_node_holds_up_no_round_and_has_its_name_back_soon(tmp_path):
    with running_coordinator(tmp_path, "--lease", 600) as coordinator:
        game = open_game(coordinator)
        dead, alive = (WorkSeat(coordinator, game, name) for name in ("dead", "alive"))
        with pytest.raises(Exception, match="timed out"):  # it hangs up on a waiting call
            dead.call("POST", "/work", json={"plays": True}, timeout=0.2)
        [id] = submit(coordinator, game, 1)
        assert alive.finish_one() == id
        coordinator.await_round(game, 1)
        assert nodes_of(coordinator, game) == {"dead": "lost", "alive": "up"}
        assert coordinator.join(game, "dead", rename=True)["name"] == "dead"
        assert outcome(coordinator, game, id) == ("done", id)


def test_a_database_with_another_cluster_is_refused(tmp_path):
    with running_coordinator(tmp_path, "--scenario=cluster", "--tasks=x") as coordinator:
        [id] = submit(coordinator, "cluster", 1, task="x")
        coordinator.restart()
        assert outcome(coordinator, "cluster", id)[0] == "queued"
    options = "coordinator", "--port=0", "--db=games.db", "--scenario=cluster"
    assert "whose tasks are x" in command(*options, cwd=tmp_path, expect=2).stderr


def test_the_simulator_plays_the_named_nodes_and_needs_some():
    game = {"rounds": 3, "stream": {"rate": [20], "open": 5}, "nodes": [{"seconds": [0.01]}]}
    closed = game | {"stream": {"rate": [20]}}
    assert fogshare.simulate(game).measures == fogshare.simulate(closed).measures
    with pytest.raises(fogshare.InputError, match="none joins the simulator"):
        fogshare.simulate(game | {"nodes": []})
    with pytest.raises(fogshare.InputError, match="needs `nodes`"):
        fogshare.simulate(closed | {"nodes": []})
