"""The trials of a client that runs jobs. The deadline is so long that no job is late by chance."""

import orjson

from fogshare.conformance.call_checker import SEAT, CallChecker, ClientFaultError
from fogshare.conformance.calls import Answer, Call
from fogshare.conformance.findings import Point
from fogshare.conformance.processes import Coordinator
from fogshare.conformance.trials import TRICKY_ROUND, Trial

_SCENARIO = {
    "rounds": 5,
    "round_interval": 0,
    "tasks": ["first", "second"],
    "jobs": {"deadline": 3600, "arrivals": [[2, 0, 3], [1, 0, 2]]},  # round 2 has no jobs
    "nodes": [{"name": SEAT, "strategy": "external", "seconds": [0.002, 0.005]}],
}
_SUBMITTED = [{"task": "first", "input": "some text"}, {"task": "second", "input": {"list": [1]}}]


class JobChecker(CallChecker):
    """Adds one rule: a client answers all of a round's jobs, and says so, before it goes on."""

    def __init__(self) -> None:
        super().__init__()
        self._reported = 0
        self._working_on: int | None = None
        self._unanswered: dict[str, bool] = {}
        """By id: whether it is a generated one."""

    @property
    def duty(self) -> str:
        return (
            f"finish the results of round {self._working_on}" if self._working_on else super().duty
        )

    def admit(self, call: Call) -> None:
        if self._working_on and call.round and call.round > self._working_on:
            self.note(call, "out of turn")
            raise ClientFaultError(f"sent round {call.round}, when it should {self.duty}")
        super().admit(call)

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

    def __init__(self, coordinator: Coordinator) -> None:
        super().__init__(coordinator)
        self.checker = JobChecker()

    async def create_game(self) -> None:
        self.game = (await self.coordinator.post("/v1/games", _SCENARIO))["id"]
        await self._post("jobs", _SUBMITTED)


class JobsRestartTrial(JobsTrial):
    """The coordinator is killed as a round's results arrive, before it has stored them."""

    point = Point.JOBS_RESTART

    async def answer(self, call: Call) -> Answer | None:
        if self.faults_injected or call.reports_on != TRICKY_ROUND:
            return await super().answer(call)
        await self._kill_coordinator(call)
        return None
