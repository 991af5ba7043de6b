"""The round engine beside a model that works everything out afresh at each step."""

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from coordinator.games.engine import RoundEngine
from shared.protocol.problems import RefusedError
from shared.scenario.schema import Scenario

ROUNDS = 12
# Two ordinary seats, an optional one, and one that joins late and leaves early.
SEATS = [{}, {}, {"optional": True}, {"first_round": 3, "last_round": 8}]
seats = st.integers(0, len(SEATS) - 1)
shares = st.sampled_from([0.0, 0.25, 1.0])


class EngineMachine(RuleBasedStateMachine):
    @initialize(timeout=st.sampled_from([None, 5.0]), all_join=st.booleans())
    def begin(self, timeout, all_join):
        nodes = [{"rho": [1], "epsilon": [0], "kappa": [0.5]} | seat for seat in SEATS]
        fields = {"nodes": nodes, "rounds": ROUNDS, "round_timeout": timeout, "noise": 0}
        self.engine, self.timeout = RoundEngine(Scenario.parse(fields)), timeout
        self.now, self.round, self.paused, self.clock = 0.0, 1, False, None
        self.taken, self.walked_out, self.asked = set(), set(), {}
        self.streak, self.misses = [0] * len(SEATS), [0] * len(SEATS)
        for seat in range(len(SEATS) if all_join else 0):
            self.take(seat)

    def round_for(self, seat):
        if self.round <= SEATS[seat].get("last_round", ROUNDS):
            return max(self.round, SEATS[seat].get("first_round", 1))
        return None

    def requests(self):
        return {seat: x for seat, x in self.asked.items() if self.round_for(seat) == self.round}

    def awaited(self):
        return [
            seat
            for seat, fields in enumerate(SEATS)
            if self.round_for(seat) == self.round
            and seat not in self.asked
            and seat not in self.walked_out
            and self.streak[seat] < 3
            and (seat in self.taken or not fields.get("optional"))
        ]

    def phase(self):
        if self.round > ROUNDS:
            return "finished"
        if self.paused:
            return "paused"
        return "waiting" if self.round == 1 and not {0, 1} <= self.taken else "running"

    def settle(self):
        while True:
            if not self.requests() or self.phase() != "running":
                self.clock = None
            elif self.clock is None:
                self.clock = self.now
            timed_out = self.timeout and self.clock is not None and self.now >= self.clock + 5
            due = self.clock is not None and bool(timed_out or not self.awaited())
            closes_at = self.engine.closes_at
            assert (closes_at is not None and self.now >= closes_at) == due
            if not due:
                return
            self.close()

    def close(self):
        self.engine.resolve()  # as when the store fails: it must leave no trace
        closed, changes = self.engine.resolve()
        requests = self.requests()
        x = np.array([requests.get(seat, 0.0) for seat in range(len(SEATS))])
        share = x / x.sum() if x.sum() else x
        assert closed.number == self.round
        assert closed.played.tolist() == [seat in requests for seat in range(len(SEATS))]
        assert closed.request[:, 0].tolist() == x.tolist()
        assert closed.utility[:, 0] == pytest.approx(1 - np.exp(-share) - x / 2)
        self.engine.advance(changes, self.now)
        for seat in self.awaited():
            self.streak[seat] += 1
            self.misses[seat] += 1
        self.asked = {seat: x for seat, x in self.asked.items() if seat not in requests}
        self.round, self.clock = self.round + 1, None

    def heard_from(self, seat):
        self.streak[seat] = 0
        self.walked_out.discard(seat)

    @rule(seat=seats)
    def take(self, seat):
        self.engine.take(seat, self.now)
        self.taken.add(seat)
        self.asked.pop(seat, None)
        self.heard_from(seat)
        self.settle()

    @rule(seat=seats)
    def release(self, seat):
        if seat in self.taken:
            self.engine.release(seat, self.now)
            self.taken.remove(seat)
            self.asked.pop(seat, None)
            if self.timeout and self.round > 1:
                self.walked_out.add(seat)
            self.settle()

    @rule(group=st.lists(seats, max_size=6), share=shares)
    def submit(self, group, share):
        for seat in group:
            if seat not in self.taken or not (round := self.round_for(seat)):
                continue
            if self.asked.setdefault(seat, share) != share:
                with pytest.raises(RefusedError, match="different request"):
                    self.engine.submit(seat, round, [share], self.now)
                continue
            self.engine.submit(seat, round, [share], self.now)
            self.heard_from(seat)
            self.settle()

    @rule(seat=seats, rounds=st.integers(1, 4))
    def play_alone(self, seat, rounds):
        for _ in range(rounds):
            self.submit([seat], 0.25)
            self.pass_time(5)

    @rule(seat=seats)
    def submit_too_early(self, seat):
        with pytest.raises(RefusedError) as refused:
            self.engine.submit(seat, (self.round_for(seat) or self.round) + 1, [0.5], self.now)
        assert refused.value.document["next_round"] == self.round_for(seat)

    @rule(seat=seats)
    def come_back_late(self, seat):
        if seat in self.taken:
            self.engine.recall(seat)
            self.heard_from(seat)
            self.settle()

    @rule(seconds=st.sampled_from([1, 4, 5]))
    def pass_time(self, seconds):
        self.now += seconds
        self.settle()

    @precondition(lambda self: self.paused or self.round % 3 == 0)
    @rule()
    def pause_or_resume(self):
        self.paused = not self.paused
        self.engine.set_paused(self.paused, self.now)
        self.settle()

    @invariant()
    def agrees_with_the_model(self):
        assert (self.engine.round, self.engine.phase) == (self.round, self.phase())
        assert [past.misses for past in self.engine.attendance] == self.misses
        if self.awaited() or self.requests():
            assert self.engine.waiting_for() == self.awaited()
        else:
            assert bool(self.engine.waiting_for()) == (self.round <= ROUNDS)


TestEngine = EngineMachine.TestCase
TestEngine.settings = settings(
    max_examples=120, stateful_step_count=40, derandomize=True, deadline=None, database=None
)
