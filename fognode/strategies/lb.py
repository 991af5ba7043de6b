"""The baseline for LBWI in Cheng and Maghsudi, arXiv 2203.14572.

They take it from Bubeck, Stoltz and Yu, "Lipschitz Bandits without the Lipschitz Constant".
"""

from fognode.strategies.lbwi import Lbwi


class Lb(Lbwi):
    """Lipschitz bandit: LBWI with phase II starting from equal weights."""

    _inherits_weights = False
