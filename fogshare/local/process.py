"""Sets up a long-running process, such as a coordinator or a node."""

import logging
import os
import signal
import sys
import time
from contextlib import suppress

from fogshare.local.lifeline import exit_at_once, on_lifeline_cut
from fogshare.local.signals import stopping
from shared.errors import FogshareError


def start_logging(level: str) -> None:
    """Set up our own logger. The root logger is left alone, so a strategy's `basicConfig` works."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
    logging.lastResort = handler
    ours = logging.getLogger("fogshare")
    ours.handlers, ours.propagate = [handler], False
    ours.setLevel(level.upper())


def raise_open_file_limit() -> int | None:
    """Raise the limit, often 1,024 or 256, since every seat needs a socket. Return the new one."""
    if sys.platform == "win32":
        return None
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    # macOS reports no hard limit, yet refuses a soft one above 10,240.
    for wanted in (min(hard, 2**20) if hard > 0 else 2**20, 10_240):
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
            break
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


def yield_to_coordinator() -> None:
    """On Linux, keep this process from preempting a local coordinator that is sending answers."""
    with suppress(AttributeError, OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def stop_with_parent() -> None:
    """Stop in good order when the lifeline is cut, or by force if that takes too long."""

    def stop() -> None:
        stopping.drain = None  # the coordinator is about to go too
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(5)
        exit_at_once()

    on_lifeline_cut(stop)


def load_plug_ins() -> None:
    """Import every registered strategy and reward now, so that no request triggers an import."""
    from fognode.registry import find_strategy, registered_names
    from fognode.reward_loading import find_reward
    from shared.scenario.reward_names import registered_rewards

    for find, names in ((find_strategy, registered_names()), (find_reward, registered_rewards())):
        for name in names:
            try:
                find(name)
            except FogshareError as error:
                logging.getLogger("fogshare").warning("%s", error)
