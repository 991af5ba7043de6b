"""Asks for the outcomes of a producer's stored jobs.

A stream's job is put on the producer's *feed* as it is submitted, so a call that waits for outcomes
covers later jobs too, and need name none. If the coordinator has lost the feed, as in a restart,
the jobs are named again. Without a feed, each call names the oldest jobs.
"""

import secrets
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

from fognode.client.connection import Connection
from fognode.client.file_link import FileLink
from fognode.client.job_futures import CANCELLED, JobFuture, OpenFutures, start_thread
from fognode.client.lanes import Lanes
from fognode.jobs.handler import CallOff
from shared.errors import FogshareError, JobError
from shared.jobs.states import OUTCOMES

Follow: TypeAlias = Callable[[list[tuple[str, str, JobFuture]]], None]
"""Starts collecting some jobs, each given as its id, its task and its future."""

_FEWEST_IDS, _MOST_IDS = 400, 5000
_WAIT_SECONDS = 0.2  # short, because a call does not cover the jobs that have to be named
_FEED_WAIT_SECONDS = 1.0


class JobCollector:
    """Polls for outcomes and ends their futures, on a thread that runs while jobs are stored."""

    def __init__(
        self, connection: Connection, path: str, token: str | None, is_stream: bool
    ) -> None:
        self._connection, self._path, self._token = connection, path, token
        self.futures = OpenFutures()
        if is_stream:
            self.futures.cancel_stored = self._cancel
        self._downloads = Lanes(connection, token, daemon=True)
        # Every coordinator that has streams has feeds, which an older one lacks.
        self._feed = secrets.token_hex(16) if is_stream else None
        self.query = f"?feed={self._feed}" if is_stream else ""
        """What a submission adds to its path."""
        self._lock, self._opening = threading.Lock(), threading.Lock()
        self._stored: dict[str, tuple[JobFuture, str]] = {}
        self._unnamed: dict[str, dict[str, None]] = defaultdict(dict)
        """For each task, the ids in `_stored` that may not be on the feed, oldest first."""
        self._early: dict[str, Any] = {}
        """Jobs that ended before the answer to their submission came."""
        self._cursor: str | None = None
        self._feeds_begun = self._submissions = 0
        self._is_collecting = False

    def open_feed(self) -> None:
        """Before submissions that go side by side. One that missed the feed would be heard late."""
        with self._opening:
            if not (self._feeds_begun or self._is_collecting):
                self._end(self._ask([]))

    @contextmanager
    def expecting(self) -> Iterator[Follow]:
        """Send a submission in this block, and have its jobs followed there."""
        with self._lock:
            self._submissions += 1
            feed = self._feeds_begun
        try:
            yield partial(self._follow, feed)
        finally:
            with self._lock:
                self._submissions -= 1
                if not self._submissions:
                    self._early = {}

    def pick_up(self, job: dict[str, Any]) -> JobFuture:
        """Return a future of a `Job` that anyone has submitted."""
        with self.futures.changed:
            if known := self._stored.get(job["id"]):
                return known[0]
            self.futures.add(future := JobFuture(lambda _: None, self.futures))
            future.set_stored(job["id"])
        if job["status"] in OUTCOMES:
            self._settle({future: job})
        else:
            self._follow(0, [(job["id"], job["task"], future)])
        return future

    def _follow(self, feed: int, jobs: list[tuple[str, str, JobFuture]]) -> None:
        """The jobs are on the feed if that has stood since they were sent. 0 is no feed."""
        with self._lock:
            for id, task, future in jobs:
                self._stored[id] = future, task
                if not 0 < feed == self._feeds_begun:
                    self._unnamed[task][id] = None
            early = {id: self._early.pop(id) for id in self._early.keys() & self._stored.keys()}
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
        """Returns, by id, the `Job` of each that has ended, or an exception."""
        body: dict[str, Any] = {"ids": ids, "until": "any"}
        wait = _WAIT_SECONDS
        if self._feed:
            body |= {"feed": self._feed, "after": self._cursor}
            wait = 0 if ids else _FEED_WAIT_SECONDS
        answer = self._connection.call("POST", f"{self._path}/collect", self._token, body, wait)
        if self._feed:
            self._move_on(answer["cursor"], answer["fresh"], ids)
        outcomes: dict[str, Any] = {job["id"]: job for job in answer["jobs"]}
        for id in answer["unknown"]:
            outcomes[id] = FogshareError("the coordinator no longer has this job")
        return outcomes

    def _move_on(self, cursor: str, is_fresh: bool, named: list[str]) -> None:
        with self._lock:
            self._cursor = cursor
            if is_fresh:
                self._feeds_begun += 1
                for id, (_, task) in self._stored.items():
                    self._unnamed[task][id] = None
            for id in named:
                if job := self._stored.get(id):
                    self._unnamed[job[1]].pop(id, None)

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
            self._settle(by_future)

    def _settle(self, ended: dict[JobFuture, Any]) -> None:
        outcomes = {}
        for future, job in ended.items():
            if type(job) is not dict:
                outcomes[future] = job
                continue
            future.node = job["node"]
            if "output_bytes" in job:
                self._downloads.add(job["output_bytes"], partial(self._download, future))
            elif job["status"] == "done":
                outcomes[future] = job["output"]
            else:
                outcomes[future] = CANCELLED if job["status"] == "cancelled" else JobError(job)
        self.futures.end(outcomes)

    def _download(self, future: JobFuture, link: FileLink) -> None:
        try:
            outcome: object = link.download(f"{self._path}/{future.id}/output", CallOff())
        except Exception as error:
            outcome = error
        self.futures.end({future: outcome})

    def _cancel(self, future: JobFuture) -> None:
        try:
            job = self._connection.call("DELETE", f"{self._path}/{future.id}", self._token)
        except FogshareError:
            if future.done():  # it has ended meanwhile, and the connection with it
                return
            raise
        if job["status"] == "cancelled":
            self._settle({future: job})
