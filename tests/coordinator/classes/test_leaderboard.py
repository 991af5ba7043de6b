"""The leaderboard ranks the seats, and tells nothing else."""

import numpy as np
import pytest

from tests.support.classes import invite, join_with, leaderboard, operate, play_together, seat_with
from tests.support.coordinator import bearer
from tests.support.jobs import job_seats, outputs, submit
from tests.support.seats import REQUESTS, problem, seat_pair
from tests.support.work import WorkSeat, open_game

pytestmark = pytest.mark.xdist_group("classes")


def link(school, game, **body):
    return operate(school, game, "leaderboard", **body)["token"]


def rows(board):
    return [(each["rank"], each["name"], each["score"]) for each in board["standings"]]


def test_scores_are_rounded_and_move_every_five_rounds_until_the_end(school):
    """In the worked example, the seats earn 0.55665010 and 0.73401107 a round."""
    game, *seats = seat_pair(school, name="generated-7", rounds=8)
    token = link(school, game)
    play_together(seats, range(1, 8), REQUESTS)
    assert leaderboard(school, token) == {
        "status": "running",
        "rounds": 8,
        "rounds_closed": 7,
        "rounds_scored": 5,
        "decimals": 3,
        "standings": [
            {"name": "fn2", "rank": 1, "score": 0.734, "present": True},
            {"name": "fn1", "rank": 2, "score": 0.557, "present": True},
        ],
    }
    play_together(seats, [8], REQUESTS)
    final = leaderboard(school, token, lambda board: board["rounds_scored"] == 8)
    assert final["status"] == "finished"
    assert rows(final) == [(1, "fn2", 0.73401), (2, "fn1", 0.55665)]


def test_a_score_has_the_noise_that_its_seat_was_told(school):
    game, *seats = seat_pair(school, rounds=3, noise=0.1)
    told = [
        [each["utility"] for each in both] for both in play_together(seats, [1, 2, 3], REQUESTS)
    ]
    scores = {name: score for _, name, score in rows(leaderboard(school, link(school, game)))}
    assert [scores["fn1"], scores["fn2"]] == pytest.approx(np.sum(told, (0, 2)) / 3, abs=1e-4)


def test_missed_rounds_count_as_nothing_and_equal_scores_share_a_rank(school):
    """Asking for nothing beside a request of 1, a seat earns its epsilon."""
    node = {"rho": [1], "kappa": [2], "optional": True}
    gains = {"away": 1, "late": 0.5, "low": 0.3001, "high": 0.3002, "payer": 0}
    game = school.create(nodes=[node | {"name": k, "epsilon": [e]} for k, e in gains.items()])
    tokens = invite(school, game)
    seats = [seat_with(school, game, tokens[name]) for name in ("payer", "low", "high")]
    play_together(seats, [1, 2, 3], [[1], [0], [0]])
    seats.append(seat_with(school, game, tokens["late"]))
    play_together(seats, [4, 5], [[1], [0], [0], [0]])
    board = leaderboard(school, link(school, game))
    assert rows(board) == [
        (1, "low", 0.3),
        (1, "high", 0.3),
        (3, "late", 0.2),
        (4, "payer", -1.37),  # 1 - exp(-1) - 2
        (None, "away", None),
    ]
    assert [each["present"] for each in board["standings"]] == [True] * 4 + [False]


def test_a_jobs_game_is_scored_by_the_utilities_that_its_seats_were_told(school):
    game, seat = job_seats(school, nodes=[{}], rounds=1)
    submit(school, game, 1, 2)
    _, answer = seat.report(1, outputs(seat.jobs_in(1)))
    [(rank, _, score)] = rows(leaderboard(school, link(school, game)))
    assert (rank, score) == (1, pytest.approx(sum(answer["utility"]), abs=1e-4))


def test_an_endless_open_stream_scores_the_nodes_that_come(school):
    game = open_game(school, {"rate": [50, 50]}, round_interval=0.02)
    token = link(school, game)
    assert leaderboard(school, token)["standings"] == []
    for name in ("early", "late"):
        seat = WorkSeat(school, game, name)

        def has_score(board, seat=seat, name=name):
            seat.finish_one()
            return any(each["name"] == name and each["rank"] for each in board["standings"])

        board = leaderboard(school, token, has_score)
    rounds = school.get(game, "/history", limit=board["rounds_scored"])["rounds"]
    school.http.delete(f"/v1/games/{game}")
    means = np.sum([each["utility"] for each in rounds], (0, 2)) / board["rounds_scored"]
    scores = {name: score for _, name, score in rows(board)}
    assert board["rounds"] is None
    assert [scores["early"], scores["late"]] == pytest.approx(means, abs=10 ** -board["decimals"])


def test_its_link_is_made_once_and_can_be_replaced(school):
    game = school.create()
    old = link(school, game)
    assert link(school, game) is None
    assert problem(join_with(school, game, old)) == (401, "unauthorized")
    assert leaderboard(school, old)["status"] == "waiting"
    new = link(school, game, replace=True, key="the answer to this was lost")
    assert link(school, game, replace=True, key="the answer to this was lost") == new
    assert problem(school.http.get("/v1/leaderboard", headers=bearer(old))) == (401, "unauthorized")
    assert leaderboard(school, new)["status"] == "waiting"


@pytest.mark.parametrize("page", ["/play", "/leaderboard"])
def test_a_link_may_be_followed_from_another_site(shared_coordinator, page):
    followed = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    response = shared_coordinator.http.get(page, headers=followed)
    assert response.status_code == 200
    assert "default-src 'none'" in response.headers["content-security-policy"]
