"""Stores a producer's jobs whose inputs are bytes, each in a call of its own.

Until its last bytes have been sent, such a job is cancelled by breaking off the call.
"""

import secrets
import threading
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from fognode.client.connection import Connection
from fognode.client.file_link import CalledOffError, FileLink, Watcher
from fognode.client.job_collector import JobCollector
from fognode.client.job_futures import CANCELLED, JobFuture
from fognode.client.lanes import Lanes
from fognode.jobs.handler import CallOff
from shared.errors import UnreachableError, os_errors_at

_ANSWER_SECONDS = 1.0  # how long a cancel waits for the answer to a call that has been sent whole


class _Upload(Watcher):
    """A job that is not known to be stored."""

    def __init__(
        self, query: dict[str, Any], input: bytes | Path, lock: threading.Condition
    ) -> None:
        self.query, self.input, self._lock = query, input, lock
        self.called_off, self.is_abandoned = CallOff(), False
        self.unanswered = 0
        """How many attempts may have stored it."""
        self._is_whole = False

    def before_the_end(self) -> None:
        with self._lock:
            if self.called_off.is_set() or (self.is_abandoned and not self.unanswered):
                raise CalledOffError
            self.unanswered, self._is_whole = self.unanswered + 1, True

    def refused(self) -> None:
        with self._lock:
            self.unanswered, self._is_whole = self.unanswered - self._is_whole, False
            self._lock.notify_all()


class FileSender:
    """It shares the futures' lock."""

    def __init__(
        self, connection: Connection, path: str, token: str | None, collector: JobCollector
    ) -> None:
        self._path, self._lanes = path + collector.query, Lanes(connection, token, daemon=False)
        self._collector, self._futures = collector, collector.futures
        self._changed = self._futures.changed
        self._unstored: dict[JobFuture, _Upload] = {}
        self._is_shut_down = False

    def submit(self, query: dict[str, Any], input: bytes | Path, size: int) -> JobFuture:
        """`query` has the job's task, and perhaps its deadline. A path is read in its turn."""
        future = JobFuture(self._withdraw, self._futures)
        with self._changed:
            if self._is_shut_down:
                raise RuntimeError("cannot submit jobs after shutdown")
            self._unstored[future] = _Upload(query, input, self._changed)
            self._futures.add(future)
        self._lanes.add(size, partial(self._send, future))
        return future

    def shut_down(self, cancel: bool) -> None:
        with self._changed:
            self._is_shut_down = True
            unstored = list(self._unstored) if cancel else []
        self.abandon(unstored)  # this covers those that are refused later
        self._withdraw(unstored)

    def abandon(self, futures: Iterable[Any]) -> None:
        """Have these cancelled in their turn. It takes no lock, for use in finalizers."""
        for upload in filter(None, map(self._unstored.get, futures)) if self._unstored else ():
            upload.is_abandoned = True

    def _withdraw(self, futures: list[JobFuture]) -> None:
        def are_all_answered() -> bool:
            return not any(each and each.unanswered for each in map(self._unstored.get, futures))

        with self._changed:
            self._changed.wait_for(are_all_answered, _ANSWER_SECONDS)
            cancelled = self._futures.end_quietly(
                dict.fromkeys(self._drop_held(futures), CANCELLED)
            )
        for future in cancelled:
            future.run_callbacks()

    def _send(self, future: JobFuture, link: FileLink) -> None:
        if not (upload := self._unstored.get(future)):
            return
        try:
            if upload.is_abandoned:
                raise CalledOffError
            self._store(future, upload, link)
        except Exception as error:
            with self._changed:
                self._unstored.pop(future, None)
                self._futures.end({future: CANCELLED if type(error) is CalledOffError else error})
                if isinstance(error, UnreachableError):  # the rest would only wait as long
                    self._futures.end(dict.fromkeys(self._drop_held([*self._unstored]), error))

    def _store(self, future: JobFuture, upload: _Upload, link: FileLink) -> None:
        if isinstance(data := upload.input, Path):
            with os_errors_at(f"cannot read {data}"):
                data = data.read_bytes()
        path, key = f"{self._path}&{urlencode(upload.query)}", secrets.token_hex(16)
        self._collector.open_feed()
        with self._collector.expecting() as follow:
            id = link.upload(path, data, upload.called_off, key, upload)["id"]
            with self._changed:
                del self._unstored[future]
                future.set_stored(id)
                self._changed.notify_all()
            follow([(id, upload.query["task"], future)])

    def _drop_held(self, futures: list[JobFuture]) -> list[JobFuture]:
        """Break off those that are surely not stored, and return them."""
        held = [
            each for each in futures if (own := self._unstored.get(each)) and not own.unanswered
        ]
        for future in held:
            self._unstored.pop(future).called_off.set()
        return held
