"""`fogshare.Jobs`, with real nodes."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from functools import partial
from queue import SimpleQueue

import numpy as np
import pytest

import fogshare
from fognode.client import job_futures
from tests.support.commands import environment, eventually
from tests.support.coordinator import running_coordinator
from tests.support.jobs import unhurried

pytestmark = pytest.mark.xdist_group("producer")  # so that only one worker starts its processes

HANDLER = """
def run(task, input):
    return input if task == "a" else 1 / input
"""
GAME = unhurried(rounds=10**6, round_interval=0.02)


@pytest.fixture(scope="module")
def coordinator(tmp_path_factory):
    folder = tmp_path_factory.mktemp("producer")
    (folder / "my.py").write_text(HANDLER)
    options = {"FOGSHARE_SUBMIT_TOKEN": "submit", "FOGSHARE_MAX_QUEUED": "700"}
    with running_coordinator(folder, **options) as coordinator:
        coordinator.game = coordinator.create(GAME)
        for transport in ("http", "ws"):
            coordinator.node(
                "--game", coordinator.game, "--handler=my.py:run", "--transport", transport
            )
        coordinator.await_round(coordinator.game, 1)
        yield coordinator


def jobs_for(coordinator, game=None):
    return fogshare.Jobs(coordinator.url, game or coordinator.game, token="submit")


def test_map_gives_outputs_in_order_though_the_queue_is_too_short_for_them(coordinator):
    with jobs_for(coordinator) as jobs:
        assert list(jobs.map("a", np.arange(3000))) == list(range(3000))


@pytest.mark.slow
def test_the_largest_values_pass_unchanged_over_both_transports(coordinator):
    values = [chr(ord("a") + n) * (2**21 - 2) for n in range(10)] + [[7**300, -0.1, "\0😀"]] * 4
    with jobs_for(coordinator) as jobs:
        assert list(jobs.map("a", values)) == values


def test_futures_are_those_of_an_executor(coordinator):
    called = []
    with jobs_for(coordinator) as jobs:
        good, bad = jobs.submit("b", 4), jobs.submit("b", 0)
        good.add_done_callback(lambda future: called.append(future.result()))
        assert set(as_completed([good, bad], timeout=60)) == {good, bad}
        unawaited = jobs.submit("a")
    assert (called, unawaited.done(), bad.exception().job["status"]) == ([0.25], True, "failed")
    with pytest.raises(fogshare.JobError, match=r"failed on fn\d: .*ZeroDivision.*my.py, line 3"):
        bad.result()
    with pytest.raises(RuntimeError, match="after shutdown"):
        jobs.submit("a")


def test_mistakes_are_refused_at_once(coordinator):
    with pytest.raises(fogshare.RefusedError, match="FOGSHARE_SUBMIT_TOKEN"):
        fogshare.Jobs(coordinator.url, coordinator.game, token="wrong")
    with pytest.raises(fogshare.RefusedError, match="`jobs` block"):
        jobs_for(coordinator, coordinator.create())
    with jobs_for(coordinator) as jobs:
        for call, said in [
            (("c", 1), "no task 'c'"),
            ((abs, 1), "task's name"),
            (("a", {1}), "JSON"),
        ]:
            with pytest.raises(fogshare.InputError, match=said):
                jobs.submit(*call)


def test_waiting_ends_with_a_timeout_or_with_the_game(coordinator):
    idle = coordinator.create(GAME)
    with jobs_for(coordinator, idle) as jobs:
        with pytest.raises(TimeoutError):
            next(jobs.map("a", [1], timeout=0.05))
        futures = [jobs.submit("a", n) for n in range(5000)]
        assert futures[-1].cancel()
        coordinator.http.delete(f"/v1/games/{idle}")
    assert {future.exception().type for future in futures[:-1]} == {"urn:fogshare:no-such-game"}


def test_a_node_without_a_handler_says_so(coordinator):
    game = coordinator.create(GAME, nodes=[{}])
    node = coordinator.node("--game", game)
    with jobs_for(coordinator, game) as jobs, pytest.raises(fogshare.JobError, match="--handler"):
        jobs.submit("a").result(60)
    node.terminate()
    eventually(lambda: node.poll() == 0)


@pytest.fixture(params=["threads", "jobs"])
def executor(request, coordinator):
    """`Jobs` is held to what `ThreadPoolExecutor` does. The task `echo` gives its input back."""
    is_jobs = request.param == "jobs"
    executor = jobs_for(coordinator) if is_jobs else ThreadPoolExecutor(4)
    executor.echo = "a" if is_jobs else lambda input: time.sleep(0.0001) or input
    yield executor
    executor.shutdown(wait=False, cancel_futures=True)


def call_back(executor, callback):
    """Have one of the executor's own threads call it, which takes a future that is not done."""
    tester, is_too_late = threading.current_thread(), []

    def call(future):
        callback() if threading.current_thread() is not tester else is_too_late.append(future)

    executor.submit(executor.echo, 0).add_done_callback(call)
    if is_too_late:
        call_back(executor, callback)


@pytest.mark.parametrize("cancel_futures", [False, True])
@pytest.mark.parametrize("wait", [False, True])
def test_a_callback_may_shut_down(executor, wait, cancel_futures):
    all_submitted, has_returned = threading.Event(), threading.Event()

    def shut_down():
        all_submitted.wait()
        with suppress(RuntimeError):  # a pool's thread cannot wait for itself
            executor.shutdown(wait, cancel_futures=cancel_futures)
        has_returned.set()

    call_back(executor, shut_down)
    futures = [executor.submit(executor.echo, n) for n in range(800)]
    all_submitted.set()
    assert has_returned.wait(60)
    executor.shutdown()
    for n, future in enumerate(futures):
        assert (cancel_futures and future.cancelled()) or future.result(0) == n


def test_a_callback_may_submit_and_wait_for_the_result(executor):
    results = SimpleQueue()
    for n in range(2):
        call_back(executor, lambda n=n: results.put(executor.submit(executor.echo, n).result()))
    assert {results.get(timeout=60), results.get(timeout=60)} == {0, 1}


def test_a_callback_that_blocks_or_raises_holds_up_nothing_but_the_shutdown(executor):
    is_blocked, release, calls = threading.Event(), threading.Event(), []
    call_back(executor, lambda: (is_blocked.set(), release.wait(60), calls.append("blocked")))
    assert is_blocked.wait(60)
    call_back(executor, lambda: 1 / 0)
    call_back(executor, sys.exit)
    call_back(executor, lambda: calls.append("later"))
    assert list(executor.map(executor.echo, range(9), timeout=60)) == list(range(9))
    eventually(lambda: calls)
    threading.Timer(0.05, release.set).start()
    executor.shutdown()
    assert calls == ["later", "blocked"]


def test_quick_callbacks_run_one_at_a_time_and_each_futures_in_order(coordinator, monkeypatch):
    monkeypatch.setattr(job_futures, "_BLOCKED_SECONDS", 60)
    calls, tester = [], threading.current_thread()

    def note(n, step, _):
        time.sleep(0.0001)
        if threading.current_thread() is not tester:
            calls.append((n, step))

    with jobs_for(coordinator) as jobs:
        for n in range(200):
            future = jobs.submit("a", n)
            future.add_done_callback(partial(note, n, 0))
            future.add_done_callback(partial(note, n, 1))
    seconds = [place for place, (_, step) in enumerate(calls) if step]
    assert seconds
    assert all(calls[place - 1] == (calls[place][0], 0) for place in seconds)


def run(coordinator, script, game=None):
    """What a program prints. It has to end well, and say nothing else."""
    place = {
        "FOGSHARE_URL": coordinator.url,
        "FOGSHARE_GAME": game or coordinator.game,
        "FOGSHARE_SUBMIT_TOKEN": "submit",
    }
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", script]
    done = subprocess.run(
        command, env=environment(**place), capture_output=True, text=True, timeout=90
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


def test_a_program_that_ends_has_its_jobs_stored_first_even_an_exit_handlers(coordinator):
    idle = coordinator.create(GAME)
    script = """
import atexit, threading, fogshare
jobs = fogshare.Jobs()
jobs.map("a", range(500))
atexit.register(jobs.map, "a", range(3))
threading.Thread(target=lambda: (threading.main_thread().join(), jobs.submit("a"))).start()
"""
    run(coordinator, script, idle)
    assert coordinator.get(idle)["jobs"]["queued"] == 504


def test_a_program_that_ends_lets_a_callback_finish(coordinator):
    script = """
import threading, time, fogshare
future = fogshare.Jobs().submit("a", 7)
future.add_done_callback(lambda _: (time.sleep(0.2), print(future.result())))
future.result()
"""
    assert run(coordinator, script) == ["7"]


FORKS = """
import os, signal, sys, threading, time, psutil, fogshare
from concurrent.futures import wait

def fork(child):
    if not (pid := os.fork()):
        signal.alarm(60)
        child()
        sys.exit()
    return pid

def ended_well(pid):
    return os.waitpid(pid, 0)[1] == 0

def sockets():
    return psutil.Process().net_connections()
"""


@pytest.mark.slow
def test_forked_children_and_their_busy_parent_each_get_their_own_outputs(coordinator):
    script = """
def use(name, count=40):
    inputs = [[name, n] for n in range(count)]
    assert list(jobs.map("a", inputs)) == inputs

def child():
    assert not sockets()
    with jobs:
        use(os.getpid())
        assert ended_well(fork(lambda: use("grandchild")))

with fogshare.Jobs() as jobs:
    children = [fork(child)]
    use("used")
    children.append(fork(child))
    busy = jobs.map("a", range(1500))
    children += [fork(child), fork(child)]
    print(list(busy) == list(range(1500)), *map(ended_well, children))
    use("after")
"""
    assert run(coordinator, FORKS + script) == ["True True True True True"]


def test_a_forked_child_is_told_that_futures_stay_with_the_parent(coordinator):
    script = """
jobs = fogshare.Jobs()
futures = [jobs.submit("a", n) for n in range(800)]
futures[-1].add_done_callback(lambda _: print("called back"))
while not futures[0].running():
    time.sleep(0.01)

def child():
    assert not wait(futures).not_done and not futures[-1].cancel()
    print(*{repr(future.exception()) for future in futures}, flush=True)
    jobs.shutdown(cancel_futures=True)

# Another thread is in the middle of the producer's work.
is_locked, forked = threading.Event(), threading.Event()
def hold_locks():
    with jobs._futures.changed, futures[0]._condition:
        is_locked.set()
        forked.wait()
threading.Thread(target=hold_locks).start()
is_locked.wait()
print(ended_well(fork(child)), futures[-1].done())
forked.set()
jobs.shutdown(wait=False, cancel_futures=True)
"""
    told, *rest = run(coordinator, FORKS + script, coordinator.create(GAME))
    assert told.startswith("FogshareError('this job was submitted before a fork")
    assert rest == ["True False", "called back"]


def test_a_seat_stays_with_the_parent_whatever_a_forked_child_does(coordinator):
    script = """
def child():
    assert not sockets()
    with client:
        for use in (lambda: client.play([1, 1]), lambda: list(client.history())):
            try:
                use()
            except fogshare.FogshareError as error:
                print("before a fork" in str(error), flush=True)

for transport in ("http", "ws"):
    with fogshare.Client(transport=transport) as client:
        client.play([1, 1])
        list(client.history())
        assert ended_well(fork(child))
        print(client.play([1, 1]).round, flush=True)
"""
    game = coordinator.create(GAME, strategy="external", nodes=[{}])
    assert run(coordinator, FORKS + script, game) == ["True", "True", "2", "True", "True", "4"]
