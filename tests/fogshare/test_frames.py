"""Results as frames, their reprs, and saved runs opened again."""

import pickle
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import fogshare
from shared.export.formats import write_history
from tests.support.commands import ROOT
from tests.support.rewards import Exponential
from tests.support.seats import REQUESTS, UTILITIES

NODES = [
    {"name": "near", "rho": [0.9, 0.5, 1], "epsilon": [0.1, 0, 0], "kappa": [0.1, 0.8, 0.3]},
    {"name": "7", "rho": [0.6, 0.8, 1], "epsilon": [0, 0.2, 0], "kappa": [0.7, 0.1, 0.3]},
]
GAME = {"nodes": [NODES[0], NODES[1] | {"strategy": "random", "first_round": 3}], "rounds": 120}


@pytest.fixture(scope="module")
def result():
    return fogshare.simulate(GAME | {"tasks": ["x", "y", "z"]}, keep_history=True)


@pytest.fixture(scope="module")
def on_jobs():
    return fogshare.simulate("devices", rounds=6, keep_history=True)


def saved(result, path, rounds=None):
    with path.open("wb") as file:
        history = result.history if rounds is None else result.history.between(1, rounds)
        write_history(file, path.suffix[1:], result.scenario, [history])
    return path


@pytest.mark.parametrize("kind", ["result", "on_jobs"])
def test_a_historys_frame_is_the_table_of_its_saved_run(kind, request, tmp_path):
    played = request.getfixturevalue(kind)
    table = pd.read_parquet(saved(played, tmp_path / "run.parquet"))
    table = table.drop(columns="latency", errors="ignore")
    if played.scenario.jobs:  # a file leaves the column out unless some job failed
        table["failed"] = 0
    assert played.history.to_frame().to_dict("list") == table.to_dict("list")


def test_names_survive_selection_and_pickling_and_are_no_fields(result):
    copy = pickle.loads(pickle.dumps(result))
    frame = copy.history.between(5, 6).to_frame()
    assert frame.iloc[-1][["round", "node", "task"]].tolist() == [6, "7", "z"]
    assert copy.trace.to_frame("task").task.tolist()[:3] == ["x", "y", "z"]
    assert all(isinstance(each, np.ndarray) for each in vars(copy.trace).values())
    assert list(vars(copy.history)) == [field.name for field in fields(fogshare.History)]


def test_a_traces_frames_put_each_number_in_its_place(result, on_jobs):
    trace, point = result.trace, result.trace.index_of(110)
    assert trace.to_frame().set_index("round").shortfall[110] == trace.shortfall[point]
    assert (
        trace.to_frame("node").set_index(["round", "node"]).regret[110, "7"]
        == (trace.regret[point, 1])
    )
    cells = trace.to_frame(["task", "node"]).set_index(["round", "node", "task"])
    assert cells.request[110, "7", "y"] == pytest.approx(
        result.history.request[100:110, 1, 1].mean()
    )
    assert on_jobs.trace.to_frame().offered.sum() == on_jobs.measures.offered
    assert set(on_jobs.trace.to_frame("node").node) == set(on_jobs.scenario.names)


def test_a_results_frames(result, on_jobs):
    [row] = result.to_frame().to_dict("records")
    assert (row["scenario"], row["strategy"], row["seed"]) == ("game", "bgam, random", 1)
    assert row["relative_regret"] == result.measures.relative_regret
    nodes = result.to_frame("node")
    assert nodes[["node", "strategy", "rounds_played"]].values.tolist() == [
        ["near", "bgam", 120],
        ["7", "random", 118],
    ]
    cells = result.to_frame(("node", "task")).set_index(["node", "task"])
    assert cells.equilibrium_request["near", "y"] == fogshare.solve(GAME, round=3).request[0][1]
    assert on_jobs.to_frame(("node", "task")).work.sum() == on_jobs.history.jobs.on_time.sum()
    assert len(on_jobs.to_frame("task")) == len(on_jobs.scenario.tasks)


def test_what_is_undefined_is_nan():
    lone = fogshare.simulate({"nodes": NODES[:1], "rounds": 3}).to_frame(("node", "task"))
    assert lone.equilibrium_request.dtype == float and lone.equilibrium_request.isna().all()


@pytest.mark.parametrize("per", ["nodes", ("node", "node"), 3, None, ["node", "round"]])
def test_a_wrong_axis_is_refused(result, per):
    with pytest.raises(fogshare.InputError, match="per should be 'node' or 'task' or"):
        result.trace.to_frame(per)


def test_reprs_are_one_short_line(result, on_jobs):
    assert repr(result.history) == "<History of rounds 1 to 120: 2 nodes x 3 tasks>"
    assert repr(result.trace) == "<Trace of 102 points, to round 120>"
    assert f"120 rounds: relative_regret {result.measures.relative_regret:.2%}>" in repr(result)
    assert max(len(repr(each)) for each in (on_jobs, on_jobs.trace, on_jobs.history)) < 80


@pytest.mark.parametrize("format", ["csv", "npz", "parquet"])
@pytest.mark.parametrize("kind", ["result", "on_jobs"])
def test_a_saved_run_loads_as_it_was_played(kind, format, request, tmp_path):
    played = request.getfixturevalue(kind)
    loaded = fogshare.load_run(saved(played, tmp_path / f"run.{format}"))
    assert (loaded.scenario, loaded.measures) == (played.scenario, played.measures)
    assert loaded.history.to_frame().equals(played.history.to_frame())
    assert loaded.trace.to_frame("node").equals(played.trace.to_frame("node"))
    empty = fogshare.load_run(saved(played, tmp_path / f"none.{format}", rounds=0))
    assert (
        empty.measures.rounds == len(empty.history.to_frame()) == len(empty.trace.to_frame()) == 0
    )


@pytest.mark.parametrize(
    "file", sorted((ROOT / "tests/project/formats").glob("*history-*")), ids=lambda f: f.name
)
def test_every_format_loads(file):
    loaded = fogshare.load_run(file, reward=Exponential if file.stem == "history-4" else None)
    if loaded.scenario.jobs:
        assert loaded.measures.on_time == 0.5
    elif file.stem == "open-history-8":  # its one finished job was in the round that was cleared
        assert (loaded.history.first_round, loaded.measures.offered) == (2, 0)
    elif loaded.scenario.network:
        assert loaded.measures.joules_per_job == 201
    elif loaded.scenario.stream:
        assert loaded.measures.on_time == 2 / 3
    else:
        assert loaded.history.request.tolist() == [REQUESTS] * 2
        assert loaded.measures.welfare == pytest.approx(np.sum(UTILITIES))


@pytest.mark.parametrize(
    ("path", "message"),
    [("none.csv", "cannot read none.csv"), ("games.db", "should end in .csv"), (3, "not int")],
)
def test_what_is_no_saved_run_is_refused(path, message):
    with pytest.raises(fogshare.InputError, match=message):
        fogshare.load_run(path)
