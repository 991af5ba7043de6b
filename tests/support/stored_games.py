"""Games put straight into a coordinator's database, faster than nodes could play them."""

import numpy as np

from coordinator.storage.database import open_database, upgrade
from coordinator.storage.store import Store
from shared.kinds.formula.rules import FormulaRules
from shared.protocol.roles import Sees
from shared.scenario.loading import load_scenario


def store_game(database, id, scenario, rounds, request_in):
    """Close `rounds` rounds, in which every seat but the optional asks `request_in(round)`."""
    scenario = load_scenario(scenario)
    rules = FormulaRules(scenario)
    played = np.array([not node.optional for node in scenario.nodes])
    shape = (len(scenario.nodes), len(scenario.tasks))
    with open_database(database) as connection:
        upgrade(connection, database)
        store = Store(database, connection)
        game = store.add_game(id, None, scenario, [Sees.ALLOCATION] * len(played))
        connection.execute("BEGIN")
        for round in range(1, rounds + 1):
            request = np.broadcast_to(request_in(round), shape) * played[:, None]
            store.add_round(game.number, scenario, rules.resolve(round, request, played), {})
        connection.execute("COMMIT")
