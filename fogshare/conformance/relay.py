"""A proxy between the client and the coordinator, which lets a trial see and alter each call."""

import asyncio
import re
import socket
from contextlib import suppress
from urllib.parse import quote

import orjson
import uvicorn
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send
from starlette.websockets import WebSocket, WebSocketDisconnect

from coordinator.api.handshake import SUBPROTOCOL, authorization_in
from coordinator.api.http_protocol import HttpProtocol
from fogshare.conformance.calls import Answer, Call
from shared.limits import MAX_JOBS_BODY_BYTES
from shared.protocol.messages import carries_results

_FORWARDED_HEADERS = (
    *(b"authorization", b"content-type", b"idempotency-key", b"host", b"origin"),
    *(b"access-control-request-method", b"access-control-request-headers"),
)


class Relay:
    """Queues the client's calls. It runs on uvicorn, to accept the same HTTP as a coordinator."""

    def __init__(self) -> None:
        self.calls: asyncio.Queue[tuple[Call, asyncio.Future[Answer]]] = asyncio.Queue()
        self._unanswered: set[asyncio.Future[Answer]] = set()
        self._port = 0

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self._port}"

    async def listen(self) -> None:
        """Start listening: on a free port the first time, and on the same port after `cut`."""
        listener = socket.create_server(("127.0.0.1", self._port))
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._port = listener.getsockname()[1]
        config = uvicorn.Config(
            self._serve,
            interface="asgi3",
            http=HttpProtocol,
            ws="websockets-sansio",
            ws_ping_interval=None,
            lifespan="off",
            log_config=None,
            log_level="critical",
            timeout_keep_alive=75,
        )
        config.load()
        # Started by hand, as `serve` would take over Ctrl-C and close connections politely.
        self._server = uvicorn.Server(config)
        self._server.lifespan = config.lifespan_class(config)
        await self._server.startup([listener])

    def cut(self) -> None:
        """Look like a killed process: no answers, no connections, and nobody on the port."""
        for listener in self._server.servers:
            listener.close()
        for connection in list(self._server.server_state.connections):
            connection.transport.abort()
        for answer in self._unanswered:
            answer.cancel()
        while not self.calls.empty():
            self.calls.get_nowait()

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = [
            (name, value.strip()) for name, value in scope["headers"] if name in _FORWARDED_HEADERS
        ]
        path = "/" + quote(scope["path"]).removeprefix("/")
        with suppress(ClientDisconnect, WebSocketDisconnect):
            if scope["type"] == "websocket":
                await self._serve_socket(WebSocket(scope, receive, send), path, headers)
                return
            body = b""
            async for chunk in Request(scope, receive).stream():
                body = (body + chunk)[: MAX_JOBS_BODY_BYTES + 1]  # enough to be refused
            call = Call(scope["method"], path, scope["query_string"], headers, body)
            await _response(await self._ask(call))(scope, receive, send)

    async def _serve_socket(
        self, websocket: WebSocket, path: str, headers: list[tuple[bytes, bytes]]
    ) -> None:
        """Turn each message into the equivalent HTTP call, and reply with that call's body."""
        game = re.sub("/(play|work)$", "", path)
        check = f"{game}/seat" if game != path else f"{path}/not-a-websocket"
        # Some versions of uvicorn leave the list in one piece.
        offered = [each.strip() for each in ",".join(websocket.scope["subprotocols"]).split(",")]
        if SUBPROTOCOL in offered and (authorization := authorization_in(offered)):
            headers = [*{**dict(headers), b"authorization": authorization}.items()]
        answer = await self._ask(Call("GET", check, headers=headers, by_socket=True))
        if answer.problem:
            await websocket.send_denial_response(_response(answer))
            return
        await websocket.accept(SUBPROTOCOL if SUBPROTOCOL in offered else None)
        while (event := await websocket.receive())["type"] == "websocket.receive":
            body = event.get("bytes") or (event.get("text") or "").encode()
            route, query, body = _as_http(body, is_for_work=path.endswith("/work"))
            call = Call("POST", f"{game}/{route}", query, headers, body, by_socket=True)
            await websocket.send_text((await self._ask(call)).body.decode())

    async def _ask(self, call: Call) -> Answer:
        answer: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        self._unanswered.add(answer)
        answer.add_done_callback(self._unanswered.discard)
        self.calls.put_nowait((call, answer))
        return await answer


def _as_http(message: bytes, is_for_work: bool) -> tuple[str, bytes, bytes]:
    """Return a message's route, query and body. Wrong types stay wrong, so as to be refused."""
    try:
        fields = dict(orjson.loads(message))
    except (ValueError, TypeError):
        fields = {}
    round = fields.get("round")
    query = f"wait={quote(repr(fields['wait']))}" if "wait" in fields else ""
    if is_for_work:
        call = {name: value for name, value in fields.items() if name != "wait"}
        return "work", query.encode(), orjson.dumps(call) if fields else message
    route = "rounds/" + (str(round) if type(round) is int else quote(f"<{round!r}>", safe=""))
    if not carries_results(fields):
        return route, query.encode(), message
    results = {name: value for name, value in fields.items() if name not in ("round", "wait")}
    return f"{route}/results", b"", orjson.dumps(results)


def _response(answer: Answer) -> Response:
    response = Response(answer.body, answer.status)
    response.raw_headers = answer.headers
    return response
