"""`fogshare tour`: plays the tour's games on this machine, and prints their results."""

from contextlib import ExitStack
from typing import Any

from rich import box
from rich.table import Table

from fogshare.cli.watching import follow, keep_or_offer
from fogshare.local.stack import Stack, temporary_folder
from fogshare.terminal import console, progress_bar
from shared.scenario.schema import Scenario
from shared.scenario.tour import tour_games

_LABELS = {
    "posterior": "posterior (ours)",
    "bgam": "BGAM (the paper's)",
    "lbwi": "LBWI (the paper's)",
}
_OPENING = """\
Five nodes share ten tasks. Each learns alone how much of each task to ask for.
Three strategies now play that game over the network. Watch them at {url}"""
_REGRET = """
Regret is what nodes lose by not making the best requests. Lower is better,
and at 0% they have reached the Nash equilibrium."""
_CLOSING = """\
posterior fits a model to its shares and utility, so it needs few rounds.
BGAM and LBWI go by noisy utility alone, and their paper gives them 50,000.
"""
_OFFER = (
    "To keep the dashboard and take a seat yourself: make up, or fogshare tour --keep --port 8000"
)


def take_tour(rounds: int | None, port: int, keep: bool) -> None:
    games = tour_games(rounds)
    with ExitStack() as exits:
        options = f"--port={port}", "--tour", f"--tour-rounds={games[0].rounds}"
        stack = Stack(temporary_folder(exits), exits, *options)
        for number, _ in enumerate(games[0].nodes, 1):
            stack.spawn(f"worker {number}", "node", f"--url={stack.url}", "--transport=ws")
        console(stderr=True).print(_OPENING.format(url=stack.url), soft_wrap=True)
        if not keep:
            _show(_played_at_once(stack, games), games[0].rounds)
        keep_or_offer(stack, keep, _OFFER)


def _played_at_once(stack: Stack, games: list[Scenario]) -> dict[str, Any]:
    """Play the games at full speed, and return each strategy's regret curve."""
    for game in games:
        stack.call(f"/v1/games/{game.name}/pace", {"round_interval": 0})
    with progress_bar() as bar:
        follow(stack, [game.name for game in games], bar)
    curves = {}
    for game in games:
        stack.call(f"/v1/games/{game.name}/metrics")  # waits until every round is measured
        charts = stack.call(f"/v1/games/{game.name}/charts")
        curves[_LABELS[game.nodes[0].strategy.name]] = charts["progress"]
    return curves


def _show(curves: dict[str, Any], last: int) -> None:
    rounds = sorted({1, min(100, last), last})
    table = Table("regret", box=box.SIMPLE_HEAD, pad_edge=False)
    for round in rounds:
        table.add_column(f"round {round:,}", justify="right")
    for label, curve in curves.items():
        regret = dict(zip(curve["round"], curve["value"], strict=True))
        table.add_row(label, *(f"{regret[round]:.1%}" for round in rounds))
    screen = console()
    for part in (_REGRET, table, _CLOSING):
        screen.print(part)
