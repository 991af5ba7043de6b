"""The tour: one game, learned side by side by our quickest strategy and by the paper's two."""

from shared.scenario.schema import Scenario

_STRATEGIES = ("posterior", "bgam", "lbwi")
_ROUNDS = 2000
_INTERVAL = 0.05  # slow enough to watch


def tour_games(rounds: int | None = None) -> list[Scenario]:
    rounds = _ROUNDS if rounds is None else rounds
    fields = {"preset": "game2-k5", "rounds": rounds, "round_interval": _INTERVAL}
    return [
        Scenario.parse(fields | {"name": f"tour-{name}", "strategy": name}) for name in _STRATEGIES
    ]
