"""The points that a client is checked on, and the verdict on each."""

from enum import Enum
from typing import Literal, Self

from pydantic import BaseModel

_Verdict = Literal["passed", "failed", "skipped"]


class Point(Enum):
    """One thing that a client must do, with a title and advice. The names appear in the output."""

    JOIN = (
        "takes its seat",
        'POST {"name": FOGSHARE_NAME} as JSON to FOGSHARE_URL/v1/games/FOGSHARE_GAME/nodes, '
        "with all three read from the environment, and through no proxy.",
    )
    ROUNDS = (
        "plays a normal game",
        'POST {"request": [...]} to .../rounds/ROUND, with one number from 0 to 1 for each of the '
        "ticket's `tasks` and its `token` as `Authorization: Bearer`. Start at the ticket's "
        "`round`, and follow each answer's `next_round` until it is null.",
    )
    FINISH = (
        "stops after its last round",
        "When `next_round` is null, send no more rounds and exit with code 0.",
    )
    STILL_OPEN = (
        "waits through a 202",
        "A 202 is not a result. Send the very same request for the same round again, as often "
        "as it takes: choose the request once, outside the loop that repeats it.",
    )
    LATE_ROUND = (
        "goes on after a late round",
        "A 409 of type urn:fogshare:round-missed is not fatal, and repeating the call does not "
        "help. Go on with the `next_round` in its body, which may be several rounds ahead.",
    )
    RESTART = (
        "rides out a coordinator restart",
        "After a cut connection, a refused one or a 503, pause and send the very same call again "
        "with the same token, on a new connection. Keep trying for a minute or more.",
    )
    JOBS = (
        "runs its jobs",
        "For each of the `jobs` in a round's answer, POST its `id` with an `output` or an `error` "
        'to .../rounds/ROUND/results, as {"results": [...], "done": true}. Send that before the '
        "next request, also in a round without jobs and in the last. A generated `sleep` job "
        "should have an output.",
    )
    JOBS_RESTART = (
        "keeps its results through a restart",
        "Repeat a call with results as you would a request: the very same call, until it is "
        "answered.",
    )
    WORK = (
        "takes a stream's jobs",
        'Join, and POST {"results": [...], "want": 1} to .../work in a loop, with the `id` and '
        "the `output` or `error` of each job from the last answer. An answer may have no jobs. "
        "At a 409 of type urn:fogshare:game-over, exit with code 0.",
    )
    LONG_JOB = (
        "stays alive in a long job",
        'While a job runs, POST {"want": 0} to .../work a few times in each `lease` of the ticket. '
        "A worker that is silent for that long is taken for dead.",
    )
    WORK_RESTART = (
        "keeps its work through a restart",
        "After a cut connection, a refused one or a 503, pause and send the very same call again, "
        "with its results.",
    )

    def __init__(self, title: str, advice: str) -> None:
        self.title = title
        self.advice = advice


JOB_POINTS = (Point.JOBS, Point.JOBS_RESTART)
WORK_POINTS = (Point.WORK, Point.LONG_JOB, Point.WORK_RESTART)


class Finding(BaseModel):
    """The verdict on one point, with the evidence if it failed."""

    name: str
    title: str
    result: _Verdict
    fault: str | None = None
    advice: str | None = None
    calls: list[str] = []
    """The client's last calls, each with its answer."""
    output: list[str] = []
    """The last lines that the client printed."""

    @classmethod
    def on(cls, point: Point, result: _Verdict) -> Self:
        return cls(name=point.name.lower().replace("_", "-"), title=point.title, result=result)


class CheckResult(BaseModel):
    """What `fogshare check --json` prints."""

    passed: bool
    points: list[Finding]
