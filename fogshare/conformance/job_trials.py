"""The trials of a client that runs jobs. The deadline is so long that no job is late by chance."""

import orjson

from fogshare.conformance.call_checker import SEAT, CallChecker, ClientFaultError
from fogshare.conformance.calls import Answer, Call
from fogshare.conformance.findings import Point
from fogshare.conformance.trials import FAULT_ROUND, Trial

_SCENARIO = {
    "rounds": 5,
    "round_interval": 0,
    "tasks": ["first", "second"],
    "jobs": {"deadline": 3600, "arrivals": [[2, 0, 3], [1, 0, 2]]},  # round 2 has no jobs
    "nodes": [{"name": SEAT, "strategy": "external", "seconds": [0.002, 0.005]}],
}
SUBMITTED = [{"task": "first", "input": "some text"}, {"task": "second", "input": {"list": [1]}}]


class JobChecker(CallChecker):
    """Adds one rule: a client reports on all of a round's jobs before it plays the next round."""

    def __init__(self) -> None:
        super().__init__()
        self._reported = 0
        self._working_on: int | None = None
        self._unanswered: dict[str, bool] = {}
        """The ids of the jobs that still lack a result, each with whether it was generated."""

    @property
    def next_step(self) -> str:
        if self._working_on:
            return f"finish the results of round {self._working_on}"
        return super().next_step

    def _may_play(self, round: int) -> bool:
        return round <= (self._working_on or round) and super()._may_play(round)

    def observe(self, call: Call, answer: Answer) -> None:
        super().observe(call, answer)
        if call.round and call.round > self._reported and "jobs" in answer.content:
            self._working_on = call.round
            self._unanswered = {job["id"]: "workload" in job for job in answer.content["jobs"]}
        elif call.reports_on and call.reports_on == self._working_on and not answer.problem:
            self._take_results(call.reports_on, orjson.loads(call.body))
        self.finished &= self._working_on is None

    def _take_results(self, round: int, body: dict[str, list[dict[str, str]]]) -> None:
        for result in body.get("results", []):
            if self._unanswered.pop(result["id"], False) and result.get("error") is not None:
                raise ClientFaultError(f"failed a `sleep` job: {result['error'][:200]}")
        if body.get("done"):
            if self._unanswered:
                raise ClientFaultError(f"gave no result for job {next(iter(self._unanswered))}")
            self._reported, self._working_on = round, None


class JobsTrial(Trial):
    """A normal jobs game, with generated and submitted jobs."""

    point = Point.JOBS
    scenario = _SCENARIO
    checker_class = JobChecker

    async def create_game(self) -> None:
        await super().create_game()
        await self._post("jobs", SUBMITTED)


class JobsRestartTrial(JobsTrial):
    """The coordinator is killed as a round's results arrive, before it has stored them."""

    point = Point.JOBS_RESTART

    async def answer(self, call: Call) -> Answer | None:
        if self.faults_injected or call.reports_on != FAULT_ROUND:
            return await super().answer(call)
        await self._restart_coordinator(call)
        return None
