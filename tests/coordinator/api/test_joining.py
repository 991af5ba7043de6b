"""Many seats come and go: in one call, or one after another."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.commands import eventually
from tests.support.coordinator import bearer
from tests.support.seats import HandSeat, play_round, problem

NODE = {"rho": [0.9, 0.5], "epsilon": [0, 0], "kappa": [0.1, 0.1]}
KEY = {"Idempotency-Key": "0123456789abcdef"}


def join_many(coordinator, game, names, **options):
    return coordinator.http.post(f"/v1/games/{game}/seats", json={"names": names}, **options)


def test_one_call_takes_the_free_seats_and_can_be_repeated(shared_coordinator):
    game = shared_coordinator.create(
        nodes=[NODE | {"last_round": 1}, *[NODE | {"optional": True}] * 4]
    )
    assert HandSeat(shared_coordinator, game, "fn1").send(1, [0, 0])[0] == 200
    single = shared_coordinator.join(game, "fn3")
    names = ["fn5", "fn1", "fn2", "fn3", "fn5"]
    tickets = join_many(shared_coordinator, game, names, headers=KEY).json()
    assert [ticket["name"] for ticket in tickets] == ["fn5", "fn2"]
    assert {name for name in single if single[name] != tickets[0][name]} == {
        "name",
        "token",
        "seed",
    }
    assert join_many(shared_coordinator, game, names, headers=KEY).json() == tickets
    assert join_many(shared_coordinator, game, names).json() == []
    for ticket in tickets:
        seat = shared_coordinator.http.get(
            f"/v1/games/{game}/seat", headers=bearer(ticket["token"])
        )
        assert seat.json()["name"] == ticket["name"]


@pytest.mark.parametrize(
    ("names", "refused"),
    [
        (["fn1", "fn9"], (404, "no-such-seat")),
        (["fn1", None], (422, "invalid-input")),
        (["fn1"] * 101, (422, "invalid-input")),
        ("fn1", (422, "invalid-input")),
    ],
)
def test_a_wrong_list_takes_no_seat(shared_coordinator, names, refused):
    game = shared_coordinator.create()
    assert problem(join_many(shared_coordinator, game, names)) == refused
    assert [seat["state"] for seat in shared_coordinator.get(game)["seats"]] == ["empty"] * 2


def test_a_node_without_a_name_gets_the_first_empty_seat_though_later_ones_have_gone(
    shared_coordinator,
):
    game = shared_coordinator.create(nodes=[NODE] * 5)
    shared_coordinator.join(game, "fn2")
    tickets = [shared_coordinator.join(game, None) for _ in range(3)]
    assert [ticket["name"] for ticket in tickets] == ["fn1", "fn3", "fn4"]
    for ticket in tickets[:2]:
        shared_coordinator.http.delete(f"/v1/games/{game}/seat", headers=bearer(ticket["token"]))
    assert [shared_coordinator.join(game, None)["name"] for _ in range(3)] == ["fn1", "fn3", "fn5"]
    assert problem(shared_coordinator.http.post(f"/v1/games/{game}/nodes")) == (409, "seat-taken")


@pytest.mark.parametrize("wait", [None, 30])
def test_a_node_that_leaves_ends_its_own_wait_and_no_other(shared_coordinator, transport, wait):
    """Else each of thousands that leave would have thousands ask again."""
    game = shared_coordinator.create(nodes=[NODE] * 3)
    seats = [HandSeat(shared_coordinator, game, f"fn{k}", transport) for k in (1, 2, 3)]
    with ThreadPoolExecutor() as threads:
        staying, leaving = (threads.submit(seat.send, 1, [0, 0], wait) for seat in seats[:2])
        eventually(lambda: shared_coordinator.get(game)["waiting_for"] == ["fn3"])
        seats[1].call("DELETE", "/seat")
        assert problem(leaving.result(10)) == (401, "unauthorized")
        play_round([HandSeat(shared_coordinator, game, "fn2"), seats[2]], 1)
        assert staying.result()[0] == 200
