"""Plays a cell's seeds in the simulator, and takes every measure that its kind compares."""

from typing import Any

import numpy as np

from fognode.reward_loading import prepare_reward
from fogshare.simulator import play
from fogshare.sweep.cell import Cell, Measured, listed
from shared.kinds.registry import kind_of


def measure(cell: Cell) -> Measured:
    game, kind, seeds = cell.scenario, kind_of(cell.scenario), len(cell.seeds)
    prepare_reward(game)
    meter = kind.meter(game, seeds, hindsight=False)
    scorer = kind.scorer(game, cell.seats, cell.at, cell.recent)
    seen: dict[int, list[Any]] = {}
    for batch in play(game, cell.seeds, scorer.stops):
        meter.add(batch)
        scorer.add(batch)
        if batch.last_round in scorer.stops:
            seen[batch.last_round] = meter.measures(hindsight=False)
    scores, reported = scorer.scores(seen), {}
    for name, compared in kind.measures.compared.items():
        if name not in scores:
            of_game = kind.measures.rows[name].of_game
            scores[name] = np.array([[*map(of_game, seen[round])] for round in cell.at], float).T
        for each in filter(None, [name, compared.bound]):
            reported[each] = [*map(listed, scores[each])]
    rounds, lines = scorer.lines(meter, seeds)
    curves = {name: [*map(listed, values)] for name, values in lines.items()}
    return Measured(reported=reported, curve_rounds=rounds, curves=curves)
