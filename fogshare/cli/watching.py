"""Shows a launched game's progress, and whom it is waiting for."""

import shlex
import sys
import time
from collections.abc import Callable
from subprocess import TimeoutExpired
from typing import NoReturn

from rich.progress import Progress

from fogshare.local.launcher import Testbed
from fogshare.local.signals import stopping
from fogshare.local.stack import Stack
from fogshare.terminal import console, progress_bar
from shared.jobs.states import JobStatus
from shared.kinds.registry import terms_of
from shared.protocol.messages import GameSummary, Phase, list_names
from shared.scenario.schema import Scenario

_LOOK_EVERY_SECONDS = 0.25
_LINE_EVERY_SECONDS = 5  # where there is no terminal to draw a bar on
_FINISHING_SECONDS = 60
_STUCK_SECONDS = 5  # for a node that has timed out, and may never come back


def watch_to_the_end(testbed: Testbed, scenario: Scenario) -> None:
    with progress_bar() as bar:

        def say(line: str) -> None:
            bar.console.print(line, soft_wrap=True)

        say(f"Game {testbed.game} is at {testbed.url}")
        if runs_jobs := terms_of(scenario).runs_jobs:
            say(f"It takes jobs at {testbed.url}/v1/games/{testbed.game}/jobs")
        for node in scenario.nodes:
            if node.external:
                place = ["--url", testbed.url, "--game", testbed.game, "--name", node.name]
                say(f"Seat {node.name} is yours: fogshare node {shlex.join(place)}")
        if not runs_jobs and any(node.external for node in scenario.nodes):
            say("Or take a seat on the dashboard, and play it by hand.")
        if terms_of(scenario).open_seats(scenario):
            say(f"Add a node with: fogshare node --url {testbed.url} --handler work.py:run")
        if terms_of(scenario).forgets(scenario):
            _follow_jobs(testbed, bar)
        follow(testbed, [testbed.game], bar)
        misses = {seat["name"]: seat["misses"] for seat in testbed.get()["seats"]}
        for name, count in misses.items():
            if count:
                say(f"{name} timed out in {count} rounds: see round_timeout")
        _let_nodes_finish(testbed, misses, say)


def follow(stack: Stack, ids: list[str], bar: Progress) -> None:
    """Show the progress of the slowest of these games, until all have finished."""
    task, said_at = bar.add_task("starting", total=None), time.monotonic()
    while games := [game for game in stack.summaries(ids) if game.status is not Phase.FINISHED]:
        stack.check()
        status = min(games, key=lambda game: game.rounds_closed)
        doing = _hold_up(status)
        bar.update(task, completed=status.rounds_closed, total=status.rounds, description=doing)
        if not bar.console.is_terminal and time.monotonic() - said_at > _LINE_EVERY_SECONDS:
            line = f"round {status.round:,} of {status.rounds:,} {doing}".strip()
            bar.console.print(line, soft_wrap=True)
            said_at = time.monotonic()
        time.sleep(_LOOK_EVERY_SECONDS)


def _follow_jobs(testbed: Testbed, bar: Progress) -> NoReturn:
    """For a game without an end, whose rounds say little."""
    bar.console.print("It has no end. Ctrl-C stops it, and deletes its jobs.")
    bar.columns = bar.columns[-1:]
    task, said_at, said = bar.add_task("", total=None), time.monotonic(), ""
    while True:
        testbed.check()
        counts = testbed.get("/jobs")
        line = ", ".join(f"{counts[status]:,} {status}" for status in JobStatus)
        bar.update(task, description=line)
        is_due = time.monotonic() - said_at > _LINE_EVERY_SECONDS
        if not bar.console.is_terminal and is_due and line != said:
            bar.console.print(said := line, soft_wrap=True)
            said_at = time.monotonic()
        time.sleep(4 * _LOOK_EVERY_SECONDS)


def keep_or_offer(stack: Stack, keep: bool, offer: str) -> None:
    sys.stdout.flush()
    stopping.is_success |= keep
    kept = f"The dashboard stays at {stack.url} until you press Ctrl-C, which deletes its games."
    console(stderr=True).print(kept if keep else offer, soft_wrap=True)
    while keep:
        stack.check()
        time.sleep(1)


def _let_nodes_finish(testbed: Testbed, misses: dict[str, int], say: Callable[[str], None]) -> None:
    """Wait for the nodes: a strategy may still save its work after the last round's feedback."""
    ended_at = time.monotonic()
    for node, names in testbed.nodes.items():
        patience = _STUCK_SECONDS if any(misses[name] for name in names) else _FINISHING_SECONDS
        try:
            node.wait(max(0, ended_at + patience - time.monotonic()))
        except TimeoutExpired:
            say(f"{list_names(names)}: stopped, still busy {patience} s after the game's end")
    testbed.check()


def _hold_up(status: GameSummary) -> str:
    if status.status is Phase.PAUSED:
        return "paused"
    is_held_up = status.waiting_for and status.stalled
    return f"waiting for {list_names(status.waiting_for)}" if is_held_up else ""
