"""Reads a WebSocket's opening handshake (RFC 6455, section 4), and the seat's token in it."""

from collections.abc import Sequence
from urllib.parse import unquote

from websockets.exceptions import SecurityError
from websockets.http11 import Request
from websockets.server import ServerProtocol
from websockets.typing import Subprotocol

from coordinator.api.heads import by_name
from shared.protocol.problems import Problem, refusal

# A browser cannot set headers on a WebSocket, so it may send its token as a subprotocol.
SUBPROTOCOL = "fogshare.v1"
_TOKEN_PREFIX = "fogshare.token."
_VERSION = "13"


def _select(_: ServerProtocol, offered: Sequence[Subprotocol]) -> Subprotocol | None:
    """Choose our subprotocol. Unlike the library's default, accept a client that offers none."""
    return Subprotocol(SUBPROTOCOL) if SUBPROTOCOL in offered else None


class Handshake:
    """A parsed handshake. The constructor raises `RefusedError` if it is not valid.

    `acceptance` is the response to send. `headers` has the token under `authorization`, even if it
    came as a subprotocol.
    """

    def __init__(self, head: bytes) -> None:
        protocol = ServerProtocol(select_subprotocol=_select)
        protocol.receive_data(head)
        request = next(iter(protocol.events_received()), None)
        fault = protocol.handshake_exc
        if fault and isinstance(fault.__cause__ or fault, SecurityError):
            raise refusal(Problem.HEAD_TOO_LARGE, "a line of a handshake should be at most 8 KiB")
        if not isinstance(request, Request):
            raise refusal(Problem.MALFORMED_BODY, "this is not a WebSocket handshake")
        if request.headers.get_all("Sec-WebSocket-Version") not in ([_VERSION], []):
            detail = f"this coordinator speaks WebSocket version {_VERSION}"
            raise refusal(Problem.UPGRADE_REQUIRED, detail)
        response = protocol.accept(request)
        if response.status_code != 101:
            detail = f"this is not a WebSocket handshake: {protocol.handshake_exc}"
            raise refusal(Problem.MALFORMED_BODY, detail[:300])
        self.acceptance = response.serialize()
        self.path = unquote(request.path.partition("?")[0])
        lines = request.headers.raw_items()
        self.headers = by_name(
            [(name.lower().encode(), value.encode(errors="replace")) for name, value in lines]
        )
        offered = ",".join(request.headers.get_all("Sec-WebSocket-Protocol")).split(",")
        if authorization := authorization_in([each.strip() for each in offered]):
            self.headers[b"authorization"] = authorization


def authorization_in(subprotocols: Sequence[str]) -> bytes | None:
    """Return the Authorization header for a token among the subprotocols, if there is one."""
    tokens = [
        each.removeprefix(_TOKEN_PREFIX) for each in subprotocols if each.startswith(_TOKEN_PREFIX)
    ]
    # The response has to name one of the subprotocols, and must never repeat the token.
    if tokens and SUBPROTOCOL not in subprotocols:
        raise refusal(
            Problem.MALFORMED_BODY, f"offer the subprotocol {SUBPROTOCOL} beside the token"
        )
    return f"Bearer {tokens[0]}".encode() if tokens else None
