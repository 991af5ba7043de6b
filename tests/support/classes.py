"""A coordinator with both tokens, and the calls that a teacher and a student make to it."""

from tests.support.commands import eventually
from tests.support.coordinator import bearer
from tests.support.seats import HandSeat

ADMIN, JOIN = "admin-0123456789", "join-0123456789"
TOKENS = {"FOGSHARE_ADMIN_TOKEN": ADMIN, "FOGSHARE_JOIN_TOKEN": JOIN}


def operate(coordinator, game, route, key=None, **body):
    headers = {"Idempotency-Key": key} if key else {}
    response = coordinator.http.post(f"/v1/games/{game}/{route}", json=body, headers=headers)
    assert response.status_code == 200, response.text
    return response.json()


def invite(coordinator, game, field="token", **body):
    """One field of each invitation, by its seat's name."""
    invitations = operate(coordinator, game, "invitations", **body)["invitations"]
    return {each["name"]: each[field] for each in invitations}


def join_with(coordinator, game, token, route="nodes", key=None, **body):
    headers = bearer(token) | ({"Idempotency-Key": key} if key else {})
    return coordinator.http.post(f"/v1/games/{game}/{route}", json=body, headers=headers)


def seat_with(coordinator, game, token, kind=HandSeat, transport="http", **body):
    response = join_with(coordinator, game, token, **body)
    assert response.status_code == 201, response.text
    return kind(coordinator, game, None, transport, ticket=response.json())


def leaderboard(coordinator, token, until=lambda board: True):
    def look():
        board = coordinator.http.get("/v1/leaderboard", headers=bearer(token)).raise_for_status()
        return until(board.json()) and board.json()

    return eventually(look)


def play_together(seats, rounds, requests):
    """Returns each round's answers. No call waits, so it needs no threads."""
    answers = []
    for round in rounds:
        for seat, request in zip(seats, requests, strict=True):
            seat.send(round, request, wait=0)
        pairs = zip(seats, requests, strict=True)
        answers.append([seat.send(round, request)[1] for seat, request in pairs])
    return answers
