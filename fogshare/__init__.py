"""A networked testbed for distributed task allocation in fog computing.

The names in `__all__`, with `fogshare.rl`, are the public Python interface. Each is imported on
first use, so that a command or a node loads only what it needs.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from fogshare.shadowing import require_our_packages

_HOMES = {
    "fognode.client.client": "Client",
    "fognode.client.producer": "Jobs",
    "fognode.dispatcher": "Dispatcher",
    "fognode.mechanism": "Mechanism",
    "fognode.reward": "Reward",
    "fognode.strategy": "Feedback Seat Settings Strategy",
    "fogshare.api": "Result simulate simulate_seeds solve",
    "fogshare.saved_runs": "load_run",
    "fogshare.sweep.api": "compare",
    "fogshare.sweep.comparison": "Comparison",
    "shared.errors": "FogshareError InputError JobError MechanismError NoEquilibriumError "
    "RewardError StrategyError UnreachableError",
    "shared.history": "History",
    "shared.kinds.formula.measures": "Measures",
    "shared.kinds.formula.solution": "Solution",
    "shared.kinds.formula.trace": "Trace",
    "shared.protocol.problems": "RefusedError",
    "shared.protocol.roles": "Sees",
    "shared.scenario.loading": "load_scenario",
    "shared.scenario.schema": "Scenario",
    "shared.seeds": "Draws",
    "shared.version": "__version__",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}

if TYPE_CHECKING:  # the same names, for type checkers and editors
    from fognode.client.client import Client as Client
    from fognode.client.producer import Jobs as Jobs
    from fognode.dispatcher import Dispatcher as Dispatcher
    from fognode.mechanism import Mechanism as Mechanism
    from fognode.reward import Reward as Reward
    from fognode.strategy import Feedback as Feedback
    from fognode.strategy import Seat as Seat
    from fognode.strategy import Settings as Settings
    from fognode.strategy import Strategy as Strategy
    from fogshare.api import Result as Result
    from fogshare.api import simulate as simulate
    from fogshare.api import simulate_seeds as simulate_seeds
    from fogshare.api import solve as solve
    from fogshare.saved_runs import load_run as load_run
    from fogshare.sweep.api import compare as compare
    from fogshare.sweep.comparison import Comparison as Comparison
    from shared.errors import FogshareError as FogshareError
    from shared.errors import InputError as InputError
    from shared.errors import JobError as JobError
    from shared.errors import MechanismError as MechanismError
    from shared.errors import NoEquilibriumError as NoEquilibriumError
    from shared.errors import RewardError as RewardError
    from shared.errors import StrategyError as StrategyError
    from shared.errors import UnreachableError as UnreachableError
    from shared.history import History as History
    from shared.kinds.formula.measures import Measures as Measures
    from shared.kinds.formula.solution import Solution as Solution
    from shared.kinds.formula.trace import Trace as Trace
    from shared.protocol.problems import RefusedError as RefusedError
    from shared.protocol.roles import Sees as Sees
    from shared.scenario.loading import load_scenario as load_scenario
    from shared.scenario.schema import Scenario as Scenario
    from shared.seeds import Draws as Draws
    from shared.version import __version__ as __version__
else:
    __all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'fogshare' has no attribute {name!r}")
    home = _HOME_OF[name]
    if home not in sys.modules:
        require_our_packages("shared", *(() if home.startswith("shared.") else ("fognode",)))
    return getattr(importlib.import_module(home), name)


def __dir__() -> list[str]:
    return list(_HOME_OF)
