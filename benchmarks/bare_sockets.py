"""The floor: ten processes that trade fixed bytes with one over TCP, and parse nothing."""

import socket
import sys
import time

NODES = 10
_REQUEST, _ANSWER = bytes(80), bytes(160)


def rounds_per_second(listener: socket.socket, seconds: float) -> float:
    lines = [_without_delay(listener.accept()[0]) for _ in range(NODES)]
    start, rounds = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < seconds:
        for line in lines:
            line.recv(len(_REQUEST), socket.MSG_WAITALL)
        for line in lines:
            line.sendall(_ANSWER)
        rounds += 1
    for line in lines:
        line.close()
    return rounds / elapsed


def _without_delay(line: socket.socket) -> socket.socket:
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return line


if __name__ == "__main__":
    with _without_delay(socket.create_connection(("127.0.0.1", int(sys.argv[1])))) as node:
        node.sendall(_REQUEST)
        while node.recv(len(_ANSWER), socket.MSG_WAITALL):
            node.sendall(_REQUEST)
