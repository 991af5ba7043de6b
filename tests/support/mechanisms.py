"""Users' mechanisms, and the built-in ones from their definitions in plain Python."""

import inspect
import math

import numpy as np
from scipy.optimize import minimize_scalar

import fogshare


class Squares(fogshare.Mechanism):
    def allocate(self, request):
        return request**2 / (request**2).sum(0)

    def charge(self, request, allocation):
        return 0.5 * request


class Congestion(fogshare.Mechanism):
    """It has a parameter, a state for each task and random numbers."""

    class Settings(fogshare.Settings):
        target: float = 0.5

    def start(self):
        self.price = 0

    def charge(self, request, allocation):
        payment = self.price * request
        self.price += 0.1 * self.rng.random() * (request.sum(0) - self.settings.target)
        return payment


def source(kind):
    return f"import numpy as np\nimport fogshare\n\n{inspect.getsource(kind)}"


def net_utility(game, k, m, x, column, exponent=1, price=0):
    """Of node k on task m, if it asks x and the others what `column` has."""
    others = [each for j, each in enumerate(column) if j != k]
    whole = x**exponent + sum(each**exponent for each in others) + game.barrier
    share, rho = x**exponent / whole if whole else 0, game.rho[k, m]
    reward = rho * (1 - math.exp(-share / rho))
    return reward + game.epsilon[k, m] * (x + sum(others)) - (game.kappa[k, m] + price) * x


def most(function):
    """The maximum on [0, 1] of a function with any number of peaks."""
    grid = np.union1d(np.linspace(0, 1, 101), np.geomspace(1e-12, 1, 120)).tolist()
    values = [*map(function, grid)]
    peaks = [at for at in range(1, len(grid) - 1) if values[at - 1] < values[at] >= values[at + 1]]
    for at in [*peaks, len(grid) - 2]:
        bounds, options = (grid[at - 1], grid[at + 1]), {"xatol": 1e-9 * grid[at]}
        values.append(-minimize_scalar(lambda x: -function(x), bounds=bounds, options=options).fun)
    return max(values)


def gain(game, k, profile, exponent=1, price=None):
    """What node k gains by its best deviation. `price` is its own, for each task."""
    total = 0
    for m, column in enumerate(np.transpose(profile).tolist()):

        def earned(x, m=m, column=column):
            return net_utility(game, k, m, x, column, exponent, 0 if price is None else price[m])

        total += most(earned) - earned(column[k])
    return total


def marginal_prices(game, history, rate=0.03, cap=10):
    """The harm is the slope of the others' utility, taken numerically."""
    price, prices = np.zeros(game.rho.shape), []
    for request, played in zip(history.request, history.played, strict=True):
        prices.append(price.copy())
        for k, m in np.ndindex(price.shape):

            def of_the_others(step, k=k, m=m, request=request, played=played):
                column = request[:, m] + step * (np.arange(len(request)) == k)
                seats = (j for j in np.flatnonzero(played) if j != k)
                return sum(net_utility(game, j, m, column[j], column) for j in seats)

            harm = (of_the_others(-1e-6) - of_the_others(1e-6)) / 2e-6
            price[k, m] += rate * (min(max(harm, -cap), cap) - price[k, m])
    return np.array(prices)
