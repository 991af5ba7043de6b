"""A point of a sweep is the game that one would have written out for it."""

import csv
import json
import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from scipy import stats

import fogshare
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.plan import plan
from shared.scenario.generator import generate_scenario
from shared.scenario.presets import PRESETS
from tests.support.sweeps import compare

STREAM = {
    "rounds": 4,
    "stream": {"rate": [40], "deadline": 0.1},
    "nodes": [{"name": "slow", "seconds": [0.05]}, {"name": "quick", "seconds": [0.02]}],
}
TOO_MANY = ",".join(map(str, range(25)))


def rows_of(file):
    with Path("out", file).open(newline="") as text:
        return list(csv.DictReader(text))


def planned(scenario, sweep, **fields):
    experiment = Experiment.parse({"scenarios": [scenario], "sweep": sweep, "seeds": 1} | fields)
    return [pairing.cells[0].scenario for pairing in plan(experiment, Path())]


@pytest.fixture(scope="module")
def swept():
    sweep = {"load": np.array([1.2, 0.4, 0.8]), "stream.deadline": (0.06, 0.2)}
    return fogshare.compare(
        STREAM, dispatchers=["queue", "random"], sweep=sweep, seeds=3, workers=1
    )


def test_each_row_of_a_grid_is_the_game_with_those_values(capsys):
    flags = "--sweep noise=0.01,0.1 --sweep feedback.loss=0,.5 --strategy bgam,ucb"
    found = compare("game1", *flags.split(), "--rounds=20", "--seeds=2")
    assert found["results"][2]["sweep"] == {"noise": 0.1, "feedback.loss": 0}
    rows = rows_of("results.csv")
    assert len({(*row.values(),)[:5] for row in rows}) == len(rows) == 16
    for row in rows:
        game = {"preset": "game1", "feedback": {"loss": float(row["feedback.loss"])}}
        alone = fogshare.simulate(
            game | {"noise": float(row["noise"])},
            strategy=row["strategy"],
            seed=int(row["seed"]),
            rounds=20,
        )
        assert float(row["relative_regret"]) == pytest.approx(alone.measures.relative_regret)
    assert {row["noise"] for row in rows_of("curves.csv")} == {"0.01", "0.1"}
    assert re.search(r"feedback.loss +strategy +noise=0.01 +noise=0.1", capsys.readouterr().out)


def test_a_wider_sweep_plays_only_its_new_points():
    Path("e.toml").write_text('scenarios = "game1"\nrounds = 5\nsweep.feedback.loss = [0, 0.5]')
    assert compare("e.toml")["cells_played"] == 2
    found = compare("e.toml", "--sweep=feedback.loss=0,0.2,0.5")
    assert (found["cells_played"], found["cells_reused"]) == (1, 2)
    found = compare("e.toml", "--sweep=barrier=0,1")
    assert list(found["experiment"]["sweep"]) == ["feedback.loss", "barrier"]


def test_a_flag_replaces_the_sweep_of_its_field():
    Path("e.yaml").write_text("{scenarios: game1, seeds: 1, sweep: {rounds: [500, 900]}}")
    assert [row["round"] for row in compare("e.yaml", "--rounds=3")["results"]] == [3]


@pytest.mark.parametrize(
    ("scenario", "field", "value", "read", "expected"),
    [
        ("devices", "jobs.deadline", 2, lambda game: game.round_interval, 2),
        ("street", "stream.deadline", 0.3, lambda game: game.stream.deadline, [0.3] * 3),
        ("street", "stream.rate.speech", 5, lambda game: game.stream.rate, [44.3, 66.5, 5]),
        ("street", "stream.costs.second", 2, lambda game: game.stream.costs.second, 2),
        ("street", "stream.dispatcher", "queue", lambda game: game.stream.dispatcher, "queue"),
        ("tiers", "nodes.edge.slots", 5, lambda game: [n.slots for n in game.nodes], [1, 1, 5, 8]),
        ("tiers", "network.links[2].delay", 1, lambda game: game.network.links[2].delay, 1),
        ("game1", "nodes.kappa", 2, lambda game: [n.kappa for n in game.nodes], [[2, 2]] * 2),
        ("game1", "nodes.1.rho", [1, 2], lambda game: game.nodes[1].rho, [1, 2]),
        ("game1", "strategy.nu", 0.5, lambda game: str(game.nodes[0].strategy), "bgam(nu=0.5)"),
        ("game1", "strategy", "ucb", lambda game: game.nodes[1].strategy.name, "ucb"),
        ("game1", "mechanism", "toll", lambda game: game.mechanism.name, "toll"),
        ("game1", "reward", "logarithmic", lambda game: game.reward, "logarithmic"),
    ],
)
def test_any_field_by_its_dotted_name(scenario, field, value, read, expected):
    [game] = planned(scenario, {field: [value]})
    assert read(game) == expected


@pytest.mark.parametrize("prefix", ["generate.", ""])
def test_the_fields_of_generate(prefix):
    sweep = {f"{prefix}nodes": [2, 3], f"{prefix}cost": [0.1, 1]}
    games = planned({"generate": {"seed": 7, "tasks": 2}}, sweep)
    wanted = [generate_scenario(7, tasks=2, nodes=n, cost=c) for c in (0.1, 1) for n in (2, 3)]
    assert [game.nodes for game in games] == [game.nodes for game in wanted]


def test_a_load_makes_a_generated_scenario_a_jobs_game():
    [game] = planned({"generate": {"seed": 7, "nodes": 3}}, {"load": [0.7]})
    expected = generate_scenario(7, nodes=3, load=0.7).jobs
    assert game.jobs.arrivals == pytest.approx(expected.arrivals, rel=1e-2)


def test_games_of_several_lengths_share_the_line_of_their_last_rounds():
    table = fogshare.compare("game1", sweep={"rounds": [3, 6]}, at=2, seeds=1, workers=1).table()
    lines = [line.strip("| ").split(" | ") for line in table.splitlines()[4:]]
    assert [(line[0], len(line)) for line in lines] == [("2", 4), ("last", 4)]


def test_the_load_holds_whatever_else_is_swept():
    games = planned(STREAM, {"load": [0.5, 1], "nodes.quick.slots": [1, 2]})
    # The slow node finishes 20 jobs a second, and each slot of the quick one 50.
    assert [game.stream.rate for game in games] == [[35], [70], [60], [120]]


def test_a_parameter_goes_to_the_rivals_that_have_it():
    games = planned("game1", {"mechanism.price": [2, 3]}, mechanisms=["proportional", "toll"])
    expected = ["proportional", "toll(price=2.0)", "proportional", "toll(price=3.0)"]
    assert [str(game.mechanism) for game in games] == expected


def test_a_swept_field_keeps_apart_from_a_column_of_its_name():
    frame = fogshare.compare(
        "game1", sweep={"strategy": ["ucb", "lb"]}, seeds=1, rounds=2, workers=1
    )
    assert frame.to_frame().sweep_strategy.tolist() == ["ucb", "lb"]
    assert [each.get_text() for each in frame.plot().axes[0].get_xticklabels()] == ["ucb", "lb"]


def test_a_table_keeps_a_swept_strategy_apart_from_the_compared_one():
    sweep = {"noise": [0], "strategy": ["ucb", "lb"]}
    comparison = fogshare.compare("game1", sweep=sweep, seeds=1, rounds=2, workers=1)
    assert [line.split()[1] for line in comparison.table().splitlines()[4:]] == ["ucb", "lb"]
    with pytest.raises(fogshare.InputError, match="no curve"):
        comparison.plot(measure="nash_gap", against="round")


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("game1 --sweep nois=1,2", "unknown field 'nois'; did you mean 'noise'"),
        ("street --sweep stream.dedline=1,2", "did you mean 'deadline'"),
        ("street --sweep strem.deadline=1,2", "did you mean 'stream.deadline'"),
        ("street --sweep deadline=1,2", "did you mean 'stream.deadline'"),
        ("street game1 --sweep stream.deadline=1", r"scenarios\[1].*game1 has no `stream` block"),
        ("street --sweep nodes.rpi.slots=1", "no node or field 'rpi'; did you mean 'rpi"),
        ("street --sweep nodes.slot=1", "did you mean 'slots'"),
        ("street --sweep nodes.6.slots=1", "from 0 to 5, not 6"),
        ("street --sweep stream.rate.speach=1", "did you mean 'speech'"),
        ("game1 --sweep changes.round=1", "the list is empty"),
        ("game1 --sweep noise.level=1", "has no part 'level'"),
        ("game1 --sweep noise=0.1,-1", "noise=-1: noise: should be greater than or equal to 0"),
        ("game1 --sweep noise=0.1,0.10", "has the value 0.1 twice"),
        ("game1 --sweep noise", "--sweep should be NAME=VALUES"),
        ("game1 --sweep load=0.5", "load: needs a scenario with a `jobs`"),
        ("street --sweep load=0", "load: should be greater than"),
        ("game1 --sweep seed=1,2", "seed cannot be swept"),
        ("game1 --sweep preset=game1,demo", "list the presets as scenarios"),
        ("game1 --sweep nodes=2,3", "a scenario that has `generate`"),
        ("game1 --sweep generate.nodes=2,3", "a scenario that has `generate`"),
        ("game1 --sweep strategy.mu=1", "no compared strategy has a parameter 'mu'; did you mean"),
        ("game1 --sweep strategy.nu=-1", "nu: should be greater"),
        ("game1 --sweep mechanism.price=1", "no compared mechanism has a parameter"),
        ("game1 --sweep strategy=ucb,lb --strategy bgam", "while strategies are compared"),
        ("street --sweep stream.dispatcher=queue --dispatcher random", "while dispatchers are"),
        ("game1 --sweep noise=1 --against nose", "did you mean 'noise'"),
        ("game1 --curve latency --figure a.pdf", "no scenario of this comparison has latency"),
        ("game1 --curve shortfall", "give that too"),
        (
            f"game1 --figure a.pdf --sweep noise=0 --sweep barrier={TOO_MANY}",
            "24 panels",
        ),
    ],
)
def test_a_wrong_sweep_is_refused_before_anything_is_played(arguments, told):
    with pytest.raises(fogshare.InputError, match=told):
        compare(*arguments.split())
    assert not Path("out").exists()


def test_too_many_points_are_refused_without_building_them():
    with pytest.raises(fogshare.InputError, match="at most 10,000, not 1,000,000"):
        fogshare.compare("game1", sweep={"noise": range(1000), "barrier": range(1000)})


@pytest.mark.parametrize(("measure", "scale"), [(None, 100), ("latency_mean", 1000)])
def test_the_figure_has_a_measure_against_the_first_field_and_a_panel_for_the_second(
    swept, measure, scale
):
    frame, panels = swept.to_frame(), swept.plot(measure=measure).axes
    assert [axes.get_title() for axes in panels] == [
        f"game, stream.deadline={d}" for d in (0.06, 0.2)
    ]
    assert panels[0].get_ylim() == panels[1].get_ylim()
    for axes, (_, part) in zip(panels, frame.groupby("stream.deadline"), strict=True):
        assert axes.get_xlabel() == "load"
        assert [line.get_label() for line in axes.lines] == ["queue", "random"]
        for line, bars in zip(axes.lines, axes.collections, strict=True):
            by_load = part[part.strategy == line.get_label()].groupby("load")[measure or "on_time"]
            assert line.get_xdata().tolist() == [0.4, 0.8, 1.2]
            assert line.get_ydata() == pytest.approx(scale * by_load.mean().to_numpy())
            margin = stats.t.ppf(0.975, 2) * by_load.sem()
            ends = by_load.mean() - margin, by_load.mean() + margin
            drawn = np.array(bars.get_segments())[..., 1].T
            assert drawn == pytest.approx(scale * np.array(ends))


def test_the_other_field_can_take_the_axis(swept):
    assert [axes.get_xlabel() for axes in swept.plot(against="stream.deadline").axes] == [
        "stream.deadline"
    ] * 3
    assert len(swept.plot(against="round").axes) == 6
    header, _, first = swept.table(against="stream.deadline").splitlines()[2:5]
    assert header == "| load | dispatcher | deadline=0.06 | deadline=0.2 |"
    mean = swept.to_frame().query("load == 1.2 and strategy == 'queue'").on_time[:3].mean()
    assert first.startswith(f"| 1.2 | queue | {100 * mean:.2f} ±")


def test_latency_distributions_count_all_jobs_as_the_job_log_does():
    comparison = fogshare.compare(STREAM, dispatchers="random", seeds=[5, 6], workers=1)
    frame, [line] = (
        comparison.to_frame(latencies=True),
        comparison.plot(curve="latency").axes[0].lines,
    )
    shares = []
    for seed in (5, 6):
        jobs = fogshare.simulate(STREAM, dispatcher="random", seed=seed).jobs
        latency = jobs.latency.to_numpy()
        own = frame[frame.seed == seed]
        expected = [np.mean(latency <= each) for each in own.latency]
        assert own.finished_within.tolist() == pytest.approx(expected) and expected[-1] < 1
        shares.append([np.mean(latency <= each / 1000) for each in line.get_xdata()])
    assert line.get_ydata() == pytest.approx(100 * np.mean(shares, 0))


def test_one_table_spans_scenarios_of_two_kinds():
    Path("mine.json").write_text(json.dumps(STREAM))
    flags = "--strategy=budget,random --rounds=2 --seeds=1 --against=scenario --table=t.md"
    found = compare("devices", "mine.json", *flags.split())
    means = [f"{100 * row['measures']['on_time']['mean']:.2f}" for row in found["results"]]
    assert Path("t.md").read_text().splitlines()[2:] == [
        "| strategy | devices | mine |",
        "|---|---:|---:|",
        f"| budget | {means[0]} | {means[2]} |",
        f"| random | {means[1]} | {means[3]} |",
    ]
    assert "<th>devices</th><th>mine</th>" in Path("out/report.html").read_text()


def test_no_two_lines_look_alike_in_colour_or_in_grey():
    strategies = [{"name": "constant", "request": np.linspace(0.1, 1, 12)}, "bgam", "ucb", "lb"]
    game = {"nodes": PRESETS["game1"]["nodes"], "rounds": 3}
    comparison = fogshare.compare(
        game, strategies, mechanisms=["proportional", "toll"], seeds=1, workers=1
    )
    lines = comparison.plot().axes[0].lines
    assert len({(line.get_marker(), str(line._unscaled_dash_pattern)) for line in lines}) == 30
    for one, other in combinations((np.array(to_rgb(line.get_color())) for line in lines), 2):
        assert np.abs(one - other).max() > 0.1
