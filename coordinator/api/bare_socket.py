"""Moves a large file between the disk and a connection's own socket, past uvicorn.

Through uvicorn, each byte is copied five times on the event loop. Here a thread copies it twice on
the way in, and not at all on the way out. The loop does the waiting, so a slow caller takes no
thread. This needs a plain socket: a connection with TLS goes through uvicorn.
"""

import asyncio
import os
import select
import socket
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from time import monotonic
from typing import BinaryIO

from coordinator.api.watchdog import extend_deadline
from shared.limits import MAX_STALL_SECONDS

_BUFFER_BYTES = 2**19
_TURN_SECONDS = 0.05  # on a thread, after which other files get theirs
_NEXT_BYTES_MILLISECONDS = 2  # if they take longer, the loop waits for them

_threads = ThreadPoolExecutor(8, thread_name_prefix="files")
_own = threading.local()


class BareSocket:
    """A second handle on a connection, which its transport must leave alone meanwhile.

    Its methods yield the bytes moved so far. They raise `TimeoutError` if the other end is too
    slow, and `ConnectionError` if it has gone.
    """

    def __init__(self, transport: asyncio.Transport) -> None:
        self._socket = socket.socket(fileno=os.dup(transport.get_extra_info("socket").fileno()))
        self._socket.setblocking(False)
        self._in_use = threading.Lock()
        self._most_unsent = self._swap_most_unsent(0)

    def receive(self, size: int, write: Callable[[list[memoryview]], None]) -> AsyncIterator[int]:
        def step(done: int) -> int:
            if not hasattr(_own, "buffer"):
                _own.buffer = memoryview(bytearray(_BUFFER_BYTES))
            count = self._socket.recv_into(_own.buffer, min(size - done, _BUFFER_BYTES))
            write([_own.buffer[:count]])
            return count

        return self._move(size, step, select.POLLIN)

    def send(self, size: int, file: BinaryIO) -> AsyncIterator[int]:
        def step(done: int) -> int:
            return os.sendfile(self._socket.fileno(), file.fileno(), done, size - done)

        return self._move(size, step, select.POLLOUT)

    def close(self) -> None:
        with self._in_use:  # a turn may outlast a call that is cancelled
            self._swap_most_unsent(self._most_unsent)
            self._socket.close()

    def _swap_most_unsent(self, most: int) -> int:
        """The connection's limit is there for its transport's watchdog, and costs many calls."""
        with suppress(AttributeError, OSError):
            before = self._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, most)
            return before
        return 0

    async def _move(self, size: int, step: Callable[[int], int], event: int) -> AsyncIterator[int]:
        loop, done = asyncio.get_running_loop(), 0
        seconds_left: float = MAX_STALL_SECONDS
        while True:
            before, done = (
                done,
                await loop.run_in_executor(_threads, self._turn, done, size, step, event),
            )
            yield done
            if done == size:
                return
            deadline = extend_deadline(loop.time() + seconds_left, done - before, loop.time())
            async with asyncio.timeout_at(deadline):
                await self._readiness(event)
            seconds_left = deadline - loop.time()

    def _turn(self, done: int, size: int, step: Callable[[int], int], event: int) -> int:
        with self._in_use:
            ends_at, watch = monotonic() + _TURN_SECONDS, select.poll()
            watch.register(self._socket, event)
            while done < size and monotonic() < ends_at:
                try:
                    count = step(done)
                except BlockingIOError:
                    if not watch.poll(_NEXT_BYTES_MILLISECONDS):
                        break
                except OSError as error:
                    raise ConnectionResetError from error
                else:
                    if not count:
                        raise ConnectionResetError
                    done += count
            return done

    async def _readiness(self, event: int) -> None:
        loop, is_ready, reads = asyncio.get_running_loop(), asyncio.Event(), event == select.POLLIN
        (loop.add_reader if reads else loop.add_writer)(self._socket.fileno(), is_ready.set)
        try:
            await is_ready.wait()
        finally:
            (loop.remove_reader if reads else loop.remove_writer)(self._socket.fileno())
