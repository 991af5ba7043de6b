import math
import multiprocessing
import operator
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from fogshare import InputError
from fogshare.local import pool
from fogshare.local.pool import WorkerDiedError, unordered_map


def test_one_worker_is_this_process_and_more_are_others():
    assert {pid for _, pid in unordered_map(operator.call, [os.getpid] * 2, 1)} == {os.getpid()}
    pids = [pid for _, pid in unordered_map(operator.call, [os.getpid] * 2, 2)]
    assert len(pids) == 2
    assert os.getpid() not in pids


def test_each_job_comes_with_its_own_answer():
    assert dict(unordered_map(math.isqrt, [n * n for n in range(50)], 2)) == {
        n * n: n for n in range(50)
    }


def test_an_exception_stops_the_other_jobs():
    with pytest.raises(ValueError, match="non-negative"):
        list(unordered_map(time.sleep, [-1, 600, 600, 600], 2))
    assert not multiprocessing.active_children()


def test_a_dead_worker_is_a_clear_error():
    with pytest.raises(WorkerDiedError, match="a worker process died"):
        list(unordered_map(os._exit, [1, 1], 2))


def test_no_workers_is_refused():
    with pytest.raises(InputError, match="at least 1"):
        list(unordered_map(abs, [1], 0))


@pytest.mark.parametrize("workers", [100, None])
@pytest.mark.parametrize(("platform", "most"), [("win32", 61), ("linux", 100)])
def test_on_windows_a_pool_has_no_more_workers_than_it_may(monkeypatch, workers, platform, most):
    sizes = []

    def small_pool(size, *arguments):
        sizes.append(size)
        return ThreadPoolExecutor(1)

    monkeypatch.setattr(pool, "sys", SimpleNamespace(platform=platform, modules=sys.modules))
    monkeypatch.setattr(pool, "usable_cores", lambda: 100)
    monkeypatch.setattr(pool, "ProcessPoolExecutor", small_pool)
    assert dict(unordered_map(operator.neg, range(200), workers)) == {n: -n for n in range(200)}
    assert sizes == [most]
