"""Asks for the outcomes of a producer's stored jobs.

A stream's job is put on the producer's *feed* as it is submitted, so a call that waits for outcomes
covers later jobs too, and need name none. If the coordinator has lost the feed, as in a restart,
the jobs are named again. Without a feed, each call names the oldest jobs.
"""

import secrets
import threading
from collections import defaultdict
from itertools import islice
from typing import Any

from fognode.client.connection import Connection
from fognode.client.job_futures import JobFuture, OpenFutures, start_thread
from shared.errors import FogshareError, JobError

_FEWEST_IDS, _MOST_IDS = 400, 5000
_WAIT_SECONDS = 0.2  # short, because a call does not cover the jobs that have to be named
_FEED_WAIT_SECONDS = 1.0


class JobCollector:
    """Polls for outcomes and ends their futures, on a thread that runs while jobs are stored."""

    def __init__(
        self, connection: Connection, path: str, token: str | None, has_feeds: bool
    ) -> None:
        self._connection, self._path, self._token = connection, f"{path}/collect", token
        self.futures = OpenFutures()
        self._feed = secrets.token_hex(16) if has_feeds else None
        self.query = f"?feed={self._feed}" if has_feeds else ""
        """What a submission adds to its path."""
        self._lock = threading.Lock()
        self._stored: dict[str, tuple[JobFuture, str]] = {}
        self._unnamed: dict[str, dict[str, None]] = defaultdict(dict)
        """For each task, the ids in `_stored` that may not be on the feed, oldest first."""
        self._early: dict[str, Any] = {}
        """Outcomes that came before the answer to their submission did."""
        self._cursor: str | None = None
        self._is_on_feed = False
        """Whether the feed has stood since the latest submission was sent."""
        self._is_collecting = False

    def expect_jobs(self) -> None:
        """Call this just before a submission is sent."""
        with self._lock:
            self._is_on_feed = self._cursor is not None

    def follow(self, jobs: list[tuple[str, str, JobFuture]]) -> None:
        """Start collecting these jobs, each given as its id, its task and its future."""
        with self._lock:
            for id, task, future in jobs:
                self._stored[id] = future, task
                if not self._is_on_feed:
                    self._unnamed[task][id] = None
            early = {id: outcome for id, outcome in self._early.items() if id in self._stored}
            self._early = {}
            if not self._is_collecting:
                self._is_collecting = bool(start_thread(self._collect_all, daemon=True))
            has_thread = self._is_collecting
        self._end(early)
        if not has_thread:
            self._fail(
                FogshareError("the job is stored, but no thread can be started to collect it")
            )

    def _collect_all(self) -> None:
        count, outcomes = _FEWEST_IDS, dict[str, Any]()
        # After an outcome it makes one more call, which then waits for the next job of a loop.
        while self._has_jobs(or_else=bool(self._feed and outcomes)):
            outcomes = {}
            try:
                outcomes = self._ask(self._oldest_unnamed(_MOST_IDS if self._feed else count))
            except Exception as error:
                self._fail(error)
            else:
                self._end(outcomes)
                count = min(max(3 * len(outcomes), _FEWEST_IDS), _MOST_IDS)

    def _has_jobs(self, or_else: bool) -> bool:
        with self._lock:
            self._is_collecting = bool(self._stored) or (
                or_else and not self._connection.closed.is_set()
            )
            return self._is_collecting

    def _oldest_unnamed(self, count: int) -> list[str]:
        """Return about `count` ids: the oldest of each task, since those will end first."""
        with self._lock:
            queues = [ids for ids in self._unnamed.values() if ids]
            return [id for ids in queues for id in islice(ids, max(count // len(queues), 20))]

    def _ask(self, ids: list[str]) -> dict[str, Any]:
        body: dict[str, Any] = {"ids": ids, "until": "any"}
        wait = _WAIT_SECONDS
        if self._feed:
            body |= {"feed": self._feed, "after": self._cursor}
            wait = 0 if ids else _FEED_WAIT_SECONDS
        answer = self._connection.call("POST", self._path, self._token, body, wait)
        if self._feed:
            self._move_on(answer["cursor"], answer["fresh"], ids)
        outcomes = {
            job["id"]: job["output"] if job["status"] == "done" else JobError(job)
            for job in answer["jobs"]
        }
        for id in answer["unknown"]:
            outcomes[id] = FogshareError("the coordinator no longer has this job")
        return outcomes

    def _move_on(self, cursor: str, is_fresh: bool, named: list[str]) -> None:
        with self._lock:
            self._cursor = cursor
            if is_fresh:
                self._is_on_feed = False
                for id, (_, task) in self._stored.items():
                    self._unnamed[task][id] = None
            for id in named:
                if job := self._stored.get(id):
                    del self._unnamed[job[1]][id]

    def _fail(self, error: Exception) -> None:
        with self._lock:
            outcomes = dict.fromkeys(self._stored, error)
        self._end(outcomes)

    def _end(self, outcomes: dict[str, Any]) -> None:
        by_future = {}
        with self._lock:
            for id, outcome in outcomes.items():
                if job := self._stored.pop(id, None):
                    self._unnamed[job[1]].pop(id, None)
                    by_future[job[0]] = outcome
                else:
                    self._early[id] = outcome
        if by_future:
            self.futures.end(by_future)
