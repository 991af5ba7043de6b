import sys
from contextlib import closing

import pytest

from fognode.jobs.handlers import Handlers
from fognode.node.held_seats import ClientOptions
from fognode.node.process import NodeProcess
from shared.scenario.schema import StrategySpec


@pytest.fixture
def run_node():
    """Plays as `fogshare node --game` does, but in this process, which saves starting one."""

    def run(url, game, *names, seats=1, strategy=None, transport="http"):
        options = ClientOptions(
            url=url, transport=transport, join_token=None, ca_file=None, patience=60
        )
        spec = strategy and StrategySpec(name=strategy)
        with closing(NodeProcess(options, spec, Handlers(None))) as node:
            if names:
                node.play_named(game, list(names))
            else:
                node.play_any(game, seats)

    interval = sys.getswitchinterval()  # a node changes it in a jobs game
    yield run
    sys.setswitchinterval(interval)
