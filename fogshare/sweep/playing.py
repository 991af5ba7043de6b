"""Plays a cell in this process."""

import sys
from contextlib import redirect_stdout

from fognode.registry import built_in_names
from fogshare.sweep.cell import Cell, CellOutcome, Failure
from fogshare.sweep.loaded_code import watching_loads
from fogshare.sweep.measuring import measure
from shared.errors import FogshareError
from shared.scenario.reward_names import BUILT_IN_REWARDS
from shared.scenario.schema import EXTERNAL, Scenario


def play_cell(cell: Cell) -> CellOutcome:
    """A fault is an answer like any other, so that it cannot stop the other cells."""
    try:
        with redirect_stdout(sys.stderr):  # a strategy's prints must not spoil --json
            if cell.classes:
                cell.classes.restore()
            if _is_all_built_in(cell.scenario):
                return measure(cell)
            with watching_loads() as code:
                return measure(cell).model_copy(update={"code": code})
    except FogshareError as error:
        return Failure(str(error))
    except (Exception, SystemExit) as error:
        return Failure(repr(error))


def _is_all_built_in(game: Scenario) -> bool:
    strategies = {node.strategy.name for node in game.nodes}
    return game.reward in BUILT_IN_REWARDS and strategies <= {*built_in_names(), EXTERNAL}
