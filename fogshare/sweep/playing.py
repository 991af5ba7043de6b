"""Plays a cell in this process."""

import sys
from contextlib import redirect_stdout
from typing import Any

import numpy as np

from fognode.registry import built_in_names, prepare_rules
from fogshare.simulator import play
from fogshare.sweep.cell import Cell, CellOutcome, Failure, Measured
from fogshare.sweep.deviation import best_deviation, gains
from fogshare.sweep.loaded_code import watching_loads
from shared.errors import FogshareError
from shared.kinds.registry import kind_of
from shared.measures.deviation import DEVIATION_GAIN
from shared.numerics.arrays import with_nulls
from shared.scenario.code_names import own_rules
from shared.scenario.schema import EXTERNAL, Scenario


def play_cell(cell: Cell) -> CellOutcome:
    """A fault is an answer like any other, so that it cannot stop the other cells."""
    try:
        with redirect_stdout(sys.stderr):  # a strategy's prints must not spoil --json
            if cell.classes:
                cell.classes.restore()
            if _is_all_built_in(cell.scenario):
                return _measure(cell)
            with watching_loads() as code:
                return _measure(cell).model_copy(update={"code": code})
    except FogshareError as error:
        return Failure(str(error))
    except (Exception, SystemExit) as error:
        return Failure(repr(error))


def _measure(cell: Cell) -> Measured:
    """Play its seeds in the simulator, and take every measure that its kind compares."""
    game, kind, seeds = cell.scenario, kind_of(cell.scenario), len(cell.seeds)
    prepare_rules(game)
    meter = kind.meter(game, cell.seeds, hindsight=False)
    scorer = kind.scorer(game, cell.seats, cell.at, cell.recent)
    seen: dict[int, list[Any]] = {}
    for batch in play(game, cell.seeds, scorer.stops):
        meter.add(batch)
        scorer.add(batch)
        if batch.last_round in scorer.stops:
            seen[batch.last_round] = meter.measures(hindsight=False)
    scores, reported = scorer.scores(seen), dict[str, Any]()
    deviation = None
    if cell.searches:
        deviation = best_deviation(game, cell.seats)
        scores[DEVIATION_GAIN.name] = gains(game, deviation, cell.seeds, cell.at)
    for name, compared in kind.measures.compared.items():
        if name == DEVIATION_GAIN.name and not cell.searches:
            continue
        if name not in scores:
            of_game = kind.measures.rows[name].of_game
            scores[name] = np.array([[*map(of_game, seen[round])] for round in cell.at], float).T
        reported |= {each: with_nulls(scores[each]) for each in (name, compared.bound) if each}
    rounds, lines = scorer.lines(meter, seeds)
    curves = {name: with_nulls(values) for name, values in lines.items()}
    finished = scorer.finished_within(meter, seeds)
    return Measured(
        reported=reported,
        curve_rounds=rounds,
        curves=curves,
        finished_within=None if finished is None else with_nulls(finished),
        deviation=deviation,
    )


def _is_all_built_in(game: Scenario) -> bool:
    strategies = {node.strategy.name for node in game.nodes}
    return not own_rules(game) and strategies <= {*built_in_names(), EXTERNAL}
