"""Plays one strategy object by hand."""

from textwrap import dedent, indent

import numpy as np

from fognode.registry import built_in_names
from fognode.strategy import Feedback, Seat


def seated(kind, tasks=1, rounds=100, seed=7, first_round=1, capacity=None, **settings):
    seat = Seat(tasks, seed, first_round + rounds - 1, first_round, capacity)
    return kind(seat, kind.Settings.parse(settings))


def tell(strategy, round, request, utility):
    utility = np.broadcast_to(np.asarray(utility, float), request.shape).copy()
    strategy.tell(Feedback(round, request, np.zeros_like(request), utility))


def strategy_source(head="", ask="[0.25] * self.seat.tasks", tell="pass", members=""):
    """The text of a file whose class `Mine` answers with the expression `ask`."""
    return f"""\
import fogshare
{dedent(head)}

class Mine(fogshare.Strategy):
{indent(dedent(members), "    ")}

    def ask(self, round):
        return {ask}

    def tell(self, feedback):
        {tell}
"""


def write_files(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def formula_strategies():
    """The built-in strategies that can play a game on the formula."""
    return [name for name in built_in_names() if name not in ("budget", "weighted")]
