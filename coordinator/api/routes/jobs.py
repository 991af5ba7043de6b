"""The producer's routes: submit and cancel jobs, and collect their outcomes."""

from functools import partial
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Depends, Header, Path, Query, Request, Response

from coordinator.api.file_transfer import BYTES_CONTENT, FileResponse, received
from coordinator.api.job_bodies import (
    JOB_EXAMPLE,
    checked_collect,
    checked_jobs,
    read_exactly,
    require_queue,
    require_stream,
)
from coordinator.api.large_json import is_list
from coordinator.api.responses import json_response
from coordinator.api.routes.common import PRODUCER, TheGame, TheLobby, Wait, hang_up_of, json_body
from coordinator.jobs.ids import job_id
from coordinator.jobs.queue_settlement import QueueSettlement
from coordinator.lobby import Lobby
from coordinator.records import NewJob
from coordinator.storage.job_store import StoredJob
from shared.errors import InputError
from shared.jobs import payloads
from shared.jobs.states import TRANSITIONS, Event, JobStatus
from shared.limits import MAX_JOBS_A_CALL, MAX_STREAM_SECONDS
from shared.protocol.job_messages import (
    BYTES_TYPE,
    MAX_FEED_LENGTH,
    AcceptedJob,
    Collect,
    Job,
    Outcomes,
    QueueStatus,
)
from shared.protocol.problems import Problem, refusal

router = APIRouter(prefix="/v1/games/{id}/jobs", tags=["jobs"], dependencies=[PRODUCER])


async def _jobs_of(game: TheGame) -> QueueSettlement:
    return require_queue(game)


_TheJobs = Annotated[QueueSettlement, Depends(_jobs_of)]
_Key = Annotated[
    str | None,
    Header(min_length=1, max_length=200, description="The same jobs and key give the same ids."),
]
_Feed = Annotated[
    str | None,
    Query(max_length=MAX_FEED_LENGTH, description="A feed that is to have their outcomes."),
]
_JobId = Annotated[str, Path(description="The job's id.")]
_Task = Annotated[str | None, Query(description="In a stream: the body is this task's bytes.")]
_Deadline = Annotated[
    float | None,
    Query(gt=0, le=MAX_STREAM_SECONDS, description="With `task`: seconds from the body's end."),
]
_MOST_FED = 10_000
_ONE = {"task": "work", "input": {"any": "JSON"}}
_SUBMISSION = json_body("NewJob", {"One": _ONE, "A list": [_ONE, _ONE]}, MAX_JOBS_A_CALL)
_SUBMISSION["requestBody"]["content"] |= BYTES_CONTENT


@router.post(
    "",
    status_code=201,
    response_model=AcceptedJob | list[AcceptedJob],
    openapi_extra=_SUBMISSION,
)
async def submit_jobs(
    request: Request,
    lobby: TheLobby,
    jobs: _TheJobs,
    idempotency_key: _Key = None,
    feed: _Feed = None,
    task: _Task = None,
    deadline: _Deadline = None,
) -> Response:
    """Store a job, or all of a list, to be run by the game's nodes. A stream also takes bytes."""
    if (index := _task_of_bytes(request, jobs, task)) is not None:
        async with received(request, lobby, is_output=False) as upload:
            [id] = jobs.submit([NewJob(index, b"null", deadline, upload)], idempotency_key, feed)
        return json_response({"id": id, "status": JobStatus.QUEUED}, 201)
    given = await read_exactly(request, JOB_EXAMPLE)
    ids = jobs.submit(checked_jobs(given, jobs.game.scenario.tasks), idempotency_key, feed)
    accepted = [{"id": id, "status": JobStatus.QUEUED} for id in ids]
    return json_response(accepted if is_list(given) else accepted[0], 201)


@router.get("")
async def get_queue(jobs: _TheJobs) -> QueueStatus:
    """Get the game's tasks, and the number of submitted jobs in each status."""
    return jobs.queue_status()


@router.post(
    "/collect",
    response_model=Outcomes,
    openapi_extra=json_body("Collect", {"Two jobs": {"ids": ["1-3f9c2a71b0e4", "2-3f9c2a71b0e4"]}}),
)
async def collect_jobs(
    request: Request, lobby: TheLobby, jobs: _TheJobs, wait: Wait = 0
) -> Response:
    """Get the outcomes of many jobs. This changes nothing, so they can be collected again."""
    asked = checked_collect(await read_exactly(request, '{"ids": ["1-3f9c2a71b0e4"]}'))
    if asked.feed:
        return json_response(await _read_feed(request, lobby, jobs, asked, wait))
    for_all = asked.until == "all"
    numbers, pending = await _find_and_wait(request, lobby, jobs, asked.ids, for_all, wait)
    ended = jobs.queue.read(set(numbers.values()) - pending)
    answer: dict[str, list[Any]] = {"jobs": [], "pending": [], "unknown": []}
    for id in dict.fromkeys(asked.ids):
        if job := ended.get(numbers.get(id, 0)):
            answer["jobs"].append(_described(jobs, job))
        else:
            answer["pending" if id in numbers else "unknown"].append(id)
    return json_response(answer)


@router.get("/{job}", response_model=Job)
async def get_job(
    request: Request, lobby: TheLobby, jobs: _TheJobs, job: _JobId, wait: Wait = 0
) -> Response:
    """Get a job's status. With `wait`, the answer comes as soon as the job has an outcome."""
    return json_response(_described(jobs, await _one_job(request, lobby, jobs, job, wait)))


@router.delete("/{job}", response_model=Job)
async def cancel_job(request: Request, lobby: TheLobby, jobs: _TheJobs, job: _JobId) -> Response:
    """In a stream: cancel a job that is queued or running. One that has ended stays as it is."""
    require_stream(jobs.game, "way to cancel a job").control.cancel(job)
    return json_response(_described(jobs, await _one_job(request, lobby, jobs, job, 0)))


@router.get(
    "/{job}/output",
    response_class=Response,
    responses={200: {"content": BYTES_CONTENT | {"application/json": {}}}},
)
async def get_output(
    request: Request, lobby: TheLobby, jobs: _TheJobs, job: _JobId, wait: Wait = 0
) -> Response:
    """Get a job's output alone: its bytes, or else its JSON. With `wait`, wait for its outcome."""
    found = await _one_job(request, lobby, jobs, job, wait)
    if found.output_file is not None:
        files = require_stream(jobs.game).files
        mark = partial(files.set_fetched, found)
        return FileResponse(files.open_output(found), found.output_file, on_sent=mark)
    if found.status == JobStatus.DONE:
        return Response(found.output, media_type="application/json")
    told = _described(jobs, found)
    cause = told["error"] or told.get("waiting")
    detail = f"job {job} has no output, and is {told['status']}" + (f": {cause}" if cause else "")
    raise refusal(Problem.NO_OUTPUT, detail)


def _task_of_bytes(request: Request, jobs: QueueSettlement, task: str | None) -> int | None:
    """The task of a submission of bytes, or None if the body is taken as JSON.

    With a task, a stream also takes the bodies that curl sends as a form, or with no type at all.
    """
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    says_bytes, game = media_type == BYTES_TYPE, jobs.game
    may_be_bytes = (
        media_type != "application/json" and request.headers.get("content-length", "0") != "0"
    )
    if task is None:
        is_bytes = says_bytes and jobs.takes_bytes
    else:
        is_bytes = says_bytes or (may_be_bytes and jobs.takes_bytes)
    if not is_bytes:
        return None
    require_stream(game, "jobs of bytes")
    if task is None:
        raise InputError(f"name the task of these bytes, as in jobs?task={game.scenario.tasks[0]}")
    return payloads.task_index(task, {name: at for at, name in enumerate(game.scenario.tasks)})


async def _one_job(
    request: Request, lobby: Lobby, jobs: QueueSettlement, id: str, wait: float
) -> StoredJob:
    numbers, _ = await _find_and_wait(request, lobby, jobs, [id], True, wait)
    if found := jobs.queue.read(numbers.values()):
        return found[numbers[id]]
    raise refusal(
        Problem.NO_SUCH_JOB,
        f"game {jobs.game.id} has no job {id[:80]!r}. An outcome is kept for "
        f"{lobby.options.keep_outcomes:,} s (--keep-outcomes)",
    )


async def _find_and_wait(
    request: Request,
    lobby: Lobby,
    jobs: QueueSettlement,
    ids: list[str],
    for_all: bool,
    wait: float,
) -> tuple[dict[str, int], set[int]]:
    """Wait for all or any of the jobs to end. Return their numbers by id, and those pending."""
    jobs.game.room.require_open()
    numbers, pending = jobs.queue.find(ids)
    if wait and pending and (for_all or len(pending) == len(numbers)):
        with lobby.connections.held():
            await jobs.queue.wait(pending, for_all, wait, hang_up_of(request))
    return numbers, pending


async def _read_feed(
    request: Request, lobby: Lobby, jobs: QueueSettlement, asked: Collect, wait: float
) -> dict[str, Any]:
    """Add the ids to their feed, and return its outcomes after the cursor, as `Outcomes`."""
    jobs.game.room.require_open()
    feed, is_fresh = jobs.queue.feeds.open(asked.feed or "", asked.after)
    numbers, pending = jobs.queue.find(asked.ids)
    feed.add(numbers, pending)
    unknown = [id for id in asked.ids if id not in numbers]
    if wait and not (feed.ended or is_fresh or unknown):
        with lobby.connections.held():
            await feed.room.wait(0, wait, hang_up_of(request))
    feed.ended[:_MOST_FED] = first = sorted(feed.ended[:_MOST_FED])
    if found := jobs.queue.read({number for number, _ in first}):
        last = max(found)  # the rest may not have fitted
        first = [each for each in first if each[0] <= last]
    return {
        "jobs": [_described(jobs, job) for job in found.values()],
        "pending": [],
        "unknown": unknown + [id for number, id in first if number not in found],
        "cursor": feed.cursor_after(len(first)),
        "fresh": is_fresh,
    }


def _described(jobs: QueueSettlement, job: StoredJob) -> dict[str, Any]:
    """Return the job as a `Job` message."""
    id, status, error = job_id(job.number, job.secret), job.status, job.error
    seat, round = job.seat, job.round
    if status == JobStatus.QUEUED:
        seat, round = jobs.running_at(id) or (None, None)
        status, error = TRANSITIONS[JobStatus.QUEUED][Event.DEALT] if round else status, None
    told = {
        "id": id,
        "task": jobs.game.scenario.tasks[job.task],
        "status": status,
        "output": job.output and orjson.Fragment(job.output),
        "error": error,
        "node": job.node or (None if seat is None else jobs.game.names[seat]),
        "round": round,
    }
    if job.late:
        told["late"] = True
    if job.output_file is not None:
        told["output_bytes"] = job.output_file
    if status == JobStatus.QUEUED and (cause := jobs.why_waiting(job.task)):
        told["waiting"] = cause
    return told
