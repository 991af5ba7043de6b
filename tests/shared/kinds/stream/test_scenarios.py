"""A stream's fields, its trace as a file, its load, and the errors of each."""

import pandas
import pytest
from scipy.optimize import linprog

import fogshare
from shared.kinds.stream.load import at_load, load
from shared.scenario.generator import generate_scenario
from tests.support.streams import rows

NODES = [{"name": "pi", "seconds": [0.03, None]}, {"name": "nuc", "seconds": [0.004, 0.026]}]
GAME = {"tasks": ["detect", "speech"], "nodes": NODES, "rounds": 2}
RATE = {"rate": [6, 1]}


def test_defaults():
    game = fogshare.load_scenario({"stream": {}, "nodes": [{}]})
    assert (game.round_interval, game.noise, game.tasks) == (1, 0, ["t1"])
    assert game.stream.model_dump() == {
        "overdue": "drop",
        "dispatcher": "shares",
        "costs": {"second": 0, "joule": 0},
        "distribution": "lognormal",
        "workload": ["sleep"],
        "penalty": 1,
        "spread": 0.2,
        "attempts": 3,
    }
    assert (game.nodes[0].slots, game.nodes[0].strategy.name) == (1, "budget")


def with_node(**fields):
    return {"stream": RATE, "nodes": [NODES[0] | fields, NODES[1]]}


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"stream": {}}, "has no jobs.*`stream.rate` or `stream.trace`"),
        ({"stream": {"rates": [1, 1]}}, "unknown field 'rates'; did you mean 'rate'"),
        ({"stream": {"rate": 5}}, r"stream.rate: .*square brackets"),
        ({"stream": {"rate": [5]}}, "stream.rate: should have one value for each of the 2 tasks"),
        ({"stream": {"rate": [5, -1]}}, r"stream.rate\[1\].*greater than or equal to 0"),
        ({"stream": {"rate": [2e6, 1]}}, "2,000,001 jobs a round.*lower round_interval"),
        ({"stream": RATE | {"deadline": 0}}, "stream.deadline.*greater than 0"),
        ({"stream": RATE | {"deadline": [1]}}, "stream.deadline: should have one value for each"),
        ({"stream": RATE | {"overdue": "keep"}}, "stream.overdue: should be 'drop' or 'finish'"),
        ({"stream": RATE | {"dispatcher": "roundrobin"}}, "did you mean 'round_robin'"),
        ({"stream": RATE | {"dispatcher": "my.py"}}, "name the class too"),
        ({"stream": RATE | {"dispatcher": "local"}}, "give `stream.origin`"),
        ({"stream": RATE | {"origin": ["pi", "nuk"]}}, r"origin\[1\]: no node 'nuk'; did you"),
        ({"stream": {"trace": {"time": [0]}}}, "needs a column `task`"),
        ({"stream": {"trace": {"time": [0], "task": ["x"]}}}, r"task\[0\]: no task 'x'"),
        ({"stream": {"trace": {"time": [0, 1], "task": ["x"]}}}, "each of the 2 times, not 1"),
        ({"stream": {"trace": {"task": ["detect"]}}}, "stream.trace.time: is missing"),
        ({"stream": {"trace": {"time": [-1]}}}, r"trace.time\[0\]: should be greater"),
        ({"stream": RATE, "jobs": {"deadline": 1}}, "give `jobs` or `stream`, not both"),
        ({"stream": RATE, "noise": 0.1}, "noise: a stream adds none"),
        ({"stream": RATE, "round_interval": 0}, "round_interval: should be at least 0.001"),
        ({"stream": RATE, "rounds": None}, "has no end: give the simulator its rounds"),
        ({"stream": RATE, "strategy": "br"}, "a stream has neither"),
        ({"stream": RATE, "nodes": NODES[:1]}, "no node can run task 'speech'"),
        ({"stream": RATE, "nodes": [{}]}, "node 'fn1' has no `seconds`"),
        (with_node(rho=[1, 1]), r"nodes\[0\].rho: a stream has none"),
        (with_node(slots=0), r"nodes\[0\].slots: should be greater than or equal to 1"),
        (with_node(watts={"idle": 2, "busy": 1}), r"nodes\[0\].watts: busy should be at least"),
        (with_node(faults={"fail": 0.6, "hang": 0.6}), "should sum to at most 1"),
        (with_node(faults={"crashes": [{"at": 1}, {"at": 2}]}), "before the node is back"),
        ({"jobs": {"deadline": 1}}, r"nodes\[0\].seconds\[1\]: is empty.*Only in a stream"),
        ({"jobs": {"deadline": 1}, "nodes": [{"slots": 2}]}, "slots: needs a `stream` block"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_cause(fields, cause):
    with pytest.raises(fogshare.InputError, match=cause):
        fogshare.simulate(GAME | fields)


def with_trace(tmp_path, text, encoding="utf-8"):
    (tmp_path / "jobs.csv").write_bytes(text.encode(encoding))
    scenario = tmp_path / "game.yaml"
    scenario.write_text(
        "tasks: [detect, speech]\nstream: {trace: jobs.csv, deadline: 9}\n"
        "nodes: [{seconds: [0.1, 0.1]}]"
    )
    return scenario


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time,task,deadline,size\n1.5,speech,,2\n0.25,detect,0.5,1\n", "utf-8"),
        ("Size;Time (s);Task;Deadline\r\n2;1,5;speech;\r\n\r\n1;0,25;detect;0,5\r\n", "utf-8-sig"),
        (
            "Mine\n\ntime\ttask\tdeadline\tsize\tnote\n1.5\tspeech\t\t2\tx\n.25\tdetect\t.5\t1\t",
            "utf-16",
        ),
    ],
)
def test_a_trace_file_is_read_in_beside_its_scenario(tmp_path, text, encoding):
    game = fogshare.load_scenario(with_trace(tmp_path, text, encoding))
    (tmp_path / "jobs.csv").unlink()
    assert rows(fogshare.simulate(game).jobs, "arrived", "task", "deadline", "size") == [
        *((0.25, "detect", 0.5, 1), (1.5, "speech", 9, 2))
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "jobs.csv: is empty"),
        ("time,task\n", "has a header but no rows"),
        ("when,task\n1,detect\n", "line 1: no column 'time'.*fogshare import --stream"),
        ("time,task\n1,detect\nsoon,detect\n", "line 3, column 'time': should be a number"),
        ("time,task\n-1,detect\n", "line 2, column 'time': should be at least 0"),
        ("time,task\nnan,detect\n", "line 2, column 'time': should be a number"),
        ("time,task\n1,\n", "line 2, column 'task': the cell is empty$"),
        ("time,task\n1\n", "line 2: should have 2 cells"),
        ("time,task\n1,detekt\n", "no task 'detekt'; did you mean 'detect'"),
        ("time,task,size\n1,detect,0\n", "line 2, column 'size': should be above 0"),
        ("time,task,dedline\n1,detect,1\n", "unknown column 'dedline'; did you mean 'deadline'"),
        ("time,task,deadline_ms\n1,detect,1\n", "unknown column 'deadline_ms'"),
        ("time;task\n1,234;detect\n", "could mean 1.234 or 1234; write it with another"),
        ("time,task\n1,détect\n", "save it as UTF-8$"),
    ],
)
def test_a_bad_trace_file_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(fogshare.InputError, match=cause):
        fogshare.load_scenario(with_trace(tmp_path, text, "cp1252"))


def test_a_trace_may_be_a_path_or_a_frame_in_python(tmp_path):
    with_trace(tmp_path, "time,task\n1,speech\n")
    game = fogshare.load_scenario(GAME | {"stream": RATE})
    for trace in (tmp_path / "jobs.csv", pandas.read_csv(tmp_path / "jobs.csv")):
        for loaded in (
            fogshare.load_scenario(GAME | {"stream": {"trace": trace}}),
            game.override(stream={"trace": trace}),
        ):
            assert loaded.stream.trace.model_dump() == {"time": [1], "task": ["speech"]}
    with pytest.raises(fogshare.InputError, match=r"stream\.trace: .*none\.csv: No such file"):
        game.override(stream={"trace": tmp_path / "none.csv"})


def test_a_coordinator_opens_no_file_that_a_posted_scenario_names(shared_coordinator, tmp_path):
    with_trace(tmp_path, "time,task\n1,secret\n")
    posted = GAME | {"stream": {"trace": str(tmp_path / "jobs.csv")}}
    answer = shared_coordinator.http.post("/v1/games", json=posted).text
    assert "never read on word from the network" in answer and "secret" not in answer


def test_load_counts_slots_and_the_tasks_that_a_node_cannot_run():
    # Speech takes 0.6 of `nuc`. Then `pi` does 80 a second at load 1, and `nuc` 40 more.
    nodes = [{"seconds": [0.05, None], "slots": 4}, {"seconds": [0.01, 0.06]}]
    game = fogshare.load_scenario({"stream": {"rate": [[100, 140], 10]}, "nodes": nodes})
    assert load(game) == pytest.approx(1)
    assert at_load(game, 0.5).stream.rate == [[50, 70], 5]
    trace = {"time": [0, 1, 2], "task": ["t2"] * 3, "size": [1, 2, 7]}
    assert load(traced := game.override(stream={"trace": trace})) == pytest.approx(0.3)
    assert at_load(traced, 0.6).stream.trace.time == pytest.approx([0, 0.5, 1])


@pytest.mark.parametrize("seed", range(3))
def test_a_generated_stream_has_its_load_by_another_linear_program(seed):
    game = generate_scenario(seed, load=0.9, stream=True, nodes=3, tasks=2)
    # The variables are each node's jobs a second of each task, and the factor on the rates.
    time = [
        [node.seconds[i % 2] * (i // 2 == k) for i in range(6)] + [0]
        for k, node in enumerate(game.nodes)
    ]
    served = [[i % 2 == m for i in range(6)] + [-game.stream.rate[m]] for m in range(2)]
    best = linprog([0] * 6 + [-1], time, [node.slots for node in game.nodes], served, [0, 0])
    assert -1 / best.fun == pytest.approx(0.9, rel=0.005)
    medians = [sorted(node.seconds[m] for node in game.nodes)[1] for m in range(2)]
    assert game.stream.deadline == pytest.approx([8 * each for each in medians], rel=0.01)
    assert sum(game.stream.rate) == 120


def test_street_has_the_load_that_it_states():
    assert load(fogshare.load_scenario("street")) == pytest.approx(0.9, abs=0.005)


@pytest.mark.parametrize(
    "block", [{"stream": {"rate": [1]}}, {"jobs": {"arrivals": [1], "deadline": 1}}]
)
def test_an_external_seat_is_sent_to_the_command_that_plays_it(block):
    nodes = [{"seconds": [0.1], "strategy": "external"}]
    with pytest.raises(fogshare.InputError, match=r"`fogshare run`$"):
        fogshare.simulate({"rounds": 1, "nodes": nodes} | block)
