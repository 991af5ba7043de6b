"""What charts are drawn from, beside plain loops over the history."""

from itertools import pairwise

import numpy as np
import pytest

from fogshare import simulate, solve
from shared.kinds.formula.presenter import progress_of
from shared.kinds.formula.solution import solve_round
from shared.kinds.jobs import presenter as of_jobs
from shared.kinds.registry import meter_for
from tests.shared.kinds.formula.test_meter import eventful
from tests.support import plain_game as plain
from tests.support.jobs import play_in_made_up_time


def charted(scenario, history, batch):
    meter = meter_for(scenario, charted=True)
    for first in range(1, len(history) + 1, batch):
        meter.add(history.between(first, min(first + batch - 1, len(history))))
    return meter


@pytest.mark.parametrize(("rounds", "width", "batch"), [(199, 1, 50), (200, 2, 1), (813, 8, 37)])
def test_every_window_against_a_plain_loop(rounds, width, batch):
    scenario, history = eventful(rounds)
    seats = [0, 2, 3]
    course = charted(scenario, history, batch).course(seats, [1])
    assert course.round.tolist() == [*range(width, rounds - width + 1, width), rounds]
    for point, (before, last) in enumerate(pairwise([0, *course.round])):
        for place, k in enumerate(seats):
            own = [t for t in range(before, last) if history.played[t, k]]
            asked, earned = history.request[own, k, 1], []
            for t in own:
                request, game = history.request[t], plain.game_in(scenario, t + 1)
                earned.append(plain.utility(game, k, request[k], request.sum(0) - request[k]).sum())
            expected = np.nan
            if own:
                playing = history.played[own[-1]]
                target = solve_round(scenario, own[-1] + 1, playing, optimum=False).request[k][1]
                expected = [np.mean(earned), asked.mean(), asked.min(), asked.max(), target]
            found = [values[point, place].item() for values in list(vars(course).values())[1:]]
            np.testing.assert_allclose(found, expected, atol=1e-7)


def test_random_play_looks_as_random_late_as_early():
    result = simulate("game1", strategy="random", rounds=3000, keep_history=True)
    course = charted(result.scenario, result.history, 500).course([0, 1], [0, 1])
    for first, last in ((0, 100), (100, 1000), (1000, 3000)):
        within = (first < course.round) & (course.round <= last)
        # The mean of 16 uniform numbers deviates by (12 x 16)^-0.5, and they span 15 / 17.
        assert course.request[within].std() == pytest.approx(192**-0.5, rel=0.3)
        spans = course.highest_request[within] - course.lowest_request[within]
        assert spans.mean() == pytest.approx(15 / 17, abs=0.05)
    np.testing.assert_allclose(course.equilibrium_request[0], solve("game1").request)


def test_progress_is_the_regret_of_the_latest_tenth():
    result = simulate("game1", rounds=1250)
    trace, welfare = result.trace, solve("game1").welfare
    so_far = {0: 0, **dict(zip(trace.round, trace.regret.sum(1), strict=True))}
    progress = progress_of(trace)
    for last, before in {1: 0, 9: 8, 20: 18, 100: 90, 110: 99, 1100: 990, 1250: 1100}.items():
        expected = (so_far[last] - so_far[before]) / ((last - before) * welfare)
        assert progress[trace.index_of(last)] == pytest.approx(expected)


def test_a_jobs_games_windows_and_progress_count_jobs():
    jobs = {"deadline": 0.1, "arrivals": [[0] * 20 + [3, 30] * 200]}
    game = {"rounds": 410, "jobs": jobs, "nodes": [{"seconds": [0.01]}]}
    scenario, history = play_in_made_up_time(game)
    on_time, offered = history.jobs.on_time.sum((1, 2)), history.jobs.offered.sum(1)
    meter = charted(scenario, history, 64)
    course, progress = meter.course(), of_jobs.progress_of(meter.trace())["value"]
    assert course.round.tolist() == [*range(4, 405, 4), 410]
    assert course.on_time[-1] == pytest.approx(on_time[404:].sum() / offered[404:].sum())
    assert progress[-1] == pytest.approx(1 - on_time[360:].sum() / offered[360:].sum())
    assert np.isnan(progress[:20]).all() and np.isfinite(progress[20:]).all()


def test_the_windows_do_not_depend_on_the_batches_to_the_last_bit():
    run = simulate("game2-k10", rounds=1700, keep_history=True)
    one, other = (
        charted(run.scenario, run.history, batch).course([0, 9], [3]) for batch in (7, 500)
    )
    np.testing.assert_equal(vars(one), vars(other))
