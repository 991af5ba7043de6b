"""Checks the bodies that carry jobs and results. It uses no models, as one may hold thousands."""

import codecs
import reprlib
from collections.abc import Collection
from typing import Any

from starlette.requests import Request

from coordinator.api import large_json
from coordinator.api.bodies import read_body, unreadable
from coordinator.games.game import Game
from coordinator.jobs.dealt_round import NodeReport
from coordinator.jobs.settlement import JobSettlement
from shared import limits
from shared.errors import InputError, suggestion
from shared.jobs import payloads
from shared.jobs.job import Attempt
from shared.protocol.job_messages import Collect
from shared.protocol.problems import Problem, refusal

JOB_EXAMPLE = '{"task": "detect", "input": 1}'
RESULTS_EXAMPLE = '{"results": [{"id": "r1-0", "output": 1, "seconds": 0.1}], "done": true}'
REPORT_MEMBERS = ("results", "done", "elapsed")
_MOST_RESULTS = 2 * limits.MAX_ARRIVALS  # more than any round deals
_RESULT_MEMBERS = frozenset({"id", "output", "error", "retry", "seconds"})


def require_jobs(game: Game) -> JobSettlement:
    if not isinstance(game.settlement, JobSettlement):
        detail = f"game {game.id} is on the formula: only a scenario with a `jobs` block runs jobs"
        raise refusal(Problem.NOT_A_JOBS_GAME, detail)
    return game.settlement


async def read_exactly(request: Request, example: str) -> Any:
    return parse_exactly(await read_body(request, limits.MAX_JOBS_BODY_BYTES), example)


def parse_exactly(body: bytes, example: str) -> Any:
    """Parse a body for `large_json` to read. Unlike `parse_message`, it rounds no whole number."""
    try:
        return large_json.parse(body.removeprefix(codecs.BOM_UTF8))
    except ValueError as error:
        raise unreadable(error, example) from None


def checked_jobs(given: Any, tasks: list[str]) -> list[tuple[int, bytes]]:
    """Return each job's task and input, from one `NewJob` or a list of them."""
    is_list = large_json.is_list(given)
    if is_list and large_json.length(given) > limits.MAX_JOBS_A_CALL:
        raise refusal(Problem.TOO_LARGE, f"send at most {limits.MAX_JOBS_A_CALL:,} jobs in a call")
    index_of, jobs = {task: index for index, task in enumerate(tasks)}, []
    for place, each in enumerate(large_json.items(given) if is_list else [given]):
        try:
            job = _object(each, ("task", "input"), JOB_EXAMPLE)
            task = payloads.task_index(job.get("task"), index_of)
            jobs.append((task, large_json.encode(job.get("input"), "the input")))
        except InputError as error:
            raise _refusal(error, f"job {place} of the list: " if is_list else "") from None
    return jobs


def checked_results(message: Any, envelope: Collection[str] = ()) -> NodeReport:
    message = _object(message, (*REPORT_MEMBERS, *envelope), RESULTS_EXAMPLE)
    given, done = message.get("results", []), message.get("done", False)
    if not large_json.is_list(given) or type(done) is not bool:
        raise InputError(f"results should be a list and done true or false: {RESULTS_EXAMPLE}")
    elapsed = message.get("elapsed")
    if elapsed is not None and (type(elapsed) not in (int, float) or not 0 <= elapsed < 2**53):
        raise InputError("elapsed should be the seconds since the jobs came: a number from 0 on")
    results: dict[str, Attempt] = {}
    for place, each in enumerate(large_json.items(given)):
        try:
            result = _checked_result(each)
        except InputError as error:
            raise _refusal(error, f"results[{place}]: ") from None
        results.setdefault(result.id, result)  # a job's first result counts
        if len(results) > _MOST_RESULTS:
            raise refusal(Problem.TOO_LARGE, f"report on at most {_MOST_RESULTS:,} jobs in a call")
    return NodeReport([*results.values()], done, elapsed)


def checked_collect(message: Any) -> Collect:
    message = large_json.members(message, Collect.model_fields)
    if type(message) is dict and "ids" in message:
        message["ids"] = large_json.flat_list(message["ids"], limits.MAX_JOBS_A_CALL)
    return Collect.parse(message)


def _checked_result(result: Any) -> Attempt:
    result = _object(result, _RESULT_MEMBERS, '{"id": "r1-0", "output": 1, "seconds": 0.1}')
    id, error = result.get("id"), result.get("error")
    seconds, retry = result.get("seconds", 0), result.get("retry", False)
    if type(id) is not str:
        raise InputError(f"id should be the job's own, which is text, not {reprlib.repr(id)}")
    if type(seconds) not in (int, float) or not 0 <= seconds <= limits.MAX_SECONDS:
        raise InputError(f"seconds should be a number from 0 to {limits.MAX_SECONDS:,}")
    if type(retry) is not bool or (retry and error is None):
        raise InputError("retry should be true or false, and true only beside an error")
    if error is None and "output" in result:
        return Attempt(id, large_json.encode(result["output"], "the output"), None, False, seconds)
    if type(error) is not str or result.get("output") is not None:
        raise InputError("should have either an output, or an error that is text")
    return Attempt(id, None, payloads.error_text(error) or "no reason given", retry, seconds)


def _object(value: Any, members: Collection[str], example: str) -> dict[str, Any]:
    if type(value := large_json.members(value, members)) is not dict:
        raise InputError(f"should be a JSON object such as {example}, not {reprlib.repr(value)}")
    for member in value:
        if member not in members:
            hint = suggestion(member, sorted(members))
            raise InputError(f"unknown member {reprlib.repr(member)}; {hint}")
    return value


def _refusal(error: InputError, place: str) -> Exception:
    too_large = isinstance(error, payloads.TooLargeError)
    return refusal(Problem.TOO_LARGE if too_large else Problem.INVALID_INPUT, f"{place}{error}")
