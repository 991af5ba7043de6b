"""The round engine: who is waited for, when a round closes, and what its result is.

It does no I/O and reads no clock. One round is open at a time, and it goes through these steps:

    no clock --first request--> timed --nobody awaited, or time is up--> ready --> closed

The clock (`opened_at`) runs only while the game is running and the round has a request. So a round
that nobody plays never closes, and a pause gives a fresh time-out. Closing has two steps, so that
the round can be stored between them: `resolve` changes nothing, and `advance` cannot fail.

Two things can keep a ready round open: the `interval` since the last close, and the round before
it, while that `is_unsettled` because its jobs are out. Nor does a time-out run before `work_ends`,
or while a seat that it awaits is `_held`. A game that `is_stepping` is paused but for one round.

These are the facts about a seat. It is *due* from its first round to its last.

    fact              a seat is added by                    and removed by
    ----------------  ------------------------------------  -------------------------------------
    _taken            `take`                                `release`
    _requests         `submit`, for the open round          `advance`, `take`, `release`
    _early            `submit`, for a first round to come   `take`, `release`; when that round
                                                            opens, it moves to _requests
    _missed_in_a_row  `advance`, if it was still awaited    `recall`, which `take` and `submit` do
    _absent           its third miss in a row; `release`    `recall`
                      after round 1, if rounds time out
    _unplayed         the start, unless it has played       `advance`, after its first request
    _held             `hold`, up to a time                  `take`, `release`
    _standing         `stand`                               `lapse`, `release`
    _only_working     `stand`, if it will make no request   `submit`, `take`, `release`

The last two are for streams. There a seat has a *standing* request, which it plays in any round in
which it makes none. A standing request starts the clock too.

Two sets follow from them, and are kept up to date so that a request need not look at every seat:

    _expected = due - _absent - _only_working - (optional - _taken)   every round waits for these
    _awaited  = _expected - _requests                                 these hold up the open round

Only the round's number, `paused`, `pace` and `attendance` are stored; the seats' holders are taken
again after a restart. Open requests are not stored, since their nodes send them again.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from coordinator.records import Attendance
from shared.history import ClosedRound
from shared.kinds.registry import rules_for
from shared.model.rules import Rules
from shared.protocol.messages import Phase, SeatState
from shared.protocol.problems import Problem, RefusedError, refusal
from shared.scenario.schema import Scenario
from shared.streams.fleet import put

ABSENT_AFTER = 3  # rounds missed in a row


class RoundEngine:
    """The state of one game's rounds. Seats are numbered as in the scenario."""

    def __init__(
        self,
        scenario: Scenario,
        rounds_closed: int = 0,
        attendance: Sequence[Attendance] = (),
        is_open: bool = False,
    ) -> None:
        """A game that `is_open` starts with its first node."""
        self.scenario = scenario
        self.round = rounds_closed + 1
        self.paused = self.is_stepping = False
        self.pace: float | None = None
        """The operator's interval, which overrides any other."""
        self.idle_interval: float | None = None
        """The interval while no external seat is playing."""
        self.attendance = list(attendance) or [Attendance()] * len(scenario.nodes)
        self.opened_at: float | None = None
        """When the open round's clock started."""
        self.is_unsettled = False
        """Whether the last closed round still lacks its utilities."""
        self.work_ends = -math.inf
        """When that round's jobs are due, or when the last was reported if that was sooner."""
        self.last_close = -math.inf
        self._nodes = scenario.nodes
        self.last_rounds = [scenario.last_round_of(node) for node in scenario.nodes]
        self._arrivals_and_departures = {node.first_round for node in self._nodes} | {
            last + 1 for last in self.last_rounds
        }
        self._taken: set[int] = set()
        self._absent: set[int] = set()
        self._held: dict[int, float] = {}
        self._external = {k for k, node in enumerate(self._nodes) if node.external}
        self._missed_in_a_row: dict[int, int] = {}
        self._unplayed = {k for k, past in enumerate(self.attendance) if not past.first_played}
        self._requests: dict[int, list[float]] = {}
        self._standing: dict[int, list[float]] = {}
        self._only_working: set[int] = set()
        self._early: dict[int, list[float]] = {}
        self.needed_to_start = {
            k
            for k, node in enumerate(self._nodes)
            if node.first_round == 1 and not (node.optional or is_open)
        }
        self._expected = {k for k in range(len(self._nodes)) if self._is_expected(k)}
        self._awaited = set(self._expected)

    @cached_property
    def rules(self) -> Rules:
        return rules_for(self.scenario)

    @property
    def phase(self) -> Phase:
        if self.round > self.scenario.rounds:
            return Phase.RUNNING if self.is_unsettled else Phase.FINISHED
        if self.paused:
            return Phase.PAUSED
        return Phase.RUNNING if self._can_start() else Phase.WAITING

    @property
    def interval(self) -> float:
        """The least time between two closes."""
        if self.pace is not None:
            return self.pace
        if self.idle_interval and self._external.isdisjoint(self._expected):
            return self.idle_interval
        return self.scenario.round_interval or 0

    @property
    def deadline(self) -> float | None:
        timeout = self.scenario.round_timeout
        if self.opened_at is None or timeout is None:
            return None
        deadline = max(self.opened_at, self.work_ends) + timeout
        for seat, until in self._held.items():
            if seat in self._awaited:
                deadline = max(deadline, until)
        return None if deadline == math.inf else deadline

    @property
    def closes_at(self) -> float | None:
        """When the open round will be ready, if nothing more happens."""
        if self.opened_at is None or self.is_unsettled:
            return None
        earliest = self.last_close + (0 if self.is_stepping else self.interval)
        if not self._awaited:
            return earliest
        return None if (deadline := self.deadline) is None else max(deadline, earliest)

    def waiting_for(self) -> list[int]:
        """List the seats that hold up the open round. If none is playing, list all that are due."""
        if self._awaited or self._has_requests():
            return sorted(self._awaited)
        return [k for k in range(len(self._nodes)) if self._is_due(k)]

    def next_round(self, seat: int) -> int | None:
        """The round that a seat should play next, if it has one left."""
        if self.round > self.last_rounds[seat]:
            return None
        return max(self.round, self._nodes[seat].first_round)

    def state_of(self, seat: int) -> SeatState:
        if self.next_round(seat) is None:
            return SeatState.DONE
        if seat not in self._taken:
            return SeatState.EMPTY
        if seat in self._absent:
            return SeatState.ABSENT
        return SeatState.PLAYING if self._is_due(seat) else SeatState.SCHEDULED

    def reseat(self, seat: int, scenario: Scenario, is_stranger: bool) -> None:
        """Go on with a scenario that has another node in an open seat, which may be a new seat."""
        self.scenario, self._nodes = scenario, scenario.nodes
        if earlier := vars(self).pop("rules", None):
            earlier.rule.scenario, self.rules.rule = scenario, earlier.rule  # it keeps its state
        self._standing.pop(seat, None)
        if is_stranger:
            put(self.last_rounds, seat, scenario.rounds)
            put(self.attendance, seat, Attendance())
            self._unplayed.add(seat)

    def take(self, seat: int, now: float) -> None:
        """Record that a node has taken the seat, and drop the previous node's request."""
        self._taken.add(seat)
        self._withdraw(seat)
        self.recall(seat)
        self._set_clock(now)

    def release(self, seat: int, now: float) -> None:
        self._taken.discard(seat)
        self._withdraw(seat)
        self.lapse(seat, now)

    def stand(self, seat: int, request: list[float], only_works: bool, now: float) -> None:
        """Give a seat a standing request. Rounds do not wait for one that `only_works`."""
        self._standing[seat] = request
        if only_works and seat not in self._requests:
            self._only_working.add(seat)
            self.recall(seat)
        self._set_clock(now)

    def lapse(self, seat: int, now: float, is_dispensable: bool = False) -> None:
        """Its node has gone: drop its standing request, and let no round time out on it.

        Round 1, and rounds without a time-out, still wait for it unless it `is_dispensable`.
        """
        self._standing.pop(seat, None)
        if is_dispensable or (self.scenario.round_timeout is not None and self.round > 1):
            self._absent.add(seat)
        self._update_waiting(seat)
        self._set_clock(now)

    def has_requested(self, seat: int) -> bool:
        """Whether the open round has a request from the seat itself."""
        return seat in self._requests

    def recall(self, seat: int) -> None:
        """Wait for a seat again."""
        self._absent.discard(seat)
        self._missed_in_a_row.pop(seat, None)
        self._update_waiting(seat)

    def set_paused(self, paused: bool, now: float) -> None:
        self.paused, self.is_stepping = paused, False
        self._set_clock(now)

    def step(self, now: float) -> None:
        """Let the open round close as soon as it is ready, and no other."""
        self.paused = self.is_stepping = True
        self._set_clock(now)

    def hold(self, seat: int, until: float) -> None:
        """Keep rounds from timing out on this seat before `until`, which may be infinite."""
        self._held[seat] = until

    def submit(self, seat: int, round: int, request: list[float], now: float) -> None:
        """Take a valid request for a round that has not closed. Repeating it changes nothing."""
        if round != (expected := self.next_round(seat)):
            advice = f"play round {expected}" if expected else "this seat has no round left"
            detail = f"round {round} is not open to this seat: {advice}"
            raise refusal(Problem.ROUND_NOT_OPEN, detail, next_round=expected)
        held = self._requests if round == self.round else self._early
        if held.setdefault(seat, request) != request:
            raise request_differs(round)
        if self._missed_in_a_row or self._absent or self._only_working:
            self._only_working.discard(seat)
            self.recall(seat)
        self._awaited.discard(seat)
        if self.opened_at is None:
            self._set_clock(now)

    def resolve(self) -> tuple[ClosedRound, dict[int, Attendance]]:
        """The open round as it would close now, and the attendance that it would change."""
        seats = len(self._nodes)
        nothing = [0.0] * len(self.scenario.tasks)
        requests = {k: x for k, x in self._standing.items() if self._is_due(k)} | self._requests
        request = np.array([requests.get(k, nothing) for k in range(seats)], dtype=float)
        played = None if len(requests) == seats else np.array([k in requests for k in range(seats)])
        closed = self.rules.resolve(self.round, request, played)
        past = self.attendance
        changes = {k: replace(past[k], misses=past[k].misses + 1) for k in self._awaited}
        for k in self._unplayed & self._requests.keys():
            changes[k] = replace(past[k], first_played=self.round)
        return closed, changes

    def advance(self, changes: dict[int, Attendance], now: float) -> list[int]:
        """Close the round that `resolve` gave and open the next. Returns the newly absent."""
        for k, attendance in changes.items():
            self.attendance[k] = attendance
            if attendance.first_played:
                self._unplayed.discard(k)
        for k in self._awaited:
            self._missed_in_a_row[k] = self._missed_in_a_row.get(k, 0) + 1
        gone = [k for k in sorted(self._awaited) if self._missed_in_a_row[k] >= ABSENT_AFTER]
        self._absent.update(gone)
        self.round += 1
        self._requests, self.opened_at = {}, None
        self.last_close, self.is_stepping = now, False
        if gone or self.round in self._arrivals_and_departures:
            self._expected = {k for k in range(len(self._nodes)) if self._is_expected(k)}
            self._requests = {k: self._early.pop(k) for k in list(self._early) if self._is_due(k)}
        if self._requests or self._standing:
            self._set_clock(now)
        self._awaited = self._expected - self._requests.keys()
        if self.round > self.scenario.rounds:
            vars(self).pop("rules", None)  # its store of noise is most of a game's memory
        return gone

    def _can_start(self) -> bool:
        return self.round > 1 or (bool(self._taken) and self.needed_to_start <= self._taken)

    def _is_due(self, seat: int) -> bool:
        return self._nodes[seat].first_round <= self.round <= self.last_rounds[seat]

    def _is_expected(self, seat: int) -> bool:
        empty_by_choice = self._nodes[seat].optional and seat not in self._taken
        is_excused = seat in self._absent or seat in self._only_working or empty_by_choice
        return self._is_due(seat) and not is_excused

    def _has_requests(self) -> bool:
        return bool(self._requests) or any(map(self._is_due, self._standing))

    def _update_waiting(self, seat: int) -> None:
        self._expected.discard(seat)
        self._awaited.discard(seat)
        if self._is_expected(seat):
            self._expected.add(seat)
            if seat not in self._requests:
                self._awaited.add(seat)

    def _withdraw(self, seat: int) -> None:
        self._requests.pop(seat, None)
        self._early.pop(seat, None)
        self._held.pop(seat, None)
        self._only_working.discard(seat)

    def _set_clock(self, now: float) -> None:
        """The clock runs while a running game's open round has a request."""
        is_running = self._can_start() if self.is_stepping else self.phase is Phase.RUNNING
        if not (self._has_requests() and is_running):
            self.opened_at = None
        elif self.opened_at is None:
            self.opened_at = now


def request_differs(round: int) -> RefusedError:
    detail = f"this seat made a different request in round {round}: repeat that one for its answer"
    return refusal(Problem.REQUEST_DIFFERS, detail)
