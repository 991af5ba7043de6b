"""When a round closes under a pace, a step and a hold."""

import math

from coordinator.games.engine import RoundEngine
from shared.scenario.schema import Scenario

SEAT = {"rho": [1], "epsilon": [0], "kappa": [0.5]}
HOST, GUEST = 0, 1


def engine_of(**fields):
    nodes = [SEAT, SEAT | {"strategy": "external", "optional": True}]
    engine = RoundEngine(Scenario.parse({"nodes": nodes, "round_timeout": 5} | fields))
    engine.take(HOST, 0)
    return engine


def close_and_ask(engine, now):
    """The open round closes, and the host at once asks for the next."""
    engine.submit(HOST, engine.round, [1], now)
    engine.advance(engine.resolve()[1], now)
    engine.submit(HOST, engine.round, [1], now)


def test_the_operators_pace_comes_before_the_idle_one_and_that_before_the_scenarios():
    close_and_ask(engine := engine_of(round_interval=2), 100)
    assert engine.closes_at == 102
    engine.idle_interval = 30
    assert engine.closes_at == 130
    engine.pace = 0
    assert engine.closes_at == 100


def test_a_game_idles_only_while_no_guest_is_playing():
    engine = engine_of()
    engine.idle_interval = 1
    engine.take(GUEST, 0)
    for now in (5, 10, 15):
        assert engine.interval == 0
        close_and_ask(engine, now)
    assert engine.interval == 1
    engine.recall(GUEST)
    assert engine.interval == 0
    engine.release(GUEST, 15)
    assert engine.interval == 1


def test_a_step_has_a_fresh_time_out_and_the_next_round_has_none():
    engine = engine_of(round_interval=60)
    engine.take(GUEST, 0)
    close_and_ask(engine, 10)
    engine.set_paused(True, 11)
    engine.step(20)
    assert engine.closes_at == 25
    close_and_ask(engine, 25)
    assert engine.closes_at is None


def test_a_step_does_not_start_a_game_that_lacks_a_seat():
    engine = engine_of(nodes=[SEAT, SEAT])
    engine.submit(HOST, 1, [1], 0)
    engine.step(1)
    assert engine.closes_at is None
    engine.take(1, 7)
    assert engine.closes_at == 12


def test_a_hold_delays_only_the_time_out_on_its_own_node():
    engine = engine_of()
    engine.take(GUEST, 0)
    engine.hold(GUEST, math.inf)
    engine.submit(GUEST, 1, [1], 1)
    assert engine.closes_at == 6  # it is the host that is late
    close_and_ask(engine, 2)
    assert engine.closes_at is None
    engine.hold(GUEST, 50)
    assert engine.closes_at == 50
    engine.take(GUEST, 3)
    assert engine.closes_at == 7
