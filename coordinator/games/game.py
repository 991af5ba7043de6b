"""A live game: its engine joined to the store, the clock and the nodes that wait."""

import asyncio
import logging
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, lru_cache
from typing import Any

from coordinator.games import clock
from coordinator.games.code_guard import CodeGuard, HaltedError
from coordinator.games.engine import ABSENT_AFTER, RoundEngine, request_differs
from coordinator.games.guest_list import GuestList
from coordinator.games.long_poll import WaitingRoom
from coordinator.games.seating import Holder, Seating, require_seated
from coordinator.games.settlement import Settlement
from coordinator.options import Options
from coordinator.records import Attendance, Member
from coordinator.storage.database import StorageError
from coordinator.storage.members import with_members
from coordinator.storage.store import Store, StoredGame
from shared.history import ClosedRound, History, round_with_seats, rounds_of
from shared.kinds.registry import kind_of
from shared.model.feedback import to_message
from shared.model.rules import check_request
from shared.protocol.messages import Phase, SeatState, list_names
from shared.protocol.problems import Problem, RefusedError, refusal
from shared.protocol.roles import Sees
from shared.scenario.schema import StrategySpec

_log = logging.getLogger("fogshare")
_MOST_WAITS_PER_SEAT = 8
_MOST_NAMES_TOLD = 20
_STALLED_SECONDS = 3


class Game:
    """A game that routes act on. It stores each change before it applies or announces it."""

    def __init__(
        self,
        stored: StoredGame,
        store: Store,
        options: Options,
        settlement: type[Settlement],
        observe_round_seconds: Callable[[float], None],
    ) -> None:
        self.id, self.number, self.key_hash = stored.id, stored.number, stored.key_hash
        self.posted, self.scenario, self.members = stored.scenario, stored.seated, stored.members
        """`scenario` also has the `members` as its nodes: those that have joined an open game."""
        self.roles, self.names = stored.roles, self.scenario.names
        self.kind = kind_of(stored.scenario)
        self.open_seats = self.kind.terms.open_seats(stored.scenario)
        self.first_round = stored.first_round
        """The oldest that has not been cleared away."""
        closed = stored.rounds_closed + settlement.has_unsettled_round(store, stored)
        self.engine = RoundEngine(self.scenario, closed, stored.attendance, self.open_seats > 0)
        self.seat_numbers = {name: seat for seat, name in enumerate(self.names)}
        self.seating = Seating(options.lease, settlement.hung_up_seconds)
        self.guests = GuestList(store, stored.number)
        self.room = WaitingRoom()
        self.progressed_at = now = clock.now()
        self.code = CodeGuard(stored.id)
        self._store, self._observe_round_seconds = store, observe_round_seconds
        self._latest: ClosedRound | None = None
        self._stored_round = lru_cache(maxsize=2)(lambda t: next(rounds_of(self.read(t, t))))
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due = 0.0
        self.engine.pace = stored.pace
        self.engine.set_paused(stored.paused, now)
        for seat, token_hash, left in stored.holders:
            self.seating.install(Holder(seat, token_hash, now, left))
            (self.engine.release if left else self.engine.take)(seat, now)
        self.settlement = settlement(self, store, options)

    @property
    def rounds_closed(self) -> int:
        """The number of rounds that are settled and stored."""
        return self.engine.round - 1 - self.engine.is_unsettled

    @property
    def is_stalled(self) -> bool:
        """Whether the open round has been waiting for longer than a round usually takes."""
        engine = self.engine
        if engine.is_unsettled or engine.phase is Phase.FINISHED or self.settlement.is_resting:
            return False
        if (engine.paused and not engine.is_stepping) or (
            self.open_seats and not self.waiting_for()
        ):
            return False
        work = self.kind.terms.deadline(self.scenario) or 0
        usual = 0 if engine.is_stepping else max(engine.interval, work)
        return clock.now() - self.progressed_at > usual + _STALLED_SECONDS

    def resolve(self) -> tuple[ClosedRound, dict[int, Attendance]]:
        """The engine's `resolve`. A fault in the user's code halts the game."""
        with self.code.measuring, self.code.deciding:
            return self.engine.resolve()

    def waiting_for(self) -> list[str]:
        seats = self.engine.waiting_for()
        if self.members:  # nobody waits for one that has gone
            states = zip(seats, map(self.engine.state_of, seats), strict=True)
            seats = [
                k for k, state in states if k not in self.members or state is SeatState.PLAYING
            ]
        return [self.names[seat] for seat in seats]

    def role_of(self, seat: int) -> Sees:
        """A node in an open seat is told only of its own jobs."""
        return Sees.JOBS if seat in self.members else self.roles[seat]

    def holder_of(self, token: str) -> Holder:
        """Return the holder of a token's seat, and renew its lease."""
        holder = require_seated(self.seating.find(token), token)
        holder.hear(clock.now())
        return holder

    def seat(self, seat: int, token_hash: bytes, member: Member | None = None) -> None:
        """With a `member`, the seat is an open one, and may be the one after the last."""
        self.room.require_open()
        if seat < len(self.names):
            self.settlement.on_join(seat)
        if member:
            self._admit(member, token_hash)
        else:
            self._store.add_join(self.number, seat, token_hash, self.engine.next_round(seat) or 0)
        _log.info("game %s: %s joined at round %d", self.id, self.names[seat], self.engine.round)
        self.named_strategies.pop(seat, None)
        previous = self.seating.holder_in(seat)
        self.seating.install(Holder(seat, token_hash, clock.now()))
        self.engine.take(seat, clock.now())
        if previous:
            self._end_calls_of(previous)
        self.run_due_steps()

    def joins(self, seat: int) -> list[int]:
        return self._store.joins(self.number, seat)

    @cached_property
    def named_strategies(self) -> dict[int, StrategySpec]:
        """The strategy that each seat's latest node declared."""
        return self._store.strategies(self.number)

    def name_strategy(self, holder: Holder, strategy: StrategySpec) -> None:
        seat = require_seated(holder).seat
        self.room.require_open()
        joined = max(self.joins(seat), default=1)  # a database of format 1 kept no joins
        self._store.set_strategy(self.number, seat, joined, strategy)
        self.named_strategies[seat] = strategy

    def unseat(self, holder: Holder) -> None:
        self.settlement.on_leave(holder.seat)
        self._store.set_left(self.number, holder.seat)
        self._vacate(holder)
        self.run_due_steps()

    def set_invitations(self, hashes: Mapping[int, bytes | None]) -> None:
        """Give seats these invitations, or with None take theirs away. Their nodes must leave."""
        self.room.require_open()
        holders = [*filter(None, map(self.seating.holder_in, hashes))]
        for holder in holders:
            self.settlement.on_leave(holder.seat)
        self.guests.update(hashes)
        self.seating.search_from = 0
        for holder in holders:
            self._vacate(holder)
        self.run_due_steps()

    def set_paused(self, paused: bool) -> None:
        if self.engine.paused and not paused:
            self.settlement.on_resume()
        is_change = paused != self.engine.paused or self.engine.is_stepping
        if is_change and self.engine.phase is not Phase.FINISHED:
            self._store.set_paused(self.number, paused)
            _log.info("game %s: %s", self.id, "paused" if paused else "resumed")
            self.progressed_at = clock.now()
            self.engine.set_paused(paused, clock.now())
            self.run_due_steps()

    def step(self) -> None:
        """Pause, but let the open round close."""
        self.room.require_open()
        if self.engine.round > self.scenario.rounds:
            raise refusal(Problem.GAME_OVER, f"game {self.id} has no round left")
        if self.engine.paused:
            self.settlement.on_resume()
        if not self.engine.is_stepping:
            self._store.set_paused(self.number, True)
            self.progressed_at = clock.now()
            self.engine.step(clock.now())
        if failure := self.run_due_steps():
            raise failure

    def set_pace(self, interval: float | None) -> None:
        """Set the least time between rounds. None restores the scenario's interval."""
        self._store.set_pace(self.number, interval)
        self.engine.pace = interval
        _log.info("game %s: at least %g s between rounds", self.id, self.engine.interval)
        self.run_due_steps()

    @contextmanager
    def holding(self, holder: Holder) -> Iterator[None]:
        """Keep rounds from timing out on this node, in the block and for one lease after it."""
        holder.holds += 1
        self.engine.hold(holder.seat, math.inf)
        self.engine.recall(holder.seat)
        try:
            yield
        finally:
            holder.holds -= 1
            holder.heard = clock.now()
            if not (holder.holds or holder.left):
                self.engine.hold(holder.seat, holder.heard + self.seating.lease)
                self.run_due_steps()

    def stop(self, reason: RefusedError) -> None:
        """Refuse every waiting call and every later one, and close no more rounds."""
        self.settlement.on_stop(reason)
        self.engine.set_paused(True, clock.now())
        self.room.close(reason)

    def ask(self, holder: Holder, round: int, request: object) -> None:
        """Take a request, or refuse it. The caller may then wait in `room`, under the round."""
        seat = require_seated(holder).seat
        self.room.require_open()
        holder.hear(now := clock.now())
        valid = check_request(request, self.scenario.tasks, self.scenario.nodes[seat].capacity)
        if holder.waiting >= _MOST_WAITS_PER_SEAT and round >= self.settlement.first_unanswered:
            detail = f"this seat has {holder.waiting} requests waiting already: send one at a time"
            raise refusal(Problem.TOO_MANY_CONNECTIONS, detail)
        if round < self.engine.round:
            if round < self._first_round_of(seat):
                raise self.missed(seat, round)
            closed = self.closed_round(round)
            if not self.settlement.has_requested(closed, seat):
                raise self.missed(seat, round)
            if closed.request[seat].tolist() != valid:
                raise request_differs(round)
            return
        self.engine.submit(seat, round, valid, now)
        if failure := self.run_due_steps():
            raise failure

    def reply(self, holder: Holder, round: int) -> dict[str, Any]:
        """Answer an accepted request with a `RoundResult`, or with `StillOpen`."""
        seat = require_seated(holder).seat
        if round >= self.settlement.first_unanswered:
            return self._still_open(round)
        return self.settlement.reply(seat, round)

    def answer(
        self, seat: int, closed: ClosedRound, look_up: Callable[[int], ClosedRound]
    ) -> dict[str, Any]:
        """Build a seat's `RoundResult` from stored rounds alone, so that it never changes."""
        round, delay = closed.number, self.scenario.feedback.delay
        answer: dict[str, Any] = {"round": round, "allocation": None, "utility": None}
        if not delay:
            answer |= self._feedback(seat, closed)
        elif round - delay >= self._first_round_of(seat):
            earlier = look_up(round - delay)
            if earlier.played[seat] and (late := self._feedback(seat, earlier)):
                request = earlier.request[seat].tolist()
                answer["late"] = {"round": earlier.number, "request": request} | late
        is_last = round == self.engine.last_rounds[seat]
        answer["next_round"] = None if is_last else round + 1
        return answer

    def read(self, first: int, last: int) -> History:
        return self._store.read(self.number, self.scenario, first, last)

    def closed_round(self, round: int) -> ClosedRound:
        latest = self._latest
        if self.engine.is_unsettled and round > self.rounds_closed:
            latest = self.settlement.unsettled()
        return latest if latest and latest.number == round else self._stored_round(round)

    def missed(self, seat: int, round: int) -> RefusedError:
        """Expect a seat again after a missed round, and return a refusal with its next round."""
        if self.engine.state_of(seat) is SeatState.ABSENT:
            _log.info("game %s: %s is back", self.id, self.names[seat])
        self.engine.recall(seat)
        next_round = self.engine.next_round(seat)
        advice = f"go on with round {next_round}" if next_round else "it has no round left"
        detail = f"round {round} closed without this seat: {advice}"
        return refusal(Problem.ROUND_MISSED, detail, next_round=next_round)

    def run_due_steps(self) -> RefusedError | None:
        """Take every step that is due. If one fails, refuse the waiting calls and return why."""
        settlement = self.settlement
        try:
            while (due := settlement.next_step_at()) is not None and due <= (now := clock.now()):
                settlement.take_step(now)
        except (StorageError, HaltedError) as error:
            failure = unavailable(error)
            self.room.wake(error=failure)
            return failure
        # One timer serves many rounds: when it fires early, this sets it again.
        if due is not None and (self._timer is None or due < self._timer_due):
            if self._timer:
                self._timer.cancel()
            self._timer = asyncio.get_running_loop().call_later(due - now + 0.002, self._on_timer)
            self._timer_due = due
        return None

    def advance(self, changes: dict[int, Attendance], now: float) -> None:
        self._observe_round_seconds(now - (self.engine.opened_at or now))
        self.progressed_at = now
        if gone := self.engine.advance(changes, now):
            names = list_names([self.names[seat] for seat in gone])
            _log.warning("game %s: %s absent after %d missed rounds", self.id, names, ABSENT_AFTER)

    def keep(self, settled: ClosedRound) -> None:
        """Hold the latest settled round in memory, for its answers."""
        self._latest = settled
        if settled.number == self.scenario.rounds:
            _log.info("game %s: finished after %d rounds", self.id, settled.number)

    def _vacate(self, holder: Holder) -> None:
        _log.info("game %s: %s left", self.id, self.names[holder.seat])
        self.seating.vacate(holder)
        self.engine.release(holder.seat, clock.now())
        self._end_calls_of(holder)

    def _end_calls_of(self, holder: Holder) -> None:
        if holder.waiting or holder.holds:
            self.room.wake_those_of(holder)

    def _first_round_of(self, seat: int) -> int:
        """Earlier ones have been cleared away, or were another node's."""
        own = self.engine.attendance[seat].first_played or self.engine.round
        return max(self.first_round, own if seat in self.members else 1)

    def _admit(self, member: Member, token_hash: bytes) -> None:
        seat, before = member.seat, self.members.get(member.seat)
        is_stranger = not before or before.name != member.name
        since = before.since if before and not is_stranger else self.settlement.seconds_played()
        member = member._replace(since=since)
        self._store.add_join(self.number, seat, token_hash, self.engine.round, member, is_stranger)
        if before:
            del self.seat_numbers[before.name]
        self.members[seat], self.seat_numbers[member.name] = member, seat
        self.scenario = with_members(self.scenario, [member])
        self.names = self.scenario.names
        self.engine.reseat(seat, self.scenario, is_stranger)
        self._latest = self._latest and round_with_seats(self._latest, len(self.names))
        self._stored_round.cache_clear()
        self.settlement.on_reseat(seat, is_stranger)

    def _feedback(self, seat: int, closed: ClosedRound) -> dict[str, Any]:
        rules = self.engine.rules
        if (arrives := rules.arrives(closed.number)) is not None and not arrives[seat]:
            return {}
        feedback = rules.feedback(closed, seat, self.role_of(seat) is Sees.PARAMETERS)
        return to_message(feedback, closed.payment is not None)

    def _still_open(self, round: int) -> dict[str, Any]:
        names = self.waiting_for() if round >= self.engine.round else []
        if round < self.engine.round:
            cause = "its shares are in force"
        elif self.engine.paused and not self.engine.is_stepping:
            cause = "the game is paused"
        elif round > self.engine.round:
            cause = f"the game is at round {self.engine.round}"
        elif names:
            cause = f"waiting for {list_names(names)}"
        elif self.settlement.is_resting:
            cause = "there are no jobs"
        else:
            cause = f"rounds are at least {self.engine.interval:g} s apart"
        state = "ended" if round < self.engine.round else "closed"
        return {
            "status": 202,
            "round": round,
            "waiting_for": names[:_MOST_NAMES_TOLD],
            "detail": f"round {round} has not {state}: {cause}",
        }

    def _on_timer(self) -> None:
        self._timer = None
        self.run_due_steps()


def unavailable(error: StorageError | HaltedError) -> RefusedError:
    return refusal(Problem.UNAVAILABLE, f"{error}. Nothing has changed: send the same call again")
