"""What the coordinator and its callers say to each other. docs/protocol.md is the full account."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated, Any

from pydantic import Field

from shared.errors import InputError
from shared.jobs.job import DealtJob
from shared.limits import MAX_SEATS_A_CALL, MAX_SECONDS, MAX_SLOTS, MAX_TASKS
from shared.parsing.validation import Message, StrictModel
from shared.protocol.job_messages import MeasuredJobs, QueueStatus
from shared.protocol.work_messages import StreamSeat
from shared.scenario.link import Link
from shared.scenario.parts import omitted_if_unset
from shared.scenario.reward_names import ToldReward

DEFAULT_WAIT = 20.0
MAX_WAIT = 60.0
HISTORY_VERSION = 1


class Phase(StrEnum):
    """Where a game stands. It is `waiting` until the seats that it needs are taken."""

    WAITING = "waiting"
    RUNNING = "running"
    PAUSED = "paused"
    FINISHED = "finished"


class SeatState(StrEnum):
    """Where a seat stands. Rounds wait for one that is `playing`, and not for an `absent` one."""

    EMPTY = "empty"
    SCHEDULED = "scheduled"
    PLAYING = "playing"
    ABSENT = "absent"
    DONE = "done"


class Join(StrictModel):
    """Asks for a seat."""

    name: str | None = Field(
        None, description="Default: the first free external seat, or else a new one if it is open."
    )
    slots: int = Field(1, ge=1, le=MAX_SLOTS, description="For an open seat: jobs to run at once.")
    tasks: list[str] | None = Field(
        None, min_length=1, max_length=MAX_TASKS, description="Those that it can run. Default: all."
    )
    rename: bool = Field(False, description="In an open game: add a number to a name in use.")


class JoinMany(StrictModel):
    """Asks for those of some seats that are free."""

    names: list[str] = Field(max_length=MAX_SEATS_A_CALL, fail_fast=True)


class Pace(StrictModel):
    """How fast a game may go from now on."""

    round_interval: float | None = Field(
        ge=0, le=MAX_SECONDS, description="Seconds between two closes. Null: the game's own."
    )


class Hold(StrictModel):
    """Asks rounds to wait for a seat."""

    name: str


class Drain(StrictModel):
    """Asks a node to finish the jobs that it runs, and leave."""

    name: str


class Ticket(Message):
    """A seat, and all that its node is told before it plays."""

    game: str = Field("", description="The game's id.", examples=["3f9c2a71"])
    name: str = Field(examples=["fn1"])
    token: str = Field(description="Send it as `Authorization: Bearer <token>`.")
    tasks: list[str] = Field(examples=[["t1", "t2"]])
    rounds: int = Field(description="The seat's last round.", examples=[50_000])
    round: int = Field(description="The round to play next.", examples=[1])
    first_round: int = Field(description="Below `round` if the seat has a history.", examples=[1])
    joins: list[int] = Field(
        [], description="The `round` of each node that took the seat, in order.", examples=[[1]]
    )
    seed: int = Field(description="For the node's own random numbers.")
    strategy: dict[str, Any] = Field(examples=[{"name": "bgam", "nu": 0.03}])
    capacity: float | None = Field(description="The most that a request may sum to.")
    delay: int = Field(description="How many rounds late feedback arrives.")
    informed: bool = Field(description="Whether feedback has `others` and `parameters`.")
    team: list[str] = Field(description="For a central strategy, all its seats.")
    lease: float = Field(description="Seconds of silence after which another may take the seat.")
    deadline: float | None = omitted_if_unset("Only in a jobs game: the seconds that jobs get.")
    seconds: list[list[float | None]] | None = omitted_if_unset(
        "With jobs, the `seconds` of each of `team`."
    )
    link: Link | None = omitted_if_unset("Only if the seat has one: for its node to imitate.")
    stream: StreamSeat | None = omitted_if_unset("Only in a stream.")


class RoundRequest(Message):
    """What a node asks for in one round."""

    request: list[Annotated[float, Field(ge=0, le=1)]] = Field(
        min_length=1, max_length=MAX_TASKS, description="One for each task.", examples=[[0.5, 0.2]]
    )


class OwnParameters(Message):
    """What decides a node's own utility, per task."""

    rho: list[float]
    epsilon: list[float]
    kappa: list[float] = Field(description="With the round's price added, if it had one.")
    barrier: float
    reward: ToldReward
    reward_parameters: dict[str, Any] | None = Field(None, description="Only if it has some.")
    exponent: float | None = Field(None, description="Only in a Tullock contest.")


class _Outcome(Message):
    """What a seat may learn of one round, whether it is told at once or late."""

    round: int = Field(examples=[1])
    allocation: list[float] | None = Field(
        description="Null if this round's feedback is lost or late.", examples=[[0.6667, 0.25]]
    )
    utility: list[float] | None = Field(
        description="With noise, and net of the payment.", examples=[[0.4959, 0.0607]]
    )
    payment: list[float] | None = Field(None, description="Only in a game with a `mechanism`.")
    others: list[float] | None = Field(None, description="Only for a full-information seat.")
    parameters: OwnParameters | None = Field(None, description="Only for a full-information seat.")
    measured: MeasuredJobs | None = Field(None, description="Only with jobs.")


class LateFeedback(_Outcome):
    """An earlier round's outcome, with the request that led to it."""

    request: list[float]


class _Answer(_Outcome):
    """A round's feedback, and where the seat goes on."""

    next_round: int | None = Field(description="Null after the seat's last round.", examples=[2])
    late: LateFeedback | None = Field(None, description="An earlier round's, under a delay.")


class RoundResult(_Answer):
    """The answer to a request, once its round has closed. In a jobs game `utility` is null."""

    jobs: list[DealtJob] | None = Field(None, description="Only in a jobs game.")
    deadline: float | None = Field(None, description="Seconds from the round's close.")


class ResultsAnswer(_Answer):
    """The answer to results. Only a call with `done` is told the feedback."""

    time_left: float | None = Field(None, description="Without `done`: seconds to the deadline.")


class StillOpen(Message):
    """The round has not closed yet: send the same request again."""

    status: int = Field(examples=[202])
    round: int
    waiting_for: list[str] = Field(description="At most 20 seats.", examples=[["fn2"]])
    detail: str


class PlayedRound(_Answer):
    """A round of a seat's past: its request, with the answer that it got."""

    request: list[float]


class SeatHistory(Message):
    """A page of the rounds that one seat played."""

    format_version: int
    rounds: list[PlayedRound]
    next_start: int | None = Field(description="Where the next page starts; null on the last.")


class OwnSeat(Message):
    """A seat, as its own node sees it."""

    name: str
    state: SeatState
    next_round: int | None


class Vacancy(Message):
    """A game with seats that a worker could take."""

    game: str
    seats: list[str]
    open: bool | None = omitted_if_unset("Only if it was asked for: any node may join.")
    needs_handler: bool | None = omitted_if_unset("With `open`: all its jobs are submitted ones.")


class SeatStatus(Message):
    """A seat, as the operator sees it."""

    name: str
    strategy: str = Field(description="The scenario's.")
    plays: str | None = omitted_if_unset("Only if its node said that it plays another.")
    state: SeatState
    free: bool = Field(description="Whether a node could take it now.")
    optional: bool
    misses: int
    open: bool | None = omitted_if_unset("Only if a node took it under a name of its own.")
    invited: bool | None = omitted_if_unset("Only if it has an invitation.")


class GameSummary(Message):
    """A game's progress, as a list of games shows it."""

    id: str = Field(examples=["3f9c2a71"])
    name: str = Field(examples=["game1"])
    status: Phase
    round: int | None = Field(description="The open round; null once the game is finished.")
    rounds: int
    rounds_closed: int
    waiting_for: list[str] = Field(examples=[["fn2"]])
    stalled: bool = Field(False, description="Whether the open round is seconds overdue.")
    round_interval: float = Field(0, description="The least time between two closes, as of now.")


class GameStatus(GameSummary):
    """A game's progress, with its tasks and seats."""

    tasks: list[str]
    seats: list[SeatStatus]
    jobs: QueueStatus | None = omitted_if_unset("Only in a jobs game or a stream.")
    open: int | None = omitted_if_unset("Only in an open game: how many more nodes may join now.")
    leaderboard: bool | None = omitted_if_unset("Only if its leaderboard has a link.")


class RoundRecord(Message):
    """One round of all seats. Matrices are nodes x tasks."""

    round: int
    played: list[bool]
    request: list[list[float]]
    allocation: list[list[float]]
    utility: list[list[float]]
    payment: list[list[float]] | None = Field(None, description="Only with a `mechanism`.")
    price: list[list[float]] | None = Field(None, description="Only under toll and marginal.")
    offered: list[int] | None = Field(None, description="This and the rest: only with jobs.")
    dealt: list[list[int]] | None = None
    on_time: list[list[int]] | None = None
    failed: list[list[int]] | None = None
    seconds: list[list[float]] | None = None


class GameHistory(Message):
    """A page of a game's closed rounds."""

    format_version: int
    nodes: list[str]
    tasks: list[str]
    rounds: list[RoundRecord]
    next_start: int | None = Field(description="Where the next page starts; null on the last.")


class Progress(Message):
    """One line that falls as nodes learn."""

    measure: str = Field(examples=["regret"])
    round: list[int]
    value: list[float | None]


class Charts(Message):
    """The lines that the dashboard draws."""

    rounds: int = Field(description="How many they cover.")
    progress: Progress
    course: dict[str, Any] = Field(description="The chosen `seats`, and their lines by name.")
    network: dict[str, Any] | None = Field(
        None,
        exclude_if=lambda drawing: not drawing,
        description="In a network: its `sites` and `links`, with the recent rounds' flows.",
    )


class ProblemDocument(Message):
    """Why a call was refused, after RFC 9457."""

    type: str = Field(examples=["urn:fogshare:round-missed"])
    title: str
    status: int
    detail: str = Field(description="What is wrong, and what to do about it.")
    next_round: int | None = Field(
        None, description="Where the seat goes on, if it lost its place."
    )
    drained: bool | None = Field(None, description="With game-over: the node has been drained.")
    retry_after: float | None = Field(None, description="Seconds until a taken seat may be free.")


def list_names(names: list[str], most: int = 5) -> str:
    """Joins the first few names, and counts the rest, for a log or a progress line."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def require_token_form(token: str | None) -> None:
    """Refuses a token that could not be sent in an HTTP header."""
    if token and not (token.isascii() and token.isprintable() and token == token.strip()):
        raise InputError("a token should be printable ASCII, with no space at either end")


def carries_results(message: Mapping[str, Any]) -> bool:
    """Whether a WebSocket message stands for a call with results, and not for a request."""
    return "request" not in message and ("results" in message or "done" in message)
