import numpy as np
import pytest

from shared.history import History
from shared.jobs import latency
from shared.kinds.jobs.meter import JobMeter
from shared.kinds.jobs.presenter import progress_of
from shared.kinds.jobs.records import JobRecords
from shared.kinds.registry import parse_measures
from shared.measures import snapshot
from shared.scenario.loading import load_scenario
from tests.release.record import recorded
from tests.support.failed_jobs import with_failures
from tests.support.jobs import play_in_made_up_time

NODES = [{"watts": {"idle": 2, "busy": 10}}, {}]
GAME = load_scenario({"rounds": 2, "jobs": {"deadline": 1}, "tasks": ["a", "b"], "nodes": NODES})


def test_the_measures_of_two_rounds_worked_out_by_hand():
    """The second node plays only the first round, and task b has no jobs."""
    jobs = JobRecords(
        offered=np.array([[10, 0], [10, 0]]),
        to_cloud=np.array([[2, 0], [1, 0]]),
        dealt=np.array([[[6, 0], [4, 0]], [[10, 0], [0, 0]]]),
        on_time=np.array([[[6, 0], [1, 0]], [[9, 0], [0, 0]]]),
        failed=np.array([[[0, 0], [2, 0]], [[0, 0], [0, 0]]]),
        seconds=np.array([[[0.5, 0], [1.5, 0]], [[1.0, 0], [0, 0]]]),
        round_trip=np.zeros((2, 2)),
        duration=np.array([1.0, 2.0]),
        queued=np.array([5, 3]),
        latency=np.array([latency.binned([0.1] * 7), latency.binned([0.2] * 8 + [0.9])]),
    )
    utility = np.array([[[0.5, 0], [0.25, -0.05]], [[0.7, 0], [0, 0]]])
    played, zeros = np.array([[True, True], [True, False]]), np.zeros((2, 2, 2))
    (meter := JobMeter(GAME)).add(History(1, zeros, zeros, utility, played, jobs))
    found = meter.measures()[0]
    assert (found.offered, found.on_time, found.queued, found.seconds) == (20, 0.8, 3, 3)
    assert (found.task_on_time, found.node_on_time) == ([0.8, None], [15 / 16, 0.25])
    assert (found.latency_median, found.latency_p99) == pytest.approx((0.2, 0.9), rel=0.022)
    assert (found.busy, found.joules) == ([0.5, 1], [2 * 1.5 + 10 * 1.5, None])
    assert found.utility == pytest.approx([0.6, 0.2])
    assert found.fairness == pytest.approx(0.8**2 / (2 * 0.4))
    assert (found.cloud_share, found.work) == ([0.15, None], [[15, 0], [1, 0]])
    assert (found.regret, found.equilibrium_request, found.playing) == (None, None, [True, False])
    assert meter.trace().on_time.tolist() == [0.7, 0.9]
    assert (found.failed, found.unfinished, found.not_taken) == (0.1, 0.1, 0)
    assert (found.node_failed, found.node_unfinished) == ([0, 0.5], [1 / 16, 0.25])
    assert (found.task_failed, found.task_not_taken) == ([0.1, None], [0, None])
    assert (meter.trace().failed.tolist(), meter.trace().unfinished.tolist()) == (
        [0.2, 0],
        [0.1] * 2,
    )


def test_every_job_offered_is_counted_once_in_the_measures_the_course_and_progress():
    scenario, history = with_failures({"preset": "devices", "rounds": 450, "barrier": 0.2})
    (meter := JobMeter(scenario, charted=True)).add(history)
    jobs, found = history.jobs, meter.measures()[0]
    counts = {
        "failed": jobs.failed.sum(1),
        "unfinished": (jobs.dealt - jobs.on_time - jobs.failed).sum(1),
        "not_taken": jobs.offered - jobs.dealt.sum(1),
    }
    parts = progress_of(meter.trace())
    whole = parts.pop("value")
    for name, count in counts.items():
        assert 0 < getattr(found, name) == count.sum() / jobs.offered.sum()
        assert getattr(found, f"task_{name}") == (count.sum(0) / jobs.offered.sum(0)).tolist()
        assert meter.recent_by_task()[name].tolist() == count[-20:].sum(0).tolist()
        assert getattr(meter.course(), name)[0] == count[:4].sum() / jobs.offered[:4].sum()
        assert parts[name][99] == pytest.approx(count[90:100].sum() / jobs.offered[90:100].sum())
    assert sum(parts.values()) == pytest.approx(whole)


def test_the_measures_of_a_coordinator_that_counts_no_failures_are_read():
    then = recorded("fc23fe4", "stored")["answers"]["jobs/metrics"]
    found = parse_measures(then)
    assert (found.on_time, found.failed) == (then["on_time"], None)


def test_before_the_first_round_nothing_is_defined():
    found = JobMeter(GAME).measures()[0]
    assert (found.on_time, found.latency_p99, found.fairness, found.busy[0]) == (None,) * 4
    assert JobMeter(GAME).trace().busy.shape == (0, 2)


@pytest.mark.parametrize("share", [0.01, 0.5, 0.99])
def test_a_quantile_is_within_its_stated_error(share):
    for seed in range(20):
        seconds = np.random.default_rng(seed).lognormal(seed / 4 - 2, 1.5, 999)
        exact = np.quantile(seconds, share, method="inverted_cdf")
        assert latency.quantile(latency.binned(seconds), share) == pytest.approx(exact, rel=0.022)


def test_batches_change_nothing_and_recent_means_twenty_rounds():
    scenario, history = play_in_made_up_time({"preset": "devices", "rounds": 135})
    whole, parts = JobMeter(scenario), JobMeter(scenario)
    whole.add(history)
    for first in range(1, 136, 17):
        parts.add(history.between(first, first + 16))
        parts.trace()
    assert whole.measures() == parts.measures()
    recent = history.jobs[-20:]
    assert whole.measures()[0].recent_on_time == recent.on_time.sum() / recent.offered.sum()
    assert parts.trace(after=99).round.tolist() == [100, 110, 120, 130, 135]


def test_a_meter_goes_on_from_a_snapshot_to_the_last_bit():
    game, history = with_failures({"preset": "devices", "strategy": "constant", "rounds": 210})
    unbroken, resumed = JobMeter(game, charted=True), JobMeter(game, charted=True)
    for stop in (1, 2, 105, 201, 210):
        for meter in (unbroken, resumed):
            meter.add(history.between(meter.rounds + 1, stop))
        saved, resumed = b"".join(snapshot.dump(resumed.state())), JobMeter(game, charted=True)
        resumed.restore(snapshot.load(saved))
        found, expected = (
            (meter.measures()[0].model_dump(), vars(meter.trace()), vars(meter.course()))
            for meter in (resumed, unbroken)
        )
        np.testing.assert_equal(found, expected)
