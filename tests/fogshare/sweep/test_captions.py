"""What a caption says is true of the table under it, in every format."""

import html
import json
import re
from functools import cache
from pathlib import Path

import pytest

import fogshare
from fogshare.cli.compare_tables import _side_by_side
from fogshare.sweep.tables import Table
from shared.kinds.registry import all_kinds
from tests.support.sweeps import compare

FORMULA_MEASURES, JOB_MEASURES, _ = (list(kind.measures.compared) for kind in all_kinds())
WATTS = {"watts": {"idle": 0.01, "busy": 0.5}}
GAME = {
    "jobs": {"deadline": 0.1, "arrivals": [45]},
    "nodes": [{"seconds": [0.01]} | WATTS, {"seconds": [0.002]} | WATTS],
}
STRATEGIES = ["random", "weighted", "constant"]
# What each caption begins with, the unit of its cells, and whether lower is better.
TRUTH = {
    "on_time": ("Jobs on time in %", 0.01, False),
    "recent_on_time": ("Jobs on time of the last 12 rounds in %", 0.01, False),
    "own_on_time": ("The compared seats' own jobs on time in %", 0.01, False),
    "latency_median": ("Median latency", 0.001, True),
    "latency_p99": ("99th-percentile latency", 0.001, True),
    "utility": ("A compared seat's utility", 1, False),
    "fairness": ("Fairness", 1, False),
    "joules": ("Joules", 1, True),
    "deviation_gain": ("One seat's gain from a fixed request in %", 0.01, True),
    "welfare": ("Welfare per round", 1, False),
    "revenue": ("Revenue per round", 1, False),
    "net_utility": ("All nodes' net utility per round", 1, False),
}


@cache
def played(seeds, searches):
    measures = "deviation_gain" if searches else None
    return fogshare.compare(GAME, STRATEGIES, seeds=seeds, rounds=12, measures=measures, workers=1)


@pytest.mark.parametrize("seeds", [1, 3])
@pytest.mark.parametrize("measure", JOB_MEASURES)
def test_a_table_of_one_measure_on_jobs(measure, seeds):
    subject, unit, is_cost = TRUTH[measure]
    comparison = played(seeds, searches=measure == "deviation_gain")
    caption, _, _, _, *lines = comparison.table(measure=measure).splitlines()
    assert caption.startswith(f"game: {subject}")
    assert ("Lower is better" in caption, "Higher is better" in caption) == (is_cost, not is_cost)
    assert ("95% interval" in caption, "one seed" in caption) == (seeds > 1, seeds == 1)
    cells = dict(line.strip("| ").split(" | ") for line in lines)
    assert ("The bound is" in caption) == bool(cells.pop("(bound)", None))
    values = comparison.to_frame().groupby("strategy")[measure]
    means, margins = values.mean(), 4.3027 * values.sem()  # Student's t for three seeds
    in_order = means[list(cells)]
    assert in_order.is_monotonic_increasing if is_cost else in_order.is_monotonic_decreasing
    for name, cell in cells.items():
        assert cell.endswith(" ms") == measure.startswith("latency")
        figures = re.findall(r"-?[\d.]+", cell)
        rounding = 0.51 * 10 ** -len(figures[0].partition(".")[2])
        assert rounding < 0.1
        expected = [means[name] / unit, margins[name] / unit][: min(seeds, 2)]
        assert [*map(float, figures)] == pytest.approx(expected, abs=rounding)


@pytest.mark.parametrize("seeds", [1, 2])
def test_every_format_has_the_same_captions(folder, capsys, seeds):
    Path("game.json").write_text(json.dumps(GAME))
    measures = ",".join({*FORMULA_MEASURES, *JOB_MEASURES} - {"own_regret"})
    options = f"--seeds={seeds}", "--rounds=9", f"--measure={measures}"
    compare("game1", "game.json", *options, "--table=t.md", "--table=t.tex")
    markdown, latex, page = (
        Path(name).read_text(encoding="utf-8") for name in ("t.md", "t.tex", "out/report.html")
    )
    captions = [line for line in markdown.splitlines() if line and line[0] != "|"]
    others = [
        " ".join(capsys.readouterr().out.split()),
        latex.replace(r"\%", "%").replace(r"$\pm$", "±"),
        html.unescape(page),
    ]
    for sentence in re.split(r"(?<=\.) ", " ".join(captions).replace("game: ", "")):
        assert all(sentence in text for text in others), sentence
    assert "last 1,000 rounds (or of all, if fewer)" in markdown
    assert re.search(
        r"Lower is better for (\w[\w ]+, )+[\w ]+ and [\w ]+, and higher for the", markdown
    )
    assert all(("95% interval" in text) == (seeds > 1) for text in others)


def test_a_measure_that_nothing_has_keeps_its_column_and_promises_no_interval():
    table = fogshare.compare("devices", seeds=2, rounds=2, workers=1).table(measure="joules")
    assert "| as given | - |" in table and "interval" not in table


def test_the_results_say_what_was_played(folder):
    entry = {"preset": "devices", "round_timeout": None}
    Path("trial.json").write_text(json.dumps({"scenarios": [entry], "seeds": 1, "rounds": 2}))
    experiment = compare("trial.json")["experiment"]
    assert (experiment["recent"], experiment["scenarios"]) == (20, [entry])


def test_columns_that_do_not_fit_a_terminal_go_below_the_others():
    table = Table("", ["name", "a", "b", "c"], [["x", "1" * 10, "2" * 10, "3" * 40]], labels=1)
    assert list(_side_by_side(table, 35)) == [[0, 1, 2], [0, 3]]
    assert list(_side_by_side(table, 80)) == [[0, 1, 2, 3]]
