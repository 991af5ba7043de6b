import csv
import datetime
from collections import Counter

import numpy as np
import pytest
import yaml

from fogshare import load_scenario
from fogshare.importing.job_game import peak_load, shared_in_turn
from shared.errors import InputError
from shared.numerics.placement import load_of
from tests.support.commands import REFERENCE

PATCHY = "device,function,mean_seconds\na,cpu,2\na,gpu,0.5\nb,cpu,4\nc,cpu,1\nc,gpu,0.25\n"


def test_the_command_writes_a_scenario_that_stands_alone(command, devices, saved, tmp_path):
    log = saved("log.csv", "time,task,count\n4,speech,5\n0,detect,50\n1.9,speech,20\n")
    out = tmp_path / "out.yaml"
    said = command(devices, "--arrivals", log, "--every", 2, "--out", out).stderr
    log.unlink()
    scenario = load_scenario(out)
    assert (scenario.rounds, scenario.jobs.deadline, scenario.round_interval) == (3, 2, 2)
    assert scenario.jobs.arrivals == [[50, 0, 0], [20, 0, 5]]
    assert [node.seconds for node in scenario.nodes] == [[0.1, 0.5], [0.025, 0.125]]
    # The rounds' loads are 50/100 + 20/20, 0 and 5/20.
    assert "Load: mean 0.583, peak 1.5." in said
    assert "# Load: mean 0.583, peak 1.5.\n" in out.read_text()


def test_devices_alone_need_a_load(command, devices):
    with pytest.raises(InputError, match="--arrivals LOG"):
        command(devices)


def test_random_arrivals_have_the_load(imported):
    jobs = yaml.safe_load(imported(None, load=0.6).to_yaml())["jobs"]
    assert jobs == {"deadline": 1, "arrivals": [5, 5]}  # 5/50 + 5/10


def test_a_deadline_of_its_own_keeps_the_pace_of_the_log(imported):
    game = imported("time,count\n0,25\n", every=10, deadline=0.5, tasks="detect")
    fields = yaml.safe_load(game.to_yaml())
    assert (fields["round_interval"], fields["jobs"]["deadline"]) == (10, 0.5)
    assert "Load: mean 1, peak 1." in game.notes[-1]


def test_long_lists_survive_the_scenario_file(imported, saved):
    counts = np.random.default_rng(1).integers(10 ** np.arange(5), size=(100, 5)).ravel().tolist()
    log = "t,count\n" + "".join(f"{t},{count}\n" for t, count in enumerate(counts))
    text = imported(log, tasks="speech").to_yaml()
    assert load_scenario(saved("out.yaml", text)).jobs.arrivals == [counts]
    assert max(len(line) for line in text.splitlines() if line[0] != "#") <= 96


def test_scaling_carries_remainders(imported):
    log = "t\n" + "".join(f"{t}\n" for t in range(100))
    detect, speech = imported(log, scale=0.1).jobs["arrivals"]
    assert (sum(detect), sum(speech), max(detect + speech)) == (5, 5, 1)
    assert imported(log, load=0.6).jobs["arrivals"] == [[5] * 100] * 2
    with_tasks = "t,task,count\n0,detect,10\n1,speech,2\n"  # a mean load of 5/50 + 1/10
    assert imported(with_tasks, load=0.8).jobs["arrivals"] == [[40, 0], [0, 8]]


@pytest.mark.parametrize("tasks", [1, 2, 7])
def test_jobs_without_a_task_take_turns(tasks):
    totals = np.random.default_rng(tasks).integers(12, size=50)
    expected = np.zeros((50, tasks), int)
    for job, row in enumerate(np.repeat(np.arange(50), totals)):
        expected[row, job % tasks] += 1
    assert shared_in_turn(totals, tasks).tolist() == expected.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_the_peak_is_that_of_trying_every_round(seed):
    random = np.random.default_rng(seed)
    seconds, counts = random.lognormal(size=(3, 4)), random.poisson(3, (25, 4))
    highest = max(load_of(seconds, jobs, 2) for jobs in counts.astype(float))
    assert peak_load(seconds, counts, 2) == (pytest.approx(highest, rel=1e-3), True)


def test_a_task_that_some_node_lacks_is_left_out_and_named(imported):
    game = imported(table=PATCHY)
    assert (game.nodes, game.tasks) == (["a", "b", "c"], ["cpu"])
    assert "# Left out, as not every node has a time for them: gpu.\n" in game.to_yaml()
    chosen = imported(table=PATCHY, nodes="c,a")
    assert (chosen.tasks, chosen.parameters["seconds"].tolist()) == (
        ["cpu", "gpu"],
        [[1, 0.25], [2, 0.5]],
    )


def test_a_task_that_no_node_can_finish_is_named(imported):
    assert "deadline of 0.1 s for: speech." in imported(every=0.1).notes[-1]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("Device;Task;Seconds\nn;t;0,035\n", {}),
        ("host,model,latency_ms\nn,t,35\n", {}),
        ("Node,Function,Time (µs)\nn,t,35000\n", {}),
        ("node,task,std_seconds,mean_seconds,max_seconds\nn,t,1,0.035,9\n", {}),
        (
            "a,b,p50Ms\nn,t,35\n",
            {"node_column": "a", "task_column": "B", "seconds_column": "p50ms"},
        ),
    ],
)
def test_headers_of_devices(imported, table, options):
    game = imported(table=table, **options)
    assert (game.nodes, game.tasks, game.parameters["seconds"].tolist()) == (
        ["n"],
        ["t"],
        [[0.035]],
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"table": PATCHY, "tasks": "gpu"}, "--tasks: 'gpu' .* no time for it on b; .*nodes: a, c"),
        ({"table": PATCHY, "log": "t,task\n0,gpu\n"}, "line 2, .*no time for it on b; .*--nodes"),
        ({"table": PATCHY + "d,tpu,1\n"}, "no task has a time on every node"),
        ({"table": PATCHY + "a,cpu,3\n"}, "line 7: duplicate row"),
        ({"table": PATCHY + "A,tpu,3\n"}, "line 7, .*'A' looks like 'a'"),
        ({"table": PATCHY + "b,gpu.,3\n"}, "line 7, .*'gpu.' looks like 'gpu'"),
        ({"table": PATCHY + "Total,cpu,7\n"}, "line 7: 'Total' sums up"),
        ({"table": PATCHY.replace(",4", ",0")}, "line 4, column 'mean_seconds': should be above 0"),
        ({"table": "node,task,speed\na,b,1\n"}, "among 'speed'; .* --seconds-column"),
        ({"table": "node,device,task,seconds\na,b,c,1\n"}, "name one with --node-column"),
        ({"every": None}, "give --every"),
        ({"every": float("nan")}, "--every should be from 0.001"),
        ({"scale": 0}, "--scale should be from"),
        ({"scale": 2, "load": 1}, "not both"),
        ({"scale": 0.01}, "no job is left"),
        ({"scale": 1e6}, "round 1 would have 1,000,000 jobs"),
        ({"log": None, "load": 1, "dates": "day-first"}, "--dates is about a log"),
        ({"log": None, "load": 100, "every": 3600}, "shorten the deadline"),
    ],
)
def test_refusals(imported, options, message):
    with pytest.raises(InputError, match=message):
        imported(**options)


@pytest.mark.skipif(not (REFERENCE / "data" / "jobs").is_dir(), reason="the data is not here")
def test_the_real_devices_and_log(imported):
    table, log = (REFERENCE / "data/jobs" / f"{n}.csv" for n in ("device_times", "azure_llm_code"))
    game = imported(log, table, every=0.1)
    # The seventh digit of these times is always 0, so microseconds hold them.
    times = [datetime.datetime.fromisoformat(row[0]) for row in rows_of(log)]
    start, step = min(times), datetime.timedelta(seconds=0.1)
    expected = Counter((time - start) // step for time in times)
    assert np.sum(game.jobs["arrivals"], axis=0).tolist() == [
        expected[t] for t in range(max(expected) + 1)
    ]
    seconds = {(node, task): float(value) for node, task, value in rows_of(table)}
    assert game.parameters["seconds"].shape == (9, 4)
    assert game.parameters["seconds"].tolist() == [
        [seconds[k, m] for m in game.tasks] for k in game.nodes
    ]


def rows_of(path):
    return list(csv.reader(path.read_text().splitlines()))[1:]
