"""A link on loopback that works until it is given a fault."""

import socket
import socketserver
import threading
from contextlib import contextmanager, suppress

_UNAVAILABLE = b"HTTP/1.1 503 Unavailable\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"
# What each fault answers, and the byte that it then adds for ever.
FAULTS = {
    "silence": (b"", b""),
    "endless head": (b"HTTP/1.1 200 OK\r\nX: ", b"x"),
    "endless body": (b"HTTP/1.1 200 OK\r\nContent-Length: 99999\r\n\r\n", b" "),
    "503": (_UNAVAILABLE, None),
}


class _Relay(socketserver.ThreadingTCPServer):
    daemon_threads = True
    fault = None
    stalled_calls = 0


class _Link(socketserver.BaseRequestHandler):
    def handle(self):
        near = self.request
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.port)) as far:
            threading.Thread(target=_carry, args=(far, near), daemon=True).start()
            while data := near.recv(65536):
                if fault := self.server.fault:
                    return self.stall(*FAULTS[fault], is_frame=data[0] == 0x81)
                far.sendall(data)
        return None

    def stall(self, answer, filler, is_frame):
        self.server.stalled_calls += 1
        if is_frame and filler:  # on a WebSocket, it sends pings without end
            answer, filler = b"", b"\x89\x00"
        self.request.sendall(b"" if is_frame else answer)
        while filler is not None and not self.server.is_over.wait(0.05):
            self.request.sendall(filler)


def _carry(source, sink):
    with suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)


@contextmanager
def stalling_relay(port):
    """Its `url` leads to that port. Set its `fault` to one of `FAULTS`, or back to None."""
    with _Relay(("127.0.0.1", 0), _Link) as relay:
        relay.port, relay.is_over = port, threading.Event()
        relay.url = f"http://127.0.0.1:{relay.server_address[1]}"
        threading.Thread(target=relay.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield relay
        finally:
            relay.is_over.set()
            relay.shutdown()
