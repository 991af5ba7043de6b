"""Environments for reinforcement learning. They need the `rl` extra.

`parallel_env` is for PettingZoo, and its agents play seats. `dispatch_env` is for Gymnasium, and
its agent dispatches a stream's jobs.
"""

from fogshare.shadowing import require_our_packages

require_our_packages("shared", "fognode")

from shared.errors import import_extra

import_extra("pettingzoo", "rl", "fogshare.rl")

from fogshare.rl.dispatching import DispatchEnv, dispatch_env
from fogshare.rl.seats import FogshareEnv, parallel_env

__all__ = ["DispatchEnv", "FogshareEnv", "dispatch_env", "parallel_env"]
