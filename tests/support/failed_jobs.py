"""Games in which jobs fail, which the simulator alone never plays."""

from dataclasses import replace

import numpy as np

from shared.jobs import latency
from tests.support.jobs import play_in_made_up_time


def with_failures(scenario, chance=0.3):
    """A simulated game, in which each job on time has by some chance failed, after as long."""
    game, history = play_in_made_up_time(scenario)
    failed = np.random.default_rng(1).binomial(history.jobs.on_time, chance)
    on_time = history.jobs.on_time - failed
    bins = np.array([latency.binned([0.1] * jobs.sum()) for jobs in on_time])
    jobs = replace(history.jobs, on_time=on_time, failed=failed, latency=bins)
    return game, replace(history, jobs=jobs)
