"""Starts and stops the coordinator's process."""

import asyncio
import errno
import gc
import logging
import signal
import socket
import ssl
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import uvicorn

from coordinator.api.access import Access
from coordinator.api.app import Service
from coordinator.api.http_rounds import HttpRounds
from coordinator.api.watchdog import enforce_limits
from coordinator.api.websocket_rounds import SeatSocket
from coordinator.housekeeping import keep_house
from coordinator.lobby import Lobby
from coordinator.options import Options
from coordinator.storage.database import (
    StorageError,
    is_current,
    open_database,
    outlast_readers,
    upgrade,
)
from coordinator.storage.store import Store
from coordinator.tour import Tour
from shared.errors import FogshareError, InputError
from shared.protocol.roles import Sees
from shared.scenario.schema import Scenario

_log = logging.getLogger("fogshare")
_BACKLOG = 4096
_TICKS_A_SECOND = 10  # how often uvicorn calls `on_tick`
_MOST_UNSENT_BYTES = 2**17
_GRACE_SECONDS = 1.5  # how long calls that are under way may go on after a stop


class _CoordinatorServer(uvicorn.Server):
    """A uvicorn server that also starts and stops the coordinator's background work."""

    def __init__(self, config: uvicorn.Config, lobby: Lobby, on_ready: Callable[[], None]) -> None:
        super().__init__(config)
        self._lobby, self._on_ready = lobby, on_ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._housekeeping = asyncio.create_task(keep_house(self._lobby))
        gc.freeze()  # the collector need not walk every module again in the middle of a round
        self._on_ready()

    async def on_tick(self, counter: int) -> bool:
        lobby = self._lobby
        if counter % _TICKS_A_SECOND == 0:
            enforce_limits(self.server_state.connections)
        # Nobody operates a throwaway coordinator, so it stops at a fault that needs mending.
        if lobby.options.throwaway and (lobby.store.first_failure or _code_fault_in(lobby)):
            return True
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._housekeeping.cancel()
        self._lobby.close()
        asyncio.get_running_loop().call_later(_GRACE_SECONDS, self._abort_calls)
        await super().shutdown(sockets)
        self._lobby.measuring.close()

    def _abort_calls(self) -> None:
        """Abort each connection, so that a caller can tell that its download is incomplete."""
        for connection in list(self.server_state.connections):
            connection.transport.abort()
        for task in self.server_state.tasks:
            asyncio.get_running_loop().call_soon(task.cancel)


def serve(
    options: Options,
    first_game: tuple[Scenario, list[Sees]] | None,
    on_ready: Callable[[str], None],
    stop_signals: list[signal.Signals],
) -> None:
    """Serve until Ctrl-C or one of `stop_signals`. `on_ready` is called with the URL."""
    access = Access(options)
    _check_tls(options)
    with _listen(options.host, options.port) as listener, open_database(options.database) as db:
        store = Store(options.database, db)
        if not is_current(db):
            store.games()  # first, so that a damaged file is left as it is
            upgrade(db, options.database)
        lobby = Lobby(options, store)
        if lobby.games:
            _log.info("%s holds %d games", options.database, len(lobby.games))
        if first_game:
            lobby.create_once(*first_game)
        tour = Tour(lobby, options.tour) if options.tour else None
        config = uvicorn.Config(
            Service(lobby, access, tour),
            interface="asgi3",
            http=partial(HttpRounds, lobby, access),  # type: ignore[arg-type]
            ws=partial(SeatSocket, lobby, access),  # type: ignore[arg-type]
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            backlog=_BACKLOG,
            timeout_graceful_shutdown=3,
            ssl_certfile=options.tls_cert,
            ssl_keyfile=options.tls_key,
        )
        sys.setswitchinterval(0.0005)  # the longest that the measuring thread can hold up a round
        server = _CoordinatorServer(config, lobby, lambda: on_ready(_url_of(options, listener)))
        # uvicorn raises the signal again once it has stopped; a stop on request is a success.
        for stop in (signal.SIGINT, *stop_signals):
            signal.signal(stop, lambda *_: setattr(server, "should_exit", True))
        server.run([listener])
        outlast_readers(db)
        if options.throwaway and (fault := _code_fault_in(lobby)):
            raise InputError(fault)
        if options.throwaway and (cause := lobby.store.first_failure):
            raise StorageError(
                f"cannot write its database in {options.database.parent}: {cause}. "
                "Free some space there, or set TMPDIR to a folder that has more"
            )


def _code_fault_in(lobby: Lobby) -> str | None:
    return next(filter(None, (game.settlement.fault for game in lobby.games.values())), None)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise FogshareError(f"port {port} is in use: choose another with --port") from None
        raise FogshareError(f"cannot listen on {host}:{port}: {error.strerror}") from None
    # Connections inherit both options: answers go out at once, and dead peers are dropped.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    # Without this the kernel buffers megabytes at a time, and a slow reader seems to have stalled.
    with suppress(AttributeError, OSError):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _MOST_UNSENT_BYTES)
    return listener


def _check_tls(options: Options) -> None:
    if bool(options.tls_cert) != bool(options.tls_key):
        raise InputError("TLS needs both --tls-cert and --tls-key")
    if options.tls_cert:
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(options.tls_cert, options.tls_key, password="")
        except OSError as error:
            raise InputError(
                f"cannot use {options.tls_cert} and {options.tls_key} as a PEM certificate and "
                f"its unencrypted key: {error.strerror or error}"
            ) from None


def _url_of(options: Options, listener: socket.socket) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(options.host, options.host)
    scheme = "https" if options.tls_cert else "http"
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
