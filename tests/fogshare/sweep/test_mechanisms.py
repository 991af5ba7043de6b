"""Mechanisms in comparisons, and on the command line."""

import csv
import json
from pathlib import Path

import pytest

import fogshare
from tests.fogshare.cli.in_process import fogshare as command
from tests.support.mechanisms import Congestion, Squares, source
from tests.support.sweeps import compare


def test_each_row_is_the_game_under_that_mechanism(folder, capsys):
    options = ["--strategy=scale_free,br", "--mechanism=proportional,toll", "--param=price=1,3"]
    rows = compare("game1", *options, "--rounds=30", "--recent=10", "--seeds=2")["results"]
    rules = {"proportional": None} | {
        f"toll(price={p})": {"name": "toll", "price": p} for p in (1, 3)
    }
    assert [(row["strategy"], row["mechanism"]) for row in rows] == [
        (strategy, label) for strategy in ("scale_free", "br") for label in rules
    ]
    for row in rows:
        fields = {"strategy": row["strategy"], "mechanism": rules[row["mechanism"]]}
        run = fogshare.simulate("game1", **fields, rounds=30, seed=2)
        found = {name: each["values"][1] for name, each in row["measures"].items()}
        for name in ("efficiency", "welfare", "revenue", "net_utility", "relative_regret"):
            assert found[name] == getattr(run.measures, name)
        assert found["recent_efficiency"] == pytest.approx(
            run.trace.current_efficiency[-10:].mean()
        )
    shown = capsys.readouterr().out
    assert "Efficiency of the last 10 rounds" in shown and "All nodes' net utility" in shown
    for name in ("results", "curves"):
        with Path(f"out/{name}.csv").open() as file:
            assert {row["mechanism"] for row in csv.DictReader(file)} == set(rules)
    assert "br, toll(price=3)" in Path("out/report.html").read_text()


def test_a_cell_is_played_again_when_the_mechanisms_file_changes(folder):
    Path("rule.py").write_text(source(Squares))
    Path("trial.yaml").write_text(
        "scenarios: game1\nmechanisms: [rule.py:Squares, toll]\nrounds: 3"
    )

    def reused():
        return compare("trial.yaml", "--seeds=1")["cells_reused"]

    assert [reused(), reused()] == [0, 2]
    Path("rule.py").write_text(source(Squares).replace("0.5", "0.25"))
    assert reused() == 1


def test_from_python_with_a_class_and_with_jobs():
    mechanisms = ["proportional", {"name": Congestion, "target": [0, 1]}]
    comparison = fogshare.compare("devices", mechanisms=mechanisms, rounds=3, seeds=1)
    revenue = comparison.to_frame().set_index("mechanism")["revenue"]
    assert (
        revenue["Congestion(target=0)"]
        > revenue["Congestion(target=1)"]
        > revenue["proportional"]
        == 0
    )
    assert "| strategy | mechanism |" in comparison.table() and "net utility" in comparison.table()


def test_a_parameter_goes_to_whichever_has_it(folder):
    options = ["--mechanism=toll", "--strategy=constant", "--param=price=4", "--param=request=0.25"]
    assert json.loads(command("simulate", *options, "--rounds=2", "--json").stdout)["revenue"] == 4
    solved = command("solve", "game2-k5", "--mechanism=toll", "--param=price=3").stdout
    assert "efficiency 96." in solved and "net utility" in solved


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate --mechanism=toll --param=cost=1", "unknown field 'cost'"),
        ("simulate --mechanism=tol", "did you mean 'toll'"),
        ("solve game1 --param=price=1", "give that too"),
        ("compare game1 --mechanism=toll,toll", "two mechanisms are both called"),
        ("compare game1 --mechanism=toll --param=prize=1", "did you mean 'price'"),
        ("compare devices --mechanism=toll,marginal", "a jobs game has none"),
    ],
)
def test_a_bad_option_is_named(arguments, message, folder):
    assert message in command(*arguments.split(), expect=2).stderr
