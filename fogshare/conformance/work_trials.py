"""The trials of a worker in a stream. It need play no round, but may."""

import asyncio
from dataclasses import replace

import orjson

from fogshare.conformance.call_checker import SEAT, CallChecker, ClientFaultError
from fogshare.conformance.calls import Answer, Call
from fogshare.conformance.findings import Point
from fogshare.conformance.job_trials import SUBMITTED
from fogshare.conformance.trials import Trial
from shared.protocol.problems import Problem

_SEAT = {"name": SEAT, "strategy": "external", "seconds": [0.002, 0.005]}
_STREAM = {"trace": {"time": [0, 0], "task": ["first", "second"]}, "spread": 0}
_SCENARIO = {
    "rounds": 1,
    "round_interval": 0.05,
    "round_timeout": None,
    "tasks": ["first", "second"],
    "stream": _STREAM,
    "nodes": [_SEAT],
}
_PAUSE_SECONDS = 0.01  # in place of a wait, which would hold up the client's other calls
_LEASE_SECONDS, _LONG_JOB_SECONDS = 1, 2.5


class WorkChecker(CallChecker):
    """Adds one rule: a job is sent again only if the worker has lost it, so that is a fault."""

    def __init__(self) -> None:
        super().__init__()
        self.unanswered: dict[str, bool] = {}
        """The ids of the jobs that still lack a result, each with whether it was generated."""

    @property
    def next_step(self) -> str:
        if self.finished or not self.joined:
            return super().next_step
        return (
            f"give the result of job {min(self.unanswered)}" if self.unanswered else "ask for work"
        )

    def observe(self, call: Call, answer: Answer) -> None:
        self.finished |= call.asks_for_work and answer.problem == Problem.GAME_OVER.type
        super().observe(call, answer)
        if not call.asks_for_work or answer.problem:
            return
        for result in call.results:
            if self.unanswered.pop(result["id"], False) and result.get("error") is not None:
                raise ClientFaultError(f"failed a `sleep` job: {result['error'][:200]}")
        for job in answer.content["jobs"]:
            if job["id"] in self.unanswered:
                raise ClientFaultError(
                    f"asked for work without the result of job {job['id']}, or its id in `holding`"
                )
            self.unanswered[job["id"]] = "workload" in job


class WorkTrial(Trial):
    """A normal stream, with generated and submitted jobs. The first answer has none."""

    point = Point.WORK
    scenario = _SCENARIO
    checker_class = WorkChecker
    checker: WorkChecker
    _has_asked = False

    async def create_game(self) -> None:
        await super().create_game()
        await self._post("jobs", SUBMITTED)

    async def answer(self, call: Call) -> Answer | None:
        if not (call.asks_for_work or call.round):
            return await super().answer(call)
        if call.asks_for_work and not self._has_asked:
            self._has_asked = True
            checked = await super().answer(replace(call, query=b"wait=0"))
            return checked if checked and checked.problem else _with(checked, jobs=[])
        answer = await super().answer(replace(call, query=b"wait=0"))
        if answer and not answer.content.get("jobs"):
            await asyncio.sleep(_PAUSE_SECONDS)
        return answer


class LongJobTrial(WorkTrial):
    """The ticket tells of a short lease, and a job takes longer than that."""

    point = Point.LONG_JOB
    scenario = _SCENARIO | {"nodes": [_SEAT | {"seconds": [0.002, _LONG_JOB_SECONDS]}]}
    _long_job: str | None = None
    _calls_meanwhile = 0

    async def answer(self, call: Call) -> Answer | None:
        if any(result["id"] == self._long_job for result in call.results):
            if not self._calls_meanwhile:
                self.checker.situation = f"With a lease of {_LEASE_SECONDS} s"
                raise ClientFaultError(f"made no call during a job of {_LONG_JOB_SECONDS} s")
        elif self._long_job:
            self._calls_meanwhile += 1
        if not (answer := await super().answer(call)) or answer.problem:
            return answer
        for job in answer.content["jobs"] if call.asks_for_work else ():
            if "workload" in job and job["task"] == "second":
                self._long_job = job["id"]
        return _with(answer, lease=_LEASE_SECONDS) if call.joins else answer


class WorkRestartTrial(WorkTrial):
    """The coordinator is killed as the first results arrive, before it has stored them."""

    point = Point.WORK_RESTART

    async def answer(self, call: Call) -> Answer | None:
        if self.faults_injected or not call.results:
            return await super().answer(call)
        await self._restart_coordinator(call, "as results came")
        return None


def _with(answer: Answer | None, **members: object) -> Answer:
    assert answer
    body = orjson.dumps(answer.content | members)
    headers = [each for each in answer.headers if each[0].lower() != b"content-length"]
    return Answer(answer.status, [*headers, (b"content-length", b"%d" % len(body))], body)
