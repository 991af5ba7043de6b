"""The social optimum: the most welfare that any requests give, certified by a bound above it.

`optimum_search` finds it where no capacity ties the tasks together. Capacities are then priced:
charge each node a surcharge on all that it requests, and pay it that surcharge on its capacity.
Requests that fit can only gain by this, so the optimum of such a game is a bound, whatever the
surcharges. Welfare is not concave, so even the best of these bounds may be one that nothing meets.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from shared.model.equilibrium import Equilibrium
from shared.model.optimum_search import TOLERANCE, Optimum, Search
from shared.model.optimum_search import NoOptimumError as NoOptimumError
from shared.model.parameters import Parameters, total_of
from shared.numerics.arrays import Floats

_MOST_PRICINGS = 60
_MOST_PRICED_CELLS = 1000  # nodes x tasks; a larger game would run out of work first
_MOST_PIVOTS = 2000
_WORK_PER_PROGRAM, _WORK_PER_COEFFICIENT = 30_000, 10

_TOO_EXTREME = "this game's numbers are too extreme to certify its optimum"


def find_optimum(game: Parameters, equilibrium: Equilibrium | None = None) -> Optimum:
    """The optimum of a game of nodes x tasks. It is never below the equilibrium, if given one."""
    if equilibrium and len(game.rho) == 1 and (game.rho == game.tame_rho).all():
        # A lone node's utility is the welfare, so its best response is best, whatever its capacity.
        welfare = equilibrium.welfare
        lone = Optimum(equilibrium.request, welfare, welfare + equilibrium.largest_gain)
        if lone.is_positive:
            return lone
    with np.errstate(all="ignore"):  # a guess may overflow; a bound that does certifies nothing
        search = Search(game)
        free = search.run()
        if not search.certifies(free):
            raise NoOptimumError(_TOO_EXTREME)
        best = _improved(game, replace(free, welfare=-np.inf), free.request)
        if equilibrium and equilibrium.welfare > best.welfare:
            best = Optimum(equilibrium.request, equilibrium.welfare, best.bound)
        if game.capacity is not None and game.rho.size <= _MOST_PRICED_CELLS:
            best = _under_capacity(game, search, best, free.request)
    if search.certifies(best):
        return replace(best, bound=max(best.bound, best.welfare))
    if game.capacity is None:
        raise NoOptimumError(_TOO_EXTREME)
    raise NoOptimumError(
        "with these capacities the optimal welfare is only known to lie between "
        f"{best.welfare:.7g} and {best.bound:.7g}"
    )


def _improved(game: Parameters, best: Optimum, request: Floats) -> Optimum:
    """Scales the requests down to fit the capacities, and keeps them if they beat `best`."""
    if game.capacity is not None:
        request = request * np.minimum(game.capacity / request.sum(-1, keepdims=True), 1)
    welfare = float(game.utility(request, total_of(request)).sum())
    return Optimum(request, welfare, best.bound) if welfare > best.welfare else best


def _under_capacity(game: Parameters, search: Search, best: Optimum, free: Floats) -> Optimum:
    """Narrow the gap by column generation: mix the requests seen so far, and price what binds."""
    assert game.capacity is not None
    capacity = np.minimum(game.capacity[:, 0], game.rho.shape[1])
    seen = [np.zeros_like(free), best.request, free]
    with suppress(NoOptimumError):  # the search has run out of work, but its bounds hold
        for _ in range(_MOST_PRICINGS):
            if search.certifies(best):
                break
            search.spend(_WORK_PER_PROGRAM + _WORK_PER_COEFFICIENT * len(seen) * free.size)
            if not (mixed := _best_mixture(game, np.array(seen), capacity)):
                break
            mixture, surcharge = mixed
            best = _improved(game, best, mixture.request)
            if search.certifies(replace(mixture, bound=best.bound)):
                break  # no surcharge gives a lower bound
            gap = (best.bound - mixture.welfare) / max(abs(best.bound), 1e-300)
            priced = search.run(surcharge, min(max(gap / 10, TOLERANCE), 1))
            best = replace(best, bound=min(best.bound, priced.bound + float(surcharge @ capacity)))
            seen.append(priced.request)
    return best


def _best_mixture(
    game: Parameters, seen: Floats, capacity: Floats
) -> tuple[Optimum, Floats] | None:
    """A linear program weighs each task's known requests, as if welfare were linear between them.

    This gives the mixed requests with that supposed welfare, and what each capacity is worth. Both
    only steer the search.
    """
    from scipy.optimize import linprog  # slow to load, and seldom needed
    from scipy.sparse import eye, hstack

    count, _, tasks = seen.shape
    welfare = game.utility(seen, total_of(seen)).sum(1).ravel()
    found = linprog(
        -welfare,
        A_ub=np.hstack(list(seen)),
        b_ub=capacity,
        A_eq=hstack([eye(tasks)] * count),
        b_eq=np.ones(tasks),
        method="highs-ds",
        options={"maxiter": _MOST_PIVOTS},
    )
    if not found.success:
        return None
    request = np.clip((seen * found.x.reshape(count, 1, tasks)).sum(0), 0, 1)
    return Optimum(request, -found.fun, np.inf), np.maximum(-found.ineqlin.marginals, 0)
