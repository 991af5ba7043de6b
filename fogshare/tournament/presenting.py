"""The standings for people: in the terminal, and as a page."""

import plotly.graph_objects as go
from rich import box
from rich.table import Table

from fogshare.reports.colours import SPARE_COLOURS
from fogshare.reports.page import Page, label
from fogshare.terminal import console
from fogshare.tournament.standings import Results, Standing
from shared.words import counted

_HEADER = ("rank", "entry", "score", "95% interval", "forfeited")
_SCORE = "A score is the entry's mean utility per round, and higher is better."


def show_standings(results: Results) -> None:
    screen = console()
    screen.print(f"{_title(results)}. {_SCORE}", soft_wrap=not screen.is_terminal)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in _HEADER:
        table.add_column(name, justify="left" if name == "entry" else "right", overflow="fold")
    for each in results.standings:
        table.add_row(*_row(each))
    screen.print(table)
    if failed := _failed(results):
        screen.print(f"{_forfeits(results)} The first error of each entry:", soft_wrap=True)
    for each in failed:
        is_named = str(each.error).startswith(f"{each.name}.py")
        screen.print(
            f"  {each.error}" if is_named else f"  {each.name}: {each.error}", soft_wrap=True
        )


def page_of(results: Results) -> str:
    page, failed = Page(f"Tournament on {results.scenario}"), _failed(results)
    figures = {
        "Entries": len(results.standings),
        "With forfeits": len(failed),
        "Seats": len(results.seats),
        "Rounds": results.rounds,
        "Seeds": len(results.seeds),
    }
    page.headline({name: f"{number:,}" for name, number in figures.items()})
    page.heading("Standings")
    page.text(f"{_SCORE} Each entry has played each seat equally often.")
    page.table(_HEADER, [_row(each) for each in results.standings])
    if scored := [each for each in results.standings if each.failures < each.games]:
        page.heading("Scores")
        page.text("Of the entries that finished a game. A bar is the 95% interval over seeds.")
        page.chart(_chart(scored))
    if failed:
        page.heading("Errors")
        page.text(f"{_forfeits(results)} This is the first error of each entry.")
    for each in failed:
        page.text(f"{each.name} forfeited {each.failures:,} of {counted(each.games, 'game')}.")
        page.code("\n\n".join(filter(None, (each.error, each.traceback))))
    return page.html()


def _title(results: Results) -> str:
    sizes = (len(results.seats), "seat"), (results.rounds, "round"), (len(results.seeds), "seed")
    return f"{results.scenario}: {', '.join(counted(*size) for size in sizes)}"


def _forfeits(results: Results) -> str:
    return f"A forfeited game counts as {results.forfeit_score:.4f}."


def _failed(results: Results) -> list[Standing]:
    return [each for each in results.standings if each.failures]


def _row(each: Standing) -> list[str]:
    has_interval = each.low is not None and each.failures < each.games
    interval = f"{each.low:.4f} to {each.high:.4f}" if has_interval else ""
    forfeited = f"{each.failures:,} of {each.games:,}" if each.failures else ""
    return [str(each.rank), each.name, f"{each.score:.4f}", interval, forfeited]


def _chart(standings: list[Standing]) -> go.Figure:
    margins = [0 if each.high is None else each.high - each.score for each in standings]
    points = go.Scatter(
        x=[each.score for each in standings],
        y=[label(each.name) for each in standings],
        error_x={"array": margins, "thickness": 1.5},
        mode="markers",
        marker={"size": 8, "color": SPARE_COLOURS[0]},
        hovertemplate="%{y}: %{x:.4f}<extra></extra>",
    )
    return go.Figure(points).update_layout(
        height=120 + 24 * len(standings),
        margin={"t": 10, "b": 50},
        xaxis={"title": "Mean utility per round"},
        yaxis={"type": "category", "autorange": "reversed", "dtick": 1, "automargin": True},
    )
