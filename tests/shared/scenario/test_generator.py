import numpy as np
import pytest
from typer.testing import CliRunner

from fogshare.api import solve
from fogshare.cli import build_app
from shared.errors import InputError
from shared.scenario.generator import generate_scenario
from shared.scenario.loading import load_scenario
from tests.support.commands import fogshare


def test_a_seed_names_one_game():
    assert generate_scenario(7) == generate_scenario(7)
    assert generate_scenario(7).nodes[0] != generate_scenario(8).nodes[0]


def test_games_span_sizes_costs_barriers_and_noise():
    games = [generate_scenario(seed) for seed in range(300)]
    sizes = [len(game.nodes) for game in games]
    costs = [np.mean([node.kappa for node in game.nodes]) for game in games]
    assert min(sizes) == 2 and 45 <= max(sizes) <= 50
    assert {len(game.tasks) for game in games} == set(range(1, 11))
    assert min(costs) < 0.05 and max(costs) > 2
    assert np.mean([game.barrier > 0 for game in games]) == pytest.approx(1 / 3, abs=0.08)
    assert np.mean([game.noise == 0 for game in games]) == pytest.approx(1 / 4, abs=0.08)


def test_every_game_has_an_equilibrium_to_measure_against():
    assert min(solve(generate_scenario(seed)).welfare for seed in range(40)) > 0


def test_a_keyword_changes_only_what_it_names():
    free = generate_scenario(3, nodes=4, tasks=3)
    fixed = generate_scenario(3, nodes=6, tasks=5, barrier=0.25, noise=0)
    assert (len(fixed.nodes), len(fixed.tasks), fixed.barrier, fixed.noise) == (6, 5, 0.25, 0)
    assert [node.kappa[:3] for node in fixed.nodes[:4]] == [node.kappa for node in free.nodes]


def test_cost_is_the_mean_kappa():
    game = generate_scenario(3, nodes=50, tasks=20, cost=40)
    assert np.mean([node.kappa for node in game.nodes]) == pytest.approx(40, rel=0.05)


@pytest.mark.parametrize(
    "given",
    [{"seed": -1}, {"nodes": 1}, {"tasks": 0}, {"cost": 0}, {"noise": np.nan}, {"barrier": -1}],
)
def test_bad_choices_are_refused_by_name(given):
    with pytest.raises(InputError, match=next(iter(given))):
        generate_scenario(**{"seed": 1} | given)


def test_a_game_that_is_too_large_is_refused_before_it_is_drawn():
    with pytest.raises(InputError, match="nodes x tasks"):
        generate_scenario(1, nodes=10_000, tasks=2000)


def test_the_command_writes_the_same_game(tmp_path):
    options, out = ["generate", "--seed=7", "--nodes=3", "--cost=1e-5"], tmp_path / "game.yaml"
    assert CliRunner().invoke(build_app(), [*options, f"--out={out}"]).exit_code == 0
    assert load_scenario(out) == generate_scenario(7, nodes=3, cost=1e-5)
    printed = CliRunner().invoke(build_app(), options)
    assert (printed.exit_code, printed.stdout) == (0, out.read_text())
    assert ".yaml" in fogshare(*options, "--out", tmp_path / "game.json", expect=2).stderr
