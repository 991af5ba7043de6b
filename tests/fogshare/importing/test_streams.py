"""`fogshare import --stream`: each request of a log becomes a job at its own time."""

import numpy as np
import pytest

import fogshare
from fogshare.importing.files import import_game
from fogshare.importing.options import ImportOptions
from shared.kinds.stream.load import load
from tests.support.commands import REFERENCE
from tests.support.commands import fogshare as command

LOG = """timestamp,task
2024-05-01 10:00:02.5,speech
2024-05-01 10:00:00.000125,detect
2024-05-01 10:00:01,detect
"""


@pytest.fixture
def streamed(saved, devices):
    def read(log=LOG, table=None, **options):
        arrivals = [saved("log.csv", log)] if log else []
        asked = ImportOptions(arrivals, stream=True, **options)
        game = import_game([saved("own.csv", table) if table else devices], asked)
        return fogshare.load_scenario(saved("game.yaml", game.to_yaml()))

    return read


def test_each_request_keeps_its_time_and_its_task(streamed):
    game = streamed(deadline=0.4)
    assert (game.rounds, game.round_interval, game.stream.deadline) == (3, 1, 0.4)
    jobs = fogshare.simulate(game).jobs
    assert jobs.arrived.tolist() == [0, 0.999875, 2.499875]
    assert jobs.task.tolist() == ["detect", "detect", "speech"]


def test_a_scale_or_a_load_changes_the_logs_speed(streamed):
    assert streamed("time\n10\n12\n16\n", scale=4).stream.trace.model_dump() == {
        "time": [0, 0.5, 1.5],
        "task": ["detect", "speech", "detect"],
    }
    # The two nodes do 50 `detect` jobs a second.
    game = streamed("time\n0\n1\n2\n3\n4\n", tasks="detect", load=0.5, every=0.1)
    assert game.stream.trace.time == pytest.approx(np.linspace(0, 5 / 25, 5))
    assert streamed(None, tasks="detect", load=0.5).stream.rate == [25]


def test_a_missing_time_is_a_task_that_the_node_cannot_run_and_any_name_survives(streamed):
    names = ["no", "1e3", "a, b: [c]", "é " * 20 + "x"]
    table = "node,task,seconds\npi,no,1\n" + "".join(f'nuc,"{name}",1e-5\n' for name in names)
    game = streamed("time\n" + "".join(f"{k}e-5\n" for k in range(40)), table, deadline=0.001)
    assert game.nodes[0].seconds == [1, None, None, None]
    assert game.stream.trace.task == names * 10
    assert game.stream.trace.time[1] == 1e-5


@pytest.mark.parametrize(
    ("log", "options", "cause"),
    [
        (None, {}, "--stream needs jobs"),
        ("time,count\n0,5\n1,3\n", {}, "has counts, and a stream needs each request's own time"),
        ("time\n5\n", {"load": 1}, "all come at one time"),
        ("time,task\n0,speech\n", {"tasks": "detect"}, "no request for the tasks"),
        ("time\n0\n100\n", {"scale": 1e-9}, "the log would last"),
    ],
)
def test_what_makes_no_stream_is_refused(streamed, log, options, cause):
    with pytest.raises(fogshare.InputError, match=cause):
        streamed(log, **options)


@pytest.mark.slow
@pytest.mark.skipif(not REFERENCE.exists(), reason="the public data is not here")
def test_the_azure_trace_streams_to_the_measured_devices(tmp_path):
    data = REFERENCE / "data" / "jobs"
    options = ["--arrivals", data / "azure_llm_code.csv", "--load=0.3", "--out=game.yaml"]
    command("import", data / "device_times.csv", "--stream", *options, "--every=60", cwd=tmp_path)
    game = fogshare.load_scenario(tmp_path / "game.yaml")
    requests = len((data / "azure_llm_code.csv").read_text().splitlines()) - 1
    assert load(game) == pytest.approx(0.3, rel=1e-4)
    assert fogshare.simulate(game).measures.offered == requests
