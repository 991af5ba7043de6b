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
from coordinator.jobs.queue_settlement import QueueSettlement
from coordinator.jobs.settlement import JobSettlement
from coordinator.records import NewJob
from coordinator.streams.channel import WorkReport
from coordinator.streams.settlement import StreamSettlement
from shared import limits
from shared.errors import InputError, suggestion
from shared.jobs import payloads
from shared.jobs.job import Attempt
from shared.parsing.validation import int_if_whole
from shared.protocol.job_messages import Collect
from shared.protocol.messages import DEFAULT_WAIT, MAX_WAIT
from shared.protocol.problems import Problem, refusal
from shared.protocol.work_messages import WorkCall

JOB_EXAMPLE = '{"task": "detect", "input": 1}'
RESULTS_EXAMPLE = '{"results": [{"id": "r1-0", "output": 1, "seconds": 0.1}], "done": true}'
WORK_EXAMPLE = '{"results": [{"id": "1-3f9c2a71b0e4", "output": 1, "seconds": 0.1}], "want": 1}'
REPORT_MEMBERS = ("results", "done", "elapsed")
_MOST_RESULTS = 2 * limits.MAX_ARRIVALS  # more than any round deals
_RESULT_MEMBERS = frozenset({"id", "output", "error", "retry", "seconds", "attempt"})
_MOST_IDS = limits.MAX_JOBS_A_CALL


def require_queue(game: Game) -> QueueSettlement:
    if not isinstance(game.settlement, QueueSettlement):
        detail = f"game {game.id} is on the formula: only a `jobs` block or a `stream` brings jobs"
        raise refusal(Problem.NOT_A_JOBS_GAME, detail)
    return game.settlement


def require_jobs(game: Game) -> JobSettlement:
    if not isinstance(settlement := require_queue(game), JobSettlement):
        detail = f"game {game.id} is a stream: send results to /v1/games/{game.id}/work"
        raise refusal(Problem.NOT_A_JOBS_GAME, detail)
    return settlement


def require_stream(game: Game, feature: str = "work channel") -> StreamSettlement:
    if not isinstance(game.settlement, StreamSettlement):
        detail = f"game {game.id} has no {feature}: only a scenario with a `stream` block has"
        raise refusal(Problem.NOT_A_STREAM, detail)
    return game.settlement


async def read_exactly(request: Request, example: str) -> Any:
    return parse_exactly(await read_body(request, limits.MAX_JOBS_BODY_BYTES), example)


def parse_exactly(body: bytes, example: str) -> Any:
    """Parse a body for `large_json` to read. Unlike `parse_message`, it rounds no whole number."""
    try:
        return large_json.parse(body.removeprefix(codecs.BOM_UTF8))
    except ValueError as error:
        raise unreadable(error, example) from None


def checked_jobs(given: Any, tasks: list[str]) -> list[NewJob]:
    """Check one job, or a list of them."""
    is_list = large_json.is_list(given)
    if is_list and large_json.length(given) > limits.MAX_JOBS_A_CALL:
        raise refusal(Problem.TOO_LARGE, f"send at most {limits.MAX_JOBS_A_CALL:,} jobs in a call")
    index_of, jobs = {task: index for index, task in enumerate(tasks)}, []
    for place, each in enumerate(large_json.items(given) if is_list else [given]):
        try:
            job = _object(each, ("task", "input", "deadline"), JOB_EXAMPLE)
            task = payloads.task_index(job.get("task"), index_of)
            input = large_json.encode(job.get("input"), "the input")
            jobs.append(NewJob(task, input, payloads.checked_deadline(job.get("deadline"))))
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
    return NodeReport(_checked_attempts(given, limits.MAX_ERROR_LENGTH), done, elapsed)


def checked_work(body: bytes, wait: float | None) -> tuple[WorkReport, float]:
    """Check a `WorkCall`. Without `wait`, as over a WebSocket, the body may give that too."""
    members = [*WorkCall.model_fields, *(["wait"] if wait is None else [])]
    message = _object(parse_exactly(body or b"{}", WORK_EXAMPLE), members, WORK_EXAMPLE)
    given, plays = message.get("results", []), message.get("plays", False)
    if not large_json.is_list(given) or type(plays) is not bool:
        raise InputError(f"results should be a list and plays true or false: {WORK_EXAMPLE}")
    if type(draining := message.get("draining", False)) is not bool:
        raise InputError("draining should be true or false")
    report = WorkReport(
        results=_checked_attempts(given, limits.MAX_TRACED_ERROR_LENGTH),
        want=_count_in(message, "want", 1),
        ahead=_count_in(message, "ahead", 0),
        holding=_ids_in(message, "holding") if "holding" in message else None,
        returned=_ids_in(message, "returned"),
        plays=plays,
        draining=draining,
    )
    return report, checked_wait(message) if wait is None else wait


def checked_wait(message: dict[str, Any]) -> float:
    wait: float = message.get("wait", DEFAULT_WAIT)
    if type(wait) not in (int, float) or not 0 <= wait <= MAX_WAIT:
        raise InputError(f"wait should be a number of seconds from 0 to {MAX_WAIT:g}")
    return wait


def _count_in(message: dict[str, Any], name: str, default: int) -> int:
    count = int_if_whole(message.get(name, default))
    if type(count) is not int or not 0 <= count <= _MOST_IDS:
        raise InputError(f"{name} should be a whole number of jobs, from 0 to {_MOST_IDS:,}")
    return count


def _ids_in(message: dict[str, Any], name: str) -> list[str]:
    ids = large_json.flat_list(message.get(name, []), _MOST_IDS)
    if type(ids) is not list or len(ids) > _MOST_IDS or not {str} >= set(map(type, ids)):
        raise InputError(f"{name} should be a list of at most {_MOST_IDS:,} ids, which are text")
    return ids


def _checked_attempts(given: Any, longest_error: int) -> list[Attempt]:
    results: dict[str, Attempt] = {}
    for place, each in enumerate(large_json.items(given)):
        try:
            result = _checked_result(each, longest_error)
        except InputError as error:
            raise _refusal(error, f"results[{place}]: ") from None
        results.setdefault(result.id, result)  # a job's first result counts
        if len(results) > _MOST_RESULTS:
            raise refusal(Problem.TOO_LARGE, f"report on at most {_MOST_RESULTS:,} jobs in a call")
    return [*results.values()]


def checked_collect(message: Any) -> Collect:
    message = large_json.members(message, Collect.model_fields)
    if type(message) is dict and "ids" in message:
        message["ids"] = large_json.flat_list(message["ids"], limits.MAX_JOBS_A_CALL)
    return Collect.parse(message)


def _checked_result(result: Any, longest_error: int) -> Attempt:
    result = _object(result, _RESULT_MEMBERS, '{"id": "r1-0", "output": 1, "seconds": 0.1}')
    id, error = result.get("id"), result.get("error")
    seconds, retry = result.get("seconds", 0), result.get("retry", False)
    if type(id) is not str:
        raise InputError(f"id should be the job's own, which is text, not {reprlib.repr(id)}")
    if type(seconds) not in (int, float) or not 0 <= seconds <= limits.MAX_SECONDS:
        raise InputError(f"seconds should be a number from 0 to {limits.MAX_SECONDS:,}")
    if type(retry) is not bool or (retry and error is None):
        raise InputError("retry should be true or false, and true only beside an error")
    number = int_if_whole(result.get("attempt"))
    if number is not None and (type(number) is not int or not 1 <= number <= limits.MAX_ATTEMPTS):
        raise InputError(f"attempt should be that of the job, from 1 to {limits.MAX_ATTEMPTS:,}")
    if error is None and "output" in result:
        return Attempt(id, large_json.encode(result["output"], "the output"), None, False, seconds)
    if type(error) is not str or result.get("output") is not None:
        raise InputError("should have either an output, or an error that is text")
    error = payloads.error_text(error, longest_error) or "no reason given"
    return Attempt(id, None, error, retry, seconds, number)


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
