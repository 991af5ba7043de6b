"""The equilibrium's efficiency, as the command line and reports tell it."""

import json

import pytest

from fogshare import load_scenario, simulate, solve
from fogshare.reports.run_report import run_page
from fogshare.reports.sources import Source
from fogshare.terminal import show_solution
from shared.export.formats import saving, write_history
from shared.kinds.formula.solution import efficiency_sentence
from tests.support.commands import fogshare

SEAT = {"rho": [1], "epsilon": [0], "kappa": [0.25]}
NOT_WORTH_PLAYING = {"nodes": [SEAT] * 2, "barrier": 5}
# Two such nodes each request x = exp(-1/2) at equilibrium, and lose x / 4 of 1 - exp(-1/2).
PAIR = "is 61.46%: its welfare is 0.4837, and the most that any requests give is 0.7869."


def test_solve_prints_the_optimum_and_the_efficiency(capsys):
    show_solution(solve("game2-k5"))
    printed = capsys.readouterr().out
    assert "optimal welfare 8.282" in printed and "efficiency 61.49%" in printed
    show_solution(solve(NOT_WORTH_PLAYING))
    assert "efficiency not known: the optimal welfare is not" in capsys.readouterr().out


@pytest.mark.slow
def test_solve_gives_them_as_json():
    solution = json.loads(fogshare("solve", "game2-k5", "--json").stdout)
    assert solution["optimal_welfare"] == pytest.approx(8.282, abs=5e-4)
    assert solution["efficiency"] == pytest.approx(0.61, abs=5e-3)
    assert solution["no_efficiency_reason"] is None


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"nodes": [SEAT] * 2}, f"equilibrium {PAIR}"),
        ({"nodes": [SEAT, SEAT, SEAT | {"first_round": 2}]}, f"in round 1 {PAIR}"),
        (NOT_WORTH_PLAYING, "is not known: the optimal welfare is not measurably above 0."),
        ({"nodes": [SEAT]}, "is not known: a lone node has no equilibrium"),
        ("devices", "is not known: a jobs game"),
    ],
)
def test_any_scenario_has_a_sentence(scenario, words):
    assert words in efficiency_sentence(load_scenario(scenario))


def test_a_report_tells_of_the_last_round_and_its_seats(tmp_path):
    scenario = load_scenario({"nodes": [SEAT, SEAT, SEAT | {"last_round": 2}], "rounds": 4})
    with saving(tmp_path / "run.npz") as stream:
        write_history(stream, "npz", scenario, [simulate(scenario, keep_history=True).history])
    page = run_page(Source(tmp_path / "run.npz").measure(lambda *_: None)).html()
    assert f"in round 4 {PAIR} Only the seats that played" in page
