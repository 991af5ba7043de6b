import asyncio
import json
import shutil
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest

from fogshare import Client
from tests.support.commands import ROOT, environment, fogshare, unavailable
from tests.support.coordinator import bearer, running_coordinator
from tests.support.lone_guest import ALONE, GUEST, best_response

EXAMPLES = {
    "client.js": ["node"],
    "Client.java": ["java", "javac"],
    "client.sh": ["sh", "curl", "jq"],
    "own_loop.py": [sys.executable],
}
JOIN_TOKEN = "let me in"


@pytest.fixture(scope="module")
def coordinator(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    with running_coordinator(folder, FOGSHARE_JOIN_TOKEN=JOIN_TOKEN) as running:
        running.http.headers.update(bearer(JOIN_TOKEN))
        yield running


SLOW = {"Client.java": pytest.mark.slow}  # it is compiled at each start


@pytest.fixture(params=[pytest.param(name, marks=SLOW.get(name, ())) for name in EXAMPLES])
def example(request):
    for tool in EXAMPLES[request.param]:
        if not shutil.which(tool):
            unavailable(f"{tool} is not installed")
    return [EXAMPLES[request.param][0], str(ROOT / "examples" / request.param)]


@pytest.fixture
def start(example, coordinator):
    """Starts the example in a game, with every proxy variable set to a port that refuses."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        proxy = f"http://127.0.0.1:{closed.getsockname()[1]}"
        variables = dict.fromkeys(("http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"), proxy)
        variables |= {"no_proxy": "", "NO_PROXY": "", "FOGSHARE_JOIN_TOKEN": JOIN_TOKEN}
        started = []

        def start_in(game):
            process = subprocess.Popen(
                example,
                env=environment(FOGSHARE_URL=coordinator.url, FOGSHARE_GAME=game, **variables),
                stderr=subprocess.PIPE,
                text=True,
            )
            started.append(process)
            return process

        yield start_in
        for process in started:
            process.kill()
            process.wait()


def play(start, coordinator, **scenario):
    """The requests that the example made."""
    game = coordinator.create(ALONE, **scenario)
    process = start(game)
    assert (process.communicate()[1], process.returncode) == ("", 0)
    return np.array([row["request"][0] for row in coordinator.get(game, "/history")["rounds"]])


@pytest.mark.slow
def test_it_learns_the_best_response_though_feedback_is_late_or_lost(start, coordinator):
    requests = play(start, coordinator, rounds=60, feedback={"loss": 0.1, "delay": 1})
    assert len(requests) == 60
    assert requests[-20:].mean(axis=0) == pytest.approx(best_response(), abs=0.07)


def test_it_keeps_to_its_capacity_and_leaves_on_ctrl_c(start, coordinator):
    game = coordinator.create(ALONE, nodes=[GUEST | {"capacity": 0.3}], feedback={"loss": 0.5})
    process = start(game)
    coordinator.await_round(game, 5)
    process.send_signal(signal.SIGINT)
    assert (process.communicate()[1], process.returncode) == ("", 130)
    assert coordinator.get(game)["seats"][0]["state"] == "empty"
    assert sum(coordinator.get(game, "/history")["rounds"][0]["request"][0]) == pytest.approx(0.3)


def test_it_says_why_it_was_refused(start):
    process = start("nowhere")
    assert process.communicate()[1].startswith("error: there is no game 'nowhere'")
    assert process.returncode == 1


@pytest.mark.slow
def test_it_passes_the_check(example):
    done = fogshare("check", "--json", "--timeout=100", "--", *example)
    assert json.loads(done.stdout)["passed"] is True


@pytest.mark.parametrize("transport", ["http", "ws"])
def test_the_typed_client_works_inside_a_running_event_loop(coordinator, transport):
    game = coordinator.create(ALONE, rounds=2, noise=0)

    async def cell():
        with Client(coordinator.url, game, transport=transport, join_token=JOIN_TOKEN) as client:
            return [client.play([0.3, 0.1, 0]), client.play([0.9, 0, 0.2])], client.round

    feedback, round = asyncio.run(cell())
    assert np.allclose([told.allocation for told in feedback], [[0.5, 0.25, 0], [0.75, 0, 0.4]])
    assert round is None
