"""Runs a check's coordinator and client. Each stops when its standard input closes."""

import asyncio
import os
import secrets
import sys
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, closing
from pathlib import Path
from subprocess import PIPE, STDOUT, Popen
from tempfile import TemporaryDirectory
from typing import Any

import httpx

from fogshare.conformance import supervisor
from fogshare.conformance.calls import Answer, Call
from fogshare.local.children import LocalCoordinator, end
from shared.errors import FogshareError

_LEASE_SECONDS = 1  # short, for a client that joins again and has to wait for its own seat
_OUTPUT_BYTES = 8192


class ThrowawayCoordinator:
    """The check's own coordinator. Its admin token keeps a client out of the operator's routes."""

    def __init__(self, folder: Path, http: httpx.AsyncClient, origins: Sequence[str]) -> None:
        self._folder, self._http = folder, http
        self._options = ["--port=0", f"--lease={_LEASE_SECONDS}"]
        self._options += [f"--allow-origin={origin}" for origin in origins]
        self._admin_token = secrets.token_hex(16)
        self._process: LocalCoordinator | None = None

    async def start(self) -> None:
        self._process = LocalCoordinator(
            self._folder, *self._options, FOGSHARE_ADMIN_TOKEN=self._admin_token
        )
        self._url = httpx.URL(await asyncio.to_thread(self._process.await_url))

    def kill(self) -> None:
        if self._process:
            end(self._process)

    async def forward(self, call: Call) -> Answer:
        url = self._url.copy_with(path=call.path, query=call.query or None)
        response = await self._send(call.method, url, headers=call.headers, content=call.body)
        return Answer(response.status_code, response.headers.raw, response.content)

    async def post(self, path: str, body: object = None, token: str | None = None) -> Any:
        """Make a call for the check itself, as the operator or with a seat's token."""
        headers = {"Authorization": f"Bearer {token or self._admin_token}"}
        response = await self._send("POST", self._url.join(path), headers=headers, json=body)
        if response.is_error:
            raise FogshareError(f"the check's own call failed: {response.text}")
        return response.json()

    async def _send(self, method: str, url: httpx.URL, **parts: Any) -> httpx.Response:
        try:
            return await self._http.request(method, url, **parts)
        except httpx.TransportError as error:
            raise FogshareError(f"the check lost its coordinator: {error!r}") from None


@asynccontextmanager
async def throwaway_coordinator(origins: Sequence[str] = ()) -> AsyncIterator[ThrowawayCoordinator]:
    with TemporaryDirectory("-fogshare") as folder:
        async with httpx.AsyncClient(trust_env=False, verify=False, timeout=None) as http:
            coordinator = ThrowawayCoordinator(Path(folder), http, origins)
            try:
                await coordinator.start()
                yield coordinator
            finally:
                coordinator.kill()


class ClientProcess:
    """The user's command, run under a supervisor that cleans up after it."""

    def __init__(self, command: Sequence[str], variables: dict[str, str]) -> None:
        # Not an asyncio process: a second Ctrl-C would kill that before it had cleaned up.
        self._supervisor = Popen(
            [sys.executable, "-P", "-m", supervisor.__name__, *command],
            stdin=PIPE,
            stdout=PIPE,
            stderr=STDOUT,
            # Unbuffered, or a Python client that hangs would seem to have printed nothing.
            env={"PYTHONUNBUFFERED": "1", **os.environ, **variables},
            start_new_session=True,
        )
        self._output = b""
        self._reading = asyncio.create_task(self._read())
        self.exit_code = asyncio.create_task(asyncio.to_thread(self._supervisor.wait))

    @property
    def output(self) -> list[str]:
        """The last lines that it printed, to standard output or error."""
        return self._output.decode(errors="replace").strip().splitlines()

    async def stop(self) -> None:
        assert self._supervisor.stdin
        self._supervisor.stdin.close()
        await asyncio.wait([self.exit_code])
        # Where orphans cannot be adopted, one may keep the output open for ever.
        await asyncio.wait([self._reading], timeout=2)
        self._reading.cancel()

    async def _read(self) -> None:
        stream = asyncio.StreamReader()
        pipe, _ = await asyncio.get_running_loop().connect_read_pipe(
            lambda: asyncio.StreamReaderProtocol(stream), self._supervisor.stdout
        )
        with closing(pipe):
            while chunk := await stream.read(2**16):
                self._output = (self._output + chunk)[-_OUTPUT_BYTES:]
