"""A coordinator that does not answer is given up on, however it fails to, and no other is."""

import math
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import product

import pytest

import fogshare
from fognode.client import patience
from fognode.client.connection import Connection
from fognode.network import deadline
from tests.support.commands import eventually
from tests.support.jobs import unhurried
from tests.support.stalling_relay import FAULTS, stalling_relay

PATIENCE = 2
# Less than the 30 s after which any call counts as lost, whatever the patience.
LONG_ENOUGH = 25


def making_a_producer(coordinator, relay, go_wrong):
    go_wrong()
    fogshare.Jobs(relay.url, "any", patience=PATIENCE)


def submitting(coordinator, relay, go_wrong):
    with fogshare.Jobs(relay.url, coordinator.create(unhurried()), patience=PATIENCE) as jobs:
        go_wrong()
        futures = [jobs.submit("a", n) for n in range(5000)]
    raise futures[-1].exception()


def collecting(coordinator, relay, go_wrong):
    with fogshare.Jobs(relay.url, coordinator.create(unhurried()), patience=PATIENCE) as jobs:
        eventually((future := jobs.submit("a")).running)
        go_wrong()
    future.result()


def joining(coordinator, relay, go_wrong):
    go_wrong()
    fogshare.Client(relay.url, "any", patience=PATIENCE)


def playing(coordinator, relay, go_wrong, transport="http"):
    game = coordinator.create(unhurried(strategy="external", nodes=[{}]))
    with fogshare.Client(relay.url, game, patience=PATIENCE, transport=transport) as client:
        client.play([1, 1])
        go_wrong()
        try:
            client.play([1, 1])
        finally:
            relay.fault = None


def playing_on_a_websocket(*arguments):
    playing(*arguments, transport="ws")


MOMENTS = [making_a_producer, submitting, collecting, joining, playing, playing_on_a_websocket]


@pytest.mark.slow
def test_every_fault_at_every_moment_ends_with_the_patience(shared_coordinator):
    def meet(moment, fault):
        with stalling_relay(shared_coordinator.port) as relay:
            try:
                moment(shared_coordinator, relay, lambda: setattr(relay, "fault", fault))
            except fogshare.UnreachableError as error:
                return relay.stalled_calls > 0 and f"after {PATIENCE} s" in str(error)

    cases = list(product(MOMENTS, FAULTS))
    threads = ThreadPoolExecutor(len(cases))  # at once, as each takes the whole patience
    endings = {
        (moment.__name__, fault): threads.submit(meet, moment, fault) for moment, fault in cases
    }
    threads.shutdown(wait=False)
    assert [case for case, ending in endings.items() if not ending.result(LONG_ENOUGH)] == []


@pytest.mark.slow
def test_a_wait_for_another_seat_an_outcome_or_a_game_is_no_silence(shared_coordinator):
    coordinator, url = shared_coordinator, shared_coordinator.url
    game = coordinator.create(unhurried(strategy="external", nodes=[{}] * 3))
    with (
        ThreadPoolExecutor() as threads,
        fogshare.Jobs(url, game, patience=0) as jobs,
        fogshare.Client(url, game, patience=0) as on_http,
        fogshare.Client(url, game, patience=0, transport="ws") as on_websocket,
        closing(Connection(url, None, 0)) as worker,
    ):
        waits = [threads.submit(seat.play, [1, 1]) for seat in (on_http, on_websocket)]
        waits.append(jobs.submit("a"))
        try:
            for _ in range(11):  # together, longer than any one of these calls may take
                assert worker.call("GET", f"/v1/vacancies?game={game}", None, wait=20) is None
            assert not any(each.done() for each in waits)
        finally:
            coordinator.http.delete(f"/v1/games/{game}")


def test_a_fault_that_passes_is_ridden_out(shared_coordinator):
    with stalling_relay(shared_coordinator.port) as relay, ThreadPoolExecutor() as threads:
        relay.fault = "503"
        game = shared_coordinator.create(unhurried())
        making = threads.submit(fogshare.Jobs, relay.url, game, patience=math.inf)
        eventually(lambda: relay.stalled_calls > 3)
        relay.fault = None
        with making.result(60) as jobs:
            assert jobs.tasks == ["a", "b"]


def test_a_tls_handshake_that_is_never_answered_ends_too(monkeypatch):
    monkeypatch.setattr(patience, "_LEAST_ANSWER_SECONDS", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        url = f"https://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(fogshare.UnreachableError, match="timed out"):
            fogshare.Jobs(url, "any", patience=0)


@pytest.mark.parametrize("wrong", ["5", math.nan, [1]])
@pytest.mark.parametrize("kind", [fogshare.Jobs, fogshare.Client])
def test_patience_is_a_number(shared_coordinator, kind, wrong):
    with pytest.raises(fogshare.InputError, match="patience should be a number of seconds"):
        kind(shared_coordinator.url, "any", patience=wrong)


class Clock:
    now = 1000.0


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    for module in (patience, deadline):
        monkeypatch.setattr(module, "monotonic", lambda: clock.now)
    return clock


def seconds_until_given_up(clock, seconds, wait, takes):
    """`takes` gives the time of a failing attempt from the time passed and the time allowed."""
    began, silence = clock.now, patience.Silence("url", seconds, wait)
    with pytest.raises(fogshare.UnreachableError):
        while True:
            clock.now += takes(clock.now - began, silence.next_attempt().seconds)
            clock.now += silence.pause_after(TimeoutError())
    return clock.now - began


@pytest.mark.parametrize("seconds", [0, 1, 2, 7, 31, 120, 1000])
@pytest.mark.parametrize("refusing_part", [0, 0.5, 0.99, 2])
def test_it_gives_up_no_sooner_than_its_patience_and_little_later(clock, seconds, refusing_part):
    def takes(passed, allowed):
        return 0.001 if passed < refusing_part * seconds else allowed

    assert seconds <= seconds_until_given_up(clock, seconds, 0, takes) <= seconds + 2.5


def test_the_time_for_which_a_call_may_be_held_does_not_count(clock):
    assert 140 <= seconds_until_given_up(clock, 120, 20, lambda _, allowed: allowed) <= 162.5


def test_the_time_for_which_the_caller_was_suspended_does_not_count(clock):
    total = seconds_until_given_up(clock, 10, 0, lambda passed, _: 0.001 if passed else 3600)
    assert total >= 3610


@pytest.mark.parametrize(("bytes_a_second", "lasts"), [(1, 2), (4000, 2), (10_000, 1000)])
def test_a_slow_link_may_take_its_time_and_a_trickle_may_not(clock, bytes_a_second, lasts):
    began = clock.now
    with deadline.Deadline(2), suppress(TimeoutError):
        while clock.now < began + 1000:
            deadline.seconds_left(30)
            clock.now += 1
            deadline.note_progress(bytes_a_second)
    assert clock.now == began + lasts
