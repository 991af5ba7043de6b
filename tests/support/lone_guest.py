"""A game in which an example client plays alone."""

import numpy as np

GUEST = {
    "name": "guest",
    "strategy": "external",
    "rho": [0.9, 0.5, 0.7],
    "epsilon": [0.1, 0.1, 0.5],
    "kappa": [1.3, 0.5, 0.1],
}
# Alone against a barrier, a node faces what it would with rivals who always ask for that much.
ALONE = {"nodes": [GUEST], "barrier": 0.3, "noise": 0.01}


def best_response():
    """Found on a grid."""
    x = np.linspace(0, 1, 1001)[:, None]
    rho, epsilon, kappa = (np.array(GUEST[name]) for name in ("rho", "epsilon", "kappa"))
    utility = rho * (1 - np.exp(-x / (x + ALONE["barrier"]) / rho)) + (epsilon - kappa) * x
    best = x[utility.argmax(axis=0), 0]
    assert (abs(best - 0.5) > 0.15).all()  # where every example starts
    return best
