"""The operator's routes for a game that runs jobs: list its jobs and nodes, and drain a node."""

import asyncio
from functools import cache
from time import time
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request

from coordinator.api.job_bodies import require_queue, require_stream
from coordinator.api.routes.common import OPERATOR, TheGame, TheLobby, json_body, small_message
from coordinator.games.joining import seat_named
from coordinator.jobs.ids import job_id
from coordinator.storage.job_listing import ListedRow, Wanted, list_jobs
from shared.jobs import payloads
from shared.jobs.states import JobStatus
from shared.protocol.job_messages import JobList, ListedJob
from shared.protocol.messages import Drain
from shared.protocol.work_messages import NodeStatus

router = APIRouter(prefix="/v1/games/{id}", tags=["jobs"], dependencies=[OPERATOR])

_After = Annotated[int | None, Query(ge=0, lt=10**12, description="The last page's `next`.")]


@router.get("/job-list")
async def get_job_list(
    lobby: TheLobby,
    game: TheGame,
    status: JobStatus | None = None,
    task: str | None = None,
    node: Annotated[str | None, Query(description="Those that run or ended there.")] = None,
    order: Literal["oldest", "newest"] = "oldest",
    after: _After = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> JobList:
    """List the submitted jobs that are still kept, a page at a time, in the order of arrival."""
    jobs, tasks, names = require_queue(game), game.scenario.tasks, game.names
    index = None if task is None else payloads.task_index(task, {t: m for m, t in enumerate(tasks)})
    seat, running = game.seat_numbers.get(node or ""), jobs.running()
    if node is not None and not game.open_seats:  # in an open game, it may be one that has gone
        seat = seat_named(game, node)
    there = [number for number, own in running.items() if node is None or own == seat]
    wanted = Wanted(status, index, node, seat, there, after, order == "newest", limit + 1)
    rows = await asyncio.to_thread(list_jobs, lobby.store.path, game.number, wanted)
    now, why_waiting = time(), cache(jobs.why_waiting)

    def described(row: ListedRow) -> ListedJob:
        has_ended = row.ended is not None
        own = row.seat if has_ended else running.get(row.number)
        is_running = not has_ended and own is not None
        return ListedJob(
            id=job_id(row.number, row.secret),
            status=JobStatus.RUNNING if is_running else JobStatus(row.status),
            task=tasks[row.task],
            node=row.node or (None if own is None else names[own]),
            error=row.error if has_ended else None,
            waiting=None if has_ended or is_running else why_waiting(row.task),
            submitted=row.arrived,
            seconds=max((row.ended or now) - row.arrived, 0),
        )

    following = rows[limit - 1].number if len(rows) > limit else None
    return JobList(jobs=[*map(described, rows[:limit])], next=following)


@router.get("/nodes")
async def get_nodes(game: TheGame) -> list[NodeStatus]:
    """In a stream: list the nodes, with their slots, their tasks and how busy they are."""
    return require_stream(game, "list of nodes").control.nodes()


@router.post("/drain", openapi_extra=json_body("Drain", {"A node": {"name": "lab-3"}}))
async def drain_node(request: Request, game: TheGame) -> NodeStatus:
    """In a stream: have a node finish the jobs that it runs, give back the rest, and leave."""
    name = Drain.parse(await small_message(request, '{"name": "lab-3"}')).name
    return require_stream(game, "nodes to drain").control.drain(seat_named(game, name))
