"""The figure and the tables, and the folder that a comparison is saved in."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from markdown_it import MarkdownIt
from matplotlib.colors import to_hex
from scipy import stats

import fogshare
from fogshare.reports.colours import STRATEGY_COLOURS
from tests.support.sweeps import compare as command

AWKWARD = r"[a]_b 50% & $x^2$ #1 {~} \d <i>|*--"
QUICK = ["game1", "--seeds=2", "--rounds=10"]


@pytest.fixture(scope="module")
def comparison():
    strategies = ["bgam", "residual", {"name": "random", "label": AWKWARD}]
    strategies.append({"name": "lb", "label": "_hidden"})
    return fogshare.compare("game1", strategies, seeds=6, rounds=60, at=10, workers=1)


def seeds_of(comparison, strategy):
    frame = comparison.to_frame(curves=True)
    own = frame[frame.strategy == strategy]
    return 100 * own.pivot(index="seed", columns="round", values="relative_regret").to_numpy()


def edges_of(band, rounds):
    points = band.get_paths()[0].vertices
    at = [points[points[:, 0] == round, 1] for round in rounds]
    return np.array([[each.min(), each.max()] for each in at]).T


def test_the_figure_draws_the_means_in_a_column_in_looks_that_differ_without_colour(comparison):
    figure = comparison.plot()
    [axes] = figure.axes
    lines = {line.get_label(): line for line in axes.lines}
    assert figure.get_figwidth() == 3.5
    for name in ("bgam", "residual"):
        assert to_hex(lines[name].get_color()) == STRATEGY_COLOURS.get(name)
        np.testing.assert_allclose(lines[name].get_ydata(), seeds_of(comparison, name).mean(0))
    assert len({line.get_marker() for line in axes.lines}) == 4
    assert len({str(line._unscaled_dash_pattern) for line in axes.lines}) == 4
    assert {text.get_text() for text in figure.legends[0].get_texts()} == set(lines)
    figure.draw_without_rendering()
    inside = figure.get_tightbbox()
    assert min(inside.x0, inside.y0) >= 0 and inside.x1 <= 3.5
    assert inside.y1 <= figure.get_figheight()
    assert figure.legends[0].get_window_extent().y1 <= axes.get_tightbbox().y0


def test_a_narrow_interval_is_drawn_whole_and_one_that_reaches_zero_is_no_slab():
    comparison = fogshare.compare("game1", "residual", seeds=3, rounds=99, workers=1)
    [axes], values = comparison.plot().axes, seeds_of(comparison, "residual")
    mean = values.mean(0)
    low, high = stats.t.interval(0.95, 2, mean, stats.sem(values) + 1e-300)
    drawn_low, drawn_high = edges_of(axes.collections[0], range(1, 100))
    narrow, reached_zero = low > mean / 2, low <= 0
    assert narrow.any() and reached_zero.any()
    np.testing.assert_allclose(drawn_high, high)
    np.testing.assert_allclose(drawn_low[narrow], low[narrow])
    assert (drawn_low >= mean / 10).all() and drawn_low.min() > axes.get_ylim()[0]


def test_current_regret_is_drawn_in_windows_of_one_width():
    found = fogshare.compare("game1", "bgam", seeds=1, rounds=205, at=30, recent=10, workers=1)
    [line] = found.plot(curve="current_regret").axes[0].lines
    assert line.get_xdata().tolist() == [*range(10, 201, 10), 205]
    assert line.get_ydata()[2] == pytest.approx(100 * found.to_frame().recent_regret[0])


@pytest.mark.parametrize(
    ("name", "start"), [("f.pdf", b"%PDF"), ("f.SVG", b"<?xml"), ("f.png", b"\x89PNG")]
)
def test_a_saved_figure_repeats_and_has_no_type_3_font(comparison, name, start):
    comparison.plot(name)
    first = Path(name).read_bytes()
    comparison.plot(Path(name))
    assert first.startswith(start) and Path(name).read_bytes() == first
    assert b"/Type3" not in first


def test_scenarios_get_panels_and_many_take_the_page():
    games = [{"preset": "game1", "label": f"g{index}"} for index in range(3)]
    found = fogshare.compare([*games, "devices"], "random", seeds=1, rounds=1, workers=1)
    figure = found.plot()
    assert [axes.get_title() for axes in figure.axes] == ["g0", "g1", "g2", "devices"]
    assert figure.get_figwidth() == 7.16 and "on time" in figure.axes[3].get_ylabel()
    assert figure._repr_png_().startswith(b"\x89PNG")
    figure = found.plot(curve="shortfall", width=4)
    assert [axes.get_yscale() for axes in figure.axes] == ["linear"] * 3
    assert found.table().count("| strategy |") == 2
    assert "devices" not in found.table(measure="nash_gap")


def test_markdown_shows_each_name_as_it_is(comparison):
    tokens = MarkdownIt().enable("table").parse(comparison.table("t.md"))
    cells = ["".join(part.content for part in each.children) for each in tokens if each.children]
    values = seeds_of(comparison, AWKWARD)[:, -1]
    margin = stats.t.ppf(0.975, 5) * stats.sem(values)
    assert cells[cells.index(AWKWARD) + 2] == f"{values.mean():.2f} ± {margin:.2f}"
    assert "_hidden" in cells
    assert Path("t.md").read_text(encoding="utf-8") == comparison._repr_markdown_()


def test_latex_has_its_names_escaped(comparison):
    text = comparison.table("t.tex")
    assert text == comparison.table(format="latex") and text.isascii()
    assert (
        r"{[}a]\_b 50\% \& \$x\textasciicircum{}2\$ \#1 \{\textasciitilde{}\} "
        r"\textbackslash{}d \textless{}i\textgreater{}\textbar{}{*}-{}-"
    ) in text
    rows = [line for line in text.splitlines() if line.endswith(r"\\")]
    assert [len(re.findall(r"(?<!\\)&", row)) for row in rows] == [3] * 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.plot("f.jpg"), "should end in .pdf, .svg or .png"),
        (lambda c: c.plot("no/f.pdf"), "there is no folder no"),
        (lambda c: c.plot(curve="shortfal"), "did you mean 'shortfall'"),
        (lambda c: c.plot(curve="current_on_time"), "no scenario of this comparison has"),
        (lambda c: c.plot(width="wide"), "width should be 2 to 50 inches"),
        (lambda c: c.table("latex"), "should end in .tex for LaTeX"),
        (lambda c: c.table(format="html"), "format should be 'latex' or 'markdown'"),
        (lambda c: c.table(measure="on_time"), "no scenario of this comparison has"),
        (lambda c: c.save("t.tex"), "names a file"),
    ],
)
def test_bad_input_is_named(comparison, call, message):
    with pytest.raises(fogshare.InputError, match=message):
        call(comparison)
    assert not list(Path().iterdir())


def test_the_command_writes_figures_and_tables_also_into_its_new_folder():
    command(*QUICK, "--figure=out/f.pdf", "--figure=f.svg", "--table=t.tex", "--measure=shortfall")
    assert Path("out/f.pdf").read_bytes().startswith(b"%PDF")
    assert "shortfall (%)" in Path("f.svg").read_text()
    assert Path("t.tex").read_text().startswith("% Shortfall")


@pytest.mark.parametrize(
    ("flags", "out", "message"),
    [
        ([], "fig.pdf", "use --figure fig.pdf"),
        ([], "t.tex", "use --table t.tex"),
        ([], "data.CSV", "names a file"),
        (["--figure=f.gif"], "out", "should end in .pdf"),
        (["--figure=no/f.pdf"], "out", "there is no folder no"),
        (["--table=latex"], "out", "should end in .tex"),
    ],
)
def test_a_wrong_path_is_refused_before_anything_is_made(flags, out, message):
    with pytest.raises(fogshare.InputError, match=message):
        command(*QUICK, *flags, out=out)
    assert not list(Path().iterdir())


def test_without_the_extra_it_says_how_to_get_it_before_it_plays(comparison, monkeypatch):
    for name in ("matplotlib", "pandas"):
        monkeypatch.setitem(sys.modules, name, None)
    for call in (comparison.plot, comparison.to_frame, lambda: command(*QUICK, "--figure=f.pdf")):
        with pytest.raises(fogshare.FogshareError, match=r"pip install 'fogshare\[analysis\]'"):
            call()
    assert not list(Path().iterdir())


def test_another_comparison_is_moved_aside_and_the_same_one_is_not(capsys):
    command(*QUICK, "--strategy=bgam")
    report = Path("out/report.html").read_bytes()
    command(*QUICK, "--strategy=bgam")
    assert not Path("out/earlier").exists()
    for number, strategy in enumerate(["random", "constant"], 1):
        assert command(*QUICK, f"--strategy={strategy}")["results"][0]["strategy"] == strategy
        assert f"which is now in out/earlier/{number}" in capsys.readouterr().err
    assert Path("out/earlier/1/report.html").read_bytes() == report
    kept = json.loads(Path("out/earlier/2/results.json").read_text())
    assert kept["results"][0]["strategy"] == "random"
    assert len(list(Path("out/earlier/2").iterdir())) == 4


def test_files_that_are_not_a_comparisons_are_kept_too(comparison):
    Path("results.json").write_text("[mine")
    comparison.save(".")
    assert Path("earlier/1/results.json").read_text() == "[mine"
