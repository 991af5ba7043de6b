"""A seat's jobs against the deadline, with a stand-in for the coordinator."""

import orjson
import pytest

from fognode.jobs.handler import Handler, Outcome
from fognode.jobs.runner import JobRunner
from shared.jobs.job import DealtJob
from shared.jobs.workloads import WORKLOADS


class Timed(Handler):
    """Has the runner's clock, which moves only by the seconds that each job gives as its input."""

    now = 1000.0

    def run(self, task, input, seconds):
        self.now += input
        return Outcome(b"0")


def reports_of(runner, jobs, deadline):
    calls = []

    def report(results, done):
        calls.append((orjson.loads(orjson.dumps([each.to_message() for each in results])), done))
        return {"time_left": 0 if deadline is None else deadline}

    numbered = [DealtJob(str(n), "a", **job) for n, job in enumerate(jobs)]
    runner.work(numbered, deadline or 600, report)
    assert [done for _, done in calls] == [False] * (len(calls) - 1) + [True]
    return [results for results, _ in calls]


@pytest.fixture
def runner(monkeypatch):
    handler = Timed()
    monkeypatch.setattr("fognode.jobs.runner.monotonic", lambda: handler.now)
    yield (runner := JobRunner(handler, lambda _: None))
    runner.close()


def sleep(seconds):
    return {"workload": "sleep", "input": {"seconds": seconds}}


def test_generated_jobs_run_our_workloads_and_nothing_else(runner):
    jobs = [
        {"workload": name, "input": {"seed": 5, "size": 9}} for name in [*WORKLOADS, "os:abort"]
    ]
    jobs += [{"workload": "matrix", "input": {"seed": 5, "size": 10**12}}, sleep("long")]
    results = [result for call in reports_of(runner, jobs, 600) for result in call]
    assert [result["output"] for result in results[:3]] == [
        each.run(5, 9) for each in WORKLOADS.values()
    ]
    assert ["cannot run" in result["error"] for result in results[3:]] == [True] * 3


def test_results_go_out_before_a_long_job_and_the_coordinators_clock_ends_it(runner):
    first, last = reports_of(runner, [sleep(0), sleep(500), sleep(0)], deadline=None)
    assert ([result["id"] for result in first], first[0]["output"]) == (["0"], None)
    assert [(result["id"], result["retry"]) for result in last] == [("1", True)]


@pytest.mark.parametrize(("seconds", "begun"), [(35, 3), (40, 2), (70, 1)])
def test_a_submitted_job_that_might_not_fit_is_handed_back_unstarted(runner, seconds, begun):
    """A job is begun only with a fifth of its time to spare, which a third one of 40 s lacks."""
    calls = reports_of(runner, [{"input": seconds}] * 3, deadline=130)
    results = [(result.get("output"), result["seconds"]) for call in calls for result in call]
    assert results == [(0, seconds)] * begun
