"""`fogshare.Jobs`, with real nodes."""

import subprocess
import sys
from concurrent.futures import as_completed

import numpy as np
import pytest

import fogshare
from tests.support.commands import environment, eventually
from tests.support.coordinator import running_coordinator
from tests.support.jobs import unhurried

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


def test_a_program_that_ends_has_its_jobs_stored_first(coordinator):
    idle = coordinator.create(GAME)
    place = {
        "FOGSHARE_URL": coordinator.url,
        "FOGSHARE_GAME": idle,
        "FOGSHARE_SUBMIT_TOKEN": "submit",
    }
    script = "import fogshare; fogshare.Jobs().map('a', range(500))"
    subprocess.run([sys.executable, "-c", script], env=environment(**place), check=True, timeout=60)
    assert coordinator.get(idle)["jobs"]["queued"] == 500


def test_a_node_without_a_handler_says_so(coordinator):
    game = coordinator.create(GAME, nodes=[{}])
    node = coordinator.node("--game", game)
    with jobs_for(coordinator, game) as jobs, pytest.raises(fogshare.JobError, match="--handler"):
        jobs.submit("a").result(60)
    node.terminate()
    eventually(lambda: node.poll() == 0)
