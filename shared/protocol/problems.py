"""Every way in which the coordinator refuses a call, as RFC 9457 problem documents."""

from enum import Enum
from typing import Any

from shared.errors import FogshareError
from shared.public import public


class Problem(Enum):
    """An HTTP status and a title. The name, in lower case with hyphens, ends the `type`."""

    MALFORMED_BODY = 400, "The body cannot be parsed"
    MALFORMED_REQUEST = 400, "The request is not valid HTTP"
    UNAUTHORIZED = 401, "The token is missing or opens nothing here"
    FOREIGN_REQUEST = 403, "The request comes from another site"
    NOT_FOUND = 404, "There is no such route"
    NO_SUCH_GAME = 404, "There is no such game"
    NO_SUCH_SEAT = 404, "There is no such seat"
    NO_SUCH_JOB = 404, "There is no such job"
    METHOD_NOT_ALLOWED = 405, "The route does not take this method"
    SLOW_BODY = 408, "The body did not arrive in time"
    SLOW_HEAD = 408, "The headers did not arrive in time"
    SEAT_TAKEN = 409, "The seat is in use"
    GAME_OVER = 409, "No round is left to play"
    ROUND_MISSED = 409, "The round closed without this seat"
    ROUND_NOT_OPEN = 409, "The round is not open yet"
    REQUEST_DIFFERS = 409, "The seat has made another request in this round"
    KEY_REUSED = 409, "The idempotency key belongs to another call"
    NO_OUTPUT = 409, "The job has no output"
    NOT_A_JOBS_GAME = 409, "The game runs no jobs"
    NOT_A_STREAM = 409, "The game is not a stream"
    NO_EQUILIBRIUM = 409, "No equilibrium was found"
    REWARD_UNAVAILABLE = 409, "The code of the game's reward is missing or faulty"
    MECHANISM_UNAVAILABLE = 409, "The code of the game's mechanism is missing or faulty"
    TOO_MANY_GAMES = 409, "The coordinator holds its most games"
    FORMAT_UNAVAILABLE = 409, "The coordinator cannot write this format"
    TOO_LARGE = 413, "The body is too large"
    URL_TOO_LONG = 414, "The URL is too long"
    INVALID_INPUT = 422, "The input breaks a rule"
    UPGRADE_REQUIRED = 426, "The route takes a WebSocket handshake"
    TOO_MANY_CONNECTIONS = 429, "Too many connections are waiting"
    QUEUE_FULL = 429, "The queue of jobs is full"
    HEAD_TOO_LARGE = 431, "The headers are too large"
    UNAVAILABLE = 503, "The coordinator cannot answer now"

    def __init__(self, status: int, title: str) -> None:
        self.status = status
        self.title = title

    @property
    def type(self) -> str:
        return f"urn:fogshare:{self.name.lower().replace('_', '-')}"


@public
class RefusedError(FogshareError):
    """The coordinator refused a call. `document` is its problem document."""

    def __init__(self, document: dict[str, Any]) -> None:
        super().__init__(document)
        self.document = document

    def __str__(self) -> str:
        return str(self.document["detail"])

    @property
    def status(self) -> int:
        return int(self.document["status"])

    @property
    def type(self) -> str:
        return str(self.document["type"])


def refusal(problem: Problem, detail: str, **members: Any) -> RefusedError:
    detail = detail.encode(errors="backslashreplace").decode()  # it may quote broken input
    document = {"type": problem.type, "title": problem.title, "status": problem.status}
    return RefusedError(document | {"detail": detail} | members)
