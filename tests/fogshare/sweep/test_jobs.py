"""`fogshare compare` on jobs games."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import fogshare as api
from tests.support.sweeps import compare

# The nodes can do 10 and 40 jobs, and 9 and 39 before they stop for their last report.
GAME = {
    "name": "bursts",
    "rounds": 30,
    "jobs": {"deadline": 1, "arrivals": [[20, 0, 100]], "spread": 0},
    "nodes": [{"seconds": [0.1], "watts": {"idle": 1, "busy": 5}}, {"seconds": [0.0249]}],
}
MOST = 10 + 1 / 0.0249


def experiment(**fields):
    Path("trial.json").write_text(json.dumps({"scenarios": [GAME], "seeds": 2} | fields))
    return "trial.json"


def means(row):
    return {name: each["mean"] for name, each in row["measures"].items()}


def test_shares_on_time_and_the_bound_follow_from_the_speeds(folder, capsys):
    results = compare(experiment(strategies=["constant", "weighted"], recent=1))["results"]
    equal, weighted = map(means, results)
    assert equal["on_time"] == pytest.approx((9 + 10 + 9 + 39) / 120)
    assert weighted["on_time"] == pytest.approx((20 + 9 + 39) / 120)
    assert weighted["recent_on_time"] == pytest.approx(0.48)
    assert equal["bound"] == weighted["bound"] == pytest.approx((20 + MOST) / 120)
    assert equal["recent_bound"] == pytest.approx(MOST / 100)
    header, _, *lines, note = filter(str.strip, capsys.readouterr().out.splitlines()[1:])
    assert note.startswith("The bound is")
    assert header.split()[-5:] == ["latency", "99th", "utility", "fairness", "joules"]
    assert [line.split()[:2] for line in lines] == [
        ["(bound)", "58.5"],
        ["weighted", "56.7"],
        ["constant", "55.8"],
    ]
    page = Path("out/report.html").read_text()
    assert "load 0.80" in page and "jobs on time at that time" in page and "<td>(bound)" in page


def test_every_figure_is_that_of_the_same_game_played_alone(folder):
    game = GAME | {"jobs": {"deadline": 1, "arrivals": [45]}, "strategy": "random", "seats": "fn2"}
    results = compare(experiment(scenarios=[game], strategies=["budget"], at=[25]))["results"]
    nodes = [GAME["nodes"][0] | {"strategy": "random"}, GAME["nodes"][1]]
    for row in results:
        alone = GAME | {"jobs": game["jobs"], "nodes": nodes, "rounds": row["round"], "seed": 2}
        measures = api.simulate(alone).measures
        expected = measures.model_dump(include=set(row["measures"])) | {
            "own_on_time": measures.node_on_time[1],
            "utility": measures.utility[1],
            "joules": measures.joules[0],
        }
        assert len(expected) == 11
        assert {name: row["measures"][name]["values"][1] for name in expected} == expected


def test_a_load_scales_the_arrivals_of_a_preset_or_makes_a_jobs_game(folder):
    scenarios = [
        {"preset": "devices", "load": 40, "label": "drowned"},
        {"generate": {"seed": 2, "nodes": 3, "load": 0.1}},
    ]
    drowned, idle = map(means, compare(experiment(scenarios=scenarios, rounds=2))["results"])
    assert 1 / 40 <= drowned["bound"] < 0.1 and idle["bound"] == 1


def test_a_new_deadline_brings_its_own_pace(folder):
    Path("game.json").write_text(json.dumps(GAME))
    entry = {"file": "game.json", "jobs": {"deadline": 7, "arrivals": [[1] + [0] * 29]}}
    [row] = compare(experiment(scenarios=[entry]))["results"]
    assert means(row)["joules"] == pytest.approx(29 * 7, abs=1)
    assert means(row)["recent_on_time"] is None


def test_both_kinds_of_game_share_an_experiment(folder, capsys):
    compare(experiment(scenarios=["game1", GAME], strategies=["random"], rounds=9))
    printed = capsys.readouterr().out
    assert "Relative regret" in printed and "bursts: Jobs on time" in printed
    with Path("out/results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    filled = [(bool(row["relative_regret"]), bool(row["on_time"])) for row in rows]
    assert filled == [(True, False)] * 2 + [(False, True)] * 2


@pytest.mark.slow
def test_cells_are_reused_and_workers_change_nothing(folder):
    arguments = ["devices", "--strategy=budget,weighted", "--seeds=2", "--rounds=12"]
    first, again = compare(*arguments), compare(*arguments)
    assert (again["cells_reused"], again["results"]) == (2, first["results"])
    assert compare(*arguments, "--workers=2", out="other")["results"] == first["results"]
    assert np.isfinite(means(first["results"][0])["latency_p99"])


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"measures": ["nash_gap"]}, "nash_gap is for games on the formula"),
        ({"scenarios": ["game1"], "measures": ["on_time"]}, "on_time is for jobs games"),
        ({"scenarios": [{"preset": "game1", "load": 1}]}, "load: needs a scenario with a `jobs`"),
        ({"scenarios": [{"preset": "workloads", "load": 1}]}, "'tiny' has no `seconds`"),
        ({"strategies": ["br"]}, "needs rho"),
    ],
)
def test_an_experiment_that_cannot_be_played_is_refused_at_once(folder, fields, said):
    with pytest.raises(api.InputError, match=said):
        compare(experiment(**fields))
    assert not Path("out").exists()
