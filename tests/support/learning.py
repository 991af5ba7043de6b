"""Short games, and best responses found without the product's closed forms."""

import numpy as np

from fognode.strategy import Feedback
from fogshare.simulator import play
from shared.history import History
from shared.kinds.formula.meter import FormulaMeter
from shared.scenario.loading import load_scenario

GRID = np.linspace(0, 1, 100_001)[:, None]


def utility(x, rivals, rho, kappa, epsilon=0.02, barrier=0.0):
    return (
        rho * (1 - np.exp(-x / (x + rivals + barrier) / rho)) + epsilon * (x + rivals) - kappa * x
    )


def best_on_grid(**game):
    return GRID[utility(GRID, **game).argmax(0), 0]


def against(strategy, rounds, noise=0.0, delay=0, **game):
    """The requests of a strategy, in a range of rounds, against rivals who never move."""
    rng, requests = np.random.default_rng(0), []
    for round in rounds:
        requests.append(strategy.ask(round))
        if len(requests) > delay:
            x = requests[-1 - delay]
            share = x / (x + game["rivals"] + game.get("barrier", 0))
            seen = utility(x, **game) + noise * rng.standard_normal(x.shape)
            strategy.tell(Feedback(round - delay, x, share, seen))
    return np.array(requests)


def regret(source, strategy, rounds, seeds=2, after=0, **fields):
    """The mean relative regret of the rounds after `after`."""
    scenario = load_scenario(source).override(strategy=strategy, rounds=rounds, **fields)
    history = History.join(play(scenario, range(1, seeds + 1)))
    meter = FormulaMeter(scenario, range(1, seeds + 1), hindsight=False)
    meter.add(history)
    traces = [meter.trace(seed, after) for seed in range(seeds)]
    lengths = np.diff(traces[0].round, prepend=after)
    return np.mean([np.average(trace.current_regret, weights=lengths) for trace in traces])
