"""Judges a client by its calls in one game. No clock is used, so a slow machine fails no client.

The coordinator decides what is a valid call. On top of that there is one rule: a client plays only
rounds that an answer has named. It does not matter which call brought that answer.
"""

from collections import Counter, deque

from fogshare.conformance.calls import Answer, Call
from shared.protocol.problems import Problem

SEAT = "candidate"

_MOST_ANSWERS_TO_A_ROUND = 5  # repeating is always allowed, but at some point it is a loop
_CALLS_SHOWN = 6
_EXPECTED_PROBLEMS = {
    Problem.ROUND_MISSED.type,
    Problem.SEAT_TAKEN.type,
    Problem.TOO_MANY_CONNECTIONS.type,
    Problem.UNAVAILABLE.type,
}


class ClientFaultError(Exception):
    """The client broke the protocol. The message continues a sentence that begins with "it"."""


class CallChecker:
    """Follows what a client has been told, and raises at the first call that does not fit it."""

    def __init__(self) -> None:
        self.named_rounds: set[int] = set()
        self.finished = False
        self.situation = "After it was started"
        """What happened last. The description of a fault begins with this."""
        self.calls: deque[str] = deque(maxlen=_CALLS_SHOWN)
        self._answers: Counter[int] = Counter()

    @property
    def joined(self) -> bool:
        return bool(self.named_rounds)

    @property
    def next_step(self) -> str:
        """What the client should do next."""
        if self.finished:
            return "exit"
        return f"play round {max(self.named_rounds)}" if self.joined else "join"

    def admit(self, call: Call) -> None:
        """Judge a call before it is answered."""
        if call.round is None:
            return
        if not self._may_play(call.round):
            self.note(call, "out of turn")
            raise ClientFaultError(f"sent round {call.round}, when it should {self.next_step}")
        if self._answers[call.round] >= _MOST_ANSWERS_TO_A_ROUND:
            raise ClientFaultError(
                f"kept sending round {call.round}, when it should {self.next_step}"
            )

    def observe(self, call: Call, answer: Answer) -> None:
        """Judge a call by its answer, and keep track of what the client has been told."""
        self.note(call, str(answer))
        content = answer.content
        if answer.problem and not self._is_expected(call, answer):
            raise ClientFaultError(_refusal(call, answer))
        if call.by_socket and call.method == "GET":
            return  # a handshake tells the client nothing
        if call.joins and not answer.problem:
            if content["name"] != SEAT:
                raise ClientFaultError(f"took the seat {content['name']!r}, which is not its own")
            self.named_rounds.add(content["round"])
            self.situation = "After joining"
        history = content.get("rounds", []) if call.path.endswith("/history") else []
        for told in (content, *history):
            if told.get("next_round"):
                self.named_rounds.add(told["next_round"])
            elif "next_round" in told:
                self.finished = True
        if answer.status == 503:
            self.situation = "After a 503"
        elif call.round is not None:
            self._answers[call.round] += "next_round" in content
            self.situation = f"After round {call.round} was answered with {answer}"

    def note(self, call: Call, outcome: str) -> None:
        """Add a call to the last few, which are shown with a fault."""
        line = f"{call} -> {outcome}"
        if call.method != "GET" or line not in self.calls:  # polling would crowd out the rest
            self.calls.append(line)

    def _may_play(self, round: int) -> bool:
        return round in self.named_rounds

    def _is_expected(self, call: Call, answer: Answer) -> bool:
        if answer.problem == Problem.GAME_OVER.type:
            return self.finished
        if answer.problem == Problem.UNAUTHORIZED.type:
            # A heartbeat may still be on its way when the client leaves or joins again.
            return self.joined and call.path.endswith("/seat") and not call.by_socket
        return answer.problem in _EXPECTED_PROBLEMS


def _refusal(call: Call, answer: Answer) -> str:
    if answer.problem == Problem.REQUEST_DIFFERS.type:
        return f"sent round {call.round} again with a different request"
    detail = str(answer.content.get("detail", ""))
    if "FOGSHARE_ADMIN_TOKEN" in detail:
        return f"called {call.method} {call.path}, which is the operator's and closed to nodes"
    return f"was refused with {answer}: {detail}"
