"""HTTP and WebSocket as bytes on a socket, for what no library would send."""

import socket
from http.client import HTTPResponse


def connect(port):
    return socket.create_connection(("127.0.0.1", port), timeout=60)


def head(method, path, headers):
    lines = [f"{method} {path} HTTP/1.1", "Host: 127.0.0.1"]
    lines += [f"{name}: {value}" for name, value in headers.items()]
    return "\r\n".join([*lines, "", ""]).encode()


def read_response(line):
    """Its status, headers and body."""
    response = HTTPResponse(line)
    response.begin()
    return response.status, response.headers, response.read()


def read_to_the_end(line):
    return b"".join(iter(lambda: line.recv(65536), b""))


def handshake(game, token, **headers):
    usual = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
        "Sec-WebSocket-Version": 13,
        "Authorization": f"Bearer {token}",
    }
    changed = {name.replace("_", "-"): value for name, value in headers.items()}
    return head("GET", f"/v1/games/{game}/play", usual | changed)
