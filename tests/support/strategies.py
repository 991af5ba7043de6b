"""Plays one strategy object by hand."""

import numpy as np

from fognode.strategy import Feedback, Seat


def seated(kind, tasks=1, rounds=100, seed=7, first_round=1, capacity=None, **settings):
    seat = Seat(tasks, seed, first_round + rounds - 1, first_round, capacity)
    return kind(seat, kind.Settings.parse(settings))


def tell(strategy, round, request, utility):
    utility = np.broadcast_to(np.asarray(utility, float), request.shape).copy()
    strategy.tell(Feedback(round, request, np.zeros_like(request), utility))
