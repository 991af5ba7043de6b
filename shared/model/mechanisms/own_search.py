"""Best responses under a user's mechanism, which can only be asked what it gives for a profile.

A search tries about a hundred requests for each node. Most mechanisms treat every task alike and
by itself, so all the tries go into one call, side by side as if they were further tasks. The
profile itself stands at both ends of that call. Unless both get the answer that it gets alone,
each try has a call of its own.

A try changes all of a node's tasks at once. So the best requests are put to the mechanism once
more, together. If they then earn something else, it ties tasks together, and the search starts
again with one task at a time.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeAlias

import numpy as np

from shared.errors import MechanismError
from shared.model.mechanisms.answers import payment_faults, share_faults
from shared.model.parameters import Parameters, total_of
from shared.numerics.arrays import Floats, Ints
from shared.numerics.zoom import best_requests

Answer: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""The shares and payments for nodes x tasks of requests. It changes no state."""

_MOST_NUMBERS = 200_000  # in one call
_PASSES = 2  # over the tasks, where they are tied together


class Deviations:
    """What each of `nodes` would earn, net, if it alone left the profile."""

    def __init__(self, answer: Answer, game: Parameters, nodes: Ints, profile: Floats) -> None:
        self._answer, self._game = answer, game.of(nodes)
        self._nodes, self._profile = nodes, profile
        self._others = total_of(profile) - profile[nodes]
        self._as_it_is = self._alone(profile)
        self._takes_many = True

    def best(self) -> Floats:
        """For nodes x tasks."""
        request, worth = best_requests(self._worth, self._profile[self._nodes], self._game.capacity)
        self._takes_many = False
        if np.allclose(self._worth(request[None])[0], worth, 1e-9, 1e-12):
            return worth
        request = self._profile[self._nodes]
        for task in [*range(request.shape[1])] * _PASSES:
            alone = partial(self._worth_of_all, request, task)
            request[:, [task]] = best_requests(alone, request[:, [task]], None)[0]
        best: Floats = self._worth(request[None])[0]
        return best

    def gain(self) -> Floats:
        """For each node. It is 0 where the mechanism has no usable answer to the profile."""
        now = self._worth(self._profile[None, self._nodes])[0]
        gain: Floats = np.subtract(self.best(), now, out=np.zeros(now.shape), where=now > -np.inf)
        return np.array(gain.sum(-1)).clip(0)

    def _worth_of_all(self, request: Floats, task: int, probes: Floats) -> Floats:
        """What all of a node's tasks earn, if it changes its request for only this one."""
        tries = np.repeat(request[None], len(probes), axis=0)
        tries[..., [task]] = probes
        worth: Floats = self._worth(tries).sum(-1, keepdims=True)
        if (capacity := self._game.capacity) is None:
            return worth
        most = np.maximum(capacity, request.sum(-1, keepdims=True))  # it may pass by rounding
        return np.where(tries.sum(-1, keepdims=True) <= most, worth, -np.inf)

    def _worth(self, probes: Floats) -> Floats:
        tries = probes.reshape(-1, probes.shape[-1])
        movers = np.tile(self._nodes, len(probes))
        size = max(1, _MOST_NUMBERS // self._profile.size)
        parts = [
            self._outcomes(movers[at : at + size], tries[at : at + size])
            for at in range(0, len(tries), size)
        ]
        share, payment = np.concatenate(parts, axis=1).reshape(2, *probes.shape)
        is_barred = np.isnan(share)
        utility = self._game.utility(probes, self._others + probes, np.where(is_barred, 0, share))
        return np.where(is_barred, -np.inf, utility - payment)

    def _outcomes(self, movers: Ints, tries: Floats) -> Floats:
        """The share and the payment of each try's node. NaN marks an answer that is no use."""
        count, each = len(movers), np.arange(len(movers))
        profiles = np.repeat(self._profile[:, None], count + 2, axis=1)
        profiles[movers, each + 1] = tries
        answers = self._together(profiles) if self._takes_many else None
        if answers is None:
            self._takes_many = False
            answers = np.stack([self._alone(profiles[:, at + 1]) for at in each], axis=2)
        allocation, payment = answers.reshape(2, len(self._profile), -1)
        for _, _, broken in (*share_faults(allocation), *payment_faults(payment)):
            if broken.any():
                answers[..., broken.any(0).reshape(tries.shape)] = np.nan
        outcomes: Floats = answers[:, movers, each]
        return outcomes

    def _together(self, profiles: Floats) -> Floats | None:
        answers = self._alone(profiles.reshape(len(profiles), -1)).reshape(2, *profiles.shape)
        ends, expected = answers[:, :, [0, -1]], self._as_it_is[:, :, None]
        with np.errstate(invalid="ignore"):
            agrees = (np.abs(ends - expected) <= 1e-12 * np.abs(expected)).all()
        return answers[:, :, 1:-1] if agrees else None

    def _alone(self, request: Floats) -> Floats:
        with suppress(MechanismError):  # nobody made this request, so it is no fault of the game
            return np.array(self._answer(request))
        return np.full((2, *request.shape), np.nan)
