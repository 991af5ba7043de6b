"""Moves a job's bytes between a connection and the disk, a piece at a time.

The disk is only ever waited for on a thread, so a large file holds up no other call.
"""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import BinaryIO

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from coordinator.api.bodies import TOO_SLOW, body_chunks
from coordinator.api.heads import promised_length
from coordinator.api.http_protocol import PROTOCOL, HttpProtocol
from coordinator.api.responses import HEAD_ONLY
from coordinator.lobby import Lobby
from coordinator.records import Upload
from coordinator.storage.files import Draft
from shared.jobs.payloads import TooLargeError, require_file_size
from shared.limits import MAX_FILE_BYTES
from shared.protocol.job_messages import BYTES_TYPE
from shared.protocol.problems import Problem, refusal

_PIECE_BYTES = 2**20
BYTES_CONTENT = {BYTES_TYPE: {"schema": {"type": "string", "format": "binary"}}}
"""For OpenAPI."""


@asynccontextmanager
async def received(
    request: Request,
    lobby: Lobby,
    is_output: bool,
    frees: int = 0,
    on_progress: Callable[[], None] = lambda: None,
) -> AsyncIterator[Upload]:
    """The body as a file, which is removed at the end of the block unless a job has kept it."""
    try:
        require_file_size(promised := promised_length(dict(request.headers.raw)), "the file")
    except TooLargeError as error:
        raise refusal(Problem.TOO_LARGE, str(error)) from None
    with lobby.connections.held(), lobby.file_space.reserved(is_output, frees) as space:
        space.grow_to(promised)
        draft, chunks, size, written = lobby.store.files.new_draft(), list[bytes](), 0, 0
        try:
            async for chunk in body_chunks(request, MAX_FILE_BYTES):
                chunks.append(chunk)
                space.grow_to(size := size + len(chunk))
                on_progress()
                protocol = request.scope.get(PROTOCOL)
                if promised - size > _PIECE_BYTES and protocol and protocol.can_lend_for_body:
                    await _receive_rest(protocol, draft, chunks, promised - size, on_progress)
                    chunks = []
                    break
                if size - written >= _PIECE_BYTES:
                    await asyncio.to_thread(draft.write, chunks)
                    chunks, written = [], size
            yield await asyncio.to_thread(draft.finish, chunks)
        finally:
            lobby.store.files.discard(draft)


async def _receive_rest(
    protocol: HttpProtocol,
    draft: Draft,
    so_far: list[bytes],
    size: int,
    on_progress: Callable[[], None],
) -> None:
    def begin() -> None:
        draft.allocate(sum(map(len, so_far)) + size)
        draft.write(so_far)

    try:
        with protocol.lent_for_body() as bare:
            await asyncio.to_thread(begin)
            async for _ in bare.receive(size, draft.write):
                on_progress()
    except TimeoutError:
        raise refusal(Problem.SLOW_BODY, TOO_SLOW) from None
    except ConnectionError:
        raise refusal(Problem.MALFORMED_BODY, "the body was cut short") from None


class FileResponse(Response):
    """Sends a file that is open already, so that it may be removed meanwhile, and closes it."""

    def __init__(
        self,
        file: BinaryIO,
        size: int,
        on_progress: Callable[[], None] = lambda: None,
        on_sent: Callable[[], None] = lambda: None,
    ) -> None:
        # A browser must never take a user's bytes for a page of this site.
        headers = {"content-length": str(size), "x-content-type-options": "nosniff"}
        super().__init__(headers=headers, media_type=BYTES_TYPE)
        self._file, self._size = file, size
        self._on_progress, self._on_sent = on_progress, on_sent

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
            await asyncio.sleep(0)  # for the head to go out
            protocol = scope.get(PROTOCOL)
            if scope.get(HEAD_ONLY):
                return await send({"type": "http.response.body"})
            if self._size > _PIECE_BYTES and protocol and protocol.can_lend_for_answer:
                is_sent = await self._send_directly(protocol)
            else:
                is_sent = await self._send_in_pieces(receive, send)
            if is_sent:
                await send({"type": "http.response.body"})
                self._on_sent()
        finally:
            # If the file has been removed, closing it is what frees its blocks.
            asyncio.get_running_loop().run_in_executor(None, self._file.close)
        return None

    async def _send_directly(self, protocol: HttpProtocol) -> bool:
        with suppress(TimeoutError, ConnectionError), protocol.lent_for_answer() as bare:
            async for _ in bare.send(self._size, self._file):
                self._on_progress()
            return True
        protocol.cycle.disconnected = True  # or uvicorn would log an answer that is unfinished
        protocol.transport.abort()
        return False

    async def _send_in_pieces(self, receive: Receive, send: Send) -> bool:
        hung_up, left = asyncio.ensure_future(_hang_up(receive)), self._size
        try:
            while left and not hung_up.done():
                piece = await asyncio.to_thread(self._file.read, _PIECE_BYTES)
                left = left - len(piece) if piece else 0
                await send({"type": "http.response.body", "body": piece, "more_body": True})
                self._on_progress()
            return not hung_up.done()
        finally:
            hung_up.cancel()


async def _hang_up(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
