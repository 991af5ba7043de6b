"""Shows a launched game's progress, and whom it is waiting for."""

import math
import shlex
import time
from collections.abc import Callable
from subprocess import TimeoutExpired

from fogshare.local.launcher import Testbed
from fogshare.terminal import progress_bar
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
        if scenario.jobs:
            say(f"It takes jobs at {testbed.url}/v1/games/{testbed.game}/jobs")
        for node in scenario.nodes:
            if node.external:
                place = ["--url", testbed.url, "--game", testbed.game, "--name", node.name]
                say(f"Seat {node.name} is yours: fogshare node {shlex.join(place)}")
        task = bar.add_task("starting", total=scenario.rounds)
        closed, said_at, moved_at = -1, time.monotonic(), -math.inf
        pace = max(scenario.round_interval or 0, scenario.jobs.deadline if scenario.jobs else 0)
        pace += _LOOK_EVERY_SECONDS  # a round that takes no longer is waiting for nobody
        while (status := testbed.summary()).status is not Phase.FINISHED:
            testbed.check()
            if status.rounds_closed > max(closed, 0):
                moved_at = time.monotonic()
            doing = "" if time.monotonic() - moved_at < pace else _hold_up(status)
            closed = status.rounds_closed
            bar.update(task, completed=closed, description=doing)
            if not bar.console.is_terminal and time.monotonic() - said_at > _LINE_EVERY_SECONDS:
                say(f"round {status.round:,} of {status.rounds:,} {doing}".strip())
                said_at = time.monotonic()
            time.sleep(_LOOK_EVERY_SECONDS)
        misses = {seat["name"]: seat["misses"] for seat in testbed.get()["seats"]}
        for name, count in misses.items():
            if count:
                say(f"{name} timed out in {count} rounds: see round_timeout")
        _let_nodes_finish(testbed, misses, say)


def _let_nodes_finish(testbed: Testbed, misses: dict[str, int], say: Callable[[str], None]) -> None:
    """A strategy is told of the last round after the game's end, and may then save its work."""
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
    return f"waiting for {list_names(status.waiting_for)}" if status.waiting_for else ""
