"""A stream under fire."""

import random
import sqlite3
from contextlib import closing

import pytest

import fogshare as api
from tests.support.coordinator import running_coordinator
from tests.support.work import job_log, stream_game

HANDLER = """
import time

def run(task, input):
    time.sleep(0.02 if input % 10 == 0 else 0)
    return [task, input * input]
"""
JOBS_A_KILL = 120


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_fifty_kills_lose_no_job_and_give_none_the_wrong_output(tmp_path):
    rng = random.Random(29)
    victims = ["coordinator"] * 16 + ["fn1", "fn2"] * 17
    rng.shuffle(victims)
    (tmp_path / "my.py").write_text(HANDLER)
    transports = {"fn1": "http", "fn2": "ws"}
    with running_coordinator(tmp_path, "--lease", 0.5) as coordinator:
        nodes = [{"slots": 2}, {"strategy": "bgam"}]
        game = stream_game(coordinator, {"attempts": 50}, round_timeout=1, nodes=nodes)

        def node(name):
            place = ["--game", game, "--name", name, "--transport", transports[name]]
            return coordinator.node(*place, "--handler=my.py:run")

        nodes, futures = {name: node(name) for name in transports}, []

        def submit(count):
            for number in range(len(futures), len(futures) + count):
                futures.append(producer.submit("ab"[number % 3 // 2], number))

        with api.Jobs(coordinator.url, game) as producer:
            for victim in victims:
                # Each blow falls while jobs are out, and while more are being submitted.
                submit(JOBS_A_KILL - 20)
                futures[-rng.randint(70, 100)].result(200)
                submit(20)
                if victim == "coordinator":
                    coordinator.restart()
                else:
                    assert nodes[victim].poll() is None, coordinator.log("node")
                    nodes[victim].kill()
                    nodes[victim] = node(victim)
        total = len(victims) * JOBS_A_KILL
        expected = [["ab"[n % 3 // 2], n * n] for n in range(total)]
        assert [future.result() for future in futures] == expected
        with closing(sqlite3.connect(coordinator.database)) as database:
            query = "SELECT count(*), sum(status = 'done'), max(attempts) > 1 FROM jobs"
            assert database.execute(query).fetchone() == (total, total, 1)
        log = [(row["id"], row["status"]) for row in job_log(coordinator, game)]
        assert log == [(str(n + 1), "on_time") for n in range(total)]
        assert "Traceback" not in coordinator.log("node")
