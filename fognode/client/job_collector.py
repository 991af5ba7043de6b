"""Asks for the outcomes of a producer's stored jobs."""

import threading
from collections import defaultdict
from itertools import islice
from typing import Any

from fognode.client.connection import Connection
from fognode.client.job_futures import JobFuture, OpenFutures, start_thread
from shared.errors import FogshareError, JobError

_FEWEST_IDS, _MOST_IDS = 400, 5000
_WAIT_SECONDS = 0.2  # short, because a call does not cover the jobs that are stored while it waits


class JobCollector:
    """Polls for outcomes and ends their futures, on a thread that runs while jobs are stored."""

    def __init__(self, connection: Connection, path: str, token: str | None) -> None:
        self._connection, self._path, self._token = connection, f"{path}/collect", token
        self.futures = OpenFutures()
        self._lock = threading.Lock()
        self._stored: dict[str, tuple[JobFuture, str]] = {}
        self._waiting: dict[str, dict[str, None]] = defaultdict(dict)
        """For each task, the ids in `_stored`, oldest first."""
        self._is_collecting = False

    def follow(self, jobs: list[tuple[str, str, JobFuture]]) -> None:
        """Start collecting these jobs, each given as its id, its task and its future."""
        with self._lock:
            for id, task, future in jobs:
                self._stored[id] = future, task
                self._waiting[task][id] = None
            if self._is_collecting or start_thread(self._collect_all, daemon=True):
                self._is_collecting = True
                return
        self._fail(FogshareError("the job is stored, but no thread can be started to collect it"))

    def _collect_all(self) -> None:
        count = _FEWEST_IDS
        while ids := self._oldest_ids(count):
            try:
                outcomes = self._ask(ids)
            except Exception as error:
                self._fail(error)
            else:
                self._end(outcomes)
                count = min(max(3 * len(outcomes), _FEWEST_IDS), _MOST_IDS)

    def _oldest_ids(self, count: int) -> list[str]:
        """Return about `count` ids: the oldest of each task, since those will end first."""
        with self._lock:
            self._is_collecting = bool(self._stored)
            queues = [ids for ids in self._waiting.values() if ids]
            return [id for ids in queues for id in islice(ids, max(count // len(queues), 20))]

    def _ask(self, ids: list[str]) -> dict[str, Any]:
        body = {"ids": ids, "until": "any"}
        answer = self._connection.call("POST", self._path, self._token, body, _WAIT_SECONDS)
        outcomes = {
            job["id"]: job["output"] if job["status"] == "done" else JobError(job)
            for job in answer["jobs"]
        }
        for id in answer["unknown"]:
            outcomes[id] = FogshareError("the coordinator no longer has this job")
        return outcomes

    def _fail(self, error: Exception) -> None:
        with self._lock:
            outcomes = dict.fromkeys(self._stored, error)
        self._end(outcomes)

    def _end(self, outcomes: dict[str, Any]) -> None:
        by_future = {}
        with self._lock:
            for id, outcome in outcomes.items():
                future, task = self._stored.pop(id)
                del self._waiting[task][id]
                by_future[future] = outcome
        self.futures.end(by_future)
