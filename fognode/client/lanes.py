"""The threads on which a producer moves its files. A small file never waits behind a large one."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import closing
from typing import TypeAlias

from fognode.client.connection import Connection
from fognode.client.file_link import FileLink
from fognode.client.job_futures import is_exit_handler, start_thread
from shared.limits import SMALL_FILE_BYTES

Transfer: TypeAlias = Callable[[FileLink], None]

_THREADS_A_LANE = 2  # so that the link is in use while the coordinator stores the file before


class Lanes:
    """A thread runs only while there are files. Python waits for it, unless it is a `daemon`."""

    def __init__(self, connection: Connection, token: str | None, daemon: bool) -> None:
        self._connection, self._token, self._daemon = connection, token, daemon
        self._lock = threading.Lock()
        self._waiting: list[deque[Transfer]] = [deque(), deque()]
        self._threads = [0, 0]

    def add(self, size: int, transfer: Transfer) -> None:
        """`transfer` must not raise."""
        with self._lock:
            self._waiting[lane := size > SMALL_FILE_BYTES].append(transfer)
            if self._threads[lane] == _THREADS_A_LANE:
                return
            self._threads[lane] += 1
        if is_exit_handler() or not start_thread(lambda: self._move_all(lane), self._daemon):
            self._move_all(lane)

    def _move_all(self, lane: int) -> None:
        with closing(FileLink(self._connection, self._token)) as link:
            while transfer := self._next(lane):
                transfer(link)

    def _next(self, lane: int) -> Transfer | None:
        with self._lock:
            if self._waiting[lane]:
                return self._waiting[lane].popleft()
            self._threads[lane] -= 1
            return None
