"""Sends a call so that the coordinator reads it in several pieces."""

import socket


def send_apart(coordinator, line, pieces):
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for piece in pieces:
        line.sendall(piece)
        coordinator.http.get("/healthz")  # once this is answered, the piece has been read
