"""The games that a client is put through. All but the normal one inject a fault in one round.

The client plays alone, against a barrier to entry, so a round closes the moment it asks and no
time-out can strike by chance.
"""

from dataclasses import replace
from typing import Any, ClassVar

from coordinator.api.responses import problem_response
from fogshare.conformance.call_checker import SEAT, CallChecker
from fogshare.conformance.calls import Answer, Call
from fogshare.conformance.findings import Point
from fogshare.conformance.processes import ThrowawayCoordinator
from fogshare.conformance.relay import Relay
from shared.protocol.problems import Problem, refusal

FAULT_ROUND = 3

_PARAMETERS = {"rho": [0.9, 0.6, 0.7], "epsilon": [0.1, 0.05, 0.02], "kappa": [0.3, 0.7, 0.5]}
_CANDIDATE = _PARAMETERS | {"name": SEAT, "strategy": "external"}
_SCENARIO = {"rounds": 7, "barrier": 0.5, "round_timeout": 0.02, "nodes": [_CANDIDATE]}


class Trial:
    """A normal game."""

    scenario: ClassVar[dict[str, Any]] = _SCENARIO
    checker_class = CallChecker

    def __init__(self, coordinator: ThrowawayCoordinator) -> None:
        self.coordinator, self.relay, self.checker = coordinator, Relay(), self.checker_class()
        self.game = ""
        self.faults_injected = 0
        """How many answers have been interfered with."""

    @property
    def point(self) -> Point:
        """The point that a fault would count against now."""
        if self.checker.finished:
            return Point.FINISH
        return Point.ROUNDS if self.checker.joined else Point.JOIN

    async def create_game(self) -> None:
        self.game = (await self.coordinator.post("/v1/games", self.scenario))["id"]

    async def answer(self, call: Call) -> Answer | None:
        """Return the answer for the client, or None if its connection has been cut instead."""
        if call.path == "/v1/vacancies":  # the one call that could wait, and hold up the rest
            call = replace(call, query=call.query + b"&wait=0")
        return await self.coordinator.forward(call)

    async def _post(self, route: str, body: object = None, token: str | None = None) -> Any:
        return await self.coordinator.post(f"/v1/games/{self.game}/{route}", body, token)

    async def _restart_coordinator(
        self, unanswered: Call, when: str = f"in round {FAULT_ROUND}"
    ) -> None:
        """Kill the coordinator, leaving a call unanswered, and start it again."""
        self.faults_injected += 1
        self.checker.note(unanswered, "no answer: the coordinator is killed")
        self.checker.situation = f"After the coordinator was killed {when}"
        self.relay.cut()
        self.coordinator.kill()
        await self.coordinator.start()
        await self.relay.listen()


class StillOpenTrial(Trial):
    """The game is paused until the client has had two 202s, or has made some other call."""

    point = Point.STILL_OPEN
    _paused = False

    async def answer(self, call: Call) -> Answer | None:
        if call.round == FAULT_ROUND and not self.faults_injected:
            await self._set_paused(True)
        if call.round != FAULT_ROUND or not self._paused:
            await self._set_paused(False)
            return await super().answer(call)
        self.faults_injected += 1
        answer = await super().answer(replace(call, query=b"wait=0"))
        await self._set_paused(self.faults_injected < 2)
        return answer

    async def _set_paused(self, paused: bool) -> None:
        if paused != self._paused:
            self._paused = paused
            await self._post("pause" if paused else "resume")


class LateRoundTrial(Trial):
    """A request is held back while a rival plays two rounds, so adding 1 to the round fails."""

    point = Point.LATE_ROUND
    _missed = (FAULT_ROUND, FAULT_ROUND + 1)
    _rival = _PARAMETERS | {"name": "rival", "first_round": _missed[0], "last_round": _missed[-1]}
    scenario = _SCENARIO | {"nodes": [_CANDIDATE, _rival]}

    async def answer(self, call: Call) -> Answer | None:
        if call.round == FAULT_ROUND and not self.faults_injected:
            self.faults_injected += 1
            rival = await self._post("nodes", {"name": "rival"})
            request = [0.5] * len(rival["tasks"])
            for round in self._missed:
                await self._post(f"rounds/{round}", {"request": request}, rival["token"])
        return await super().answer(call)


class RestartTrial(Trial):
    """The coordinator is killed between storing a round and answering, and then says 503 once."""

    point = Point.RESTART

    async def answer(self, call: Call) -> Answer | None:
        if self.faults_injected == 1 and (call.round or call.joins):
            self.faults_injected += 1
            return _unavailable()
        answer = await super().answer(call)
        if self.faults_injected or call.round != FAULT_ROUND or not answer or answer.problem:
            return answer
        await self._restart_coordinator(call)
        return None


def _unavailable() -> Answer:
    """Return the 503 that a coordinator gives while it shuts down."""
    error = refusal(Problem.UNAVAILABLE, "the coordinator is restarting: send the same call again")
    response = problem_response(error)
    return Answer(response.status_code, response.raw_headers, bytes(response.body))
