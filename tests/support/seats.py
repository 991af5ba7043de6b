"""A seat played by hand, over either transport, with none of the product's client code."""

import json
from concurrent.futures import ThreadPoolExecutor

from websockets.sync.client import connect

from tests.support.coordinator import bearer

TRANSPORTS = ["http", "ws"]
ROUTED = "?routed"  # keeps a round's call off the quick path; the route ignores it
# The worked example: Game I without noise.
REQUESTS = [[0.5, 0.2], [0.25, 0.6]]
ALLOCATIONS = [[2 / 3, 1 / 4], [1 / 3, 3 / 4]]
UTILITIES = [[0.49591543, 0.06073467], [0.10574795, 0.62826312]]


def open_socket(coordinator, game, token, route="play", **options):
    url = f"{coordinator.url.replace('http', 'ws', 1)}/v1/games/{game}/{route}"
    return connect(url, additional_headers=bearer(token), proxy=None, open_timeout=60, **options)


class HandSeat:
    def __init__(self, coordinator, game, name, transport="http", ticket=None, **offer):
        self.coordinator, self.game, self.transport = coordinator, game, transport
        self.ticket = ticket or coordinator.join(game, name, **offer)
        self.token = self.ticket["token"]

    def send(self, round, request, wait=None):
        """The status and the body of the answer."""
        return self.send_text(round, json.dumps(request), wait)

    def send_text(self, round, request, wait=None):
        if self.transport == "http":
            query = {} if wait is None else {"wait": wait}
            body = f'{{"request": {request}}}'
            response = self.call("POST", f"/rounds/{round}", content=body, params=query)
            return response.status_code, response.json()
        waiting = "" if wait is None else f', "wait": {wait}'
        with open_socket(self.coordinator, self.game, self.token) as line:
            line.send(f'{{"round": {round}, "request": {request}{waiting}}}')
            answer = json.loads(line.recv(90))
        return answer.get("status", 200), answer

    def call(self, method, path, **options):
        url = f"/v1/games/{self.game}{path}"
        return self.coordinator.http.request(method, url, headers=bearer(self.token), **options)


def seat_pair(coordinator, transport="http", **fields):
    game = coordinator.create(**fields)
    return game, *(HandSeat(coordinator, game, name, transport) for name in ("fn1", "fn2"))


def play_round(seats, round, requests=REQUESTS):
    """Each seat's answer, all having asked at once."""
    with ThreadPoolExecutor(len(seats)) as threads:
        answers = list(threads.map(lambda seat, own: seat.send(round, own), seats, requests))
    assert [status for status, _ in answers] == [200] * len(seats), answers
    return [answer for _, answer in answers]


def problem(answer):
    """The status and the last word of the type, of a response or of what `send` gave."""
    status, body = answer if isinstance(answer, tuple) else (answer.status_code, answer.json())
    assert body["status"] == status
    assert body["detail"]
    return status, body["type"].removeprefix("urn:fogshare:")
