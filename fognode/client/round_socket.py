"""The socket that a seat keeps for its rounds, over either transport."""

import select
import socket

from fognode.client.connection import CONNECT_SECONDS, READ_SECONDS, Connection
from fognode.network.deadline import in_pieces, note_progress, seconds_left
from fognode.network.process_events import after_fork
from fognode.network.transport import interrupt_socket

MOST_ANSWER_BYTES = 2**26
_FIRST_BUFFER_BYTES, _LARGEST_BUFFER_BYTES = 2**10, 2**16


class RoundSocket:
    """A blocking socket to the coordinator, with TLS if its URL asks for that."""

    def __init__(self, connection: Connection) -> None:
        self.timeout = READ_SECONDS
        address = connection.host, connection.port
        self._socket = socket.create_connection(address, seconds_left(CONNECT_SECONDS))
        try:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._keep_to_deadline()
            if tls := connection.tls:
                self._socket = tls.wrap_socket(self._socket, server_hostname=connection.host)
        except BaseException:
            self._socket.close()
            raise
        after_fork(self._socket, socket.socket.close)  # which leaves the parent's copy open
        # `recv` would take a new buffer each time and shrink it. Over thousands of threads, the
        # gaps that this leaves in the heap come to more than all that the seats hold.
        self._buffer = memoryview(bytearray(_FIRST_BUFFER_BYTES))
        self._received = 0

    def ask(self, data: bytes) -> None:
        """Send a call. All that is received from here on counts as its answer."""
        self._received = 0
        self.send(data)

    def send(self, data: bytes) -> None:
        """Send in pieces, since a large message on a slow link could outlast a single timeout."""
        for piece in in_pieces(data):
            self._keep_to_deadline()
            self._socket.sendall(piece)

    def receive(self) -> bytes:
        """Wait for some bytes and return them. They are empty if the other end has hung up."""
        self._keep_to_deadline()
        data = bytes(self._buffer[: self._socket.recv_into(self._buffer)])
        note_progress(len(data))
        if len(data) == len(self._buffer) < _LARGEST_BUFFER_BYTES:
            self._buffer = memoryview(bytearray(2 * len(data)))
        self._received += len(data)
        require_bounded(self._received)
        return data

    def is_readable(self) -> bool:
        """Return whether the other end has sent anything, or has hung up."""
        if not hasattr(select, "poll"):  # Windows, whose `select` has no limit on descriptors
            return bool(select.select([self._socket], [], [], 0)[0])
        watch = select.poll()
        watch.register(self._socket, select.POLLIN)
        return bool(watch.poll(0))

    def interrupt(self) -> None:
        interrupt_socket(self._socket)

    def close(self) -> None:
        self._socket.close()

    def _keep_to_deadline(self) -> None:
        if (seconds := seconds_left(self.timeout)) != self._socket.gettimeout():
            self._socket.settimeout(seconds)


def require_bounded(size: int) -> None:
    if size > MOST_ANSWER_BYTES:
        raise ConnectionError(f"an answer should be at most {MOST_ANSWER_BYTES:,} bytes")
