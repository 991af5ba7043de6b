"""A job is either stored or cancelled, and never both, whatever becomes of calls and answers."""

import json
import random
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import fogshare
from fognode.client import job_sender
from tests.support.commands import environment, eventually
from tests.support.coordinator import running_coordinator
from tests.support.jobs import job_seats, outputs, submit
from tests.support.stalling_relay import stalling_relay

pytestmark = pytest.mark.xdist_group("cancelling")  # so that only one worker starts its coordinator

ROOM = 5


@pytest.fixture(scope="module")
def coordinator(tmp_path_factory):
    with running_coordinator(tmp_path_factory.mktemp("cancel"), f"--max-queued={ROOM}") as running:
        yield running


class Game:
    """Its jobs stay in the queue until a round is run."""

    def __init__(self, coordinator):
        self.coordinator, self.round = coordinator, 0
        self.id, self.seat = job_seats(coordinator, nodes=[{}], rounds=10**6)

    def fill(self, count=ROOM):
        submit(self.coordinator, self.id, *["filler"] * count)

    def queued(self):
        return self.coordinator.get(self.id, "/jobs")["queued"]

    def run_round(self):
        """The inputs of its jobs, but for the fillers."""
        self.round += 1
        dealt = self.seat.jobs_in(self.round)
        self.seat.report(self.round, outputs(dealt))
        return sorted(job["input"] for job in dealt if job["input"] != "filler")

    def run_all(self):
        inputs = []
        while self.queued():
            inputs += self.run_round()
        return inputs

    @contextmanager
    def producer(self, url=None, **options):
        jobs = fogshare.Jobs(url or self.coordinator.url, self.id, **options)
        try:
            yield jobs
        finally:
            self.coordinator.http.delete(f"/v1/games/{self.id}")
            jobs.shutdown(wait=False, cancel_futures=True)


@pytest.fixture
def game(coordinator, monkeypatch):
    monkeypatch.setattr(job_sender, "_ANSWER_SECONDS", 60)  # however slow the machine is
    monkeypatch.setattr(job_sender, "_PAUSE_SECONDS", 0.005)
    return Game(coordinator)


@contextmanager
def proxy(coordinator, on_submit):
    """`on_submit(jobs, forward)` gives the answer to each submission, or None to hang up."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            key = {name: value for name, value in self.headers.items() if name == "idempotency-key"}

            def forward():
                return coordinator.http.request(self.command, self.path, content=body, headers=key)

            answer = on_submit(json.loads(body), forward) if key else forward()
            if answer is not None:
                with suppress(OSError):
                    self.send_response_only(answer.status_code)
                    self.end_headers()
                    self.wfile.write(answer.content)

        do_GET = do_POST

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_what_fits_is_stored_in_order_and_the_rest_can_be_cancelled(game):
    game.fill(ROOM - 3)
    with game.producer() as jobs:
        futures = [jobs.submit("a", n) for n in range(3000)]
        eventually(futures[2].running)
        assert [future.cancel() for future in futures[:5]] == [False] * 3 + [True] * 2
        jobs.shutdown(wait=False, cancel_futures=True)
        assert all(future.cancelled() for future in futures[3:])
        assert game.run_all() == [0, 1, 2]
        jobs.shutdown()


@pytest.fixture(params=["threads", "jobs"])
def stuck(request, game):
    """An executor that starts nothing, and a task for it."""
    if request.param == "jobs":
        game.fill()
        with game.producer() as jobs:
            yield jobs, "a"
    else:
        with ThreadPoolExecutor(1) as threads:
            threads.submit((release := threading.Event()).wait)
            yield threads, str
            release.set()


def test_cancel_runs_the_callbacks_once_and_they_may_cancel_or_submit(stuck):
    (executor, task), seen = stuck, []
    first, second = (executor.submit(task, n) for n in range(2))
    first.add_done_callback(lambda _: seen.extend([second.cancel(), executor.submit(task, 3)]))
    first.add_done_callback(lambda _: 1 / 0)
    first.add_done_callback(seen.append)
    assert [first.cancel(), first.cancel(), first.running()] == [True, True, False]
    assert (seen[0], seen[1].done(), seen[2:]) == (True, False, [first])


def test_wait_and_as_completed_see_a_cancelled_future_at_once(game):
    game.fill()
    with game.producer() as jobs, ThreadPoolExecutor() as threads:
        futures = [jobs.submit("a", n) for n in range(3000)]
        waiting = threads.submit(wait, futures, 60)
        assert futures[-1].cancel()
        assert next(as_completed(futures, 0)) is futures[-1]
        futures[5].add_done_callback(lambda _: jobs.shutdown(cancel_futures=True))
        jobs.shutdown(cancel_futures=True)
        assert waiting.result().done == set(futures)


def test_a_map_that_times_out_stores_no_more(game):
    game.fill()
    with game.producer() as jobs:
        with pytest.raises(TimeoutError):
            next(jobs.map("a", range(50), timeout=0))
        jobs.shutdown()
        assert game.run_all() == []


def test_a_map_that_is_dropped_stores_no_more(game):
    with game.producer() as jobs:
        outputs = jobs.map("a", range(50))
        eventually(lambda: game.queued() == ROOM)
        ran = game.run_round()
        next(outputs)
        eventually(lambda: game.queued() == ROOM)
        del outputs
        last = jobs.submit("a", 50)
        eventually(lambda: ran.extend(game.run_all()) or last.done())
    assert ran[: 2 * ROOM] == list(range(2 * ROOM))
    assert len(ran) < 4 * ROOM  # a call that was under way may have found room


def test_a_job_can_be_cancelled_while_the_coordinator_is_down(game, caplog):
    with proxy(game.coordinator, None) as url:
        jobs = fogshare.Jobs(url, game.id)
    future = jobs.submit("a")
    eventually(lambda: "waiting for the coordinator" in caplog.text)
    assert future.cancel()
    jobs.shutdown()


@pytest.mark.parametrize("has_room", [True, False])
def test_a_job_whose_answer_is_lost_is_cancelled_only_if_it_was_refused(
    game, has_room, monkeypatch
):
    monkeypatch.setattr(job_sender, "_ANSWER_SECONDS", 0)
    lost, is_mended = [], threading.Event()

    def on_submit(_, forward):
        return forward() if is_mended.is_set() else lost.append(forward())

    game.fill(0 if has_room else ROOM)
    with proxy(game.coordinator, on_submit) as url, game.producer(url) as jobs:
        future = jobs.submit("a", "mine")
        eventually(lambda: lost)
        assert not future.cancel()
        jobs.shutdown(wait=False, cancel_futures=True)
        assert not future.done()
        is_mended.set()
        eventually(future.running if has_room else future.cancelled)
        assert game.run_all() == ["mine"] * has_room


@pytest.mark.parametrize("arrives", ["after the cancel", "after the refusal"])
def test_a_call_that_was_given_up_for_lost_may_still_arrive(game, arrives, monkeypatch):
    monkeypatch.setattr(job_sender, "_ANSWER_SECONDS", 0)
    delayed, is_cancelling = [], threading.Event()

    def arrive():
        game.run_all()
        delayed[0]()

    def on_submit(jobs, forward):
        if not is_cancelling.is_set():
            return delayed.append(forward)
        if not jobs and arrives == "after the refusal":
            arrive()
        return forward()

    game.fill()
    with proxy(game.coordinator, on_submit) as url, game.producer(url) as jobs:
        future = jobs.submit("a", "mine")
        eventually(lambda: delayed)
        jobs.shutdown(wait=False, cancel_futures=True)
        is_cancelling.set()
        eventually(lambda: future.running() or future.done())
        assert future.cancelled() == (arrives == "after the cancel")
        if future.cancelled():
            arrive()
        assert game.run_all() == ([] if future.cancelled() else ["mine"])


@pytest.mark.parametrize("seed", range(2))
def test_each_job_runs_once_or_is_cancelled_on_a_link_that_loses_and_delays(game, seed):
    luck, whim, delayed = random.Random(seed), random.Random(seed), []

    def on_submit(_, forward):
        if delayed and luck.random() < 0.3:
            delayed.pop(0)()
        if (draw := luck.random()) < 0.15:
            return delayed.append(forward)
        answer = forward()
        return answer if draw > 0.3 else None

    with proxy(game.coordinator, on_submit) as url, game.producer(url) as jobs:
        futures, ran, cancelled = [jobs.submit("a", n) for n in range(40)], [], set()
        while waiting := [n for n, future in enumerate(futures) if not future.done()]:
            ran += game.run_all()
            if len(cancelled) < 15 and futures[n := whim.choice(waiting[:8])].cancel():
                cancelled.add(n)
        for forward in delayed:
            forward()
        ran += game.run_all()
    assert sorted(ran) == [n for n in range(40) if n not in cancelled]


INTERRUPTED = """
import sys, fogshare
jobs = fogshare.Jobs(sys.argv[1], sys.argv[2], patience=None)
{block}:
    print(flush=True)
    input()
    futures = [jobs.submit("a", n) for n in range(50)]
    print(flush=True)
    {then}
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "block", "then"),
    [
        (None, "with jobs", "futures[-1].result()"),
        ("silence", "with jobs", "pass"),
        (None, "if jobs", "futures[-1].result()"),
        ("silence", "if jobs", "futures[-1].result()"),
    ],
)
def test_ctrl_c_ends_a_program_whose_jobs_cannot_be_stored(game, fault, block, then):
    source = INTERRUPTED.format(block=block, then=then)
    with stalling_relay(game.coordinator.port) as relay:
        command = [sys.executable, "-c", source, relay.url, game.id]
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        with subprocess.Popen(command, env=environment(), text=True, **pipes) as program:
            try:
                program.stdout.readline()
                relay.fault = fault
                print(file=program.stdin, flush=True)
                program.stdout.readline()
                eventually(lambda: relay.stalled_calls or game.queued() == ROOM)
                program.send_signal(signal.SIGINT)
                errors = program.communicate(timeout=25)[1]  # a silent call would last for 30 s
            finally:
                program.kill()
    assert errors.endswith("KeyboardInterrupt\n")
    assert errors.count("Traceback") == 1
