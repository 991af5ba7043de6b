"""The figures, against plain arithmetic on the simulator's histories."""

import csv
import json

import numpy as np
import pytest
from scipy import stats

import fogshare
from shared.scenario.generator import generate_scenario
from shared.scenario.presets import PRESETS
from tests.support import commands
from tests.support.sweeps import GATED, compare

GAME1_WELFARE = 1.414166


def game1_regret(request):
    """Rounds x nodes, with the best response found on a grid."""
    rho, epsilon, kappa = (
        np.array([node[field] for node in PRESETS["game1"]["nodes"]])
        for field in ("rho", "epsilon", "kappa")
    )
    others = request[:, ::-1]

    def utility(own):
        return (
            rho * (1 - np.exp(-own / (own + others) / rho)) + epsilon * (own + others) - kappa * own
        )

    best = utility(np.linspace(0, 1, 4001)[:, None, None, None]).max(0)
    return (best - utility(request)).sum(-1)


def test_a_mixed_field_at_rounds_of_any_kind(folder):
    (folder / "e.yaml").write_text(
        "{scenarios: [{preset: game1, strategy: random, seats: fn2}], strategies: [bgam],"
        " seeds: [4, 9, 2], rounds: 130, at: [7, 123], recent: 21}"
    )
    rows = compare("e.yaml")["results"]
    first, second = PRESETS["game1"]["nodes"]
    game = {"nodes": [first | {"strategy": "random"}, second], "rounds": 130}
    runs = [fogshare.simulate(game, seed=seed, keep_history=True) for seed in (4, 9, 2)]
    regret = np.array([game1_regret(run.history.request) for run in runs]) / GAME1_WELFARE
    assert [row["round"] for row in rows] == [7, 123, 130]
    for row in rows:
        t = row["round"]
        for name, expected in {
            "relative_regret": regret[:, :t].sum(2).mean(1),
            "recent_regret": regret[:, max(0, t - 21) : t].sum(2).mean(1),
            "own_regret": 2 * regret[:, :t, 1].mean(1),
        }.items():
            found = row["measures"][name]
            assert found["values"] == pytest.approx(expected, rel=1e-4)
            bounds = stats.ttest_1samp(found["values"], 0).confidence_interval(0.95)
            assert (found["low"], found["high"]) == pytest.approx(tuple(bounds))
    for name in ("shortfall", "nash_gap"):
        expected = [getattr(run.measures, name) for run in runs]
        assert rows[-1]["measures"][name]["values"] == pytest.approx(expected, rel=1e-12)


def test_own_regret_counts_only_the_rounds_that_seats_play(folder):
    a, b, c = PRESETS["game2-k5"]["nodes"][:3]
    game = {"nodes": [a, b, c | {"first_round": 31}], "rounds": 40}
    experiment = {"scenarios": [game | {"seats": ["fn3"]}], "seeds": 1, "at": [30]}
    (folder / "e.json").write_text(json.dumps(experiment))
    before, after = (row["measures"]["own_regret"] for row in compare("e.json")["results"])
    measures = fogshare.simulate(game).measures
    expected = (measures.regret[2] / 10) / (40 * measures.equilibrium_welfare / 90)
    assert before["mean"] is None
    assert (after["mean"], after["low"]) == (pytest.approx(expected), None)


def test_every_kind_of_scenario_with_paths_from_the_experiments_folder(folder):
    (lab := folder / "lab").mkdir()
    (lab / "my.py").write_text(GATED)
    (lab / "site.json").write_text(json.dumps({"nodes": PRESETS["game1"]["nodes"], "barrier": 1}))
    (lab / "e.toml").write_text("""
        scenarios = [
            "site.json",
            {file = "site.json", label = "quiet", noise = 0, rounds = 10},
            {generate = {seed = 7, nodes = 3, noise = 0.5}, feedback = {loss = 0.5}},
        ]
        strategies = ["bgam", {name = "my.py:Gated", label = "mine", level = [0.5, 1.0]}]
        seeds = [3]
        rounds = 20
        noise = 0.2
    """)
    site = fogshare.load_scenario(lab / "site.json").override(rounds=20, noise=0.2)
    games = {
        "site": site,
        "quiet": site.override(noise=0, rounds=10),
        "generated-7": generate_scenario(7, nodes=3, noise=0.5).override(
            rounds=20, feedback={"loss": 0.5}
        ),
    }
    strategies = {"bgam": "bgam"} | {
        f"mine(level={level})": {"name": "lab/my.py:Gated", "level": level} for level in (0.5, 1.0)
    }
    rows = compare("lab/e.toml")["results"]
    assert [(row["scenario"], row["strategy"]) for row in rows] == [
        (game, strategy) for game in games for strategy in strategies
    ]
    for row in rows:
        alone = fogshare.simulate(
            games[row["scenario"]], strategy=strategies[row["strategy"]], seed=3
        )
        found = row["measures"]["relative_regret"]["mean"]
        assert found == pytest.approx(alone.measures.relative_regret, rel=1e-12)


def test_flags_make_a_grid_and_override_the_file(folder, capsys):
    (folder / "e.yaml").write_text("{scenarios: [{preset: game1, rounds: 999}], at: [5, 500]}")
    flags = "--strategy bgam,random --param nu=.1,.2 --param beta=0,0.5 --rounds 10 --seeds 2"
    rows = compare("e.yaml", *flags.split())["results"]
    grid = [{"nu": nu, "beta": beta} for nu in (0.1, 0.2) for beta in (0, 0.5)]
    assert [(row["parameters"], row["round"]) for row in rows] == [
        (parameters, round) for parameters in [*grid, {}] for round in (5, 10)
    ]
    last = rows[-1]["measures"]["relative_regret"]
    shown = f"{100 * last['mean']:.2f} ± {50 * (last['high'] - last['low']):.2f}"
    assert shown in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "shown"), [([], "Z?rich"), (["--json"], r"Z\u00fcrich")])
def test_an_ascii_terminal_is_no_obstacle(folder, flags, shown):
    (folder / "e.yaml").write_bytes("scenarios: {preset: game1, label: Zürich}".encode())
    arguments = ["compare", "e.yaml", "--rounds", 2, "--workers", 1, *flags]
    assert shown in commands.fogshare(*arguments, PYTHONIOENCODING="ascii").stdout


def test_seeds_beyond_one_batch_keep_their_order():
    found = compare("game1", "--seeds", 102, "--rounds", 3)
    values = found["results"][0]["measures"]["relative_regret"]["values"]
    alone = [fogshare.simulate(seed=seed, rounds=3) for seed in (1, 100, 101, 102)]
    assert found["cells_played"] == 2
    assert [values[0], *values[99:]] == pytest.approx([r.measures.relative_regret for r in alone])


def test_the_files_hold_the_same_figures_and_names_stay_text(folder):
    (folder / "e.yaml").write_text("""
        scenarios:
          - {preset: game1, label: "=1+1"}
          - {label: lone, nodes: [{rho: [1], epsilon: [0], kappa: [1], first_round: 1}]}
        strategies: [{name: bgam, nu: 0.5, label: "@<img src=x>, é"}]
        seeds: 2
        rounds: 5
    """)
    rows = compare("e.yaml")["results"]
    with (folder / "out" / "results.csv").open(encoding="utf-8", newline="") as file:
        lines = list(csv.DictReader(file))
    assert [(line["scenario"], line["seed"]) for line in lines] == [
        (scenario, seed) for scenario in ("'=1+1", "lone") for seed in "12"
    ]
    assert {(line["strategy"], line["param_nu"]) for line in lines} == {("'@<img src=x>, é", "0.5")}
    values = [value for row in rows for value in row["measures"]["shortfall"]["values"]]
    assert [float(line["shortfall"]) for line in lines] == values
    page = (folder / "out" / "report.html").read_text(encoding="utf-8")
    assert "<img src=x" not in page
    assert f"<td>{100 * rows[0]['measures']['relative_regret']['mean']:.2f} ±" in page
