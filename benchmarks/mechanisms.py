"""What prices gain and who pays for it, and `scale_free` on games that it was not tuned on."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import fogshare
from benchmarks.harness import show
from fogshare.local.pool import unordered_map
from shared.numerics.arrays import Floats
from shared.scenario.generator import generate_scenario
from shared.scenario.schema import Scenario

_GAMES = range(2001, 2061)  # it was tuned on seeds 1 to 120
_SEEDS = range(11, 21)  # and on the presets with seeds 1 and 2
_RULES: dict[str, Any] = {"proportional": None} | {
    f"toll {price}": {"name": "toll", "price": price} for price in (1, 3, 10)
}
_RULES |= {"tullock 0.5": "tullock", "marginal": "marginal"}
_UNIT = 1000


class InOtherUnit(fogshare.Reward):
    """The paper's reward, a thousand times as large."""

    def value(self, share: Floats, rho: Floats) -> Floats:
        return -_UNIT * rho * np.expm1(-share / rho)

    def slope(self, share: Floats, rho: Floats) -> Floats:
        return _UNIT * np.exp(-share / rho)


def _mean_after(round: int, result: fogshare.Result, name: str) -> float:
    trace = result.trace
    weights = np.diff(trace.round, prepend=0) * (trace.round > round)
    return float(np.average(getattr(trace, name), weights=weights))


def _settled(game: Scenario | str, seeds: range, strategy: str, mechanism: Any) -> list[float]:
    """Efficiency, welfare and revenue in rounds 801 to 1,000."""
    runs = fogshare.simulate_seeds(game, seeds, strategy=strategy, mechanism=mechanism, rounds=1000)
    names = "current_efficiency", "welfare", "revenue"
    return [float(np.mean([_mean_after(800, run, name) for run in runs])) for name in names]


def _generated(strategy: str, mechanism: Any, seed: int) -> list[float]:
    return _settled(generate_scenario(seed), range(1, 2), strategy, mechanism)


def _tolled(seed: int) -> list[Any]:
    """The efficiency of the equilibrium without a toll, and with each."""
    rules = [rule for name, rule in _RULES.items() if not rule or name.startswith("toll")]
    game = generate_scenario(seed)
    return [fogshare.solve(game, mechanism=rule).efficiency for rule in rules]


def _regret(strategy: str, factor: float, seed: int) -> list[float]:
    usual = np.mean([node.kappa for node in generate_scenario(seed).nodes])
    game = generate_scenario(seed, cost=factor * usual)
    return [
        _mean_after(90, fogshare.simulate(game, strategy=strategy, rounds=100), "current_regret")
    ]


def _moved_by_the_unit(strategy: str, seed: int) -> list[float]:
    """The largest relative change of any request, and the regret in either unit."""
    game = generate_scenario(seed).override(strategy=strategy, rounds=100)
    nodes = [
        {"rho": x.rho, "epsilon": _UNIT * np.array(x.epsilon), "kappa": _UNIT * np.array(x.kappa)}
        for x in game.nodes
    ]
    scaled = game.override(nodes=nodes, noise=_UNIT * game.noise, reward=InOtherUnit)
    one, other = (fogshare.simulate(each, keep_history=True) for each in (game, scaled))
    assert one.history and other.history
    moved = np.abs(other.history.request - one.history.request) / (one.history.request + 1e-300)
    return [moved.max(), *(_mean_after(90, each, "current_regret") for each in (one, other))]


def _over_games(measure: Callable[[int], list[float]]) -> Floats:
    """Games x figures, in the order of the games' seeds."""
    return np.array([each for _, each in sorted(unordered_map(measure, [*_GAMES], None))])


def _span(values: Floats) -> str:
    return f"mean {values.mean():.1%}, least {values.min():.1%}, most {values.max():.1%}"


def main() -> None:
    for preset in ("game1", "game2-k5", "game2-k10"):
        for name, rule in _RULES.items():
            efficiency, welfare, revenue = _settled(preset, _SEEDS, "scale_free", rule)
            sums = f"welfare {welfare:.2f}, revenue {revenue:.2f}, net {welfare - revenue:.2f}"
            show(f"{preset}, {name}", f"efficiency {efficiency:.1%}; {sums}")
    for strategy in ("br", "posterior", "residual"):
        efficiency = _settled("game2-k5", _SEEDS, strategy, "marginal")[0]
        show(f"game2-k5, marginal, {strategy}", f"efficiency {efficiency:.1%}")

    free, priced = (_over_games(partial(_generated, "scale_free", x)) for x in (None, "marginal"))
    show("generated, efficiency without prices", _span(free[:, 0]))
    show("generated, efficiency under marginal", _span(priced[:, 0]))
    subsidised, poorer = priced[:, 2] < 0, priced[:, 1] - priced[:, 2] < free[:, 1]
    show("  games that marginal subsidises", f"{subsidised.sum()} of {len(_GAMES)}")
    show("  efficiency in those that it taxes", _span(priced[~subsidised, 0]))
    show("  of those, nodes keep less in", f"{poorer[~subsidised].sum()}")
    tolled = _over_games(_tolled)
    for price, change in zip((1, 3, 10), (tolled[:, 1:] - tolled[:, :1]).T, strict=True):
        worst = f"most in game {_GAMES[change.argmin()]}, by {-100 * change.min():.0f} points"
        show(f"generated, equilibria that toll {price} worsens", f"{(change < 0).sum()}; {worst}")

    for strategy in ("scale_free", "posterior", "residual"):
        for factor in (1 / 30, 1 / 5, 1, 5, 30):
            regret = _over_games(partial(_regret, strategy, factor))
            over = f"{(regret > 0.05).sum()} over 5%"
            show(f"{strategy}, costs x {factor:.2g}, regret in 91-100", f"{_span(regret)}; {over}")
        moved, before, after = _over_games(partial(_moved_by_the_unit, strategy)).T
        regrets = f"mean regret {before.mean():.1%}, then {after.mean():.1%}"
        show(f"{strategy}, unit x {_UNIT}", f"requests move by {moved.max():.1g}; {regrets}")
